"""Which plan the robot may follow, and in what order."""

import math
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.dispatcher.drops import Drop
from sensor_repair.mission.dispatcher.endurance import Endurance
from sensor_repair.mission.dispatcher.executor import MIN_TOLERANCE, Executor
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import TRIP_OVER, PersistentState, Store
from sensor_repair.mission.dispatcher.timetable import Forecast, Timetable, why_not_for
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.plans import tolerance_of
from sensor_repair.mission.site import requirement_parameters
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.context import SolveContext
from sensor_repair.planning.plan import LIVE, Plan, Relay
from sensor_repair.routing.stops import Stops
from sensor_repair.routing.vehicle import FIRST_DROP
from sensor_repair.text import name_some

_MAX_AT_ONCE = 40
"""The dispatcher hears no `repair/abort` while it orders drops, so more go to a thread."""


class Itinerary:
    """The placements that are left to this robot, in order and in trips.

    A plan with a fleet keeps its own order and trips, which carry an endurance or an urgency.
    Any other is ordered afresh from where the robot is.

    Attributes:
        newest: The last plan that came.
        plan: The same, once it is known to be up to date.
        stale: Set it when `plan` and `tour` must be looked at again.
        timetable: Times the robot for that plan.
        endurance: Its time in the field.
    """

    def __init__(
        self,
        settings: DispatcherSettings,
        environment: Environment,
        store: Store,
        executor: Executor,
    ) -> None:
        self.environment, self.tour = environment, tuple[Relay, ...]()
        self.newest: Plan | None = None
        self.plan: Plan | None = None
        self.stale = False
        self._settings, self._store, self._executor = settings, store, executor
        self._optimizer = TourOptimizer()
        self.timetable: Timetable | None = None
        self.endurance = Endurance(store, executor, flies=environment.options.vehicle == "aerial")

    @property
    def stock(self) -> int | None:
        """The relays on board, if they are counted."""
        state = self._store.state
        loaded = self.environment.options.capacity if state.loaded is None else state.loaded
        return None if loaded is None else max(0, loaded - state.spent)

    @property
    def mapped_environment(self) -> Environment:
        """The environment, with its slopes mapped round the plan."""
        plan = self.newest
        return self.environment.around(plan.network.positions) if plan else self.environment

    @property
    def objection(self) -> str:
        """Why the robot must not set out, though it may come home; or nothing.

        One drop beyond `max_distance` bars them all: under a wrong datum, near ones are wrong too.
        """
        base, settings = self._store.state.base, self._settings
        if not (base and self.tour and self.plan and self.timetable):
            return self._executor.motion.unfit
        if why := why_not_for(settings.vehicle_name, self.environment.options.vehicle, self.plan):
            return why
        if settings.reach < math.inf:
            away, relay = max((math.dist(base, each.aim), each.id) for each in self.tour)
            if away > settings.reach:
                return (
                    f"{relay} is {away:,.0f} m from the base, and max_distance is "
                    f"{settings.reach:,.0f} m. Check the datum; if it is right, restart with a "
                    "larger max_distance"
                )
        return self.timetable.why_too_far(self.tour[0]) or self._executor.motion.unfit

    @property
    def too_coarse(self) -> str:
        """Why the robot may arrive at a placement and still not release, or nothing."""
        plan, within = self.plan, self._executor.motion.arrives_within
        if plan is None or not within:
            return ""
        bounce = self.environment.bounce_within(plan.drop_error)
        room = {relay.id: tolerance_of(relay, plan) - bounce for relay in self.tour}
        tight = [relay for relay, left in room.items() if left + MIN_TOLERANCE < within]
        if not tight:
            return ""
        return (
            f"{name_some(tight)} must be reached within {max(0, min(room.values())):.3g} m "
            f"(tolerance less bounce), but the navigator stops up to {within:.3g} m off; "
            "raise drop_error, or tighten the navigator's goal tolerance (ArduPilot's WP_RADIUS)"
        )

    @property
    def forecast(self) -> Forecast | None:
        """The times of the tour, if a speed is known."""
        known = self.tour and self.timetable and self.timetable.has_times
        return self._look_ahead(self.tour) if known else None

    def review(self, snapshot: Snapshot | None) -> None:
        """Take up the newest plan, once it counts every drop."""
        self.tour = self._optimizer.improved(self.tour, self._executor.heading_for)
        plan, state, name = self.newest, self._store.state, self._settings.vehicle_name
        if not (self.stale and plan and self._start and state.base) or state.releasing:
            return
        wanted = outstanding(plan, state, snapshot)
        self.stale, self.plan = False, None if wanted is None else plan
        if wanted is None:
            return
        self.timetable = Timetable(self.mapped_environment, plan, name, state.base)
        if len(plan.fleet) > 1 and any(carrier.name == name for carrier in plan.fleet):
            wanted = [relay for relay in wanted if relay.vehicle == name]
        # A live plan starts from the base each time, so it must not upset a trip under way.
        kept = keep_order(wanted, self.tour)
        if kept and (not plan.fleet or (LIVE in plan.details and state.away)):
            self.tour = kept
            return
        self.reorder(wanted)
        if state.trip and (LIVE in plan.details or not plan.fleet):  # Its numbers are outdated.
            self._store.update(trip=None)

    def reorder(self, wanted: list[Relay]) -> None:
        """Order the drops afresh, but do not turn the robot round."""
        start, base, stock = self._start, self._store.state.base, self.stock
        if not (start and base) or (self.newest and self.newest.fleet):
            self._optimizer, self.tour = TourOptimizer(), tuple(wanted)
            return
        first = [relay for relay in wanted if relay.aim == self._executor.heading_for]
        rest = [relay for relay in wanted if relay not in first]
        start, left = first[0].aim if first else start, stock and max(0, stock - len(first))
        request = TourRequest(rest, start, base, left, self.mapped_environment)
        self.tour = (*first, *self._optimizer.begin(request))

    def needs_reload(self) -> bool:
        """Tell whether the trip is over. If it is not, the next drop joins it."""
        trip = self._store.state.trip
        if trip != TRIP_OVER and self.tour[0].aim != self._executor.heading_for:
            trip = TRIP_OVER if self._look_ahead(self.tour[:1]).reloads else self.tour[0].trip
            self._store.update(trip=trip)
        return trip == TRIP_OVER

    @property
    def _start(self) -> Point | None:
        position, state = self._executor.motion.position, self._store.state
        return position if state.away or not position else state.base

    def _look_ahead(self, tour: Sequence[Relay]) -> Forecast:
        state, left = self._store.state, math.inf if self.stock is None else self.stock
        start = self._start or state.base
        assert self.timetable and start
        return self.timetable.forecast(start, tour, state.trip, self.endurance.worked, left)


