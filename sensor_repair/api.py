"""The Python API: the work of the `check` and `plan` commands, without ROS."""

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any, cast

from sensor_repair.errors import InputError, InputWarning, warn
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.link_model import ElevationSource, MapSource, as_elevation, read_budget
from sensor_repair.formats.link_model import as_map as as_map
from sensor_repair.formats.network_file import as_network
from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.planning.flight import Flight
from sensor_repair.planning.options import ROBOT_RADIUS, PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.planner import plan_repair
from sensor_repair.radio.adapters import as_link_model
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.guarantees import USUAL_GUARANTEE, requirement_of
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, judge
from sensor_repair.text import name_some
from sensor_repair.world.datum import with_datum
from sensor_repair.world.occupancy import OccupancyMap


def check(
    network: Any,
    *,
    radio_range: float | None = None,
    k: int,
    guarantee: str = USUAL_GUARANTEE,
    gateways: Iterable[Any] | None = None,
    hops: int | None = None,
    gateways_fail: bool = False,
    links: FilePath | None = None,
    radio: FilePath | LinkModel | None = None,
    elevation: ElevationSource = None,
    map: MapSource = None,
    datum: tuple[float, float] | None = None,
) -> Verdict:
    """Tell whether the network survives any k - 1 failures, and find a smallest cut if not.

    The network is a Network, an array of x and y, a networkx graph or the path of a file.
    `links` names a file of measured links; `read_network` takes all the other reading options.
    In place of `radio_range`, `radio` names a radio file, whose links cross the ground of
    `elevation` (a file, a folder or a list of them) and the walls of `map`. It may also be a
    LinkModel of your own, or any object with its `range`, `links`, `slack` and `shortened`.
    The guarantee is "all" unless `gateways` names some ids, which implies "gateway".
    """
    gateways = _as_ids(gateways)
    requirement = requirement_from(locals(), link_model_of(radio_range, radio, elevation, map))
    warn_of_unused(requirement, elevation, map)
    motes = as_network(network, links=links, datum=datum, **_reading_for(requirement, gateways))
    warn_of_unused_roles(motes, requirement)
    return judge(motes, requirement)


def plan(
    network: Any,
    *,
    radio_range: float | None = None,
    k: int,
    guarantee: str = USUAL_GUARANTEE,
    gateways: Iterable[Any] | None = None,
    hops: int | None = None,
    gateways_fail: bool = False,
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
    radio: FilePath | LinkModel | None = None,
    elevation: ElevationSource = None,
    sites: Any = None,
    budget: int | None = None,
    max_slope: float | None = None,
) -> Plan:
    """Return a verified plan that makes the network k-connected.

    The network and `sites` are any that `check` takes, and the keywords are the flags of
    `sensor-repair plan`. Bad input raises InputError, and a network that cannot be mended raises
    NoPlanError.
    """
    gateways = _as_ids(gateways)
    options = options_of(locals())
    model = link_model_of(radio_range, radio, options.elevation, options.map)
    requirement = requirement_from(locals(), model)
    motes = as_network(network, links=links, planning=True, **_reading_for(requirement, gateways))
    warn_of_assumptions(motes, options, requirement)
    return plan_repair(motes, requirement, options)


def _as_ids(gateways: Any) -> list[Any]:
    if gateways is None:
        return []
    one = isinstance(gateways, str) or not isinstance(gateways, Iterable)
    return [gateways] if one else list(gateways)


def _reading_for(requirement: Requirement, gateways: list[Any]) -> dict[str, Any]:
    named = {"gateways": [str(gateway) for gateway in gateways]} if gateways else {}
    radio = requirement.radio
    return {"hardware": radio.uses_hardware, "radio_range": radio.range, **named}


def requirement_from(
    given: Mapping[str, Any], radio: LinkModel, planned: Requirement | None = None
) -> Requirement:
    """Make the requirement of `check`'s keywords, or of the flags of the same names.

    What they leave open is as in `planned`, the requirement of a plan.
    """
    guarantee, hops, fail = given["guarantee"], given["hops"], given["gateways_fail"]
    chosen = guarantee is not None and guarantee is not USUAL_GUARANTEE
    if given["gateways"]:
        if chosen and guarantee != "gateway":
            raise InputError(
                f"naming a gateway asks for guarantee gateway, not for guarantee {guarantee}; "
                "leave out one of the two"
            )
        guarantee = "gateway"
    elif not chosen:
        guarantee = planned.guarantee if planned else "all"
    if planned and guarantee == planned.guarantee:
        hops = getattr(planned, "hops", None) if hops is None else hops
        fail = fail or getattr(planned, "gateways_fail", False)
    return requirement_of(given["k"], radio, guarantee, hops=hops, gateways_fail=fail)


