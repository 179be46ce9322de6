"""Which plan the robot may follow, and in what order."""

from sensor_repair.checking.snapshot import Snapshot
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.dispatcher.drops import Drop
from sensor_repair.mission.dispatcher.ledger import Ledger
from sensor_repair.mission.worksite import Worksite
from sensor_repair.planning.plan import LIVE, Plan, Relay
from sensor_repair.routing.route import route_drops

_MOST_TO_ORDER = 100
"""The dispatcher hears no `repair/abort` while it orders drops, so more keep the plan's order."""


def aim_of(relay: Relay) -> Point:
    """Return a placement's spot."""
    return relay.x, relay.y


def tolerance_of(relay: Relay, plan: Plan) -> float:
    """Return how far from its spot a relay may land."""
    return plan.drop_error if relay.tolerance is None else relay.tolerance


def outstanding(plan: Plan, ledger: Ledger, snapshot: Snapshot | None) -> list[Relay] | None:
    """Return the placements still to serve, or None if the plan is behind the robot's news.

    A live plan must count every drop and shun every spot that is out of reach. Following one
    that does not could drop a relay twice.
    """
    barred = set(ledger.unreachable)
    uncounted = [drop for drop in ledger.log.drops if not drop.known_to(plan)]
    if LIVE not in plan.details:  # Nobody revises it, so what is done is struck off here.
        served = {(drop.placement, drop.aim) for drop in uncounted}
        relays = (relay for relay in plan.relays if aim_of(relay) not in barred)
        return [relay for relay in relays if (relay.id, aim_of(relay)) not in served]
    if any(not _forgotten(drop, snapshot) for drop in uncounted):
        return None
    return list(plan.relays) if barred.isdisjoint(map(aim_of, plan.relays)) else None


def _forgotten(drop: Drop, snapshot: Snapshot | None) -> bool:
    """Tell whether the monitor knew of this relay and no longer counts on it."""
    return drop.named and snapshot is not None and drop.radio not in snapshot.network.index


def keep_order(wanted: list[Relay], before: tuple[Relay, ...]) -> tuple[Relay, ...] | None:
    """Return the placements in their earlier order, if none of them is new."""
    rank = {aim_of(relay): row for row, relay in reversed(list(enumerate(before)))}
    if not all(aim_of(relay) in rank for relay in wanted):
        return None
    return tuple(sorted(wanted, key=lambda relay: rank[aim_of(relay)]))


def new_order(
    wanted: list[Relay], start: Point, base: Point, stock: int | None, worksite: Worksite
) -> tuple[Relay, ...]:
    """Order the drops into trips from `start`.

    The robot reloads only when it is empty, because each reload needs a person. So the trips
    that use a whole load go first, and the others run into each other.
    """
    if not 2 <= len(wanted) <= _MOST_TO_ORDER:
        return tuple(wanted)
    capacity = worksite.options.capacity
    route = route_drops(
        as_points([aim_of(relay) for relay in wanted]),
        position=start,
        base=base,
        stock=stock and capacity and min(stock, capacity),
        capacity=capacity,
        ground=worksite.travel(base),
    )
    under_way = 0 if (start, stock) == (base, capacity) else 1
    trips = (*route.trips[:under_way], *sorted(route.trips[under_way:], key=len, reverse=True))
    return tuple(wanted[row] for trip in trips for row in trip)
