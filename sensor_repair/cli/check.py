"""`sensor-repair check`: does the network survive k - 1 failures?"""

import argparse
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace

from sensor_repair.api import warn_of_unused, warn_of_unused_roles
from sensor_repair.cli.arguments import (
    Subparsers,
    add_guarantee,
    add_network,
    add_requirement,
    read_options,
)
from sensor_repair.cli.radio_flags import add_datum, add_radio, read_requirement
from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.network_file import read_survey
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.progress import reporting
from sensor_repair.radio.safe_range import suggest_range
from sensor_repair.requirements.evidence import weigh_evidence
from sensor_repair.requirements.verdict import judge
from sensor_repair.requirements.weak_spots import find_weak_spots
from sensor_repair.text import counted, name_some
from sensor_repair.views.findings import (
    describe_safe_range,
    describe_verdict,
    describe_weak_spots,
    plan_differences,
)
from sensor_repair.world.datum import with_datum


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("check", help="tell whether a network is k-connected")
    add_network(parser)
    add_requirement(parser, needs_range=False)
    add_guarantee(parser, usual=None)
    add_radio(parser)
    add_datum(parser)
    text = "check the network as this plan leaves it; by default, with the plan's range or radio"
    parser.add_argument("--plan", help=text)
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the verdict; return 0 if the network holds and 1 if not."""
    plan = read_plan(arguments.plan) if arguments.plan else None
    requirement = read_requirement(arguments, plan.requirement if plan else None)
    warn_of_unused(requirement, arguments.elevation, arguments.map)
    network, unmeasured, told = read_survey(
        arguments.network, read_options(arguments, requirement.radio_range)
    )
    placed = len(network) < 2 or not network.measured or bool(network.positions.any())
    if plan and not placed:
        raise InputError(
            f"{arguments.network}: holds no positions, so a plan cannot be checked against it; "
            "give it as --links"
        )
    warn_of_unused_roles(network, requirement)
    if plan and not arguments.gateways:
        named = plan.network.gateways.intersection(network.ids)
        network = replace(network, gateways=network.gateways | named, leaves=network.leaves - named)
    network = with_datum(network, arguments.datum)
    if plan and network.datum is None and not requirement.radio.is_disc:
        network = with_datum(network, plan.network.datum)
    safe = (
        suggest_range(network.without(network.leaves), unmeasured)
        if placed and network.measured and arguments.range
        else None
    )
    differences = plan_differences(plan, network, requirement) if plan else []
    for difference in differences:
        warnings.warn(f"{arguments.plan}: {difference}", InputWarning, stacklevel=1)
    sleepers = len(network.asleep.difference(plan.wake if plan else ()))
    network = _after(plan, network, arguments.plan) if plan else network
    with _progress(wanted=not requirement.radio.is_disc):
        verdict = judge(network, requirement)
        spots = None if verdict.holds else find_weak_spots(network, requirement)
    evidence = told and weigh_evidence(network, requirement, verdict, told)
    if arguments.json:
        more = {
            "weak_spots": spots and asdict(spots),
            "safe_range": safe and asdict(safe),
            "plan_differences": differences,
            **({"evidence": asdict(evidence)} if evidence else {}),
        }
        print(json.dumps(asdict(verdict) | more))
    else:
        lines = [describe_verdict(verdict, requirement, measured=bool(network.measured))]
        lines += describe_weak_spots(spots, verdict, requirement.k) if spots else []
        lines += [f"Not counted: {counted(sleepers, 'sleeping mote')}."] if sleepers else []
        lines += ["", *evidence.lines(told.names)] if told and evidence else []
        lines += ["", *describe_safe_range(safe, requirement.radio_range)] if safe else []
        print("\n".join(lines))
    return 0 if verdict.holds else 1


@contextmanager
def _progress(*, wanted: bool) -> Iterator[None]:
    if not wanted:
        yield
        return
    from sensor_repair.cli.progress import progress_bar  # tqdm is slow to load.

    with progress_bar() as progress, reporting(progress):
        yield


def _after(plan: Plan, network: Network, source: str) -> Network:
    if present := [relay.id for relay in plan.relays if relay.id in network.index]:
        raise InputError(
            f"{source}: the network already has {name_some(present)}; if the plan has been "
            "carried out, check without --plan"
        )
    return plan.apply(network)