def outstanding(
    plan: Plan, state: PersistentState, snapshot: Snapshot | None
) -> list[Relay] | None:
    """Return the placements still to serve, or None if the plan is behind the robot's news.

    A live plan must be for the monitor's requirement, count every drop and no failed radio, and
    shun every spot that is out of reach. Following one that does not could drop a relay twice.
    """
    uncounted = [drop for drop in state.log.drops if not drop.known_to(plan)]
    barred = state.unreachable_in(plan)
    if LIVE in plan.details:
        up_to_date = not barred and all(drop.forgotten_by(snapshot) for drop in uncounted)
        if snapshot:
            up_to_date &= same_requirement(plan, snapshot)
            up_to_date &= snapshot.failed.isdisjoint(plan.network.index)
        return list(plan.relays) if up_to_date else None
    # Nobody revises it, so what is done is struck off here.
    done: dict[str, list[Drop]] = {relay.id: [] for relay in plan.relays}
    for drop in uncounted:
        done.get(drop.placement, []).append(drop)
    relays = (relay for relay in plan.relays if relay.aim not in barred)
    return [relay for relay in relays if not any(drop.served(relay) for drop in done[relay.id])]


def same_requirement(one: Plan | Snapshot, other: Snapshot) -> bool:
    """Tell whether both ask the same of the network."""
    return requirement_parameters(one.requirement) == requirement_parameters(other.requirement)


