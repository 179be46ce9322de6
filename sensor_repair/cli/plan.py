"""`sensor-repair plan`: place the relays that make a network meet its requirement."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from sensor_repair.api import read_site
from sensor_repair.cli import arguments as shared
from sensor_repair.cli.deadline import Deadline, first_interrupt_noted
from sensor_repair.cli.planned import read_requirement
from sensor_repair.cli.progress import progress_bar
from sensor_repair.errors import warn
from sensor_repair.formats.exports.writing import SUFFIXES
from sensor_repair.formats.files import check_outputs
from sensor_repair.formats.plan_file import write_plan
from sensor_repair.placement.algorithms import ALGORITHMS, SEARCHING
from sensor_repair.planning.fleet import ORDERS, VEHICLES, Flight
from sensor_repair.planning.options import ROBOT_RADIUS, PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.planner import plan_repair
from sensor_repair.planning.travel import warn_of_long_flights
from sensor_repair.views.wording import describe_plan, list_drops
from sensor_repair.world.walls import Walls


def register(subparsers: shared.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("plan", help="place the relays that repair a network")
    shared.add_network(parser)
    shared.add_requirement(parser)
    shared.add_radio(parser, map=False)
    add = shared.section(parser, shared.OUTPUT).add_argument
    add("-o", "--output", metavar="PLAN", help="write the plan file here")
    add("--plot", metavar="IMAGE", help="draw the network before and after the repair")
    add("--report", metavar="HTML", help="write a page for the field team")
    _add_places(parser)
    _add_vehicle(parser.add_argument_group("the vehicle"))
    _add_trips(parser.add_argument_group("trips and times").add_argument)
    add = parser.add_argument_group("the search").add_argument
    kinds = "best (the default) is our own search; the others are the paper's"
    add("--algorithm", choices=tuple(ALGORITHMS), default="best", help=kinds)
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same plan")
    add("--time-limit", type=float, metavar="S", help="search for this long, not a fixed amount")
    parser.set_defaults(run=run)


def _add_places(parser: argparse.ArgumentParser) -> None:
    add = shared.section(parser, shared.PLACES).add_argument
    metres = partial(add, type=float, default=0.0, metavar="M")
    add("--budget", type=int, metavar="N", help="place at most N relays, and name who is unserved")
    metres("--drop-error", help="keep the guarantee even if every drop misses by this much")
    metres("--min-separation", help="keep relays this far from each other and from motes")
    add("--map", metavar="YAML", help="a Nav2 map: the floor for a rover, and walls for --radio")
    add("--keepout", metavar="YAML", help="a Nav2 keep-out mask of areas that no vehicle enters")
    shared.add_siting(parser)


def _add_vehicle(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    carriers = "a rover (the default) or an aircraft drops the relays, or people mount them"
    add("--vehicle", choices=VEHICLES, default="ground", help=carriers)
    add("--start", type=shared.number_pair, metavar="X,Y", help="where each trip starts and ends")
    add("--capacity", type=int, metavar="N", help="the relays that one trip carries (default: all)")
    radius = f"the clearance to keep from obstacles (default: {ROBOT_RADIUS})"
    add("--robot-radius", type=float, default=ROBOT_RADIUS, metavar="M", help=radius)
    add_altitudes(group, Flight())


def _add_trips(add: Callable[..., object]) -> None:
    speed, seconds = (partial(add, type=float, metavar=unit) for unit in ("M_PER_S", "S"))
    speed("--speed", help="the vehicle's mean speed, which gives each drop a time")
    speed("--climb-speed", help="an aircraft's speed up and down over terrain (default: --speed)")
    seconds("--endurance", help="the longest that one trip may take")
    seconds("--drop-time", default=0.0, help="the time that each drop adds to a trip")
    seconds("--reload-time", default=0.0, help="the time between two trips of one vehicle")
    add("--vehicles", type=int, default=1, metavar="N", help="share the trips among N vehicles")
    add("--fleet", metavar="YAML", help="share the trips among this file's vehicles")
    orders = "bring the last vehicle home soonest (the default), or cut-off motes back soonest"
    add("--order", choices=ORDERS, default="shortest", help=orders)


def add_altitudes(parser: argparse._ActionsContainer, usual: Flight | None) -> None:
    """Add the flags that `Flight.changed` takes. Without `usual`, a plan supplies the defaults."""
    for stage in ("cruise", "release"):
        default = f"{getattr(usual, f'{stage}_altitude'):g}" if usual else "the plan's"
        text = f"an aircraft's {stage} height above the ground (default: {default})"
        text += "; without --elevation, the ground is level with the take-off point"
        parser.add_argument(f"--{stage}-altitude", type=float, metavar="M", help=text)


def run(arguments: argparse.Namespace) -> int:
    """Plan, write the files that were asked for, and print the summary."""
    _check_outputs(arguments)
    with Deadline(arguments.time_limit) as deadline:
        requirement = read_requirement(arguments)
        read = partial(shared.load_network, arguments, requirement.radio_range, planning=True)
        network, options = read_site(vars(arguments), requirement, read)
        deadline.expect(len(network))
        searches = options.algorithm in SEARCHING
        with progress_bar() as progress, first_interrupt_noted(searches) as interrupted:
            plan = plan_repair(
                network,
                requirement,
                options,
                progress=deadline.watching(progress),
                interrupted=interrupted,
                started=deadline.started,
            )
    plan = replace(plan, obstacles=Walls.of(options.map) if options.map else None)
    warn_of_long_flights(plan)
    saved = False
    try:
        if arguments.output:
            write_plan(plan, arguments.output)
            saved = True
        _draw(plan, options, arguments)
    finally:  # A full disk must not cost the result of a long search.
        if interrupted():
            print("The search was interrupted; this is the best verified plan so far.")
        print(describe_plan(plan))
        if plan.relays and not saved:
            print(f"\n{list_drops(plan)}")
    return 0


def _check_outputs(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output, arguments.plot, arguments.report], shared.inputs_of(arguments))
    if arguments.plot:
        from sensor_repair.views.picture import image_format  # Matplotlib is slow to load.

        image_format(arguments.plot)
    if arguments.output and (suffix := Path(arguments.output).suffix.lower()) in SUFFIXES:
        warn(f"{arguments.output} will be a plan file; `export` makes {suffix} files of it")


def _draw(plan: Plan, options: PlanOptions, arguments: argparse.Namespace) -> None:
    if arguments.plot:
        from sensor_repair.views.picture import write_picture

        write_picture(arguments.plot, plan, occupancy=options.map, keepout=options.keepout)
    if arguments.report:
        from sensor_repair.views.report import write_report

        write_report(arguments.report, plan, occupancy=options.map, keepout=options.keepout)
