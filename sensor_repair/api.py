"""The Python API: the work of the `check` and `plan` commands, without ROS."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, cast

from sensor_repair.checking.requirement import Requirement
from sensor_repair.checking.verdict import Verdict, judge
from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.link_model import ElevationSource, MapSource, read_budget
from sensor_repair.formats.link_model import as_map as as_map
from sensor_repair.formats.network_file import as_network
from sensor_repair.geometry import Point
from sensor_repair.network.model import Network
from sensor_repair.planning.flight import Flight
from sensor_repair.planning.options import ROBOT_RADIUS, PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.planner import plan_repair
from sensor_repair.radio.budget import Budget
from sensor_repair.world.datum import with_datum
from sensor_repair.world.occupancy import OccupancyMap


def check(
    network: Any,
    *,
    radio_range: float,
    k: int,
    guarantee: str = "all",
    links: FilePath | None = None,
) -> Verdict:
    """Tell whether the network survives any k - 1 failures, and find a smallest cut if not.

    The network is a Network, an array of x and y, a networkx graph or the path of a file.
    `links` names a file of measured links; `read_network` takes all the other reading options.
    """
    return judge(as_network(network, links=links), Requirement(k, radio_range, guarantee))


def plan(
    network: Any,
    *,
    radio_range: float,
    k: int,
    guarantee: str = "all",
    links: FilePath | None = None,
    algorithm: str = "best",
    seed: int = 0,
    time_limit: float | None = None,
    drop_error: float = 0.0,
    min_separation: float = 0.0,
    start: Point | None = None,
    map: FilePath | OccupancyMap | None = None,
    keepout: FilePath | OccupancyMap | None = None,
    vehicle: str = "ground",
    robot_radius: float = ROBOT_RADIUS,
    capacity: int | None = None,
    datum: tuple[float, float] | None = None,
    cruise_altitude: float | None = None,
    release_altitude: float | None = None,
) -> Plan:
    """Return a verified plan that makes the network k-connected.

    The network is any that `check` takes, and the keywords are the flags of `sensor-repair
    plan`. Bad input raises InputError, and a network that cannot be mended raises NoPlanError.
    """
    options = options_of(locals())
    requirement = Requirement(k, radio_range, guarantee)
    motes = as_network(network, links=links)
    warn_of_assumptions(motes, options)
    return plan_repair(motes, requirement, options)


def options_of(given: Mapping[str, Any]) -> PlanOptions:
    """Make the options of `plan`'s keywords, or of the command's flags of the same names."""
    values = {each.name: given[each.name] for each in fields(PlanOptions) if each.name in given}
    maps: dict[str, Any] = {name: as_map(given[name]) for name in ("map", "keepout")}
    flight = Flight().changed(given["cruise_altitude"], given["release_altitude"])
    return PlanOptions(**values | maps, flight=flight)


def link_model_of(
    radio_range: float | None, radio: FilePath | None, elevation: ElevationSource, map: MapSource
) -> Budget | float:
    """Return the range or else the budget, for a Requirement. Just one must be given."""
    if (radio_range is None) == (radio is None):
        fault = "neither was" if radio is None else "not both"
        raise InputError(f"give either a range (--range) or a radio file (--radio); {fault}")
    return read_budget(radio, elevation, map) if radio is not None else cast(float, radio_range)


def warn_of_assumptions(network: Network, options: PlanOptions) -> None:
    """Say what a request leaves to be guessed, and what in it has no effect."""
    notes = []
    if options.map and options.vehicle == "aerial":
        notes.append("the map does not bind an aerial vehicle; only a keep-out mask does")
    elif options.map:
        if options.start is None:
            notes.append(
                "no start was given, so the robot is taken to be on the connected floor that "
                "holds the most motes; --start X,Y says where it is"
            )
        left, right, bottom, top = options.map.extent
        x, y = with_datum(network, options.datum).positions.T
        if len(network) and not ((left <= x) & (x <= right) & (bottom <= y) & (y <= top)).any():
            notes.append(
                f"no mote is on the map (x {left:g} to {right:g}, y {bottom:g} to {top:g}); for "
                "latitudes and longitudes, --datum LAT,LON says where the map's x = y = 0 is"
            )
    if options.keepout and not options.keepout.forbidden.any():
        notes.append("the keep-out mask has no fully occupied cell, so it forbids nothing")
    datum = options.datum or network.datum
    if datum and options.start and any(options.start) and math.dist(datum, options.start) < 0.5:
        notes.append(
            "the start looks like a latitude and longitude, but is read as x and y in metres; "
            "to start at a place on Earth, give it as --datum, with --start 0,0"
        )
    if options.vehicle != "aerial" and options.flight != Flight():
        notes.append("altitudes are ignored without --vehicle aerial")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)
