"""Choose and combine the methods that order a robot's drops."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from sensor_repair.geometry import Floats, Point, Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.routing import exact
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.tour import order_stops, stopper
from sensor_repair.routing.trips import (
    BASE,
    FIRST_DROP,
    START,
    StringRemovalSearch,
    Trips,
    split_tour,
)
from sensor_repair.world.traversability import Traversability

MAX_IN_A_TABLE = 1000
"""Past this many stops, the order goes by straight lines."""
_ROTATIONS = 8
_MAX_IN_A_GROUP = 500
_LONG_TRIP = 50
"""Past this many drops, a round of annealing is dear, and a trip gets a tour's search too."""


class Stops:
    """The robot's position, its base and the drops, as rows in that order."""

    def __init__(
        self,
        position: Point,
        base: Point,
        drops: Points,
        ground: Traversability | None,
        context: SolveContext,
    ) -> None:
        points = as_points(np.vstack([position, base, drops]))
        self.legs = Legs(points, _travel_table(points, ground, context))
        self._drops = list(range(FIRST_DROP, len(points)))
        self._at_base = bool((points[START] == points[BASE]).all())
        self._context, self._stopped = context, stopper(context)

    def trips(self, stock: int | None, capacity: int | None, thorough: bool = False) -> Trips:
        """Share the drops out among a first trip and full loads from the base."""
        capacity = min(capacity or len(self._drops), len(self._drops))
        stock = capacity if stock is None else stock
        if len(self._drops) <= stock:
            return [self._better_way(self._ordered(self._drops, START, thorough), START)]
        if len(self._drops) <= exact.MAX_FOR_TRIPS:
            trips = exact.shortest_trips(self.legs.all(), self._drops, START, BASE, stock, capacity)
        else:
            trips = self._annealed(self._split(stock, capacity), stock, capacity)
            trips = [self._polished(trip, BASE if row else START) for row, trip in enumerate(trips)]
        first = self._better_way(trips[0], START)
        later = [self._better_way(trip, BASE) for trip in trips[1:]]
        # What is on board goes out before a reload, where that costs nothing.
        if self._at_base and not first and (fits := [t for t in later if len(t) <= stock]):
            later.remove(first := fits[0])
        return [first, *later]

    def _ordered(self, drops: list[int], start: int, thorough: bool = False) -> list[int]:
        stops = [start, BASE, *drops]
        order = order_stops(self.legs.among(stops), START, BASE, self._context, thorough)
        return [stops[row] for row in order if row >= FIRST_DROP]

    def _split(self, stock: int, capacity: int) -> Trips:
        """Cut one tour into trips, from the best of several places and either way round."""
        tour, splits = self._ordered(self._drops, START), []
        for cut in range(0, len(tour), -(-len(tour) // _ROTATIONS)):
            for way in (tour, tour[::-1]):
                order = way[cut:] + way[:cut]
                splits.append(split_tour(order, self.legs, START, BASE, stock, capacity))
            if self._stopped():
                break
        return min(splits)[1]

    def _annealed(self, trips: Trips, stock: int, capacity: int) -> Trips:
        """Improve each group of neighbouring trips apart, so that no table is large."""
        count, done = len(self._drops), list[list[int]]()
        rounds = min(3 * count**2, max(15_000, 80 * count), 50_000)
        share = rounds / count * min(1, _LONG_TRIP / max(stock, capacity))
        for group in _groups(trips):
            if len(group) == 1 or self._stopped():
                done += group
                continue
            stops = [BASE if done else START, BASE, *chain.from_iterable(group)]
            rows = {stop: row for row, stop in enumerate(stops)}
            search = StringRemovalSearch(
                [[rows[stop] for stop in trip] for trip in group],
                self.legs.among(stops).all(),
                capacity if done else stock,
                capacity,
                self._context.seed,
            )
            better = search.run(int(share * (len(stops) - FIRST_DROP)), self._stopped)
            done += [[stops[row] for row in trip] for trip in better]
        return [done[0], *filter(None, done[1:])]

    def _polished(self, trip: list[int], start: int) -> list[int]:
        def length(drops: list[int]) -> float:
            line = np.array([start, *drops, BASE])
            return float(self.legs.between(line[:-1], line[1:]).sum())

        if len(trip) <= _LONG_TRIP or self._stopped():
            return trip
        return min(trip, self._ordered(trip, start), key=length)

    def _better_way(self, trip: list[int], start: int) -> list[int]:
        """Return the trip or its reverse: the shorter, or else the one that drops sooner."""
        if not trip:
            return trip
        ends = np.array([trip[0], trip[-1]])
        out, back = (self.legs.between(ends, np.array([stop, stop])) for stop in (start, BASE))
        forward, backward = (out[0] + back[1], out[0]), (out[1] + back[0], out[1])
        return trip if forward <= backward else trip[::-1]


def _travel_table(
    points: Points, ground: Traversability | None, context: SolveContext
) -> Floats | None:
    """Return the distances round obstacles, unless they take most of the time that is left."""
    stopped = stopper(context.share(0.7))

    def pause() -> None:
        if stopped():
            raise TimeoutError

    try:
        return ground.distances(points, pause) if ground and len(points) <= MAX_IN_A_TABLE else None
    except TimeoutError:
        return None


def _groups(trips: Trips) -> Iterator[Trips]:
    group, drops = list[list[int]](), 0
    for trip in trips:
        if group and drops + len(trip) > _MAX_IN_A_GROUP:
            yield group
            group, drops = [], 0
        group.append(trip)
        drops += len(trip)
    yield group
