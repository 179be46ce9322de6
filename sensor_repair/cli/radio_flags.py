"""The flags of a real radio and of real ground, which several commands share."""

import argparse

from sensor_repair.cli.arguments import number_pair


def add_radio(parser: argparse.ArgumentParser, *, required: bool = False, map: bool = True) -> None:
    """Add --radio and the rasters, and --map unless the command has its own."""
    group = parser.add_argument_group("real radios, in place of --range")
    add = group.add_argument
    add("--radio", metavar="YAML", required=required, help="a link budget: power, gains and masts")
    add_rasters(group)
    if map:
        add("--map", metavar="YAML", help="a Nav2 map, each wall of which costs a link wall_loss")


def add_rasters(parser: argparse._ActionsContainer) -> None:
    """Add --elevation and --cover."""
    for flag, text in (
        ("--elevation", "the ground's height, as GeoTIFF, SRTM .hgt or ASCII grid"),
        ("--cover", "trees, buildings and water: ESA WorldCover's classes, or canopy heights"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar="FILE_OR_FOLDER", help=text)


def raster_paths(arguments: argparse.Namespace) -> list[str]:
    """Return what those two flags name."""
    return [*(arguments.elevation or ()), *(arguments.cover or ())]


def add_datum(parser: argparse.ArgumentParser) -> None:
    """Add --datum."""
    text = "the place on Earth of x = y = 0"
    parser.add_argument("--datum", type=number_pair, metavar="LAT,LON", help=text)


def add_siting(parser: argparse._ActionsContainer) -> None:
    """Add --sites and --max-slope, which `api.options_of` reads."""
    add = parser.add_argument
    add("--sites", metavar="FILE", help="the only places for relays; read like NETWORK")
    add("--max-slope", type=float, metavar="DEGREES", help="the steepest ground for a rover")


def radio_inputs(arguments: argparse.Namespace) -> list[str | None]:
    """Return the files that these flags name, so that no output replaces one."""
    names = ("radio", "map", "sites")
    return [*(getattr(arguments, name, None) for name in names), *raster_paths(arguments)]
