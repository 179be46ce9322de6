"""What a caller with NetworkX and Matplotlib does with a result."""

import json
import pickle
from dataclasses import asdict

import networkx as nx
import pytest
from matplotlib.figure import Figure

from sensor_repair import InputError, NoPlanError, Verdict, check, plan
from support import FIXTURES

APART = [(0, 0), (2, 0)]


@pytest.mark.parametrize("node", [int, str, float, lambda n: (n, "a"), lambda n: frozenset([n])])
def test_a_cut_can_be_removed_from_the_callers_graph(node):
    graph = nx.relabel_nodes(nx.barbell_graph(3, 1), node)
    verdict = check(graph, k=2)
    assert verdict.cut == (str(node(3)),) and verdict.own_ids(verdict.cut) == [node(3)]
    assert nx.utils.edges_equal(verdict.to_networkx().edges, graph.edges)
    assert check(graph, k=1, gateways=[node(0)]).routes.hops[str(node(6))] == 4


def test_a_verdict_is_still_plain_data():
    verdict = check(APART, radio_range=2, k=1)
    assert verdict == Verdict(2, 1, True) == pickle.loads(pickle.dumps(verdict))
    assert json.loads(json.dumps(asdict(verdict)))["holds"]
    with pytest.raises(InputError, match="has no network"):
        Verdict(2, 1, True).draw()


def test_the_repaired_graph_has_the_rows_of_an_array_and_passes_the_check():
    graph = plan(APART, radio_range=1.5, k=2, gateways=0).to_networkx()
    roles = {0: "gateway", 1: "router", "relay-1": "relay", "relay-2": "relay"}
    assert dict(graph.nodes("role")) == roles and graph.nodes[1]["pos"] == (2, 0)
    assert check(graph, k=2, guarantee="gateway").holds


@pytest.mark.parametrize("work", [check, plan])
def test_a_result_draws_itself(work):
    result, axes = work(APART, radio_range=1.5, k=1), Figure().add_subplot()
    assert result.draw(axes) is axes.figure and axes.collections
    assert result._repr_png_().startswith(b"\x89PNG")


def midway(graph, k, radio_range):
    (x0, y0), (x1, y1) = (graph.nodes[row]["pos"] for row in (0, 1))
    return [((x0 + x1) / 2, (y0 + y1) / 2)] * k


@pytest.mark.parametrize(
    "asked",
    [
        {"radio_range": 1.5},
        {"radio_range": 1.5, "gateways": 0, "hops": 2},
        {"radio": FIXTURES / "radio-v1.yaml", "motes": [(0, 0), (4000, 0)], "vehicle": "foot"},
    ],
)
def test_a_function_of_the_callers_places_the_relays(asked):
    asked = dict(asked)
    motes = asked.pop("motes", APART)
    made = plan(motes, k=1, algorithm=midway, **asked)
    assert made.positions.tolist() == [[motes[1][0] / 2, 0]] and made.relays[0].tolerance > 0
    assert not made.minimal and pickle.loads(pickle.dumps(made)).algorithm == "midway()"


@pytest.mark.parametrize(
    ("answer", "asked", "error", "cause"),
    [
        ([(0.1, 0)], {}, NoPlanError, "failed verification"),
        ([], {}, NoPlanError, "failed verification"),
        ([(1, float("nan"))], {}, InputError, "a finite x and y"),
        (None, {}, InputError, "a finite x and y"),
        ([(1, 0)], {"budget": 1}, InputError, "told of neither"),
    ],
)
def test_its_answer_is_never_taken_on_trust(answer, asked, error, cause):
    with pytest.raises(error, match=cause):
        plan(APART, radio_range=1.5, k=1, algorithm=lambda *_: answer, **asked)
