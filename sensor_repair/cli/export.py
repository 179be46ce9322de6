"""`sensor-repair export`: a plan for an autopilot, a map viewer, a spreadsheet or Gazebo."""

import argparse
from dataclasses import replace

from sensor_repair.cli.arguments import Subparsers, add_rasters, number_pair, raster_paths
from sensor_repair.cli.plan import add_altitudes
from sensor_repair.errors import InputError, warn
from sensor_repair.formats.exports.missions import AUTOPILOTS
from sensor_repair.formats.exports.writing import SUFFIXES, export_plan
from sensor_repair.formats.files import check_outputs
from sensor_repair.formats.link_model import as_cover, as_elevation, as_map
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.world.datum import with_datum

_OVER_GROUND = (".plan", ".waypoints", ".sdf")


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("export", help="write a plan as a mission, a map or a world")
    parser.add_argument("plan", metavar="PLAN", help="a plan file")
    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", required=True, metavar="FILE", help=f"one of {' '.join(SUFFIXES)}")
    add("--datum", type=number_pair, metavar="LAT,LON", help="x = y = 0, if the plan has no datum")
    missions = parser.add_argument_group("missions")
    add_altitudes(missions, None)
    add = missions.add_argument
    add("--autopilot", choices=tuple(AUTOPILOTS), default="ardupilot", help="named in a .plan")
    add = parser.add_argument_group("worlds").add_argument
    add("--map", metavar="YAML", help="raise this map's walls in place of the plan's own")
    add_rasters(parser.add_argument_group("under a mission or a world, in place of the plan's"))
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the files, and print their names."""
    if arguments.map and not arguments.output.lower().endswith(".sdf"):
        raise InputError(
            "--map serves a .sdf world only; to route round obstacles, give it to plan"
        )
    if raster_paths(arguments) and not arguments.output.lower().endswith(_OVER_GROUND):
        raise InputError(f"--elevation and --cover serve only {', '.join(_OVER_GROUND)}")
    check_outputs([arguments.output], [arguments.plan, arguments.map, *raster_paths(arguments)])
    plan = read_plan(arguments.plan)
    if plan.datum and arguments.datum not in (None, plan.network.datum):
        raise InputError(
            f"{arguments.plan}: the plan has the datum {plan.datum.lat},{plan.datum.lon} already, "
            "and another would move its drops; leave --datum out, or plan again"
        )
    plan = replace(
        plan,
        network=with_datum(plan.network, arguments.datum),
        flight=plan.flight.changed(arguments.cruise_altitude, arguments.release_altitude),
    )
    if elevation := as_elevation(arguments.elevation):
        plan = replace(plan, elevation=elevation, base_ground=None)
    if cover := as_cover(arguments.cover):
        spec = plan.requirement.radio.spec
        plan = replace(plan, cover=spec.applied_to(cover) if spec else cover)
    for note in plan.warnings:
        warn(note)
    written = export_plan(
        plan, arguments.output, autopilot=arguments.autopilot, occupancy=as_map(arguments.map)
    )
    print("\n".join(map(str, written)) or "The plan has no drops, so there is no mission to write.")
    return 0
