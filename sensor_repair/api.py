"""The Python API: the work of the `check` and `plan` commands, without ROS."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, cast

from sensor_repair.errors import InputError, InputWarning, warn
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.fleet_file import fleet_from, read_fleet
from sensor_repair.formats.link_model import (
    MapSource,
    RasterSource,
    as_cover,
    as_elevation,
    read_budget,
)
from sensor_repair.formats.link_model import as_map as as_map
from sensor_repair.formats.network_file import as_network
from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.model.notebook import as_networkx
from sensor_repair.placement.algorithms import OwnAlgorithm
from sensor_repair.placement.problem import Problem
from sensor_repair.planning.fleet import SPEEDS, TIMES, Carrier
from sensor_repair.planning.flight import Flight
from sensor_repair.planning.options import ROBOT_RADIUS, PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.planner import plan_repair
from sensor_repair.planning.travel import warn_of_long_flights
from sensor_repair.radio.adapters import NO_PREDICTION, as_link_model
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.guarantees import USUAL_GUARANTEE, requirement_of
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, checked
from sensor_repair.requirements.weak_spots import diagnose
from sensor_repair.text import name_some
from sensor_repair.world.datum import refuse_grid_coordinates, with_datum
from sensor_repair.world.occupancy import OccupancyMap

Algorithm = Callable[[Any, int, float], Any]
"""Takes a NetworkX graph, k and the range, and returns an x and a y for each new relay."""
_NEEDS_A_MODEL = "give either a range (--range) or a radio file (--radio)"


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
    elevation: RasterSource = None,
    map: MapSource = None,
    datum: tuple[float, float] | None = None,
    crs: str | int | None = None,
    cover: RasterSource = None,
) -> Verdict:
    """Tell whether the network survives any k - 1 failures, and find a smallest cut if not.

    The network is a Network, an array of x and y, a networkx graph or the path of a file.
    `links` names a file of measured links, and `crs` the positions' coordinate system;
    `read_network` takes all the other reading options.
    In place of `radio_range`, `radio` names a radio file, whose links cross the ground of
    `elevation` and the trees and buildings of `cover` (each a file, a folder or a list of them),
    and the walls of `map`. It may also be a LinkModel of your own, or any object with its `range`,
    `links`, `slack` and `shortened`.
    A network whose links are all measured needs neither, and no positions.
    The guarantee is "all" unless `gateways` names some ids, which implies "gateway".
    """
    gateways = _as_ids(gateways)
    model = link_model_of(radio_range, radio, elevation, map, cover, needed=False)
    requirement = requirement_from(locals(), model)
    warn_of_unused(requirement, elevation, map, cover)
    motes = _read(network, requirement, gateways=gateways, links=links, datum=datum, crs=crs)
    refuse_unknown_links(motes, requirement)
    warn_of_unused_roles(motes, requirement)
    return diagnose(motes, requirement)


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
    algorithm: str | Algorithm = "best",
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
    elevation: RasterSource = None,
    sites: Any = None,
    budget: int | None = None,
    max_slope: float | None = None,
    speed: float | None = None,
    climb_speed: float | None = None,
    endurance: float | None = None,
    drop_time: float = 0.0,
    reload_time: float = 0.0,
    vehicles: int = 1,
    fleet: FilePath | Sequence[Mapping[str, Any]] | None = None,
    order: str = "shortest",
    crs: str | int | None = None,
    cover: RasterSource = None,
) -> Plan:
    """Return a verified plan that makes the network k-connected.

    The network and `sites` are any that `check` takes, and the keywords are the flags of
    `sensor-repair plan`. Bad input raises InputError, and a network that cannot be mended raises
    NoPlanError. `fleet` is the path of a fleet file, or its list of vehicles as dictionaries.

    `algorithm` may be a function of your own: `algorithm(graph, k, radio_range)` is given the awake
    radios as `Verdict.to_networkx` gives them, and returns an x and a y for each new relay.
    """
    gateways = _as_ids(gateways)
    options = options_of(locals() | ({"algorithm": "best"} if callable(algorithm) else {}))
    model = link_model_of(radio_range, radio, options.elevation, options.map, options.cover)
    requirement = requirement_from(locals(), model)
    motes = _read(network, requirement, gateways=gateways, links=links, crs=crs, planning=True)
    if callable(algorithm):
        options = replace(options, algorithm=_own_algorithm(algorithm, with_datum(motes, datum)))
    warn_of_assumptions(motes, options, requirement)
    found = plan_repair(motes, requirement, options)
    warn_of_long_flights(found)
    return replace(found, algorithm=str(found.algorithm))  # It keeps no function, so it pickles.


def _as_ids(gateways: Any) -> list[str]:
    if gateways is None:
        return []
    one = isinstance(gateways, str) or not isinstance(gateways, Iterable)
    return [str(gateway) for gateway in ([gateways] if one else gateways)]


def _read(network: Any, requirement: Requirement, **options: Any) -> Network:
    radio = requirement.radio
    options |= {"hardware": radio.uses_hardware, "radio_range": range_of(radio)}
    motes = as_network(network, guarantee=requirement.guarantee, **options)
    if _is_path(network) or isinstance(network, Network) or hasattr(network, "nodes"):
        return motes
    return replace(motes, nodes={mote: int(mote) for mote in motes.ids})


def range_of(radio: LinkModel) -> float | None:
    """Return the scale that a file's positions are checked against, if there is one."""
    return None if radio is NO_PREDICTION else radio.range


