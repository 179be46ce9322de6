"""Warnings of what a request to check or plan leaves to be guessed, or gives to no effect."""

import math
import warnings
from collections.abc import Iterable, Iterator

from sensor_repair.errors import InputWarning, warn
from sensor_repair.model.network import Network
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.options import PlanOptions
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import name_some
from sensor_repair.world.datum import with_datum

_NO_START = "no start was given, so {}; --start X,Y says where {}"
_ON_MOST = "the tour is taken to begin on the connected {} that holds the most motes"


def warn_of_unused(requirement: Requirement, elevation: object, map: object, cover: object) -> None:
    """Say which of a check's files have no bearing on its links."""
    notes = list(_on_rasters(requirement.radio, elevation, cover))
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
    if named and not requirement.to_gateways:
        warn(
            f"the network names {' and '.join(named)}, which guarantee {requirement.guarantee} "
            "treats as plain motes; --guarantee gateway asks for each mote's route to a gateway"
        )


def warn_of_assumptions(network: Network, options: PlanOptions, requirement: Requirement) -> None:
    """Say what a request for a plan leaves to be guessed, and what in it has no effect."""
    warn_of_unused_roles(network, requirement)
    for note in (
        *_on_rasters(requirement.radio, options.elevation, options.cover),
        *_on_vehicles(options, requirement.radio),
        *_on_frames(network, options),
    ):
        warnings.warn(note, InputWarning, stacklevel=4)


def _on_rasters(radio: LinkModel, elevation: object, cover: object) -> Iterator[str]:
    unused = {"hills": elevation and not radio.elevation, "cover": cover and not radio.cover}
    what = " or ".join(name for name, given in unused.items() if given)
    if what and radio.is_disc:
        yield f"a range takes no account of {what}; links follow the ground only with --radio"
    elif what:
        what = what.replace("hills", "elevation")
        yield f"the {what} has no bearing on the links of {radio.describe()}"


def _on_vehicles(options: PlanOptions, radio: LinkModel) -> Iterator[str]:
    kinds, start = {carrier.kind for carrier in options.carriers}, options.carriers[0].start
    if options.max_slope is None and options.elevation and "ground" in kinds:
        yield (
            "the tour is taken to climb any slope; give --max-slope for a vehicle, or "
            "--vehicle foot if people carry the relays"
        )
    if kinds == {"aerial"}:
        if options.max_slope:
            yield "slopes do not bind an aerial vehicle"
        if options.map:
            yield "the map does not bind an aerial vehicle; only a keep-out mask does"
    elif start is None and (options.map or options.max_slope):
        ground = "floor" if options.map else "gentle ground"
        yield _NO_START.format(_ON_MOST.format(ground), "it does")
    if start is None and options.has_fleet:
        uncounted = "trips begin at the first drop, and the way there is not counted"
        yield _NO_START.format(uncounted, "they begin")
    if options.keepout and not options.keepout.forbidden.any():
        yield "the keep-out mask has no fully occupied cell, so it forbids nothing"
    if "aerial" not in kinds and options.flight != Flight():
        yield "altitudes are ignored without --vehicle aerial"
    hills = options.elevation or radio.elevation or options.cover or radio.cover
    if options.climb_speed and not (hills and "aerial" in kinds):
        yield "climbs are timed only for an aircraft over an elevation"


def _on_frames(network: Network, options: PlanOptions) -> Iterator[str]:
    if options.sites and network.datum and not options.sites.datum:
        yield "the sites are in metres, so they are taken as x and y from the motes' datum"
    if options.map and len(network) and any(each.kind != "aerial" for each in options.carriers):
        left, right, bottom, top = options.map.extent
        x, y = with_datum(network, options.datum).positions.T
        if not ((left <= x) & (x <= right) & (bottom <= y) & (y <= top)).any():
            yield (
                f"no mote is on the map (x {left:g} to {right:g}, y {bottom:g} to {top:g}); for "
                "latitudes and longitudes, --datum LAT,LON says where the map's x = y = 0 is"
            )
    datum = options.datum or network.datum
    starts = [each.start for each in options.carriers if each.start and any(each.start)]
    if datum and any(math.dist(datum, start) < 0.5 for start in starts):
        yield (
            "the start looks like a latitude and longitude, but is read as x and y in metres; "
            "to start at a place on Earth, give it as --datum, with --start 0,0"
        )
