"""Which plan the robot may follow, and in what order."""

import math
import threading
from concurrent.futures import Future
from dataclasses import dataclass, replace

from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.dispatcher.drops import Drop
from sensor_repair.mission.dispatcher.state import PersistentState
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.plans import aim_of
from sensor_repair.mission.site import requirement_parameters
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.context import SolveContext
from sensor_repair.planning.plan import LIVE, Plan, Relay
from sensor_repair.routing.stops import Stops
from sensor_repair.routing.vehicle import FIRST_DROP

_MAX_AT_ONCE = 40
"""The dispatcher hears no `repair/abort` while it orders drops, so more go to a thread."""


def outstanding(
    plan: Plan, state: PersistentState, snapshot: Snapshot | None
) -> list[Relay] | None:
    """Return the placements still to serve, or None if the plan is behind the robot's news.

    A live plan must be for the monitor's requirement, count every drop, and shun every spot that
    is out of reach. Following one that does not could drop a relay twice.
    """
    uncounted = [drop for drop in state.log.drops if not drop.known_to(plan)]
    barred = state.unreachable_in(plan)
    if LIVE in plan.details:
        up_to_date = not barred and all(drop.forgotten_by(snapshot) for drop in uncounted)
        up_to_date &= snapshot is None or same_requirement(plan, snapshot)
        return list(plan.relays) if up_to_date else None
    # Nobody revises it, so what is done is struck off here.
    done: dict[str, list[Drop]] = {relay.id: [] for relay in plan.relays}
    for drop in uncounted:
        done.get(drop.placement, []).append(drop)
    relays = (relay for relay in plan.relays if aim_of(relay) not in barred)
    return [relay for relay in relays if not any(drop.served(relay) for drop in done[relay.id])]


def same_requirement(one: Plan | Snapshot, other: Snapshot) -> bool:
    """Tell whether both ask the same of the network."""
    return requirement_parameters(one.requirement) == requirement_parameters(other.requirement)


def keep_order(wanted: list[Relay], before: tuple[Relay, ...]) -> tuple[Relay, ...] | None:
    """Return the placements in their earlier order, if none of them is new."""
    rank = {aim_of(relay): row for row, relay in reversed(list(enumerate(before)))}
    if not all(aim_of(relay) in rank for relay in wanted):
        return None
    return tuple(sorted(wanted, key=lambda relay: rank[aim_of(relay)]))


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
        capacity, aims = self.environment.options.capacity, as_points([*map(aim_of, self.wanted)])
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
            away = [0 if start == request.base else math.dist(start, aim_of(r)) for r in rest]
            first = [rest.pop(away.index(min(away)))]
            start, stock = aim_of(first[0]), stock and stock - 1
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
        rank = {aim_of(relay): row for row, relay in enumerate(pending.result())}
        if heading_for:
            rank[heading_for] = -1
        return tuple(sorted(tour, key=lambda relay: rank.get(aim_of(relay), -1)))
