"""Plans and snapshots that hold routes to a gateway, a budget or radios with no position."""

import json
from dataclasses import replace

import pytest

from sensor_repair import InputError, Network, plan, read_network, read_plan
from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.requirements.verdict import judge
from support import FIXTURES

PLAN, SNAPSHOT = FIXTURES / "plan-v3.json", FIXTURES / "snapshot-v3.json"


def test_a_stored_plan_opens_whole():
    made = read_plan(PLAN)
    assert plan_document(made).items() >= json.loads(PLAN.read_text()).items()
    assert made.requirement == requirement_of(2, 10, "gateway", hops=3, gateways_fail=True)
    assert (made.budget, made.cost, made.served[1][0]) == (1, 25, 6)
    assert tuple(judge(made.apply(), made.requirement).unserved) == made.unmended == ("far",)
    network = read_network(PLAN)
    assert (network.gateways, network.leaves) == ({"g", "h"}, {"b"})
    assert (network.own_k, network.priority) == ({"b": 1}, {"b": 5})


def test_a_stored_snapshot_opens_whole():
    stored = json.loads(SNAPSHOT.read_text())
    snapshot = snapshot_from_document(stored, "sample")
    assert snapshot_document(snapshot).items() >= stored.items()
    assert snapshot.network.unplaced == {"c"} and snapshot.requirement.hops == 3
    assert judge(snapshot.network, snapshot.requirement).cut == snapshot.cut == ("a",)
    assert snapshot_document(replace(snapshot, requirement=requirement_of(2, 10)))["version"] == 3


@pytest.mark.filterwarnings("ignore:the network names")
@pytest.mark.parametrize(
    ("version", "asked"), [(1, {}), (3, {"guarantee": "gateway"}), (3, {"budget": 0})]
)
def test_version_3_is_written_only_where_an_older_one_would_mislead(version, asked):
    network = Network(("g", "a"), [(0, 0), (15, 0)], gateways={"g"}, priority={"a": 2})
    document = json.loads(json.dumps(plan_document(plan(network, radio_range=10, k=1, **asked))))
    assert document["version"] == version
    assert plan_document(plan_from_document(document, "sample")) == document


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hops": 0}, "hops must be"),
        ({"gateways_fail": "no"}, '"gateways_fail" must be'),
        ({"budget": 1.5}, '"budget" must be'),
        ({"served": [1]}, '"served" must'),
        ({"cost": "low"}, '"cost" must be'),
        ({"network": {"motes": [{"id": "a", "x": 0, "y": 0, "k": 1.5}]}}, "the k of a"),
    ],
)
def test_a_damaged_plan_is_refused_by_name(change, cause):
    with pytest.raises(InputError, match=f"sample: .*{cause}"):
        plan_from_document(json.loads(PLAN.read_text()) | change, "sample")
