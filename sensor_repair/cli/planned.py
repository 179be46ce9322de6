"""The requirement that the flags ask for, with a plan to fill in what they leave open."""

import argparse
import json
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

from sensor_repair.api import link_model_of, requirement_from
from sensor_repair.errors import InputError, warn
from sensor_repair.formats import documents, plan_file
from sensor_repair.formats.files import read_bytes
from sensor_repair.formats.link_model import as_cover, as_elevation, as_map
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.world.walls import Walls

_NEWEST = {
    plan_file.FORMAT: plan_file.VERSION,
    documents.SNAPSHOT_FORMAT: documents.SNAPSHOT_VERSION,
}
_READERS: dict[str, Any] = {"elevation": as_elevation, "map": as_map, "cover": as_cover}


def add_plan(parser: argparse.ArgumentParser) -> None:
    """Add --plan."""
    text = "add this plan's relays to the network, and take from it what the flags leave open"
    parser.add_argument_group("after a repair").add_argument("--plan", help=text)


def read_requirement(arguments: argparse.Namespace, plan: Plan | None = None) -> Requirement:
    """Return what the flags ask for, and write into `arguments` what they leave open.

    A NETWORK that is a plan or a snapshot serves as `plan` does, unless the flags are complete.
    """
    stored = plan.requirement if plan else None
    if not plan and (arguments.k is None or not _names_a_model(arguments)):
        stored = stated_by(arguments.network)
    if arguments.k is None:
        if stored is None:
            fault = f"{arguments.network} cannot be read as a plan or a snapshot that states it"
            raise InputError(f"give -k, to survive any k - 1 failures; {fault}")
        arguments.k = stored.k
    model = read_model(arguments, stored, plan)
    requirement = requirement_from(vars(arguments), model, stored)
    arguments.guarantee = requirement.guarantee
    return requirement


def stated_by(path: str) -> Requirement | None:
    """Return the requirement in a network's file, if that is a plan or a snapshot."""
    document = None
    if os.path.isfile(path):  # noqa: PTH113 (A pipe can be read only once.)
        with suppress(ValueError, RecursionError):
            document = json.loads(read_bytes(path))
    if not isinstance(document, dict) or (kind := str(document.get("format"))) not in _NEWEST:
        return None
    if kind == plan_file.FORMAT:
        warn(f"{path} is read as the network before its repair; --plan adds a plan's relays")
    with documents.reading(document, kind, _NEWEST[kind], path):
        return documents.requirement_from(document, path)


def read_model(
    arguments: argparse.Namespace, stored: Requirement | None, plan: Plan | None
) -> LinkModel:
    """Return the flags' link model. Each flag replaces only its own part of the `stored` one.

    The paths of the rasters and of the map are replaced in `arguments` by what they hold.
    """
    given, usual = vars(arguments), {}
    if stored and arguments.range is None and (arguments.radio or stored.radio.spec):
        usual = _ground_of(stored.radio, plan)
    for name, read in _READERS.items():
        if stored and given[name] in ("none", ["none"]):
            usual[name] = given[name] = None
        given[name] = read(given[name])
    elevation, floor, cover = (given[name] or usual.get(name) for name in _READERS)
    if stored is None or _names_a_model(arguments):
        own, needed = (arguments.range, arguments.radio), arguments.command != "check"
        return link_model_of(*own, elevation, floor, cover, needed=needed)
    if (spec := stored.radio.spec) is None:
        arguments.range = stored.radio_range if stored.radio.is_disc else None
        return stored.radio
    arguments.radio = stored.radio  # So that each radio's own hardware is read.
    walls = Walls.of(floor) if floor and spec.wall_loss else None
    return LinkBudget(spec, elevation, walls, cover=cover)


def _names_a_model(arguments: argparse.Namespace) -> bool:
    return arguments.range is not None or arguments.radio is not None


def _ground_of(radio: LinkModel, plan: Plan | None) -> dict[str, Any]:
    """Return the files that a model was used over. A cover of no files is the radio file's."""
    source = plan or radio
    cover = source.cover if source.cover and source.cover.tiles else None
    return {"elevation": source.elevation, "map": radio.walls and radio.walls.map, "cover": cover}


def in_frame_of(plan: Plan | None, options: ReadOptions) -> ReadOptions:
    """Keep a file's own x and y, if the plan was made in them."""
    if plan and plan.network.datum is None and options.crs is None:
        return replace(options, crs="none")
    return options
