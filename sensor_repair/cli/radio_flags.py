"""The flags of a real radio and of real ground, which several commands share."""

import argparse

from sensor_repair.api import link_model_of, requirement_from
from sensor_repair.cli.arguments import number_pair
from sensor_repair.formats.link_model import as_cover, as_elevation, as_map
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.world.walls import Walls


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


def read_requirement(
    arguments: argparse.Namespace, planned: Requirement | None = None
) -> Requirement:
    """Return what the flags ask for. What they leave open is as a plan was `planned`.

    The files of the rasters and of --map are replaced in `arguments` by what they hold, and
    --guarantee by the one that is meant.
    """
    arguments.elevation = as_elevation(arguments.elevation)
    arguments.cover = as_cover(arguments.cover)
    arguments.map = as_map(arguments.map)
    if planned and arguments.range is None and arguments.radio is None:
        model = _adopt(planned.radio, arguments)
    else:
        given = arguments.range, arguments.radio, arguments.elevation, arguments.map
        model = link_model_of(*given, arguments.cover, needed=arguments.command != "check")
    requirement = requirement_from(vars(arguments), model, planned)
    arguments.guarantee = requirement.guarantee
    return requirement


def _adopt(stored: LinkModel, arguments: argparse.Namespace) -> LinkModel:
    """Fill in the flag that the model stands for. The rasters and --map overrule its own."""
    if stored.spec is None:
        arguments.range = stored.range if stored.is_disc else None
        return stored
    arguments.radio = arguments.plan
    walls = Walls.of(arguments.map) if arguments.map and stored.spec.wall_loss else stored.walls
    elevation, cover = arguments.elevation or stored.elevation, arguments.cover or stored.cover
    return LinkBudget(stored.spec, elevation, walls, cover=cover)
