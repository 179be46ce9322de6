"""Adds to a navigator what it lacks: heights over the ground, and the way round obstacles."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.planning.clearance import bare
from sensor_repair.planning.fleet import Carrier
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.travel import Travel
from sensor_repair.vehicles.aircraft import Aircraft, Airspace, Turns
from sensor_repair.vehicles.interface import Drive, Motion, Vehicle
from sensor_repair.vehicles.mavlink.autopilot import Autopilot
from sensor_repair.vehicles.mavlink.battery import BatteryGuard

CLIMB_SPEED = 1.5
"""Metres a second. It is ArduCopter's default descent, which is slower than its climb."""
START_AND_STOP = 15.0
"""Seconds that braking, the climb from a drop and the arrival add to a leg."""
CurrentOptions = Callable[[], PlanOptions]
"""Returns the vehicle's options, with the newest maps, its datum, and its base as `start`."""


def airspace_of(current: CurrentOptions) -> Airspace:
    """Return the airspace of an aircraft whose navigator finds its own way.

    Over terrain it is led from corner to corner all the same, so that the ground under it is known.
    """
    if (heights := current().heights()) is None:
        return Airspace()
    if math.isnan(bare(heights)(as_points([(0, 0)]))[0]):
        raise InputError("elevation must cover x = y = 0, whose ground is an aircraft's altitude 0")
    return Airspace(heights, turns=_turns_of(current))


def led(vehicle: Vehicle, hold: Callable[[float], None], current: CurrentOptions) -> Vehicle:
    """Return the whole of a vehicle that only goes straight, and counts heights from x = y = 0."""
    turns = _turns_of(current)
    if current().vehicle != "aerial":
        return Detour(vehicle, turns)
    return Aircraft(vehicle, current().flight, hold, replace(airspace_of(current), turns=turns))


def behind_autopilot(autopilot: Autopilot, current: CurrentOptions) -> Vehicle:
    """Return the whole vehicle. An autopilot goes straight, and counts heights from its home."""
    turns, heights, flight = _turns_of(current), current().heights(), current().flight

    def base() -> Point | None:
        return current().start

    def travel_time(start: Point, goal: Point, speed: float) -> float:
        options = current()
        climb_speed = options.climb_speed or CLIMB_SPEED
        carrier = Carrier(kind=options.vehicle, speed=speed, climb_speed=climb_speed)
        try:
            metres = Travel(carrier, flight, heights).metres([start, *turns(start, goal), goal])
        except InputError:
            metres = math.dist(start, goal)
        return metres / speed + START_AND_STOP

    vehicle: Vehicle = Detour(autopilot, turns)
    if autopilot.flies:
        airspace = Airspace(heights, lambda: autopilot.telemetry.home, turns, base)
        vehicle = Aircraft(autopilot, flight, autopilot.hold_altitude, airspace)
    return BatteryGuard(vehicle, autopilot, travel_time, base)


def _turns_of(current: CurrentOptions) -> Turns:
    def turns(start: Point, goal: Point) -> list[Point]:
        """Return the corners that keep a leg clear of all that the planner's tour avoids."""
        options = current()
        ground = (options if options.start else replace(options, start=start)).ground()
        corners = ground.turns(as_points([start]), as_points([goal]))[0].tolist() if ground else []
        return [(x, y) for x, y in corners]

    return turns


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
