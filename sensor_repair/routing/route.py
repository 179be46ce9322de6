"""The one routing function behind plans and the dispatcher."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Point, Points, as_points, distances, lengths
from sensor_repair.routing import exact
from sensor_repair.routing.tour import MOST_IN_A_TABLE, order_by_table, order_tour
from sensor_repair.routing.trips import Trips, improve_trips, split_tour
from sensor_repair.world.ground import Ground

_START, _BASE, _FIRST_DROP = 0, 1, 2
_ROTATIONS = 8


@dataclass(frozen=True)
class Route:
    """The order of some drops.

    Attributes:
        trips: The rows of each trip's drops. The first is empty if the robot must reload first.
        length: Of all trips together, in metres, along `turns`.
        turns: For each leg in order, those back to base too, its corners round obstacles.
    """

    trips: tuple[tuple[int, ...], ...] = ()
    length: float = 0.0
    turns: tuple[tuple[Point, ...], ...] = ()

    @property
    def order(self) -> list[int]:
        """The rows of all drops, in order."""
        return list(chain.from_iterable(self.trips))


def route_drops(
    drops: Points,
    *,
    position: Point | None = None,
    base: Point | None = None,
    stock: int | None = None,
    capacity: int | None = None,
    ground: Ground | None = None,
) -> Route:
    """Order drops into short trips. The same arguments give the same route.

    The robot sets out from `position` with `stock` relays, and takes `capacity` more at `base`,
    where it also ends. Either point stands in for the other; with neither, the first drop does.
    No stock is a full load, and no capacity is no limit.
    """
    if (capacity is not None and capacity < 1) or (stock is not None and stock < 0):
        raise InputError(f"no route carries {capacity} relays a trip with {stock} on board")
    if not len(drops):
        return Route()
    known = [point for point in (position, base) if point is not None] or [tuple(drops[0])]
    stops = _Stops(np.vstack([known[0], known[-1], drops]), ground)
    capacity = capacity or len(drops)
    stock = capacity if stock is None else stock
    trips = [stops.one_trip()] if len(drops) <= stock else stops.trips(stock, capacity)
    if position is None and base is None:
        trips = _led_by(_FIRST_DROP, trips)
    line = stops.points[[_START, *(stop for trip in trips for stop in (*trip, _BASE))]]
    turns = ground.turns(line[:-1], line[1:]) if ground else [line[:0]] * (len(line) - 1)
    places = np.repeat(np.arange(1, len(line)), [len(corners) for corners in turns])
    track = np.insert(line, places, np.vstack(turns), axis=0)
    return Route(
        trips=tuple(tuple(stop - _FIRST_DROP for stop in trip) for trip in trips),
        length=float(lengths(np.diff(track, axis=0)).sum()),
        turns=tuple(tuple((x, y) for x, y in corners.tolist()) for corners in turns),
    )


class _Stops:
    """The robot's position, its base and the drops, as rows in that order."""

    def __init__(self, points: Points, ground: Ground | None) -> None:
        self.points, self._drops = as_points(points), list(range(_FIRST_DROP, len(points)))
        self._at_base = bool((points[_START] == points[_BASE]).all())
        self._table: Floats | None = None
        if len(points) <= MOST_IN_A_TABLE:
            self._table = ground.distances(points) if ground else distances(points, points)

    def one_trip(self) -> list[int]:
        """Order all drops from the start to the base."""
        if self._table is None:
            order = order_tour(self.points)
        elif len(self._drops) <= exact.MOST_FOR_A_TOUR:
            order = exact.shortest_path(self._table, self._drops, _START, _BASE)
        else:
            table = self._table.copy()
            if not self._at_base:  # A tour that must hold this leg is a path between its ends.
                table[_START, _BASE] = table[_BASE, _START] = -3 * table.max()
            order = order_by_table(table)
        return self._better_way([stop for stop in order if stop >= _FIRST_DROP], _START)

    def trips(self, stock: int, capacity: int) -> Trips:
        """Share the drops out among a first trip and full loads from the base."""
        limits = (_START, _BASE, stock, capacity)
        if self._table is not None and len(self._drops) <= exact.MOST_FOR_TRIPS:
            trips = exact.shortest_trips(self._table, self._drops, *limits)
        else:
            tour = self.one_trip()
            shifts = range(0, len(tour), -(-len(tour) // _ROTATIONS))
            orders = (way[cut:] + way[:cut] for cut in shifts for way in (tour, tour[::-1]))
            _, trips = min(split_tour(order, self._legs, *limits) for order in orders)
            if self._table is not None:
                trips = improve_trips(trips, self._table, *limits)
        first = self._better_way(trips[0], _START)
        later = [self._better_way(trip, _BASE) for trip in trips[1:]]
        # What is on board goes out before a reload, where that costs nothing.
        if self._at_base and not first and (fits := [t for t in later if len(t) <= stock]):
            later.remove(first := fits[0])
        return [first, *later]

    def _better_way(self, trip: list[int], start: int) -> list[int]:
        """Return the trip or its reverse: the shorter, or else the one that drops sooner."""
        if not trip:
            return trip
        ends = np.array([trip[0], trip[-1]])
        out, back = (self._legs(ends, np.array([stop, stop])) for stop in (start, _BASE))
        forward, backward = (out[0] + back[1], out[0]), (out[1] + back[0], out[1])
        return trip if forward <= backward else trip[::-1]

    def _legs(self, first: Indices, second: Indices) -> Floats:
        if self._table is None:
            return lengths(self.points[first] - self.points[second])
        return self._table[first, second]


def _led_by(stop: int, trips: Trips) -> Trips:
    """Bring the drop that serves as the base to the very front, which lengthens nothing."""
    lead = next(trip for trip in trips if stop in trip)
    others = [trip for trip in trips if trip and trip is not lead]
    return [[stop, *(other for other in lead if other != stop)], *others]
