"""`sensor-repair links`: the links that a radio file predicts, and the profile of one."""

import argparse
import sys
from typing import cast

import numpy as np

from sensor_repair.cli import arguments as shared
from sensor_repair.cli.planned import add_plan, in_frame_of, read_model, stated_by
from sensor_repair.cli.progress import progress_bar
from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import check_outputs, csv_text, write_atomically
from sensor_repair.formats.network_file import read_survey
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.model.context import reporting
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import Radios
from sensor_repair.text import counted
from sensor_repair.views.link import LinkBreakdown
from sensor_repair.world.datum import with_datum


def register(subparsers: shared.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("links", help="list the links that a radio file predicts")
    shared.add_network(parser, links=False)
    shared.add_radio(parser)
    add_plan(parser)
    add = shared.section(parser, shared.OUTPUT).add_argument
    add("-o", "--output", metavar="CSV", help="write the list here, not to standard output")
    add("--between", nargs=2, metavar=("A", "B"), help="explain the loss between these two radios")
    add("--plot", metavar="IMAGE", help="draw that pair's ground profile and Fresnel zone")
    parser.set_defaults(run=run, range=None)


def run(arguments: argparse.Namespace) -> int:
    """Write the list, or explain one pair, or both."""
    if arguments.plot and not arguments.between:
        raise InputError("--plot draws one link; say which with --between A B")
    check_outputs([arguments.output, arguments.plot], shared.inputs_of(arguments))
    plan = read_plan(arguments.plan) if arguments.plan else None
    budget = _read_budget(arguments, plan)
    options = in_frame_of(plan, shared.read_options(arguments, budget.range))
    network = with_datum(read_survey(arguments.network, options).network, arguments.datum)
    network = network.without(network.attached)
    if plan:
        network = plan.apply(network if network.datum else with_datum(network, plan.network.datum))
    if arguments.between:
        first, second = arguments.between
        link = LinkBreakdown(budget, _pair(network, first, second, arguments.network))
        if arguments.plot:
            from sensor_repair.views.profile import write_profile  # Matplotlib is slow to load.

            write_profile(arguments.plot, link)
        print(link.describe())
    if arguments.output or not arguments.between:
        _list(network, budget, arguments.output)
    return 0


def _read_budget(arguments: argparse.Namespace, plan: Plan | None) -> LinkBudget:
    stored = plan.requirement if plan else None
    if not (plan or arguments.radio):
        stored = stated_by(arguments.network)
    if not (arguments.radio or (stored and stored.radio.spec)):
        held = f"; the plan has only {stored.radio.describe()}" if stored else ""
        raise InputError(f"a link's loss is predicted from a radio file, so give --radio{held}")
    budget = cast(LinkBudget, read_model(arguments, stored, plan))
    if arguments.map and not budget.walls:
        warn("the radio file sets no wall_loss, so the map has no bearing on links")
    if plan and plan.requirement.radio != budget:
        made = plan.requirement.radio.describe()
        warn(f"{arguments.plan}: the plan was made for another radio, ground or map: {made}")
    return budget


def _pair(network: Network, first: str, second: str, source: str) -> Radios:
    if unknown := [radio for radio in (first, second) if radio not in network.index]:
        raise InputError(f"{source}: no radio has the id {' or '.join(map(repr, unknown))}")
    if first == second:
        raise InputError(f"--between needs two radios, not {first} twice")
    return Radios.of(network).take([network.index[first], network.index[second]])


def _list(network: Network, budget: LinkBudget, path: str | None) -> None:
    radios = Radios.of(network)
    with progress_bar() as progress, reporting(progress):
        pairs = budget.links(radios)
    for note in budget.limits_passed(radios):
        warn(note)
    antennas = budget.antennas(radios)
    ends = antennas.take(pairs[:, 0]), antennas.take(pairs[:, 1])
    loss = budget.losses(*ends)
    margin = np.maximum(budget.allowances(*ends) - loss, 0)
    rows = (
        [network.ids[first], network.ids[second], f"{lost:.2f}", f"{spare:.2f}"]
        for (first, second), lost, spare in zip(pairs.tolist(), loss, margin, strict=True)
    )
    text = csv_text([["source", "target", "loss_db", "margin_db"], *rows])
    if path is None:
        sys.stdout.write(text)
    else:
        write_atomically(path, text)
        print(f"Predicted {counted(len(pairs), 'link')} among {counted(len(network), 'radio')}.")
