"""`sensor-repair check`: does the network survive k - 1 failures?"""

import argparse
import json
from dataclasses import asdict, replace
from typing import Any

from sensor_repair.api import range_of, refuse_unknown_links
from sensor_repair.assumptions import warn_of_unused, warn_of_unused_roles
from sensor_repair.cli import arguments as shared
from sensor_repair.cli.planned import add_plan, in_frame_of, read_requirement
from sensor_repair.errors import InputError, warn
from sensor_repair.formats.network_file import as_network, read_survey
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.formats.readers.links import Survey
from sensor_repair.model.context import reporting
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.model import Radios
from sensor_repair.radio.safe_range import suggest_range
from sensor_repair.requirements.evidence import weigh_evidence
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, checked
from sensor_repair.requirements.weak_spots import diagnose, find_weak_spots, reasons_of
from sensor_repair.text import counted, name_some
from sensor_repair.views.findings import (
    describe_routes,
    describe_safe_range,
    describe_verdict,
    describe_weak_spots,
    plan_differences,
)
from sensor_repair.world.datum import with_datum


def register(subparsers: shared.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("check", help="tell whether a network survives failures")
    shared.add_network(parser)
    shared.add_requirement(parser, usual=None)
    shared.add_radio(parser)
    add_plan(parser)
    add = shared.section(parser, shared.OUTPUT).add_argument
    add("--json", action="store_true", help="print the result as JSON")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the verdict; return 0 if the network holds and 1 if not."""
    plan = read_plan(arguments.plan) if arguments.plan else None
    requirement = read_requirement(arguments, plan)
    warn_of_unused(requirement, arguments.elevation, arguments.map, arguments.cover)
    network, unmeasured, told = _read(arguments, requirement, plan)
    placed = network.without(network.leaves | network.unplaced)
    surveyed = placed.measured and arguments.range
    safe = suggest_range(placed, unmeasured) if surveyed else None
    differences = plan_differences(plan, network, requirement) if plan else []
    for difference in differences:
        warn(f"{arguments.plan}: {difference}")
    sleepers = len(network.asleep.difference(plan.wake if plan else ()))
    network = _after(plan, network, arguments.plan) if plan else network
    for note in requirement.radio.limits_passed(Radios.of(network)):
        warn(note)
    verdict = _diagnose(network, requirement)
    linked, routes = checked(verdict).linked, verdict.routes
    spots = None if verdict.holds or routes else find_weak_spots(network, linked)
    evidence = told and weigh_evidence(network, linked, verdict, told)
    if arguments.json:
        findings = {
            **_verdict_as_json(verdict, requirement),
            "weak_spots": spots and asdict(spots),
            "safe_range": safe and asdict(safe),
            "plan_differences": differences,
            **({"evidence": asdict(evidence)} if evidence else {}),
        }
        print(json.dumps(findings))
    else:
        lines = [describe_verdict(verdict, requirement, measured=bool(network.measured))]
        lines += describe_weak_spots(spots, verdict, requirement.k) if spots else []
        lines += [f"Not counted: {counted(sleepers, 'sleeping mote')}."] if sleepers else []
        lines += ["", *describe_routes(routes, requirement)] if routes else []
        lines += ["", *evidence.lines(told.names)] if told and evidence else []
        lines += ["", *describe_safe_range(safe, requirement.radio_range)] if safe else []
        print("\n".join(lines).rstrip())
    return 0 if verdict.holds else 1


def _read(arguments: argparse.Namespace, requirement: Requirement, plan: Plan | None) -> Survey:
    """Read the network in the frame of the check. A plan's gateways serve unless some are named."""
    options = in_frame_of(plan, shared.read_options(arguments, range_of(requirement.radio)))
    planned = plan.network.gateways if plan and not arguments.gateways else frozenset()
    if planned and requirement.to_gateways:
        survey = read_survey(arguments.network, replace(options, guarantee=None))
        left = sorted(planned.intersection(survey.network.ids))  # One may have failed since.
        network = as_network(survey.network, guarantee="gateway", gateways=left)
    else:
        survey = read_survey(arguments.network, options)
        network = survey.network
    refuse_unknown_links(network, requirement)
    warn_of_unused_roles(network, requirement)
    if plan and (unplaced := network.unplaced - network.leaves):
        raise InputError(
            f"{arguments.network}: holds no positions for {name_some(sorted(unplaced))}, "
            "so a plan cannot be checked against it; give it as --links"
        )
    network = with_datum(network, arguments.datum)
    if plan and network.datum is None and not requirement.radio.is_disc:
        network = with_datum(network, plan.network.datum)
    return survey._replace(network=network)


def _verdict_as_json(verdict: Verdict, requirement: Requirement) -> dict[str, Any]:
    told = asdict(verdict) | {"guarantee": requirement.guarantee}
    if verdict.routes is None:
        del told["unserved"]
        return told
    unserved = {
        mote: verdict.unserved[mote]._asdict() | {"reason": kind, "hops": hops}
        for mote, (kind, hops) in reasons_of(verdict).items()
    }
    return told | {
        "gateways": sorted(checked(verdict).network.awake().gateways),
        "gateways_fail": requirement.gateways_fail,
        "hop_limit": requirement.hops,
        "unserved": unserved,
        "routes": asdict(verdict.routes),
    }


def _diagnose(network: Network, requirement: Requirement) -> Verdict:
    if requirement.radio.spec is None:
        return diagnose(network, requirement)
    from sensor_repair.cli.progress import progress_bar  # tqdm is slow to load.

    with progress_bar() as progress, reporting(progress):
        return diagnose(network, requirement)


def _after(plan: Plan, network: Network, source: str) -> Network:
    if present := [relay.id for relay in plan.relays if relay.id in network.index]:
        raise InputError(
            f"{source}: the network already has {name_some(present)}; if the plan has been "
            "carried out, check without --plan"
        )
    return plan.apply(network)
