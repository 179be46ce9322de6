"""One mission: damage a site, play the operator, and hold every step against the field's truth."""

import math
import random
from dataclasses import dataclass
from functools import lru_cache

from sensor_repair.bench.soak.deployments import GATEWAY, RANGE
from sensor_repair.bench.soak.fault_injection import (
    MOVES,
    OPTIONS,
    PERIOD,
    Damage,
    Rover,
    fault_plan_of,
)
from sensor_repair.bench.soak.oracle import graph_of, holds, is_repairable, linked_within, routed
from sensor_repair.geometry import lengths
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.model.network import Network
from sensor_repair.planning.planner import plan_repair
from sensor_repair.simulation.loop import Loop
from sensor_repair.vehicles.interface import Release

MAX_APPROVALS = 3
"""The operator approves so many times, reloads when asked, and never lifts a halt."""
OUTAGE, IDLE_TIMEOUT, MAX_DURATION = 100.0, 900.0, 7200.0
"""Seconds that an outage lasts, that a mission may lie still, and that it may take in all."""
_SPANS = (0.9 * RANGE, 0.65 * RANGE)
"""The metres of a hop that a repair can count on, with exact fixes and with noisy ones."""


@dataclass
class Outcome:
    """What came of a mission.

    Attributes:
        harmless: A mote died that the network could spare.
        ending: The dispatcher's last words.
        detection: Seconds from the first shortfall until the monitor stopped saying `holds`.
        false_holds: The longest `holds` of a field that did not, as a share of the stated time.
        double_drops: Relays let go beside one that works, has a route, and is not in the plan.
        needless_trips: Trips begun while the field held.
        needed: The relays of a planner that knows the truth; None where it is not asked.
    """

    seed: int
    harmless: bool = False
    repairable: bool = False
    repaired: bool = False
    halted: bool = False
    ending: str = ""
    detection: float | None = None
    false_holds: float = 0.0
    double_drops: int = 0
    needless_trips: int = 0
    approvals: int = 0
    relays: int = 0
    needed: int | None = None


@lru_cache(maxsize=4)
def relays_needed(damage: Damage) -> int:
    """Return the count of a planner that is told the damage, and whose relays all work."""
    return len(plan_repair(damage.left, damage.deployment.requirement, OPTIONS).relays)


