"""`sensor-repair demo`: damage a simulated network, and watch the real nodes repair it."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

from sensor_repair.api import link_model_of, requirement_from
from sensor_repair.assumptions import warn_of_unused_roles
from sensor_repair.cli.arguments import (
    Subparsers,
    add_network,
    add_radio,
    add_requirement,
    add_siting,
    load_network,
    raster_paths,
)
from sensor_repair.cli.demo import gazebo
from sensor_repair.cli.demo.interactive import serve
from sensor_repair.cli.demo.scripted import ScriptedDemo
from sensor_repair.cli.demo.site import DAMAGED, FINAL, PICTURE, Site, repair_test, write_record
from sensor_repair.errors import InputError, SensorRepairError, file_errors
from sensor_repair.formats.map_file import write_map
from sensor_repair.formats.network_file import placed_only
from sensor_repair.gazebo import installation
from sensor_repair.gazebo.site import example_plan, example_walls
from sensor_repair.mission.wording import plain_verdict
from sensor_repair.requirements.guarantees import USUAL_GUARANTEE
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.simulation.scenario import Scenario, plan_damage, valley
from sensor_repair.text import counted
from sensor_repair.world.datum import with_datum

DEFAULT_K, DEFAULT_RANGE = 3, 20.0
MAX_SEED = 2**63 - 1
"""The largest integer that a ROS parameter holds."""
_FILES = ("radio", "elevation", "cover", "map", "sites", "max_slope")
_SITE_FLAGS = ("network", "range", "k", "gateways", "hops", "datum", *_FILES)
_NEEDS_ROS = (
    "the demo needs ROS 2 (rclpy): source your ROS installation, or run "
    "`pip install '.[ros]'` in the repository, inside a virtual environment"
)


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("demo", help="watch the ROS 2 nodes repair a simulated network")
    add_network(parser, required=False)
    add_requirement(parser)
    add_radio(parser)
    add_siting(parser)
    add = parser.add_argument_group("the demo").add_argument
    add("--seed", type=int, default=0, metavar="N", help="chooses the damage")
    add("-o", "--output", default="out", metavar="FOLDER", help="for the results (default: out)")
    by_hand = "do the damage and approve in a browser, until Ctrl-C"
    add("--console", action="store_true", help=by_hand)
    add("--port", type=int, metavar="N", help="the console's (default: 8787 if free)")
    add = parser.add_argument_group("in Gazebo").add_argument
    add("--gazebo", action="store_true", help="let a vehicle drive or fly in Gazebo's physics")
    add("--vehicle", choices=("ground", "aerial"), help="a rover (the default) or a multicopter")
    add("--film", action="store_true", help=f"have its camera film the repair, as {gazebo.FILM}")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Without a console, return 0 only if the simulated field itself holds in the end."""
    if arguments.port is not None and not (arguments.console and 0 <= arguments.port < 2**16):
        raise InputError("--port needs --console, and must be from 0 to 65535")
    if (arguments.vehicle or arguments.film) and not arguments.gazebo:
        raise InputError("--vehicle and --film need --gazebo")
    if not 0 <= arguments.seed <= MAX_SEED:
        raise InputError(f"--seed must be from 0 to {MAX_SEED}, not {arguments.seed}")
    if find_spec("rclpy") is None:
        raise InputError(_NEEDS_ROS)
    if arguments.gazebo:
        installation.simulator(), installation.bridge()
    folder = Path(arguments.output)
    own_site = any(getattr(arguments, name) is not None for name in _SITE_FLAGS)
    own_site |= arguments.guarantee != USUAL_GUARANTEE or arguments.gateways_fail
    scenario, robot = _scenario(arguments) if own_site or not arguments.gazebo else _yard(arguments)
    with _exiting_on_signals(), ExitStack() as stack:
        site = stack.enter_context(_private_site(scenario, robot, folder))
        if arguments.gazebo:
            running = gazebo.running(site, folder, film=arguments.film, console=arguments.console)
            site = stack.enter_context(running)
        if arguments.console:
            _host(site, folder, arguments.port)
        else:
            _play(site, folder)
    return 0