def keep_order(wanted: list[Relay], before: tuple[Relay, ...]) -> tuple[Relay, ...] | None:
    """Return the placements in their earlier order and trips, if none of them is new."""
    rank = {relay.aim: row for row, relay in reversed(list(enumerate(before)))}
    if not all(relay.aim in rank for relay in wanted):
        return None
    ordered = sorted(wanted, key=lambda relay: rank[relay.aim])
    trips = ((relay, before[rank[relay.aim]].trip) for relay in ordered)
    return tuple(replace(relay, trip=trip) if relay.trip else relay for relay, trip in trips)


@dataclass(frozen=True)
class TourRequest:
    """Drops to order, for a robot at `start` with `stock` relays on board."""

    wanted: list[Relay]
    start: Point
    base: Point
    stock: int | None
    environment: Environment

    def solve(self, context: SolveContext) -> tuple[Relay, ...]:
        """Order the drops into trips, as a capacitated vehicle routing problem.

        The robot reloads only when it is empty, because each reload needs a person. So the trips
        that use a whole load go first, and the others run into each other.
        """
        if len(self.wanted) < 2:
            return tuple(self.wanted)
        capacity, aims = (
            self.environment.options.capacity,
            as_points([each.aim for each in self.wanted]),
        )
        stops = Stops(self.start, self.base, aims, self.environment.travel(self.base), context)
        trips = stops.trips(self.stock and capacity and min(self.stock, capacity), capacity)
        under_way = 0 if (self.start, self.stock) == (self.base, capacity) else 1
        trips[under_way:] = sorted(trips[under_way:], key=len, reverse=True)
        return tuple(self.wanted[stop - FIRST_DROP] for trip in trips for stop in trip)


class TourOptimizer:
    """Orders any number of drops without keeping its caller waiting."""

    def __init__(self) -> None:
        self._pending: Future[tuple[Relay, ...]] | None = None

    def begin(self, request: TourRequest) -> tuple[Relay, ...]:
        """Withdraw any earlier request, and return an order to go by.

        For a few drops it is final. For more, only its first drop is, so that the robot can set
        out; `improved` brings the rest.
        """
        self._pending = None
        if len(request.wanted) <= _MAX_AT_ONCE:
            return request.solve(SolveContext())
        first, rest, start, stock = list[Relay](), request.wanted[:], request.start, request.stock
        if stock != 0:  # The given order sets out from the base.
            away = [0 if start == request.base else math.dist(start, r.aim) for r in rest]
            first = [rest.pop(away.index(min(away)))]
            start, stock = first[0].aim, stock and stock - 1
        request = replace(request, wanted=rest, start=start, stock=stock)
        pending = self._pending = Future[tuple[Relay, ...]]()
        context = SolveContext(cancelled=lambda: self._pending is not pending)

        def work() -> None:
            try:
                pending.set_result((*first, *request.solve(context)))
            except Exception as error:  # `improved` raises it, unless the request was withdrawn.
                pending.set_exception(error)

        threading.Thread(target=work, name="itinerary", daemon=True).start()
        return (*first, *rest)

    def improved(self, tour: tuple[Relay, ...], heading_for: Point | None) -> tuple[Relay, ...]:
        """Return what is left of the tour, in its final order once that is ready.

        The robot is not turned round.
        """
        if not (self._pending and self._pending.done()):
            return tour
        pending, self._pending = self._pending, None
        rank = {relay.aim: row for row, relay in enumerate(pending.result())}
        if heading_for:
            rank[heading_for] = -1
        return tuple(sorted(tour, key=lambda relay: rank.get(relay.aim, -1)))
