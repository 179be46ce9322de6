"""Choose and combine the methods that bring the last vehicle home soonest."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count

import numpy as np

from sensor_repair.geometry import Point, Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.routing import exact
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.tour import order_stops
from sensor_repair.routing.trips import StringRemovalSearch, split_tour
from sensor_repair.routing.vehicle import (
    BASE,
    FIRST_DROP,
    START,
    Trips,
    Vehicle,
    Visit,
    renumbered,
    trips_of,
)
from sensor_repair.world.traversability import Traversability

MAX_IN_A_TABLE = 1000
"""Past this many stops, the order goes by straight lines."""
_ROTATIONS, _BISECTIONS = 8, 12
_MAX_IN_A_GROUP = 500  # Annealing keeps a table of all legs.
_LONG_TRIP = 50
"""Past this many drops, a round of annealing is dear, and a trip gets a tour's search too."""


class Stops:
    """The robot's position, its base and the drops, as rows in that order.

    The legs lead round obstacles, unless finding them takes most of the time that is left.
    """

    def __init__(
        self,
        position: Point,
        base: Point,
        drops: Points,
        ground: Traversability | None,
        context: SolveContext,
    ) -> None:
        points, measuring = as_points(np.vstack([position, base, drops])), context.share(0.7)

        def pause() -> None:
            if measuring.stopped():
                raise TimeoutError

        self.legs, self._context = Legs(points), context
        if ground and len(points) <= MAX_IN_A_TABLE:
            with suppress(TimeoutError):
                self.legs = Legs(points, ground.distances(points, pause))

    def trips(self, stock: int | None, capacity: int | None, thorough: bool = False) -> Trips:
        """Share the drops out among a first trip with `stock`, and full loads from the base.

        No stock is a full load, and no capacity is no limit. A `thorough` search for a single trip
        takes ten or twenty times as long. When the time is up, the best so far is returned.
        """
        capacity = min(capacity or len(self.legs), len(self.legs) - FIRST_DROP)
        vehicle = Vehicle(self.legs, capacity if stock is None else stock, capacity)
        return soonest_home([vehicle], self._context, thorough)[0]


def soonest_home(
    fleet: Sequence[Vehicle], context: SolveContext, thorough: bool = False
) -> list[Trips]:
    """Return each vehicle's trips. All have the same drops, and one of them can make each."""
    drops = len(fleet[0].drops)
    if not drops:
        return [[[]] for _ in fleet]
    if len(fleet) == 1:
        shares = [_alone(fleet[0], context, thorough)]
    elif drops <= exact.MAX_FOR_TRIPS:
        shares = exact.soonest_home(fleet)
    else:
        shares = _dealt(fleet, context)
        if drops <= _MAX_IN_A_GROUP:
            rounds = int(drops * _rounds_a_drop(drops, max(map(len, chain(*shares)))))
            shares = StringRemovalSearch(fleet, shares, context.seed).run(rounds, context.stopped)
        shares = [_or_alone(*pair, context) for pair in zip(fleet, shares, strict=True)]
    return [_tidied(*pair) for pair in zip(fleet, shares, strict=True)]


def led_by(stop: int, trips: Trips) -> Trips:
    """Bring the drop that serves as the base to the very front, which lengthens nothing."""
    lead = next(trip for trip in trips if stop in trip)
    others = [trip for trip in trips if trip and trip is not lead]
    return [[stop, *(other for other in lead if other != stop)], *others]


def _alone(vehicle: Vehicle, context: SolveContext, thorough: bool = False) -> Trips:
    drops = vehicle.drops
    if len(drops) <= vehicle.stock:
        tour = _ordered(vehicle, drops, START, context, thorough)
        if vehicle.spent + vehicle.seconds(tour, START) <= vehicle.endurance:
            return [tour]
    if len(drops) <= exact.MAX_FOR_TRIPS:
        return exact.soonest_home([vehicle])[0]
    trips = _annealed(vehicle, _split(vehicle, context), context)
    return [_polished(vehicle, t, BASE if row else START, context) for row, t in enumerate(trips)]


def _or_alone(vehicle: Vehicle, trips: Trips, context: SolveContext) -> Trips:
    """Search a vehicle's share afresh, as a fleet's search cares little for those home early."""
    if not (drops := [*chain(*trips)]):
        return trips
    afresh = renumbered(_alone(vehicle.onward(None, drops), context), drops)
    return min(trips, afresh, key=vehicle.finish)


def _ordered(
    vehicle: Vehicle, drops: list[int], start: int, context: SolveContext, thorough: bool = False
) -> list[int]:
    stops = [start, BASE, *drops]
    order = order_stops(vehicle.legs.among(stops), START, BASE, context, thorough)
    return [stops[row] for row in order if row >= FIRST_DROP]


