"""Decide when to plan and on what; the planning itself is a job that any thread can run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sensor_repair.errors import CancelledError, InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.planner import derating
from sensor_repair.mission.planner.job import PlanJob
from sensor_repair.mission.planner.waking import WakeScheduler
from sensor_repair.mission.plans import why_unmended
from sensor_repair.mission.site import MOTE_TIMEOUT
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import LIVE, NO_PLAN, Plan, Relay
from sensor_repair.planning.planner import relay_ids
from sensor_repair.settings import POSITIVE, setting
from sensor_repair.vehicles.interface import NAVIGATORS, NavigatorSettings

MAX_CANCELS = 2
"""After so many jobs in a row were abandoned for a newer snapshot, the next runs to its end."""
AVOIDED_METRES, AVOIDED_SHARES = 1.3, (0.2, 0.4)
"""No drop is aimed so near a spot that was out of reach: a crate's width with a rover beside it.

It is kept between these shares of the range, so that most of the useful ground stays open.
"""


@dataclass(frozen=True)
class PlannerSettings(NavigatorSettings):
    """How the live planner plans."""

    algorithm: str = setting("best", "The placement algorithm")
    seed: int = setting(0, "Seed of the search")
    min_separation: float = setting(0.0, "Metres that a placement keeps from any other radio")
    mote_timeout: float = setting(
        MOTE_TIMEOUT, "Orders to wake a sleeper are repeated after half this many seconds", POSITIVE
    )

    def __post_init__(self) -> None:
        PlanOptions(self.algorithm, self.seed, min_separation=self.min_separation)
        super().__post_init__()

    def options(
        self,
        radio_range: float,
        drop_error: float | None = None,
        environment: Environment | None = None,
    ) -> PlanOptions:
        """Return the options for this range.

        Without `drop_error`, it is the navigator's usual miss plus the relay's bounce.
        """
        environment = environment or Environment()
        if drop_error is None:
            metres, share = NAVIGATORS[self.navigator]
            usual = min(metres, share * max(0.0, radio_range - self.min_separation))
            drop_error = usual / 2 + environment.bounce_within(usual)
        options = replace(
            environment.options,
            algorithm=self.algorithm,
            seed=self.seed,
            drop_error=drop_error,
            min_separation=self.min_separation,
            partial=True,
        )
        if environment.bounce_within(drop_error) > drop_error:
            raise InputError(
                f"bounce {environment.bounce:g} m must not exceed drop_error {drop_error:g} m, "
                "which covers both the robot's miss and the relay's bounce"
            )
        return options


class Planner:
    """Turns snapshots and drops into plans.

    Call `next_job` after each event, run the job anywhere, and hand its result to `finish`.
    Publish `plan` whenever it is a new object, and send what `wake_orders` returns.

    Attributes:
        plan: The latest plan. It is empty when nothing is needed, or nothing can be done.
        job: The job that was handed out and has not been finished.
        abandoned: How many jobs went stale.
        link_margin: The metres of range that new relays no longer count on.
    """

    def __init__(
        self,
        settings: PlannerSettings,
        drop_error: float | None = None,
        environment: Environment | None = None,
    ) -> None:
        settings.options(1.0, drop_error, environment)  # Refuses them now, not at the first plan.
        self._environment = environment or Environment()
        self._base: Point | None = None
        self._budget: int | None = None
        self._unreachable: tuple[Point, ...] = ()
        self._wake_scheduler = WakeScheduler(settings.mote_timeout / 2)
        self._derating = derating.RangeDerating()
        self.link_margin = 0.0
        self.plan: Plan | None = None
        self.job: PlanJob | None = None
        self.snapshot: Snapshot | None = None
        self.abandoned = 0
        self._settings, self._drop_error = settings, drop_error
        self._placements: list[Relay] = []
        self._in_transit: dict[str, Point] = {}  # Drops that no snapshot has named yet.
        self._radios: set[str] = set()  # Every id that a radio has ever had.
        self._dropped: set[str] = set()
        self._names = relay_ids(self._radios)
        self._outdated = False
        self._cancels_in_a_row = 0

    @property
    def problem(self) -> str:
        """Why the network cannot be wholly repaired, or nothing."""
        if self.plan and self.plan.unmended:
            return why_unmended(self.plan)
        return str(self.plan.details.get(NO_PLAN, "")) if self.plan else ""

    @property
    def deaf(self) -> list[str]:
        """The sleepers that did not wake in this repair."""
        return sorted(self._wake_scheduler.given_up)

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """Take the monitor's newest view."""
        snapshot = snapshot.task
        before, self.snapshot = self.snapshot, snapshot
        named = {*snapshot.network.ids, *snapshot.failed, *snapshot.left_out, *snapshot.renamed}
        self._wake_scheduler.follow(snapshot)
        self._derating.follow(snapshot)
        if snapshot.repaired:
            self._wake_scheduler.reset()
        self._radios |= named
        self._placements = [relay for relay in self._placements if relay.id not in named]
        arrived = named.intersection(self._in_transit)
        for relay in arrived:
            del self._in_transit[relay]
        if snapshot.state is not NetworkState.BROKEN:
            self._cancel()
            self._cancels_in_a_row = 0
            if snapshot.state is NetworkState.HOLDS and (
                self.plan is None or self.plan.relays or self.plan.wake or self.problem
            ):
                self._publish(self._request(snapshot).empty_plan())
        elif arrived or before is None or not _same_task(before, snapshot):
            self._revise()

    def on_drop(self, relay: str, position: Point) -> None:
        """Count a relay as present from now on. A drop that is told twice counts once."""
        if relay in self._dropped:
            return
        self._dropped.add(relay)
        self._derating.note_drop(relay)
        if relay not in self._radios:
            self._radios.add(relay)
            self._in_transit[relay] = position
        if self.plan and relay not in self.plan.network.index:
            self._strike_off(relay, position, self.plan)
        self._cancel()
        self._outdated = True
        if self.snapshot and self.snapshot.state is NetworkState.HOLDS:
            self._publish(self._request(self.snapshot).empty_plan())

    def on_environment(self, environment: Environment) -> None:
        """Take a new map or keep-out mask."""
        if environment != self._environment:
            self._environment = environment
            self._revise()

    def on_base(self, base: Point) -> None:
        """Take the robot's base, where tours start and from which drops must be reachable."""
        if base != self._base:
            self._base = base
            self._revise()

    def on_unreachable(self, spots: tuple[Point, ...]) -> None:
        """Take the whole list of spots that the robot has given up on."""
        if spots != self._unreachable:
            self._unreachable, self._outdated = spots, True
            self._cancel()

    def on_budget(self, relays: int | None) -> None:
        """Take the relays that are left where no reload is to be had; None is no limit."""
        if relays != self._budget:
            self._budget = relays
            self._revise()

    def wake_orders(self, now: float) -> list[str]:
        """Return the sleepers to call now. Those that never answer are planned around."""
        if not (self.plan and self.snapshot and self.snapshot.state is NetworkState.BROKEN):
            return []
        deaf = len(self._wake_scheduler.given_up)
        due = self._wake_scheduler.orders(self.plan.wake, self.snapshot, now)
        if len(self._wake_scheduler.given_up) > deaf:
            self._revise()
        return due

    def next_job(self) -> PlanJob | None:
        """Return the job to run now, if one is due and none is running."""
        snapshot = self.snapshot
        if self.job or not (self._outdated and snapshot and snapshot.state is NetworkState.BROKEN):
            return None
        self._outdated = False
        self.job = self._request(snapshot)
        return self.job

    def finish(self, result: Plan | Exception) -> None:
        """Take the result of the running job."""
        job, self.job = self.job, None
        if job is None or job.cancelled.is_set() or isinstance(result, CancelledError):
            return
        self._cancels_in_a_row = 0
        if isinstance(result, Exception):
            # The old placements are no longer verified, so the robot must not follow them.
            result = replace(job.empty_plan(), details={NO_PLAN: str(result) or repr(result)})
        self._publish(result)

    def _revise(self) -> None:
        self._outdated = True
        if self._cancels_in_a_row < MAX_CANCELS and self._cancel():
            self._cancels_in_a_row += 1

    def _cancel(self) -> bool:
        if self.job is None or self.job.cancelled.is_set():
            return False
        self.job.cancelled.set()
        self.abandoned += 1
        return True

    def _request(self, snapshot: Snapshot) -> PlanJob:
        network = snapshot.network
        if self._in_transit:
            spots = as_points(list(self._in_transit.values()))
            network = network.with_relays(list(self._in_transit), spots)
        reach = snapshot.requirement.radio_range
        options = self._settings.options(reach, self._drop_error, self._environment)
        least, most = (share * reach for share in AVOIDED_SHARES)
        avoided = max(least, min(AVOIDED_METRES, most))
        usable = max(0.0, reach - 2 * options.drop_error - options.min_separation)
        missing = derating.missing_links(snapshot)
        set_aside = dict.fromkeys(derating.deaf_to_relays(snapshot, missing), "hears no relay")
        set_aside |= dict.fromkeys(snapshot.misplaced, "is not where its links put it")
        blurred = sorted(snapshot.blurred.keys() & network.index.keys())
        set_aside |= dict.fromkeys(blurred, "has a blurred position")
        set_aside |= dict.fromkeys(sorted(network.unplaced), "has no position")
        steps = self._derating.steps(missing, set_aside.keys(), usable)
        self.link_margin = derating.link_margin(steps, snapshot, usable)
        options = replace(
            options,
            start=self._base,
            datum=network.datum or options.datum,
            earlier=tuple(relay.aim for relay in self._placements),
            link_margin=self.link_margin,
            blocked=tuple((x, y, avoided) for x, y in self._unreachable),
        )
        return PlanJob(
            network,
            snapshot.requirement,
            options,
            waking=self.plan.wake if self.plan else (),
            deaf=frozenset(self.deaf),
            cut_off=snapshot.cut_off,
            set_aside=set_aside,
            derating_steps=steps,
            unlocated=network.unplaced.union(blurred),
            stock=self._budget,
            to_replace=snapshot.to_replace,
            failing=snapshot.failing,
        )

    def _strike_off(self, relay: str, position: Point, plan: Plan) -> None:
        """Strike off the placement that a drop served: the one of its id, else one nearby."""
        if any(placement.id == relay for placement in plan.relays):
            self._placements = [kept for kept in self._placements if kept.id != relay]
        elif self._placements:
            misses = [math.dist(position, kept.aim) for kept in self._placements]
            row = misses.index(min(misses))
            allowed = max(plan.drop_error, self._placements[row].tolerance or 0.0)
            if misses[row] <= allowed + plan.requirement.radio_range / 10:
                del self._placements[row]

    def _publish(self, plan: Plan) -> None:
        kept: dict[Point, list[str]] = {}
        for relay in self._placements:
            kept.setdefault(relay.aim, []).append(relay.id)
        self._placements = []
        for relay in plan.relays:
            names = kept.get(relay.aim)
            self._placements.append(replace(relay, id=names.pop(0) if names else next(self._names)))
        details = {**plan.details, LIVE: True}
        self.plan = replace(plan, relays=tuple(self._placements), details=details)


def _same_task(first: Snapshot, second: Snapshot) -> bool:
    """Tell whether two snapshots ask for the same plan."""
    return (
        (first.state, first.requirement) == (second.state, second.requirement)
        and (first.misplaced, first.blurred) == (second.misplaced, second.blurred)
        and _same_radios(first.network, second.network)
        and _same_radios(first.to_replace, second.to_replace)
    )


def _same_radios(first: Network | None, second: Network | None) -> bool:
    if first is None or second is None:
        return first is second
    roles = ("asleep", "relays", "leaves", "gateways", "own_k", "priority")
    names = ("ids", "measured", "links", "unplaced", *roles)
    same = all(getattr(first, name) == getattr(second, name) for name in names)
    return same and np.array_equal(first.positions, second.positions)
