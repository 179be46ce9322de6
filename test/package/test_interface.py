"""A program written against a release keeps working, and nothing becomes public by accident."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from sensor_repair import read_plan
from sensor_repair.ros.sandbox import Sandbox
from support import FIXTURES, ROOT, interface

RELEASED, ADDED = (
    interface.from_text((Path(__file__).with_name("interface") / name).read_text())
    for name in ("released.txt", "added.txt")
)


def faults(offered, released, added):
    """Return each way in which the offered facts break the promise, with those facts."""
    subjects = {subject for subject, _ in released}
    # A class or method of the release that took no argument has no subject of its own there.
    subjects |= {f"{s}.{fact.split()[1]}" for s, fact in released if fact.startswith("method ")}
    new = [fact for fact in offered if fact not in released]
    found = {
        "Removed or changed": [fact for fact in (*released, *added) if fact not in offered],
        "Not listed in test/package/interface/added.txt": [f for f in new if f not in added],
        "Not keyword-only": [
            (subject, fact)
            for subject, fact in new
            if subject in subjects and fact.startswith("positional ")
        ],
    }
    return {fault: facts for fault, facts in found.items() if facts}


def assert_as_listed(folder, readers, *, of_nodes):
    with Sandbox(folder) as sandbox:
        paths = [str(ROOT), str(ROOT / "test"), *filter(None, [os.environ.get("PYTHONPATH")])]
        text = subprocess.check_output(
            [sys.executable, "-m", "support.interface", *readers],
            env=sandbox.environment | {"PYTHONPATH": os.pathsep.join(paths)},
            text=True,
        )
    listed = (
        [(subject, fact) for subject, fact in facts if subject.endswith("_node") is of_nodes]
        for facts in (RELEASED, ADDED)
    )
    if found := faults(interface.from_text(text), *listed):
        told = (f"{fault}:\n\n{interface.as_text(facts)}" for fault, facts in found.items())
        pytest.fail("\n".join(told), pytrace=False)


def test_the_names_flags_executables_and_launch_arguments_are_as_listed(tmp_path):
    assert_as_listed(tmp_path, ["python", "commands", "executables", "launch"], of_nodes=False)


@pytest.mark.ros
def test_the_topics_services_parameters_and_routes_are_as_listed(tmp_path):
    assert_as_listed(tmp_path, ["nodes"], of_nodes=True)


def test_a_plan_still_tells_its_requirement_and_its_flight():
    plan = read_plan(FIXTURES / "plan-v1.json")
    assert {"k", "radio", "radio_range", "guarantee"} <= {*dir(plan.requirement)}
    assert {"cruise_altitude", "release_altitude"} <= {*dir(plan.flight)}


@dataclass
class Released:
    x: float
    y: float = 0.0

    def moved(self): ...


@dataclass
class WithKeyword(Released):
    z: float = field(default=0.0, kw_only=True)


@dataclass
class WithPositional(Released):
    z: float = 0.0


@dataclass
class WithArgument(Released):
    def moved(self, by=1.0): ...


@dataclass
class WithOtherDefault(Released):
    y: float = field(default=1.0)


@dataclass
class Reordered:
    y: float
    x: float = 0.0

    def moved(self): ...


@pytest.mark.parametrize(
    ("changed", "listed", "fault"),
    [
        (WithKeyword, True, ""),
        (WithKeyword, False, "Not listed"),
        (WithPositional, True, "Not keyword-only"),
        (WithArgument, True, "Not keyword-only"),
        (WithOtherDefault, True, "Removed"),
        (Reordered, True, "Removed"),
    ],
)
def test_only_a_listed_keyword_passes(changed, listed, fault):
    before, after = ([*interface.python_facts("Spot", each)] for each in (Released, changed))
    added = [fact for fact in after if listed and fact not in before]
    first = next(iter(faults(after, before, added)), "")
    assert first.startswith(fault) and bool(first) == bool(fault)
