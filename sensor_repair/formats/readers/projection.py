"""The coordinate system that a file states, wherever it does, and the way from it to WGS 84."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.plausibility import bulk_of, look_like_degrees
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.headings import bare
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import GRIDS
from sensor_repair.geometry import Mask, Points, as_points, lengths
from sensor_repair.world.datum import NEAR_THE_ORIGIN

System = Any
"""A pyproj CRS. That library is slow to load, and most planar files never need it."""

MENTION = re.compile(
    r"epsg|srid|wkid|\b([cs]rs|utm|mga)|projection|coordinate system|merc(ator)?\b|state ?plane"
    r"|lambert|gauss|national grid",
    re.IGNORECASE,
)
_DEFINITION = re.compile(r"\b[A-Z_]+CR?S\[.*|\+proj=.*|urn:ogc:\S+", re.DOTALL)
_CODE = re.compile(r"\b(?:epsg|esri|srid|wkid|crs|srs)(?: code)?\W{0,4}(?:0/)?(\d{4,6})\b", re.I)
_ZONE = re.compile(r"utm\W*(?:zone\W*)?(\d\d?) ?(north|south|[c-hj-np-x]\b)?", re.IGNORECASE)
_DATUMS = ("NAD83", "NAD27", "ETRS89", "ED50", "WGS 72", "SIRGAS 2000")
_WEB_MERCATOR = ("102100", "102113", "900913")
_BAND_S = (3_540_000, 4_440_000)
"""The northings at which "33S" may be a band of the northern hemisphere."""
_BEYOND_ITS_AREA = 15
"""Degrees. Norway uses one UTM zone for up to 13 past its edge."""


def find_system(table: Table, axes: Axes, points: Points) -> System | None:
    """Return the system of the positions: the user's, the format's, or one in the file's words."""
    options = table.options
    if options.crs == "none":
        return None
    statements = [] if table.mapped else list(dict.fromkeys(_statements(table, axes)))
    if options.crs is None and not (table.crs or statements):
        return None
    points = points[np.isfinite(points).all(axis=1)]
    northing = float(np.median(points[:, 1])) if len(points) else 0.0
    texts = list(filter(None, [table.crs, *statements]))
    systems = [system for text in texts for system in _systems_in(text, northing)]
    angles = "lat" in axes or _are_degrees(points, systems)
    stated = {each.name: each for each in systems if table.mapped or each.is_geographic == angles}
    if options.crs is not None and not (options.as_sites and stated):
        given = _required(str(options.crs), northing, "crs")
        if given.is_projected and "lat" in axes and np.abs(points).max(initial=0) <= 360:
            table.warn(f"holds latitudes and longitudes, so {given.name} is not applied to them")
            return None
        return given
    if table.mapped and table.crs:
        return _required(table.crs, northing, f'{table.source.name}: the "crs"')
    if len(stated) > 1:
        raise table.error(
            f"states both {' and '.join(list(stated)[:2])}; choose rows with --where, or give the "
            "system of all with --crs"
        )
    if not (stated or angles):
        table.warn(
            f"{texts[0][:60]!r} does not name the system of x and y for certain, so they are "
            "taken as distances on the ground; --crs EPSG:CODE places them on Earth"
        )
    return next(iter(stated.values()), None)


def _are_degrees(points: Points, systems: list[System]) -> bool:
    """A file may state WGS 84 for its origin alone; its x and y then lie around 0,0."""
    if not len(points) or (np.abs(points) > (180, 90)).any():
        return False
    middle, width = bulk_of(points)
    said = any(system.is_geographic for system in systems) and np.hypot(*middle) > width
    return bool(said or look_like_degrees(points))


def _statements(table: Table, axes: Axes) -> Iterator[str]:
    """Yield each note, heading and cell that may name a system."""
    headings = [column.name.replace("_", " ") for column in axes.values()]
    for text in (*table.notes, *headings):
        named = any(grid.search(text) for grid in GRIDS.values()) or _DEFINITION.search(text)
        # UTM with no zone says no more than "easting" does.
        if named or _ZONE.search(text) or MENTION.search(re.sub("(?i)utm", "", text)):
            yield text
    for column in table.find("crs"):
        yield from filter(None, column.texts)
    gridded = any(re.search("(?i)utm|east", heading) for heading in headings)
    details = [column.texts for column in table.find("zone detail")]
    for zones in table.find("zone", "usual", *["likely"] * gridded):
        rows = set(map(" ".join, zip(zones.texts, *details, strict=True)))
        if all(re.match(r"(\d\d?( ?[C-Xc-x]|\b)|\s|$)", row) for row in rows):
            yield from (f"UTM zone {row}" for row in sorted(rows) if row[:1].isdecimal())