def _own_algorithm(function: Algorithm, network: Network) -> OwnAlgorithm:
    def propose(problem: Problem) -> Any:
        awake = network.without(set(network.ids).difference(problem.fixed.ids))
        rows = [awake.index[radio] for radio in problem.fixed.ids]
        pairs = [(rows[a], rows[b]) for a, near in enumerate(problem.adjacency) for b in near]
        return function(as_networkx(awake, pairs), problem.k, problem.relay_radio.range)

    algorithm = OwnAlgorithm(f"{getattr(function, '__name__', type(function).__name__)}()")
    algorithm.propose = propose
    return algorithm


def draw(result: Verdict | Plan, ax: Any) -> Any:
    """Paint for the `draw` of both results."""
    from sensor_repair.views.picture import draw_check, draw_plan  # Matplotlib is slow to load.

    if isinstance(result, Plan):
        return draw_plan(result, ax)
    return draw_check(checked(result).network, checked(result).requirement, ax)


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
        hops = planned.hops if hops is None else hops
        fail = fail or planned.gateways_fail
    return requirement_of(given["k"], radio, guarantee, hops=hops, gateways_fail=fail)


def options_of(given: Mapping[str, Any]) -> PlanOptions:
    """Make the options of `plan`'s keywords, or of the command's flags of the same names."""
    values = {each.name: given[each.name] for each in fields(PlanOptions) if each.name in given}
    read: dict[str, Any] = {name: as_map(given[name]) for name in ("map", "keepout")}
    read["elevation"] = as_elevation(given.get("elevation"))
    read["cover"] = as_cover(given.get("cover"))
    if given.get("sites") is not None:
        radio = given.get("radio")
        own_hardware = radio is not None and (_is_path(radio) or _own_model(radio).uses_hardware)
        reading = {"links": False, "hardware": own_hardware, "keep_offline": True, "as_sites": True}
        guarantee = "gateway" if given.get("gateways") else given.get("guarantee")
        read["sites"] = as_network(given["sites"], guarantee=guarantee, crs=given["crs"], **reading)
    read["fleet"] = ()
    if (fleet := given.get("fleet")) is not None:
        own = {name: given[name] for name in ("start", "capacity", *SPEEDS, *TIMES)}
        usual = Carrier(kind=given["vehicle"], **own)
        read["fleet"] = read_fleet(fleet, usual) if _is_path(fleet) else fleet_from(fleet, usual)
    flight = Flight().changed(given["cruise_altitude"], given["release_altitude"])
    return PlanOptions(**values | read, flight=flight)


def link_model_of(
    radio_range: float | None,
    radio: FilePath | LinkModel | None,
    elevation: RasterSource,
    map: MapSource,
    cover: RasterSource,
    *,
    needed: bool = True,
) -> LinkModel:
    """Return the model of a range, or else of `radio`. Just one must be given, if `needed`."""
    if radio_range is None and radio is None and not needed:
        return NO_PREDICTION
    if (radio_range is None) == (radio is None):
        fault = "neither was" if radio is None else "not both"
        raise InputError(f"{_NEEDS_A_MODEL}; {fault}")
    if radio is None:
        return as_link_model(cast(float, radio_range))
    if _is_path(radio):
        return read_budget(cast(FilePath, radio), elevation, map, cover)
    return _own_model(radio)


def refuse_unknown_links(network: Network, requirement: Requirement) -> None:
    """Refuse a check with no link model, unless the links of every awake radio are measured."""
    unknown = sorted(set(network.ids) - network.measured - network.asleep)
    if requirement.radio is NO_PREDICTION and (unknown or not network.measured):
        whose = f"no links of {name_some(unknown)}" if network.measured else "no links"
        raise InputError(f"{_NEEDS_A_MODEL}; neither was, and the network lists {whose}")


def _is_path(radio: object) -> bool:
    return isinstance(radio, (str, os.PathLike))


