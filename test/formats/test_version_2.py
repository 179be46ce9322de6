"""Plans and snapshots that hold a link budget, an elevation or sites."""

import json
import math

import pytest

from sensor_repair import InputError, plan, read_network, read_plan
from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.requirements.verdict import judge
from sensor_repair.views.findings import plan_differences
from support import FIXTURES
from support.land import DATUM, ridge, write_land, write_radio
from support.truth import network_of

PLAN, SNAPSHOT = FIXTURES / "plan-v2.json", FIXTURES / "snapshot-v2.json"


def as_stored(path):
    """A budget's range is computed, so another processor gives other last digits."""
    stored = json.loads(path.read_text())
    return stored | {"range": pytest.approx(stored["range"], rel=1e-9)}


def test_a_released_plan_opens_whole_without_its_elevation(cli, tmp_path):
    made = read_plan(PLAN)
    assert plan_document(made).items() >= as_stored(PLAN).items()
    assert made.requirement.radio.spec.relay.antenna_height == 4 and made.minimal
    assert [(r.site, r.hardware) for r in made.relays] == [("tower", (("antenna_height", 12),))]
    code, _, errors = cli("export", PLAN, "-o", tmp_path / "flight.waypoints")
    assert code == 0 and "ridge.tif" in errors and "highest ground that the plan noted" in errors


def test_a_released_snapshot_opens_whole_with_its_walls():
    snapshot = snapshot_from_document(json.loads(SNAPSHOT.read_text()), "sample")
    again, stored = snapshot_document(snapshot), as_stored(SNAPSHOT)
    packed = {"cells": ""}  # Another zlib may pack them otherwise.
    assert again.pop("walls") | packed == stored.pop("walls") | packed
    assert again.items() >= stored.items()
    assert judge(snapshot.network, snapshot.requirement).cut == snapshot.cut == ("b",)
    assert read_network(SNAPSHOT).hardware[0, 0] == 3


def test_a_budget_is_the_same_whatever_range_another_computer_worked_out():
    stored = json.loads(PLAN.read_text())
    theirs = plan_from_document(stored | {"range": math.nextafter(stored["range"], 0)}, "sample")
    ours = read_plan(PLAN)
    assert theirs.requirement == ours.requirement
    assert plan_differences(theirs, ours.network, ours.requirement) == []


@pytest.mark.filterwarnings("ignore::sensor_repair.InputWarning")
def test_version_2_is_written_only_where_version_1_would_mislead(tmp_path):
    motes = network_of([(-1500, 0), (2500, 0)], datum=DATUM)
    for version, model in [
        (1, {"radio_range": 3000}),
        (2, {"radio_range": 3000, "sites": [(0, 0)]}),
        (2, {"radio_range": 3000, "elevation": write_land(tmp_path / "land.tif", ridge())}),
        (2, {"radio": write_radio(tmp_path / "radio.yaml"), "sites": [(900, 0)]}),
    ]:
        made = plan(motes, k=1, **model)
        document = json.loads(json.dumps(plan_document(made)))
        again = plan_from_document(document, "sample")
        assert document["version"] == version and plan_document(again) == document
        assert (again.requirement, again.elevation) == (made.requirement, made.elevation)
    released = json.loads((FIXTURES / "snapshot-v1.json").read_text())
    assert snapshot_document(snapshot_from_document(released, "sample"))["version"] == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"radio": {"frequency_mhz": 915}}, "the radio lacks tx_power"),
        ({"elevation": [{"path": "a.tif", "sha256": 1}]}, "a path and a sha256"),
        ({"version": 3, "link_model": "mine"}, '"link_model" must have a description'),
        ({"bound_over": "all"}, '"bound_over" must be'),
        ({"walls": {"shape": [2, 2], "cells": "AAAA"}}, '"walls" are damaged'),
    ],
)
def test_a_damaged_model_is_refused_by_name(change, cause):
    with pytest.raises(InputError, match=f"sample: .*{cause}"):
        plan_from_document(json.loads(PLAN.read_text()) | change, "sample")