def _required(text: str, northing: float, what: str) -> System:
    for system in _systems_in(text, northing):
        return system
    raise InputError(f"{what} {text[:80]!r} is unknown; give a code, as in --crs EPSG:32633")


def _systems_in(text: str, northing: float) -> list[System]:
    """Return the horizontal systems that a text defines, or names by a code or in words."""
    text = text.strip()[:10_000]
    if definition := _DEFINITION.search(text):
        return _known([definition[0]])
    codes = [text] if text.isdecimal() else _CODE.findall(text)
    codes = ["3857" if code in _WEB_MERCATOR else code for code in codes]
    title = text.rpartition(":")[2].strip(" ,.")
    return (
        _known(f"{'ESRI' if len(code) > 5 else 'EPSG'}:{code}" for code in codes)
        or _known([*_utm_zones(text, northing), *(c for c in GRIDS if GRIDS[c].search(text))])
        # The library takes the nearest name that it knows, which may be another place's.
        or [each for each in _known([title]) if bare(each.name) == bare(title)]
    )


def _known(spellings: Iterable[str]) -> list[System]:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    systems = []
    for spelling in spellings:
        with suppress(CRSError):
            systems.append(CRS.from_user_input(spelling).to_2d())
    return [crs for crs in systems if crs.is_projected or crs.is_geographic or crs.is_engineering]


def _utm_zones(text: str, northing: float) -> Iterator[str]:
    """Yield the full name of each zone whose hemisphere is certain."""
    folded = re.sub(r"\W", "", text.upper())
    datum = next((name for name in _DATUMS if name.replace(" ", "") in folded), "WGS 84")
    if " / " in text and datum == "WGS 84" and "WGS" not in folded:  # The full name of another.
        return
    for zone, letter in _ZONE.findall(text.upper()):
        if letter == "S" and _BAND_S[0] < northing < _BAND_S[1] and " / " not in text:
            continue
        if 1 <= int(zone) <= 60 and (letter or datum.startswith(("NAD", "E"))):
            south = letter in ("S", "SOUTH") or "" < letter < "N"
            yield f"{datum} / UTM zone {int(zone)}{'S' if south else 'N'}"


def metres_in(system: System) -> float:
    """Return the length of a planar system's unit."""
    return float(system.axis_info[0].unit_conversion_factor)


def to_wgs84(table: Table, points: Points, system: System) -> Points | None:
    """Return the latitude and longitude of each x and y; None if they are a site's own after all.

    x is the easting or the longitude, in the system's unit.
    """
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if system.is_engineering or not len(points):
        return None
    try:
        transformer = Transformer.from_crs(system, "EPSG:4326", always_xy=True)
    except ProjError as error:
        raise table.error(f"{system.name} cannot be converted to WGS 84") from error
    degrees = np.column_stack(transformer.transform(*points.T.tolist()))[:, ::-1]
    sound = np.isfinite(degrees).all(axis=1)
    table.reject_where(~sound, lambda _: f"x and y are no place in {system.name}")
    if system.is_projected and sound.any():
        beyond = _beyond_area(system, *np.median(degrees[sound], axis=0))
        if beyond and np.abs(points[sound]).max() * metres_in(system) <= NEAR_THE_ORIGIN + 1:
            table.warn(f"x and y are too small for {system.name}, so they are not placed on Earth")
            return None
        if beyond > _BEYOND_ITS_AREA:
            raise table.error(
                f"in {system.name} the site would lie {beyond:.0f}° outside that system's area; "
                "x must be the easting (--column x=NAME), or give another --crs, or --crs none"
            )
    return degrees


def are_in_grid(others: Sequence[Sequence[float]], own: Points) -> Mask:
    """Tell which x and y lie nearer to a table's `own` than to 0,0."""
    given, own = as_points(others), own[np.isfinite(own).all(axis=1)]
    return lengths(given - (np.median(own, axis=0) if len(own) else 0)) < lengths(given)


def keeps_distances(system: System, degrees: Points) -> bool:
    """Tell whether a grid's scale is true to 1% at a site. Web Mercator's seldom is."""
    from pyproj import Proj

    lat, lon = np.nanmedian(degrees, axis=0).tolist()
    return bool(abs(Proj(system).get_factors(lon, lat).meridional_scale - 1) < 0.01)


def _beyond_area(system: System, lat: float, lon: float) -> float:
    """Return the degrees by which a place lies outside a system's area of use, if it has one."""
    if (area := system.area_of_use) is None:
        return 0.0
    width, east = (area.east - area.west) % 360 or 360, (lon - area.west) % 360
    return float(max(0, area.south - lat, lat - area.north, min(east - width, 360 - east)))
