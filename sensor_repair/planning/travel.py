"""How far one vehicle really goes between two places, and how long that takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate, pairwise

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Point, Points, as_points, lengths
from sensor_repair.planning.clearance import LONGEST_LEG, Heights, bare, height_at, stages
from sensor_repair.planning.fleet import Carrier, Flight
from sensor_repair.planning.plan import Plan, Relay, legs_of
from sensor_repair.text import duration
from sensor_repair.world.traversability import Traversability

ORDINARY_METRES, ORDINARY_SECONDS = 10_000.0, 1_200.0
"""About what an ordinary multicopter flies with a load, and lands with a reserve."""
_ROVER_STEP = 2.0
"""Metres between the heights that a rover's way is measured by."""
_NO_WAY = 1e8
"""The metres that stand for a flight over ground of unknown height."""
_MAX_SAMPLES, _MAX_SAMPLES_A_LEG = 400_000, 96


@dataclass(frozen=True, eq=False)
class Travel:
    """A vehicle, with the heights and the obstacles that lengthen its way.

    Over terrain a rover follows the ground, and an aircraft climbs and descends as its mission
    does. With no `heights`, only the length in the plane counts.
    """

    carrier: Carrier
    flight: Flight
    heights: Heights | None = None
    ground: Traversability | None = None
    _turns: dict[tuple[Point, Point], tuple[Point, ...]] = field(default_factory=dict, init=False)
    _metres: dict[tuple[Point, ...], float] = field(default_factory=dict, init=False)

    @property
    def base(self) -> Point:
        """The vehicle's start, which must be known."""
        assert self.carrier.start is not None
        return self.carrier.start

    def based_at(self, base: Point) -> "Travel":
        """Return it with another start."""
        return replace(self, carrier=replace(self.carrier, start=base))

    @property
    def radius(self) -> float:
        """The `metres` that it can go out for one drop, and come back."""
        return ((self.carrier.endurance or math.inf) - self.carrier.drop_time) * self.speed / 2

    @property
    def speed(self) -> float:
        """The vehicle's, or else 1, so that lengths stand in for times."""
        return self.carrier.speed or 1.0

    def metres(self, line: Sequence[Point]) -> float:
        """Return the length of a leg. A climb counts as the level flight that takes as long."""
        if (key := tuple(line)) not in self._metres:
            self._metres[key] = self._measured(line)
        return self._metres[key]

    def _measured(self, line: Sequence[Point]) -> float:
        if self.heights and self.carrier.kind != "aerial":
            return sum(self._along_the_ground(self.heights, *ends) for ends in pairwise(line))
        level = sum(math.dist(*ends) for ends in pairwise(line))
        if not self.heights or not (level or line[0] == self.carrier.start):
            return level
        first, last = (self._height_at(end) for end in (line[0], line[-1]))
        grounds = np.array([stage.ground for stage in stages(line, self.heights, LONGEST_LEG)])
        climbs = np.diff([first, *(grounds + self.flight.cruise_altitude), last])
        return level + float(np.abs(climbs).sum()) * self._climb_cost

    def arrivals(self, load: Sequence[Relay]) -> list[float]:
        """Return the seconds from a trip's start until each drop is reached, and then the base."""
        legs = (self.metres(leg) / self.speed for leg in legs_of(load, self.base))
        return [time + done * self.carrier.drop_time for done, time in enumerate(accumulate(legs))]

    def fits(self, load: Sequence[Relay]) -> bool:
        """Tell whether a trip is within the endurance."""
        endurance = self.carrier.endurance
        return not endurance or self.arrivals(load)[-1] <= endurance * (1 + 1e-9)

    def turns(self, start: Point, end: Point) -> tuple[Point, ...]:
        """Return the corners that take a leg round the obstacles."""
        if self.ground and (start, end) not in self._turns:
            corners = self.ground.turns(as_points(start), as_points(end))[0]
            self._turns[start, end] = tuple((x, y) for x, y in corners.tolist())
        return self._turns.get((start, end), ())

    def routed(self, load: Sequence[Relay]) -> list[Relay]:
        """Return the relays of a trip, each with the turns of its way."""
        stops = [self.base, *(relay.aim for relay in load), self.base]
        *out, back = (self.turns(*leg) for leg in pairwise(stops))
        relays = [replace(r, via=via, via_back=()) for r, via in zip(load, out, strict=True)]
        return [*relays[:-1], replace(relays[-1], via_back=back)]

    def leg(self, start: Point, end: Point) -> float:
        """Return the `metres` of the way round the obstacles."""
        try:
            return self.metres([start, *self.turns(start, end), end])
        except InputError:
            return _NO_WAY

    def one_way(self, spot: Point) -> float:
        """Return half the `metres` from the base to a spot and back."""
        return (self.leg(self.base, spot) + self.leg(spot, self.base)) / 2

    def excess(self, spot: Point) -> float:
        """Return how many metres a drop is beyond the radius; infinity if it is not allowed."""
        if self.ground and not self.ground.allows(as_points(spot))[0]:
            return math.inf
        return max(0.0, self.one_way(spot) - self.radius) if self.carrier.endurance else 0.0

    def climbs(self, starts: Points, ends: Points) -> Floats:
        """Estimate what the terrain adds to the `metres` of many straight legs, by sampling."""
        if not self.heights:
            return np.zeros(len(ends))
        samples = int(np.clip(_MAX_SAMPLES / len(ends), 2, _MAX_SAMPLES_A_LEG))
        spots = np.linspace(starts, ends, samples)
        heights = self.heights(as_points(spots)).reshape(samples, -1)
        rises, level = np.nan_to_num(np.diff(heights, axis=0)), lengths(ends - starts)
        if self.carrier.kind != "aerial":
            return np.asarray(np.hypot(level / len(rises), rises).sum(axis=0) - level)
        at_stops = (2 * self.flight.cruise_altitude - self.flight.release_altitude) * (level > 0)
        return np.asarray((np.abs(rises).sum(axis=0) + at_stops) * self._climb_cost)

    def _height_at(self, stop: Point) -> float:
        """An aircraft stands on the ground at its base, and hovers over a drop."""
        if stop == self.carrier.start:
            return height_at(self.heights and bare(self.heights), stop)
        return height_at(self.heights, stop) + self.flight.release_altitude

    @property
    def _climb_cost(self) -> float:
        return self.speed / (self.carrier.climb_speed or self.speed)

    @staticmethod
    def _along_the_ground(heights: Heights, start: Point, end: Point) -> float:
        level = math.dist(start, end)
        steps = max(1, math.ceil(level / _ROVER_STEP))
        rises = np.nan_to_num(np.diff(heights(np.linspace(start, end, steps + 1))))
        return float(np.hypot(level / steps, rises).sum())


def warn_of_long_flights(plan: Plan, *, all_fly: bool = False) -> None:
    """Warn of each aircraft whose endurance is unknown, and that has a trip too long for most."""
    for share in plan.shares():
        if (share.fleet and share.fleet[0].endurance) or not (all_fly or share.vehicle == "aerial"):
            continue
        metres, seconds = max(share.trip_lengths()), max(share.trip_times, default=0.0)
        if metres > ORDINARY_METRES or seconds > ORDINARY_SECONDS:
            whose = f" of {share.fleet[0].name}" if plan.fleet[1:] else ""
            time = f" and takes {duration(seconds)}" if seconds else ""
            warn(
                f"the longest flight{whose} is {metres / 1000:,.1f} km long{time}, and an ordinary "
                f"multicopter manages about {ORDINARY_METRES / 1000:g} km or "
                f"{duration(ORDINARY_SECONDS)}; plan with --speed and --endurance"
            )
