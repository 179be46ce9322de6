"""Arguments that several commands share."""

import argparse
import math
from dataclasses import fields
from functools import partial
from typing import TypeAlias

from sensor_repair.formats.network_file import read_survey
from sensor_repair.formats.readers import options
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.geometry import Point
from sensor_repair.model.network import Network
from sensor_repair.requirements.guarantees import USUAL_GUARANTEE
from sensor_repair.requirements.requirement import GUARANTEES

Subparsers: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_network(
    parser: argparse.ArgumentParser,
    *,
    required: bool = True,
    metavar: str = "NETWORK",
    links: bool = True,
) -> None:
    """Add the network file and the flags that say how to read it, and its links."""
    kinds = "positions, as a table, xlsx, JSON, GeoJSON, KML, GPX, a shapefile, a graph or a mesh"
    parser.add_argument("network", metavar=metavar, nargs=None if required else "?", help=kinds)
    add = parser.add_argument_group("reading the file").add_argument
    assign = partial(add, type=_assignment, action="append")
    roles = ", ".join(options.MOTE_ROLES + options.LINK_ROLES)
    column = f"the column, by name or number, for one of {roles}"
    assign("--column", metavar="ROLE=NAME", help=column)
    where = "read only these rows, of motes or links; * is wild, and the flag may be repeated"
    assign("--where", metavar="COLUMN=VALUE", help=where)
    add("--skip-bad-rows", action="store_true", help="count faulty rows and leave them out")
    units = "the unit of x and y; with degrees, x is the longitude"
    add("--units", choices=options.UNITS, help=units)
    crs = "the positions' coordinate system, such as EPSG:32633; none keeps x and y as they are"
    add("--crs", metavar="CODE", help=crs)
    add("--number-repeats", action="store_true", help="keep rows that share an id, and number them")
    add("--keep-offline", action="store_true", help="count the radios that are marked offline")
    add("--keep-labels", action="store_true", help="count the points that label KML shapes")
    blurred = "what becomes of positions coarsened for privacy"
    add("--blurred", choices=options.BLURRED, help=blurred)
    add("--encoding", metavar="NAME", help="such as cp1251, where the file does not say")
    add("--decimal", choices=options.DECIMALS, help="the decimal mark, where 1,234 is unclear")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the layer of a GIS file")
    if links:
        _add_links(parser)
    else:
        parser.set_defaults(links=False, keep_offline=True)  # Mere points, not radios.


def _add_links(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("measured links")
    either = group.add_mutually_exclusive_group().add_argument
    either("--links", metavar="FILE", help="a source,target,quality table or a K7 trace")
    by_range = "ignore the links in the network's own file, and go by range"
    either("--no-links", dest="links", action="store_const", const=False, help=by_range)
    add = group.add_argument
    quality = f"the quality needed in both directions (default: {options.LINK_THRESHOLD})"
    add("--link-threshold", type=float, metavar="Q", help=quality)
    add("--both-ways", action="store_true", help="a link that is listed once runs both ways")
    suffix = "match ids by their ends, as 03-da-a8-79 to a879"
    add("--match-suffix", action="store_true", help=suffix)
    fate = f"what becomes of motes that the links never name (default: {ReadOptions.unmeasured})"
    add("--unmeasured", choices=options.UNMEASURED, help=fate)


def read_options(arguments: argparse.Namespace, radio_range: float | None = None) -> ReadOptions:
    """Collect the flags of `add_network`. A file is checked for `radio_range`, or else --range."""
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
    given["planning"] = getattr(arguments, "command", None) == "plan"
    return ReadOptions(columns=dict(arguments.column or ()), where=where, **given)


def load_network(arguments: argparse.Namespace, radio_range: float | None = None) -> Network:
    """Read the file that `add_network` asked for."""
    return read_survey(arguments.network, read_options(arguments, radio_range)).network


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals):
        raise argparse.ArgumentTypeError(f"expected two words with = between, not {text!r}")
    return name.strip(), value.strip()


def add_requirement(
    parser: argparse.ArgumentParser, *, required: bool = True, needs_range: bool = True
) -> None:
    """Add --range and -k. A command that has another way to tell links may not need the range."""
    add, needed = parser.add_argument, required and needs_range
    add("--range", type=float, required=needed, metavar="M", help="radio range in metres")
    add("-k", type=int, required=required, help="survive any k - 1 failures")


def add_guarantee(parser: argparse.ArgumentParser, usual: str | None = USUAL_GUARANTEE) -> None:
    """Add the flags that `api.requirement_from` reads; `read_options` takes the gateways."""
    add = parser.add_argument_group("the guarantee").add_argument
    kinds = "all pairs of radios, all pairs of motes, or a route from each mote to a gateway"
    default = usual or "the plan's, or all"
    add("--guarantee", choices=GUARANTEES, default=usual, help=f"{kinds} (default: {default})")
    gateway = "a radio where routes end; may be repeated, and implies --guarantee gateway"
    add("--gateway", dest="gateways", action="append", metavar="ID", help=gateway)
    add("--hops", type=int, metavar="H", help="the most links in a route (default: no limit)")
    add("--gateways-fail", action="store_true", help="count gateways among the radios that fail")


def number_pair(text: str) -> Point:
    """Parse `A,B`."""
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not (math.isfinite(first) and math.isfinite(second)):
        raise argparse.ArgumentTypeError(f"expected two numbers with a comma between, not {text!r}")
    return first, second
