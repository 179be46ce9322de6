"""Arguments that several commands share."""

import argparse
import math
from dataclasses import fields
from functools import partial
from typing import Any, TypeAlias

from sensor_repair.api import places_in
from sensor_repair.cli.parser import MEASURED, READING
from sensor_repair.formats.network_file import read_survey
from sensor_repair.formats.readers import options
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.requirements.guarantees import USUAL_GUARANTEE
from sensor_repair.requirements.requirement import GUARANTEES

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
LINKS, OUTPUT, PLACES = "which radios are linked", "output", "where relays may go"


def section(parser: argparse.ArgumentParser, title: str) -> argparse._ArgumentGroup:
    """Return the group of flags with this title, which is made when it is first asked for."""
    found = (group for group in parser._action_groups if group.title == title)
    return next(found, None) or parser.add_argument_group(title)


def add_network(
    parser: argparse.ArgumentParser,
    *,
    required: bool = True,
    metavar: str = "NETWORK",
    links: bool = True,
) -> None:
    """Add the network file and the flags that say how to read it, and its links."""
    kinds = "a file of positions: a table, xlsx, JSON, GeoJSON, KML, GPX, shapefile, graph or mesh"
    parser.add_argument("network", metavar=metavar, nargs=None if required else "?", help=kinds)
    add = section(parser, READING).add_argument
    assign = partial(add, type=_assignment, action="append")
    switch = partial(add, action="store_true")
    roles = ", ".join(options.MOTE_ROLES + options.LINK_ROLES)
    column = f"name or number the column that has a role, such as id=mac; the roles are {roles}"
    assign("--column", metavar="ROLE=NAME", help=column)
    where = "read only these rows of motes or links; * matches anything; may be repeated"
    assign("--where", metavar="COLUMN=VALUE", help=where)
    switch("--skip-bad-rows", help="leave out faulty rows with a warning, and read the rest")
    units = "the unit of x and y; with degrees, x is the longitude"
    add("--units", choices=options.UNITS, help=units)
    crs = "the positions' coordinate system, such as EPSG:32633; none keeps x and y as they are"
    add("--crs", metavar="CODE", help=crs)
    switch("--number-repeats", help="keep the rows that share an id, and number them")
    switch("--keep-offline", help="count the radios that the file marks as offline")
    switch("--keep-labels", help="count the points that only label a KML file's shapes")
    blurred = "what to do with positions that a radio has coarsened for privacy"
    add("--blurred", choices=options.BLURRED, help=blurred)
    add("--encoding", metavar="NAME", help="the text's encoding, such as cp1251")
    add("--decimal", choices=options.DECIMALS, help="the decimal mark, where 1,234 is unclear")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the layer of a GIS file")
    if links:
        _add_links(section(parser, MEASURED))
    else:
        parser.set_defaults(links=False, keep_offline=True)  # Mere points, not radios.


def _add_links(group: argparse._ArgumentGroup) -> None:
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    either("--links", metavar="FILE", help="a table of source, target and quality, or a K7 trace")
    by_range = "ignore the links in the network's own file, and predict them instead"
    either("--no-links", dest="links", action="store_const", const=False, help=by_range)
    quality = f"the quality that a link needs both ways, 0 to 1 (default: {options.LINK_THRESHOLD})"
    add("--link-threshold", type=float, metavar="Q", help=quality)
    add("--both-ways", action="store_true", help="take a link that is listed once to run both ways")
    suffix = "match the ids of links and motes by their ends, as 03-da-a8-79 to a879"
    add("--match-suffix", action="store_true", help=suffix)
    fate = "motes that no link names are unlinked (the default), linked by range, or left out"
    add("--unmeasured", choices=options.UNMEASURED, help=fate)