def _split(vehicle: Vehicle, context: SolveContext) -> Trips:
    """Cut one tour into trips, from the best of several places and either way round."""
    tour, splits = _ordered(vehicle, vehicle.drops, START, context), []
    for cut in range(0, len(tour), -(-len(tour) // _ROTATIONS)):
        splits += [split_tour(way[cut:] + way[:cut], vehicle) for way in (tour, tour[::-1])]
        if context.stopped():
            break
    return min(splits)[1]


def _dealt(fleet: Sequence[Vehicle], context: SolveContext) -> list[Trips]:
    """Let each vehicle take from one tour what it can by a deadline, found by bisection."""
    tour = _ordered(fleet[0], fleet[0].drops, START, context)

    def by(deadline: float) -> list[Trips]:
        left, shares = tour, {}
        for row, vehicle in sorted(enumerate(fleet), key=lambda each: -len(each[1].barred)):
            nearest = min(range(len(left)), key=lambda n: vehicle.homeward[left[n]], default=0)
            made, passed = [vehicle.first_visit], []
            for drop in left[nearest:] + left[:nearest]:
                visits = vehicle.visits([drop], made[-1])
                if drop in vehicle.barred or visits[-1][1] + vehicle.homeward[drop] > deadline:
                    passed.append(drop)
                else:
                    made += visits
            left, shares[row] = passed, trips_of(made[1:])
        return [] if left else [shares[row] for row in range(len(fleet))]

    best = by(math.inf)
    early, late = 0.0, max(map(Vehicle.finish, fleet, best))
    for _ in range(_BISECTIONS):
        if shares := by(middle := (early + late) / 2):
            best, late = shares, middle
        else:
            early = middle
    return best


def _rounds_a_drop(drops: int, longest_trip: int) -> float:
    rounds = min(3 * drops**2, max(15_000, 80 * drops), 50_000)
    return rounds / drops * min(1, _LONG_TRIP / longest_trip)


def _annealed(vehicle: Vehicle, trips: Trips, context: SolveContext) -> Trips:
    """Improve each group of neighbouring trips apart, so that no table is large."""
    longest = max(vehicle.stock, vehicle.capacity)
    if vehicle.endurance < math.inf:
        longest = max(map(len, trips))
    share, done = _rounds_a_drop(len(vehicle.drops), longest), list[list[int]]()
    for group in _groups(trips):
        if len(group) == 1 or context.stopped():
            done += group
            continue
        drops, rows = [*chain(*group)], count(FIRST_DROP)
        reloaded: Visit | None = (BASE, 0.0, 0.0, vehicle.capacity) if done else None
        local = [[next(rows) for _ in trip] for trip in group]
        search = StringRemovalSearch([vehicle.onward(reloaded, drops)], [local], context.seed)
        done += renumbered(search.run(int(share * len(drops)), context.stopped)[0], drops)
    return [done[0], *filter(None, done[1:])]


def _polished(vehicle: Vehicle, trip: list[int], start: int, context: SolveContext) -> list[int]:
    if len(trip) <= _LONG_TRIP or context.stopped():
        return trip
    afresh = _ordered(vehicle, trip, start, context)
    return min(trip, afresh, key=lambda drops: vehicle.seconds(drops, start))


def _tidied(vehicle: Vehicle, trips: Trips) -> Trips:
    first, *later = (_better_way(vehicle, t, BASE if n else START) for n, t in enumerate(trips))
    # What is on board goes out before a reload, where that costs nothing.
    at_base = not (first or vehicle.homeward[START] or vehicle.spent)
    if at_base and (fits := [trip for trip in later if len(trip) <= vehicle.stock]):
        later.remove(first := fits[0])
    return [first, *later]


def _better_way(vehicle: Vehicle, trip: list[int], start: int) -> list[int]:
    """Return the trip or its reverse: the shorter, or else the one that drops sooner."""
    if not trip:
        return trip
    ends = np.array([trip[0], trip[-1]])
    out, back = (vehicle.legs.between(ends, np.array([stop, stop])) for stop in (start, BASE))
    forward, backward = (out[0] + back[1], out[0]), (out[1] + back[0], out[1])
    return trip if forward <= backward else trip[::-1]


def _groups(trips: Trips) -> Iterator[Trips]:
    group, drops = list[list[int]](), 0
    for trip in trips:
        if group and drops + len(trip) > _MAX_IN_A_GROUP:
            yield group
            group, drops = [], 0
        group.append(trip)
        drops += len(trip)
    yield group
