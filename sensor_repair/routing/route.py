"""The one routing function behind plans and the dispatcher."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.routing.stops import Stops
from sensor_repair.routing.vehicle import BASE, FIRST_DROP, START, Trips
from sensor_repair.world.traversability import Traversability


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
    ground: Traversability | None = None,
    context: SolveContext | None = None,
    thorough: bool = False,
) -> Route:
    """Order drops into short trips. The same arguments give the same route.

    The robot sets out from `position` with `stock` relays, and takes `capacity` more at `base`,
    where it also ends. Either point stands in for the other; with neither, the first drop does.
    No stock is a full load, and no capacity is no limit. A `thorough` search for a single trip
    takes about twenty times as long. When the time of `context` is up, the best so far is returned.
    """
    if (capacity is not None and capacity < 1) or (stock is not None and stock < 0):
        raise InputError(f"no route carries {capacity} relays a trip with {stock} on board")
    if not len(drops):
        return Route()
    known = [point for point in (position, base) if point is not None] or [tuple(drops[0])]
    stops = Stops(known[0], known[-1], drops, ground, context or SolveContext())
    trips = stops.trips(stock, capacity, thorough)
    if position is None and base is None:
        trips = led_by(FIRST_DROP, trips)
    line = stops.legs.points[[START, *(stop for trip in trips for stop in (*trip, BASE))]]
    turns = ground.turns(line[:-1], line[1:]) if ground else [line[:0]] * (len(line) - 1)
    places = np.repeat(np.arange(1, len(line)), [len(corners) for corners in turns])
    track = np.insert(line, places, np.vstack(turns), axis=0)
    return Route(
        trips=tuple(tuple(stop - FIRST_DROP for stop in trip) for trip in trips),
        length=float(lengths(np.diff(track, axis=0)).sum()),
        turns=tuple(tuple((x, y) for x, y in corners.tolist()) for corners in turns),
    )


def led_by(stop: int, trips: Trips) -> Trips:
    """Bring the drop that serves as the base to the very front, which lengthens nothing."""
    lead = next(trip for trip in trips if stop in trip)
    others = [trip for trip in trips if trip and trip is not lead]
    return [[stop, *(other for other in lead if other != stop)], *others]