def _yard(arguments: argparse.Namespace) -> tuple[Scenario, dict[str, Any]]:
    """Return Gazebo's example, in which two neighbours fail. With seed 0 they are behind a wall."""
    plan, walls = example_plan(), Path(arguments.output, "logs", "yard.yaml").absolute()
    with file_errors(arguments.output, "written"):
        walls.parent.mkdir(parents=True, exist_ok=True)
    write_map(example_walls(), walls)
    (gateway, *others), files = plan.network.ids, {"map": str(walls)}
    victims = list(pairwise(others))[(3 + arguments.seed) % (len(others) - 1)]
    robot = gazebo.vehicle_parameters(arguments.vehicle, plan.requirement.radio_range, files)
    return Scenario(plan.network, plan.requirement, arguments.seed, gateway, victims, files), robot


def _scenario(arguments: argparse.Namespace) -> tuple[Scenario, dict[str, Any]]:
    """Return what the flags ask for, and the parameters of any vehicle in Gazebo."""
    generated, radio = arguments.network is None, arguments.radio
    if not generated and arguments.range is None and radio is None:
        raise InputError("a NETWORK needs its radio range: add --range, or --radio")
    if radio is None and not arguments.gazebo and (raster_paths(arguments) or arguments.map):
        raise InputError(
            "--elevation, --cover and --map bear on the demo only with --radio or --gazebo"
        )
    if generated and arguments.gazebo and arguments.map:
        raise InputError("in Gazebo, --map needs a NETWORK that stands on it")
    if generated and raster_paths(arguments):
        raise InputError("--elevation or --cover needs a NETWORK that stands on it")
    reach = DEFAULT_RANGE if arguments.range is None and radio is None else arguments.range
    model = link_model_of(reach, radio, arguments.elevation, arguments.map, arguments.cover)
    k = DEFAULT_K if arguments.k is None else arguments.k
    requirement = requirement_from(vars(arguments) | {"k": k}, model)
    arguments.guarantee = requirement.guarantee
    if generated:
        network = valley(requirement, arguments.seed, arguments.gateways or ())
    else:
        network = placed_only(load_network(arguments), arguments.network)
    warn_of_unused_roles(network, requirement)
    network, robot = with_datum(network, arguments.datum), {}
    files = {name: given for name in _FILES if (given := getattr(arguments, name))}
    if arguments.gazebo:
        robot = gazebo.vehicle_parameters(arguments.vehicle, requirement.radio_range, files)
    can_repair = repair_test(network, requirement, files, robot)
    scenario = plan_damage(network, requirement, arguments.seed, can_repair)
    return replace(scenario, files=files), robot


@contextmanager
def _private_site(scenario: Scenario, robot: dict[str, Any], folder: Path) -> Iterator[Site]:
    with file_errors(folder, "written"):
        sandbox = Sandbox(folder / "logs")
    try:
        with sandbox, sandbox.probe("demo") as probe:
            yield Site(scenario, sandbox, probe, scenario.base, robot)
    except ImportError as error:
        raise InputError(f"{_NEEDS_ROS} ({error})") from error


def _host(site: Site, folder: Path, port: int | None) -> None:
    scenario, final = site.scenario, serve(site, port)
    damaged = final.without(final.relays - scenario.network.relays)
    damaged = replace(damaged, asleep=scenario.network.asleep.intersection(damaged.ids))
    write_record(folder, site, damaged, final)
    print(f"See {folder / PICTURE}, and `sensor-repair history {folder}`.")


def _play(site: Site, folder: Path) -> None:
    scenario, demo = site.scenario, ScriptedDemo(site)
    try:
        demo.play()
    except SensorRepairError as error:
        raise SensorRepairError(f"{error}; see {folder / 'logs'}") from error
    finally:
        if demo.damaged:
            write_record(folder, site, demo.damaged.network, demo.truth.network)
    final = demo.truth.network
    added = counted(len(final.relays - scenario.network.relays), "working relay")
    if woken := scenario.network.asleep - final.asleep:
        added += f" and {counted(len(woken), 'woken mote')}"
    if scenario.requirement.to_gateways:
        verdict = plain_verdict(demo.truth, demo.truth.state).removeprefix("Every")
        print(f"In the simulated field itself every{verdict}, with {added}.")
    else:
        print(f"The simulated field itself is {scenario.requirement.k}-connected, with {added}.")
    print(f"See {folder / PICTURE}; beside it are {DAMAGED} and {FINAL}.")


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Unwind on Ctrl-C or SIGTERM, so that the nodes have ended by the time that the demo has."""
    codes: list[int] = []

    def leave(number: int, _: object) -> None:
        codes.append(128 + number)
        sys.exit(codes[0])

    before = {number: signal.signal(number, leave) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if codes:  # rclpy turns an exception raised inside its C code into a RuntimeError.
            sys.exit(codes[0])