def add_requirement(parser: argparse.ArgumentParser, usual: str | None = USUAL_GUARANTEE) -> None:
    """Add --range, and the flags that `requirement_from` reads. `usual` is the guarantee."""
    add = section(parser, "what the network must survive").add_argument
    text = "survive any k - 1 failures: 1 is merely connected, and 2 outlives any one radio"
    add("-k", type=int, help=text)
    gateway = "a radio where routes end; may be repeated, and implies --guarantee gateway"
    add("--gateway", dest="gateways", action="append", metavar="ID", help=gateway)
    kinds = "keep all radios connected (the default), only the motes, or each mote to a gateway"
    add("--guarantee", choices=GUARANTEES, default=usual, help=kinds)
    add("--hops", type=int, metavar="H", help="the most links in a route to a gateway")
    add("--gateways-fail", action="store_true", help="count gateways among the radios that fail")
    text = "link every two radios that are at most this many metres apart"
    section(parser, LINKS).add_argument("--range", type=float, metavar="M", help=text)


def add_radio(parser: argparse.ArgumentParser, *, required: bool = False, map: bool = True) -> None:
    """Add --radio, the rasters and --datum, and --map unless the command has its own."""
    text = "the place on Earth of x = y = 0 (default, for positions in degrees: their centre)"
    section(parser, READING).add_argument("--datum", type=number_pair, metavar="LAT,LON", help=text)
    group = section(parser, LINKS)
    text = "predict links from a radio file, which gives the power, the gains and the masts"
    group.add_argument("--radio", metavar="YAML", required=required, help=text)
    add_rasters(group)
    if map:
        text = "a Nav2 map; each wall that a link crosses costs the radio file's wall_loss"
        group.add_argument("--map", metavar="YAML", help=text)


def add_rasters(parser: argparse._ActionsContainer) -> None:
    """Add --elevation and --cover."""
    for flag, text in (
        ("--elevation", "the ground's height, as GeoTIFF, SRTM .hgt or ASCII grid files"),
        ("--cover", "trees, buildings and water, as ESA WorldCover classes or canopy heights"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar="PATH", help=text)


def raster_paths(arguments: argparse.Namespace) -> list[str]:
    """Return what those two flags name."""
    return [*(arguments.elevation or ()), *(arguments.cover or ())]


def add_siting(parser: argparse.ArgumentParser) -> None:
    """Add --sites and --max-slope."""
    add = section(parser, PLACES).add_argument
    add("--sites", metavar="FILE", help="put relays only on these places; read as NETWORK is")
    add("--max-slope", type=float, metavar="DEGREES", help="keep a rover off steeper ground")


def inputs_of(arguments: argparse.Namespace) -> list[str | None]:
    """Return the files that a command is told to read, so that no output replaces one."""
    names = ("network", "links", "plan", "radio", "map", "keepout", "sites", "fleet")
    return [*(getattr(arguments, name, None) for name in names), *raster_paths(arguments)]


def read_options(
    arguments: argparse.Namespace, radio_range: float | None = None, **own: Any
) -> ReadOptions:
    """Collect the flags of `add_network`. A file is checked for `radio_range`, or else --range.

    `own` are further options, among which must be `used_with`.
    """
    where: dict[str, list[str]] = {}
    for column, value in arguments.where or ():
        where.setdefault(column, []).append(value)
    # A flag fills the option of its name. --datum is the command's to apply.
    names = {option.name for option in fields(ReadOptions)} - {"columns", "where", "datum"}
    given = {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
    if given.get("gateways"):
        given["guarantee"] = "gateway"
    given["hardware"] = getattr(arguments, "radio", None) is not None
    given["radio_range"] = radio_range or getattr(arguments, "range", None)
    given |= own or {"used_with": places_in(vars(arguments))}
    return ReadOptions(columns=dict(arguments.column or ()), where=where, **given)


def load_network(
    arguments: argparse.Namespace, radio_range: float | None = None, **own: Any
) -> Network:
    """Read the file that `add_network` asked for."""
    return read_survey(arguments.network, read_options(arguments, radio_range, **own)).network


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected two words with = between, not {text!r}")
    return name.strip(), value.strip()


def number_pair(text: str) -> Point:
    """Parse `A,B`."""
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not (math.isfinite(first) and math.isfinite(second)):
        raise argparse.ArgumentTypeError(f"expected two numbers with a comma between, not {text!r}")
    return first, second
