"""The Python API: the work of the `check` and `plan` commands, without ROS."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from sensor_repair.assumptions import warn_of_assumptions, warn_of_unused, warn_of_unused_roles
from sensor_repair.errors import InputError
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.fleet_file import fleet_from, read_fleet
from sensor_repair.formats.link_model import (
    MapSource,
    RasterSource,
    as_cover,
    as_elevation,
    as_map,
    read_budget,
)
from sensor_repair.formats.network_file import as_network
from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.model.notebook import as_networkx
from sensor_repair.placement.algorithms import OwnAlgorithm
from sensor_repair.placement.problem import Problem
from sensor_repair.planning.fleet import SPEEDS, TIMES, Carrier, Flight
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
from sensor_repair.world.walls import Walls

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
    `read_network` takes all the other reading options. The guarantee is "all" unless `gateways`
    names some ids, which implies "gateway".

    In place of `radio_range`, `radio` names a radio file, whose links cross the ground of
    `elevation` and the trees and buildings of `cover` (each a file, a folder or a list of them),
    and the walls of `map`. It may also be a LinkModel of your own, or any object with its `range`,
    `links`, `slack` and `shortened`. A network whose links are all measured needs neither.

    >>> check([(0, 0), (8, 0), (16, 0)], radio_range=10, k=2).cut
    ('1',)
    """
    gateways, map = _as_ids(gateways), as_map(map)
    model = link_model_of(radio_range, radio, elevation, map, cover, needed=False)
    requirement = requirement_from(locals(), model)
    warn_of_unused(requirement, elevation, map, cover)
    reading = {"gateways": gateways, "links": links, "datum": datum, "crs": crs}
    motes = _read(network, requirement, used_with=places_in(locals()), **reading)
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
    map: MapSource = None,
    keepout: MapSource = None,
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
    `sensor-repair plan`. Bad input raises InputError, and a network that cannot be repaired
    raises NoPlanError. `fleet` is a fleet file, or its list of vehicles as dictionaries.

    `algorithm` may be a function of your own: `algorithm(graph, k, radio_range)` is given the awake
    radios as `Verdict.to_networkx` gives them, and returns an x and a y for each new relay.

    >>> len(plan([(0, 0), (25, 0)], radio_range=10, k=1).relays)
    2
    """
    gateways, map = _as_ids(gateways), as_map(map)
    elevation, cover = as_elevation(elevation), as_cover(cover)
    given = locals() | ({"algorithm": "best"} if callable(algorithm) else {})
    requirement = requirement_from(given, link_model_of(radio_range, radio, elevation, map, cover))
    reading = {"gateways": gateways, "links": links, "crs": crs, "planning": True}
    motes, options = read_site(given, requirement, partial(_read, network, requirement, **reading))
    if isinstance(network, Network) and not datum:  # Its reader could not know of the options.
        refuse_grid_coordinates(network, "the start, map or sites", places_in(vars(options)))
    if callable(algorithm):
        options = replace(options, algorithm=_own_algorithm(algorithm, with_datum(motes, datum)))
    found = plan_repair(motes, requirement, options)
    found = replace(found, obstacles=Walls.of(options.map) if options.map else None)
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


def read_site(
    given: Mapping[str, Any], requirement: Requirement, read: Callable[..., Network]
) -> tuple[Network, PlanOptions]:
    """Return the network and the options of `plan`'s keywords or flags, in one frame.

    `read(used_with=places)` reads the network.
    """
    options = _options_of(given)
    network = read(used_with=places_in(vars(options)))
    if options.sites and options.sites.datum and not (network.datum or options.datum):
        options = replace(options, sites=_read_sites(given, used_with=network.positions[:1]))
    warn_of_assumptions(network, options, requirement)
    return network, options


def places_in(given: Mapping[str, Any]) -> list[Point]:
    """Return the x and y of each start and map that is given with a network, and of the sites."""
    places = [given.get("start"), *(carrier.start for carrier in given.get("fleet") or ())]
    for name in ("map", "keepout"):
        places.append(grid.origin if (grid := as_map(given.get(name))) else None)
    sites = _read_sites(given) if _is_path(given.get("sites")) else given.get("sites")
    if sites and not sites.datum:
        places.append(np.median(sites.positions, axis=0).tolist())
    return [place for place in places if place is not None]


def _options_of(given: Mapping[str, Any]) -> PlanOptions:
    values = {each.name: given[each.name] for each in fields(PlanOptions) if each.name in given}
    values |= {"keepout": as_map(given["keepout"]), "sites": _read_sites(given), "fleet": ()}
    if (fleet := given["fleet"]) is not None:
        own = {name: given[name] for name in ("start", "capacity", *SPEEDS, *TIMES)}
        usual = Carrier(kind=given["vehicle"], **own)
        values["fleet"] = read_fleet(fleet, usual) if _is_path(fleet) else fleet_from(fleet, usual)
    flight = Flight().changed(given["cruise_altitude"], given["release_altitude"])
    return PlanOptions(**values, flight=flight)


def _read_sites(given: Mapping[str, Any], **reading: Any) -> Network | None:
    if given["sites"] is None:
        return None
    radio, guarantee = given["radio"], "gateway" if given["gateways"] else given["guarantee"]
    own_hardware = radio is not None and (_is_path(radio) or _own_model(radio).uses_hardware)
    reading |= {"links": False, "hardware": own_hardware, "keep_offline": True, "as_sites": True}
    return as_network(given["sites"], guarantee=guarantee, crs=given["crs"], **reading)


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