class Mission:
    """Call `play` once."""

    def __init__(self, seed: int) -> None:
        self.faults = faults = fault_plan_of(seed)
        deployment, self._rng = faults.damage.deployment, random.Random(f"jams {seed}")
        rover = Rover(seed, faults.drive_failures)
        self.loop = loop = Loop(deployment.network, deployment.requirement, faults.settings, rover)
        self.outcome, self._requirement = Outcome(seed), deployment.requirement
        self._drop, self._answer = loop.dropper.release, loop.dropper.poll
        vars(loop.dropper)["release"] = self._release
        self._truths: dict[tuple[Network, frozenset[str]], bool] = {}
        self._radios: tuple[str, ...] = ()
        self._false_since = self._damaged_at = self._broken_at = math.inf
        self._drifts = faults.damage.kind in ("creeping", "pacing", "faded")
        self._cut_off: set[str] = set()
        self._come_and_go = bool(faults.settings.motes.flaky_motes)

    def play(self) -> Outcome:
        """Run until the field is repaired and the robot is home, or nothing more happens."""
        loop, outcome, damage = self.loop, self.outcome, self.faults.damage
        self._warm_up()
        self._inflict(damage)
        events = self._events()
        busy = loop.now
        while loop.now < min(busy + IDLE_TIMEOUT, self._damaged_at + MAX_DURATION):
            while events and events[0][0] <= loop.now:
                self._disrupt(events.pop(0)[1])
            self._step()
            dispatcher = loop.dispatcher
            under_way = dispatcher.state.away and dispatcher.phase is not Phase.HALTED
            if self._false_since <= loop.now and outcome.false_holds <= 1:
                busy = loop.now  # No mission may end a false `holds` before its time is up.
            if under_way or events:
                busy = loop.now
            if not (under_way or self._operate() or events) and self._is_over():
                break
        hearing = damage.left.index.keys() - loop.field.deaf_to_relays
        outcome.harmless = damage.kind == "harmless"
        motes = self.faults.settings.motes
        span, left = _SPANS[motes.gps_noise > 0], damage.left
        heard = motes.gateways_report or routed(left, self._requirement, GATEWAY) - left.gateways
        if heard and not outcome.harmless:
            outcome.repairable = is_repairable(left, self._requirement, hearing, span)
        outcome.repaired, outcome.ending = self._is_sound(), loop.dispatcher.status
        if damage.kind == "faded":  # The field recovers by itself, and the monitor must follow.
            outcome.repaired &= loop.snapshot.state is NetworkState.HOLDS
        outcome.halted = loop.dispatcher.phase is Phase.HALTED
        outcome.relays = len(loop.field.radios.relays)
        if outcome.repaired and not (loop.field.deaf_to_relays or damage.kind == "pacing"):
            outcome.needed = relays_needed(damage)
        return outcome

    def _detection_time(self) -> float:
        """Return the time that docs/design/monitor.md states for a site with these faults."""
        motes, monitor = self.faults.settings.motes, self.faults.settings.monitor
        slowest = PERIOD * (motes.slow_factor if motes.slow_motes else 1)
        wait = max(monitor.mote_timeout, 2.5 * slowest, 2 * motes.rejoin_delay)
        excuses = motes.powered_cargo or not motes.relay_gps or motes.rejoin_delay
        if excuses or motes.slow_motes or self._come_and_go or self.faults.disruptions:
            wait = max(wait, 6 * monitor.mote_timeout)
        if self.faults.damage.kind in MOVES and motes.gps_noise:
            wait = max(wait, 64 * slowest)
        if motes.fade_depth and motes.link_noise:
            wait = max(wait, 16 * slowest)
        joining = motes.rejoin_delay + 8 * PERIOD * bool(motes.powered_cargo)
        return wait + 2 * slowest + joining

    def _warm_up(self) -> None:
        """Let the monitor meet every mote, the slow ones too, before any harm is done."""
        loop, motes = self.loop, self.faults.settings.motes
        flaky, loop.field.flaky = loop.field.flaky, frozenset()
        rounds = motes.slow_factor * 2 if motes.slow_motes else 5
        while loop.now < rounds * PERIOD or loop.snapshot.state is NetworkState.LISTENING:
            self._step()
        loop.field.flaky = flaky

    def _inflict(self, damage: Damage) -> None:
        field, self._damaged_at = self.loop.field, self.loop.now
        if damage.kind in MOVES:
            field.move(
                damage.victims[0], damage.spot, self.faults.leg_time, MOVES[damage.kind] or 1
            )
        elif damage.kind == "drained":
            field.drain(damage.victims)
        elif damage.kind != "flaky":
            field.kill(damage.victims)

    def _events(self) -> list[tuple[float, str]]:
        events = [(self._damaged_at + delay, part) for delay, part in self.faults.disruptions]
        ends = [(at + OUTAGE, part) for at, part in events if part in ("contact", "gateway")]
        motes, walk = self.faults.settings.motes, MOVES.get(self.faults.damage.kind, 0)
        calm = (
            motes.fade_period
            if motes.fade_depth
            else self._damaged_at + walk * self.faults.leg_time
        )
        return sorted([*events, *ends, (calm, "drift")])

    def _disrupt(self, part: str) -> None:
        """Begin or end an outage, end the drift, or restart a node."""
        if part == "drift":
            self.loop.field.fade_depth = 0.0
        elif part == "contact":
            self.loop.in_contact = not self.loop.in_contact
        elif part == "gateway":
            self.loop.gateway_up = not self.loop.gateway_up
        else:
            getattr(self.loop, f"restart_{part}")()

    def _operate(self) -> bool:
        dispatcher, outcome = self.loop.dispatcher, self.outcome
        if dispatcher.phase is Phase.AWAITING_APPROVAL and outcome.approvals < MAX_APPROVALS:
            outcome.approvals += dispatcher.approve(dispatcher.plan_id)[0]
            return True
        return dispatcher.phase is Phase.AWAITING_RELOAD and dispatcher.reloaded()[0]

    def _is_over(self) -> bool:
        loop = self.loop
        if loop.snapshot.repaired:
            unnoticed = self.faults.damage.kind == "harmless" and not loop.snapshot.failed
            return loop.dispatcher.phase is Phase.IDLE and self._is_sound() and not unnoticed
        stuck = loop.planner.problem or loop.dispatcher.phase is Phase.HALTED
        broken = loop.snapshot.state is NetworkState.BROKEN
        return bool(stuck) and broken and not loop.dispatcher.tour

    def _step(self) -> None:
        loop, outcome = self.loop, self.outcome
        before, was_away, sound = loop.now, loop.dispatcher.state.away, self._is_sound()
        loop.step(skip_idle=True)
        outcome.needless_trips += sound and loop.dispatcher.state.away and not was_away
        says_holds = loop.snapshot.state is NetworkState.HOLDS
        if outcome.detection is None and loop.now > self._damaged_at and not sound:
            self._broken_at = min(self._broken_at, before)
            outcome.detection = None if says_holds else loop.now - self._broken_at
        if self._drifts:  # Those whose routes drift away and back come and go, as flaky motes do.
            heard = {report.mote for report in loop.field.reports()}
            self._come_and_go |= not self._cut_off.isdisjoint(heard)
            self._cut_off = loop.field.live().index.keys() - heard
        radios, self._radios = self._radios, loop.field.live().ids
        if not says_holds or self._may_hold():
            self._false_since = math.inf
        elif radios != self._radios or self._false_since == math.inf:
            self._false_since = loop.now  # A drop or a death starts the time afresh; drift never.
        share = (loop.now - self._false_since) / self._detection_time()
        outcome.false_holds = max(outcome.false_holds, share)

    def _may_hold(self) -> bool:
        """Tell whether the field holds. A link that has drifted by less than its noise counts."""
        if self._holds(frozenset()) or self._holds(unfit := self._rightly_left_out()):
            return True
        field, noise = self.loop.field, self.faults.settings.motes.link_noise
        if not (noise and self._drifts):
            return False
        reach = RANGE * (1 - field.fade + noise)  # That is two deviations of quality.
        return holds(linked_within(field.live(), reach), self._requirement, unfit)

    def _rightly_left_out(self) -> frozenset[str]:
        """Return the radios that the snapshot names as unfit, and that are or look so."""
        field, view = self.loop.field, self.loop.snapshot
        heard, unheard = {report.mote for report in field.reports()}, field.deaf_to_relays
        if field.fade:  # One that is silent within range of a working radio looks dead.
            in_range = graph_of(linked_within(field.live(), RANGE), RANGE)
            unheard = frozenset(radio for radio, near in in_range.items() if near & heard)
        return (view.left_out | view.failed) & (field.flaky | field.drained | unheard - heard)

    def _is_sound(self) -> bool:
        return self._holds(self.loop.field.flaky | self.loop.field.drained)

    def _holds(self, without: frozenset[str]) -> bool:
        key = self.loop.field.live(), without
        if key not in self._truths:
            self._truths[key] = holds(key[0], self._requirement, without)
        return self._truths[key]

    def _release(self) -> None:
        loop = self.loop
        jammed = self._rng.random() < self.faults.jams
        vars(loop.dropper)["poll"] = (lambda: Release(False, "jammed")) if jammed else self._answer
        if jammed:
            return
        relay, live = loop.dispatcher.tour[0], loop.field.live()
        counted = next(p for p in loop.plans[::-1] if any(r is relay for r in p.relays)).network
        live = live.without(live.index.keys() - routed(live, self._requirement, GATEWAY))
        # The plan may know a relay by another id, and by a position that is a little off.
        lying, known = self._relays_near(live, RANGE / 2), self._relays_near(counted, 0.7 * RANGE)
        self.outcome.double_drops += lying > known
        self._drop()

    def _relays_near(self, network: Network, radius: float) -> int:
        relays = network.without(network.index.keys() & self.faults.damage.deployment.network.ids)
        return int((lengths(relays.positions - self.loop.robot.position) <= radius).sum())
