"""Adds to a navigator what it lacks: heights over the ground, and the way round obstacles."""

import math
from collections.abc import Callable

from sensor_repair.errors import InputError
from sensor_repair.geometry import as_points
from sensor_repair.planning.clearance import Heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.aircraft import Aircraft, Airspace
from sensor_repair.vehicles.detour import Detour, Turns, turns_within
from sensor_repair.vehicles.interface import Vehicle
from sensor_repair.vehicles.mavlink.autopilot import Autopilot

CurrentOptions = Callable[[], PlanOptions]
"""Returns the vehicle's options, with the newest maps, its datum, and its base as `start`."""


def airspace_of(current: CurrentOptions) -> Airspace:
    """Return the airspace of an aircraft whose navigator finds its own way.

    Over terrain it is led from corner to corner all the same, so that the ground under it is known.
    """
    if (heights := _heights_of(current())) is None:
        return Airspace()
    if math.isnan(heights(as_points([(0, 0)]))[0]):
        raise InputError("elevation must cover x = y = 0, whose ground is an aircraft's altitude 0")
    return Airspace(heights, turns=_turns_of(current))


def behind_autopilot(autopilot: Autopilot, current: CurrentOptions) -> Vehicle:
    """Return the whole vehicle. An autopilot goes straight, and counts heights from its home."""
    if current().vehicle != "aerial":
        return Detour(autopilot, _turns_of(current))
    airspace = Airspace(
        _heights_of(current()),
        zero=lambda: autopilot.home,
        turns=_turns_of(current),
        base=lambda: current().start,
    )
    return Aircraft(autopilot, current().flight, autopilot.hold_altitude, airspace)


def _heights_of(options: PlanOptions) -> Heights | None:
    return options.elevation.at(options.datum).heights if options.elevation else None


def _turns_of(current: CurrentOptions) -> Turns:
    return lambda start, goal: turns_within(current(), start, goal)
