"""Heights for an aircraft whose navigator steers only in the plane."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.planning.clearance import Heights, Stage, above, height_at, stages
from sensor_repair.planning.fleet import Flight
from sensor_repair.vehicles.interface import Drive, Motion, Vehicle

ALTITUDE_TOLERANCE = 0.5
STANDING_RADIUS, STANDING_TIME = 1.0, 1.0
"""An aircraft stands once it has kept within so many metres for so many seconds."""
Turns = Callable[[Point, Point], list[Point]]
"""The corners between a start and a goal. It raises InputError if there is no way."""


@dataclass(frozen=True)
class Airspace:
    """What an aircraft must know of its site. By default that is flat and open.

    Attributes:
        heights: The ground.
        zero: Returns the point whose ground is at altitude 0; None is x = y = 0.
        turns: The way round keep-out areas; None leaves the way to the navigator.
        base: Returns a goal over which it stays at the cruise altitude, as people stand there.
    """

    heights: Heights | None = None
    zero: Callable[[], Point | None] = lambda: None
    turns: Turns | None = None
    base: Callable[[], Point | None] = lambda: None


class _Phase(Enum):
    HOVER = auto()
    BRAKE = auto()
    """Coming to a stand, as only then is it known where the way begins."""
    LEVEL = auto()
    """Climbing or descending on the spot, to the next stage's altitude."""
    CRUISE = auto()
    DESCEND = auto()


class Aircraft:
    """A Vehicle that flies the cruise altitude above all ground, and descends over each goal.

    `hold` is told each altitude that is wanted. Where the altitude is not measured, the
    aircraft is taken to obey at once.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        flight: Flight,
        hold: Callable[[float], None],
        airspace: Airspace | None = None,
    ) -> None:
        self._vehicle, self._flight, self._hold = vehicle, flight, hold
        self._airspace = airspace or Airspace()
        self._phase, self._motion, self._no_way = _Phase.HOVER, Motion(Drive.STOPPED, None), ""
        self._stages: deque[Stage] = deque()
        self._wanted = self._at_goal = 0.0
        self._goal: Point = (0.0, 0.0)
        self._spot: Point | None = None
        self._spot_since, self._stands = math.inf, False

    def go_to(self, goal: Point) -> None:
        """Start with the climb. A way over unknown ground fails before it is begun."""
        self._vehicle.stop()
        self._phase, self._goal, self._no_way = _Phase.BRAKE, goal, ""
        if self._stands or not (self._airspace.heights or self._airspace.turns):
            self._set_out()

    def _set_out(self) -> None:
        space, flight, goal = self._airspace, self._flight, self._goal
        start = self._motion.position or goal
        try:
            turns = space.turns(start, goal) if space.turns else []
            heights = space.heights and above(space.heights, space.zero() or (0.0, 0.0))
            self._stages = deque(stages([start, *turns, goal], heights))
            clearance = flight.cruise_altitude if goal == space.base() else flight.release_altitude
            self._at_goal = height_at(heights, goal) + clearance
        except InputError as error:
            self._phase, self._no_way = _Phase.HOVER, str(error)
        else:
            self._next_stage()

    def stop(self) -> None:
        """Hover where it is."""
        altitude = self._motion.altitude
        if self._phase is not _Phase.HOVER and altitude is not None and not self._is_level:
            self._hold(altitude)
        self._phase, self._no_way = _Phase.HOVER, ""
        self._vehicle.stop()

    def poll(self, now: float) -> Motion:
        """Report ARRIVED only over the goal and at its altitude."""
        self._motion = motion = self._vehicle.poll(now)
        self._note_standing(motion.position, now)
        if motion.halt:
            self._phase = _Phase.HOVER
        if self._no_way:
            return replace(motion, drive=Drive.FAILED, detail=self._no_way)
        if self._phase is _Phase.BRAKE:
            if motion.ready and self._stands:
                self._set_out()
        elif self._phase is _Phase.CRUISE and motion.drive is Drive.ARRIVED:
            self._next_stage()
        elif self._phase is _Phase.LEVEL:
            if motion.ready and self._is_level:
                self._phase = _Phase.CRUISE
                self._vehicle.go_to(self._stages.popleft().end)
        elif self._phase is not _Phase.DESCEND or self._is_level or motion.drive is Drive.FAILED:
            return motion
        return replace(motion, drive=Drive.UNDER_WAY)

    def _note_standing(self, position: Point | None, now: float) -> None:
        if not (position and self._spot and math.dist(position, self._spot) < STANDING_RADIUS):
            self._spot, self._spot_since = position, now
        self._stands = abs(now - self._spot_since) >= STANDING_TIME

    def _next_stage(self) -> None:
        if self._stages:
            self._phase = _Phase.LEVEL
            self._wanted = self._stages[0].ground + self._flight.cruise_altitude
        else:
            self._phase, self._wanted = _Phase.DESCEND, self._at_goal
        self._hold(self._wanted)

    @property
    def _is_level(self) -> bool:
        altitude = self._motion.altitude
        return altitude is None or abs(altitude - self._wanted) <= ALTITUDE_TOLERANCE