def options_of(given: Mapping[str, Any]) -> PlanOptions:
    """Make the options of `plan`'s keywords, or of the command's flags of the same names."""
    values = {each.name: given[each.name] for each in fields(PlanOptions) if each.name in given}
    read: dict[str, Any] = {name: as_map(given[name]) for name in ("map", "keepout")}
    read["elevation"] = as_elevation(given.get("elevation"))
    if given.get("sites") is not None:
        radio = given.get("radio")
        own_hardware = radio is not None and (_is_path(radio) or _own_model(radio).uses_hardware)
        read["sites"] = as_network(
            given["sites"], links=False, hardware=own_hardware, keep_offline=True
        )
    flight = Flight().changed(given["cruise_altitude"], given["release_altitude"])
    return PlanOptions(**values | read, flight=flight)


def link_model_of(
    radio_range: float | None,
    radio: FilePath | LinkModel | None,
    elevation: ElevationSource,
    map: MapSource,
) -> LinkModel:
    """Return the model of a range, or else of `radio`. Just one must be given."""
    if (radio_range is None) == (radio is None):
        fault = "neither was" if radio is None else "not both"
        raise InputError(f"give either a range (--range) or a radio file (--radio); {fault}")
    if radio is None:
        return as_link_model(cast(float, radio_range))
    if _is_path(radio):
        return read_budget(cast(FilePath, radio), elevation, map)
    return _own_model(radio)


def _is_path(radio: object) -> bool:
    return isinstance(radio, (str, os.PathLike))


def _own_model(radio: Any) -> LinkModel:
    if not any(hasattr(radio, member) for member in ("links", "slack", "shortened")):
        raise InputError(f"radio must be the path of a radio file or a link model, not {radio!r}")
    return as_link_model(radio)


def _notes_on_hills(radio: LinkModel, elevation: object) -> list[str]:
    if not elevation or radio.elevation:
        return []
    if radio.is_disc:
        return ["a range takes no account of hills; links follow the ground only with --radio"]
    return [f"the elevation has no bearing on the links of {radio.describe()}"]


def warn_of_unused(requirement: Requirement, elevation: object, map: object) -> None:
    """Say which of a check's files have no bearing on its links."""
    notes = _notes_on_hills(requirement.radio, elevation)
    if map and not requirement.radio.walls:
        notes.append("the map has no bearing on links without a radio file that sets wall_loss")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)


def warn_of_unused_roles(network: Network, requirement: Requirement) -> None:
    """Point to guarantee gateway where a network has roles that only it reads."""
    roles = {"gateways": network.gateways, "motes with their own k": network.own_k}
    named = [f"{role} ({name_some(sorted(ids), 4)})" for role, ids in roles.items() if ids]
    if named and requirement.guarantee != "gateway":
        warn(
            f"the network names {' and '.join(named)}, which guarantee {requirement.guarantee} "
            "treats as plain motes; --guarantee gateway asks for each mote's route to a gateway"
        )


def warn_of_assumptions(network: Network, options: PlanOptions, requirement: Requirement) -> None:
    """Say what a request leaves to be guessed, and what in it has no effect."""
    warn_of_unused_roles(network, requirement)
    notes = _notes_on_ground(network, options, requirement)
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


def _notes_on_ground(network: Network, options: PlanOptions, requirement: Requirement) -> list[str]:
    notes = _notes_on_hills(requirement.radio, options.elevation)
    rover = options.vehicle == "ground"
    if options.max_slope is None:
        if options.elevation and rover:
            notes.append("the rover is taken to climb any slope; --max-slope says what it can")
    elif not rover:
        notes.append("slopes do not bind an aerial vehicle")
    elif options.start is None and not options.map:
        notes.append(
            "no start was given, so the rover is taken to be on the connected gentle ground that "
            "holds the most motes; --start X,Y says where it is"
        )
    if options.sites and network.datum and not options.sites.datum:
        notes.append("the sites are in metres, so they are taken as x and y from the motes' datum")
    return notes
