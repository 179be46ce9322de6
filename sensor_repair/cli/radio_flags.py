"""The flags of a real radio and of real ground, which several commands share."""

import argparse

from sensor_repair.cli.arguments import LINKS, PLACES, number_pair, section
from sensor_repair.cli.parser import READING


def add_radio(parser: argparse.ArgumentParser, *, required: bool = False, map: bool = True) -> None:
    """Add --radio and the rasters, and --map unless the command has its own."""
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


def add_datum(parser: argparse.ArgumentParser) -> None:
    """Add --datum."""
    text = "the place on Earth of x = y = 0 (default, for positions in degrees: their centre)"
    section(parser, READING).add_argument("--datum", type=number_pair, metavar="LAT,LON", help=text)


def add_siting(parser: argparse.ArgumentParser) -> None:
    """Add --sites and --max-slope."""
    add = section(parser, PLACES).add_argument
    add("--sites", metavar="FILE", help="put relays only on these places; read as NETWORK is")
    add("--max-slope", type=float, metavar="DEGREES", help="keep a rover off steeper ground")


def radio_inputs(arguments: argparse.Namespace) -> list[str | None]:
    """Return the files that these flags name, so that no output replaces one."""
    names = ("radio", "map", "sites")
    return [*(getattr(arguments, name, None) for name in names), *raster_paths(arguments)]
