"""The way round obstacles, for a vehicle whose navigator knows no map."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import Drive, Motion, Vehicle

Turns = Callable[[Point, Point], list[Point]]
"""The corners between a start and a goal. It raises InputError if there is no way."""


def turns_within(options: PlanOptions, start: Point, goal: Point) -> list[Point]:
    """Return the corners that keep a leg clear of all that the planner's tour avoids."""
    ground = replace(options, start=options.start or start).ground()
    corners = ground.turns(as_points([start]), as_points([goal]))[0].tolist() if ground else []
    return [(x, y) for x, y in corners]


class Detour:
    """A Vehicle that stops at each corner of the way."""

    def __init__(self, vehicle: Vehicle, turns: Turns) -> None:
        self._vehicle, self._turns = vehicle, turns
        self._position: Point | None = None
        self._stops: deque[Point] = deque()
        self._no_way = ""

    def go_to(self, goal: Point) -> None:
        """Start for the first corner."""
        self.stop()
        try:
            self._stops = deque([*self._turns(self._position or goal, goal), goal])
        except InputError as error:
            self._no_way = str(error)
        else:
            self._vehicle.go_to(self._stops.popleft())

    def stop(self) -> None:
        """Give up the whole way."""
        self._stops, self._no_way = deque(), ""
        self._vehicle.stop()

    def poll(self, now: float) -> Motion:
        """Report ARRIVED only at the goal."""
        motion = self._vehicle.poll(now)
        self._position = motion.position
        if self._no_way:
            return replace(motion, drive=Drive.FAILED, detail=self._no_way)
        if self._stops and motion.drive is Drive.ARRIVED:
            self._vehicle.go_to(self._stops.popleft())
            return replace(motion, drive=Drive.UNDER_WAY)
        return motion
