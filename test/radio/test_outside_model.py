"""A link model that the package has never seen is checked, planned, stored and drawn with."""

import json
import math
from dataclasses import dataclass
from itertools import combinations
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

from sensor_repair import InputError, InputWarning, LinkModel, check, plan, read_plan, write_plan
from sensor_repair.formats.plan_file import plan_document
from sensor_repair.gazebo.site import parameters_of
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.views.picture import write_picture
from sensor_repair.views.report import write_report
from sensor_repair.views.wording import describe_plan
from support import ROOT
from support.land import DATUM, write_table
from support.truth import network_of

MOTES = network_of([(0, 0), (70, 0), (0, 70)])
SITES = [(x, y) for x in (-10, 12, 35) for y in range(-5, 80, 10)]


@dataclass
class Orchard:
    """Half the reach from north to south, so an end can move only half its slack. No hash."""

    range: float = 50

    def links(self, radios, others=None):
        way = radios.positions[:, None] - (others or radios).positions
        return np.argwhere(np.hypot(way[..., 0], 2 * way[..., 1]) <= self.range).tolist()

    def slack(self, first, second):
        return self.range - np.hypot(*((first.positions - second.positions) * (1, 2)).T)

    def shortened(self, metres):
        return type(self)(self.range - metres)


class Described(Orchard, LinkModel):
    def describe(self):
        return "rows of apple trees"

    def candidate_spots(self, low, high, datum, most):
        return np.array(SITES, float)


def worst_connectivity(made, radii):
    """Count only the links that hold wherever both ends land."""
    spots, radii = made.apply().positions, [0] * len(MOTES) + radii
    turn = np.linspace(0, 2 * math.pi, 720)
    graph = nx.empty_graph(len(spots))
    for a, b in combinations(graph, 2):
        (x, y), miss = spots[a] - spots[b], radii[a] + radii[b]
        if np.hypot(x + miss * np.cos(turn), 2 * (y + miss * np.sin(turn))).max() <= 50:
            graph.add_edge(a, b)
    return nx.node_connectivity(graph)


@pytest.fixture(scope="module")
def made():
    return plan(
        MOTES, k=2, radio=Orchard(), sites=SITES, drop_error=1, vehicle="aerial", datum=DATUM
    )


def test_the_check_follows_the_model():
    assert check([(0, 0), (40, 0)], k=1, radio=Orchard()).holds
    assert not check([(0, 0), (0, 40)], k=1, radio=Orchard()).holds


@pytest.mark.parametrize("model", [Orchard(), Described()])
@pytest.mark.parametrize("drop_error", [0, 3])
def test_drop_error_and_tolerances_hold_though_the_model_knows_of_neither(model, drop_error):
    made = plan(MOTES, k=1, radio=model, drop_error=drop_error)
    tolerances = [relay.tolerance for relay in made.relays]
    assert min(tolerances) >= drop_error and max(tolerances) > 0 and not made.minimal
    assert worst_connectivity(made, tolerances) >= 1


def test_a_subclass_chooses_its_spots_and_its_words():
    made = plan(MOTES, k=1, radio=Described())
    assert len(SITES) <= made.details["spots_compared"] < 3 * len(SITES)  # Some lie along gaps.
    assert plan_document(made)["link_model"] == {"description": "rows of apple trees"}


def test_a_model_that_was_changed_is_asked_afresh():
    model, request = Orchard(), {"k": 1, "sites": SITES}
    before = plan(MOTES, radio=model, **request)
    model.range = 75
    assert len(plan(MOTES, radio=model, **request).relays) < len(before.relays)


def test_it_is_drawn_and_its_tolerances_are_said_to_be_sampled(made, tmp_path):
    assert worst_connectivity(made, [relay.tolerance for relay in made.relays]) >= 2
    assert "every landing that was tried" in describe_plan(made)
    write_picture(tmp_path / "plan.svg", made)
    assert "2-connected" in (tmp_path / "plan.svg").read_text()
    write_report(tmp_path / "plan.html", made)
    page = (tmp_path / "plan.html").read_text()
    assert "the link model Orchard" in page and "by trying landings" in page


def test_it_is_stored_in_words_and_never_taken_for_a_disc(made, cli, tmp_path):
    write_plan(made, path := tmp_path / "plan.json")
    stored, again = json.loads(path.read_text()), read_plan(path)
    assert stored["version"] == 3 and plan_document(again) == stored
    assert check(again.apply(), k=2, radio=Orchard()).holds
    assert cli("export", path, "-o", tmp_path / "flight.waypoints")[0] == 0
    motes = write_table(
        tmp_path / "motes.csv", "id,x,y", ("m0", 0, 0), ("m1", 70, 0), ("m2", 0, 70)
    )
    code, _, errors = cli("check", motes, "-k", 2, "--plan", path)
    assert code == 2 and "the link model Orchard" in errors and "radio=" in errors
    code, _, errors = cli("check", motes, "-k", 2, "--plan", path, "--range", 50)
    assert code == 0 and "made for k = 2 and the link model Orchard" in errors
    with pytest.raises(InputError, match="give radio or radio_range"):
        parameters_of(again, None, {}, tmp_path)
    snapshot = snapshot_document(Snapshot(MOTES, made.requirement, NetworkState.UNKNOWN))
    assert snapshot["version"] == 3
    assert snapshot_from_document(snapshot, "sample").requirement == again.requirement


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"range": None}, "lacks range"),
        ({"range": -1}, "range of the link model .* must be a positive"),
        ({"links": lambda *_: [(0, 3)]}, "must return pairs of rows"),
        ({"links": lambda *_: np.ones((3, 2), bool)}, "must return pairs of rows"),
        ({"slack": lambda *_: 1.0}, "a number of metres for each row"),
        ({"slack": Orchard(5).slack}, "contradicts itself"),
    ],
)
def test_a_faulty_model_is_refused_by_name(change, cause):
    sound = {name: getattr(Orchard(80), name) for name in ("range", "links", "slack", "shortened")}
    members = {name: member for name, member in (sound | change).items() if member is not None}
    with pytest.raises(InputError, match=cause):
        check(MOTES, k=1, radio=SimpleNamespace(**members))


def test_what_cannot_apply_to_it_is_named():
    with pytest.raises(InputError, match="path of a radio file or a link model"):
        check(MOTES, k=1, radio=50)
    with pytest.raises(InputError, match="greedy cannot plan for the link model Orchard"):
        plan(MOTES, k=1, radio=Orchard(), algorithm="greedy")
    with pytest.warns(InputWarning, match="no bearing on the links of the link model Orchard"):
        check(MOTES, k=1, radio=Orchard(), elevation=ROOT / "examples" / "hills.tif")