def _own_model(radio: Any) -> LinkModel:
    if not any(hasattr(radio, member) for member in ("links", "slack", "shortened")):
        raise InputError(f"radio must be the path of a radio file or a link model, not {radio!r}")
    return as_link_model(radio)


def _notes_on_rasters(radio: LinkModel, elevation: object, cover: object) -> list[str]:
    unused = {"hills": elevation and not radio.elevation, "cover": cover and not radio.cover}
    if not (what := " or ".join(name for name, given in unused.items() if given)):
        return []
    if radio.is_disc:
        return [f"a range takes no account of {what}; links follow the ground only with --radio"]
    what = what.replace("hills", "elevation")
    return [f"the {what} has no bearing on the links of {radio.describe()}"]


def warn_of_unused(requirement: Requirement, elevation: object, map: object, cover: object) -> None:
    """Say which of a check's files have no bearing on its links."""
    notes = _notes_on_rasters(requirement.radio, elevation, cover)
    if map and not requirement.radio.walls:
        notes.append("the map has no bearing on links without a radio file that sets wall_loss")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)


def warn_of_unused_roles(network: Network, requirement: Requirement) -> None:
    """Point to guarantee gateway where a network has roles that only it reads."""
    roles: dict[str, Iterable[str]] = {
        "gateways": network.gateways,
        "motes with their own k": [mote for mote, k in network.own_k.items() if k],
        "radios that ask for no route": [mote for mote, k in network.own_k.items() if not k],
    }
    named = [f"{role} ({name_some(sorted(ids), 4)})" for role, ids in roles.items() if ids]
    if named and requirement.guarantee != "gateway":
        warn(
            f"the network names {' and '.join(named)}, which guarantee {requirement.guarantee} "
            "treats as plain motes; --guarantee gateway asks for each mote's route to a gateway"
        )


def warn_of_assumptions(network: Network, options: PlanOptions, requirement: Requirement) -> None:
    """Say what a request leaves to be guessed, and what in it has no effect."""
    _refuse_other_frames(with_datum(network, options.datum) if network.datum else network, options)
    warn_of_unused_roles(network, requirement)
    notes = _notes_on_ground(network, options, requirement)
    kinds, start = {carrier.kind for carrier in options.carriers}, options.carriers[0].start
    if options.has_fleet and start is None:
        notes.append(
            "no start was given, so trips begin at the first drop, and the way there is not "
            "counted; --start X,Y says where they begin"
        )
    if options.map and kinds == {"aerial"}:
        notes.append("the map does not bind an aerial vehicle; only a keep-out mask does")
    elif options.map:
        if start is None:
            notes.append(
                "no start was given, so the tour is taken to begin on the connected floor that "
                "holds the most motes; --start X,Y says where it does"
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
    starts = [each.start for each in options.carriers if each.start and any(each.start)]
    if datum and any(math.dist(datum, start) < 0.5 for start in starts):
        notes.append(
            "the start looks like a latitude and longitude, but is read as x and y in metres; "
            "to start at a place on Earth, give it as --datum, with --start 0,0"
        )
    if "aerial" not in kinds and options.flight != Flight():
        notes.append("altitudes are ignored without --vehicle aerial")
    hills = (
        options.elevation or requirement.radio.elevation or options.cover or requirement.radio.cover
    )
    if options.climb_speed and not (hills and "aerial" in kinds):
        notes.append("climbs are timed only for an aircraft over an elevation")
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)


def _refuse_other_frames(network: Network, options: PlanOptions) -> None:
    refuse_grid_coordinates(network, "the start", [c.start for c in options.carriers if c.start])
    for grid in filter(None, (options.map, options.keepout)):
        refuse_grid_coordinates(network, "the map", [grid.extent[::2]])
    if options.sites and not options.sites.datum:
        refuse_grid_coordinates(network, "the sites", options.sites.positions)


def _notes_on_ground(network: Network, options: PlanOptions, requirement: Requirement) -> list[str]:
    notes = _notes_on_rasters(requirement.radio, options.elevation, options.cover)
    kinds = {carrier.kind for carrier in options.carriers}
    if options.max_slope is None:
        if options.elevation and "ground" in kinds:
            notes.append(
                "the tour is taken to climb any slope; give --max-slope for a vehicle, or "
                "--vehicle foot if people carry the relays"
            )
    elif kinds == {"aerial"}:
        notes.append("slopes do not bind an aerial vehicle")
    elif options.carriers[0].start is None and not options.map:
        notes.append(
            "no start was given, so the tour is taken to begin on the connected gentle ground that "
            "holds the most motes; --start X,Y says where it does"
        )
    if options.sites and network.datum and not options.sites.datum:
        notes.append("the sites are in metres, so they are taken as x and y from the motes' datum")
    return notes
