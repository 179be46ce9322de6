"""What `check` tells beyond yes or no."""

import json
import subprocess
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge
from sensor_repair.requirements.weak_spots import find_weak_spots
from support.strategies import networks
from support.truth import graph_of

REQUEST = ("--range", 1, "-k", 2)
LINE = "id,x,y\na,0,0\nb,1,0\nc,2,0\nd,3,0\n"


@pytest.fixture
def planned(cli, save, tmp_path):
    def make(text):
        assert cli("plan", save(text, "old.csv"), *REQUEST, "-o", tmp_path / "plan.json")[0] == 0
        return tmp_path / "plan.json"

    return make


def test_every_single_point_of_failure_of_a_line_is_named(cli, save):
    _, out, _ = cli("check", save(LINE), *REQUEST)
    assert "If b fails, 1 radio (a)" in out and "If c fails, 1 radio (d)" in out
    assert "2 radios (a, d) have fewer than 2 links" in out


def test_pieces_and_sleepers_are_counted(cli, save):
    motes = save("id,x,y,asleep\na,0,0\nb,1,0\nc,5,0\nd,9,0\ne,3,0,yes\n")
    _, out, _ = cli("check", motes, *REQUEST)
    assert "3 pieces, with 2 radios (c, d) outside" in out and "1 sleeping mote" in out


@given(networks(measured=True), st.integers(1, 4))
def test_every_listed_weak_spot_is_real(network, k):
    requirement, graph = AllPairs(k, 1.0), graph_of(network, 1.0)
    if judge(network, requirement).holds:
        return
    spots = find_weak_spots(network, requirement)
    assert spots.pieces == nx.number_connected_components(graph)
    assert set(spots.few_links) == {mote for mote, links in graph.degree if links < k}
    for split in spots.splits:
        rest = set(graph) - {*spots.apart, *split.cut, *split.cut_off}
        assert 0 < len(split.cut) < k and rest and split.cut_off
        assert not list(nx.edge_boundary(graph, split.cut_off, rest))


@pytest.mark.parametrize(
    ("now", "told"),
    [
        ("id,x,y\np,0,0\nq,1,0\n", "another network: they have no mote in common"),
        ("id,x,y\na,0,50\nb,1,50\nc,2,50\nd,3,50\n", "another frame: every mote is 50.0 m"),
        ("id,x,y\na,0,0\nb,1,1\nc,2,0\ne,3,0\n", "1 gone (d), 1 new (e), 1 moved (b)"),
    ],
)
def test_a_plan_for_another_network_is_told(cli, save, planned, now, told):
    _, out, errors = cli("check", save(now), *REQUEST, "--plan", planned(LINE), "--json")
    assert told in errors and told in json.loads(out)["plan_differences"][0]


def test_a_plan_for_this_network_raises_no_doubt(cli, save, planned):
    words = ("check", save(LINE), "--plan", planned(LINE))
    assert cli(*words, *REQUEST)[::2] == (0, "")
    assert "made for k = 2 and a range of 1 m" in cli(*words, "--range", 2, "-k", 2)[2]


def test_a_new_fix_moves_the_centre_but_not_the_plan(cli, save, planned):
    fixes = "id,lat,lon\na,47,8\nb,47.00002,8\n"
    code, _, errors = cli("check", save(fixes + "c,47,8\n"), *REQUEST, "--plan", planned(fixes))
    assert code == 0 and "1 new (c)" in errors and "moved" not in errors and "frame" not in errors


def test_a_plan_that_was_carried_out_is_not_applied_twice(cli, save, planned):
    code, _, errors = cli("check", save(LINE + "relay-1,1,1\n"), *REQUEST, "--plan", planned(LINE))
    assert code == 2 and "check without --plan" in errors


def test_checking_a_table_loads_no_heavy_library(save):
    script = (
        "import sys; from sensor_repair.cli.main import main; main(sys.argv[1:]); "
        "print({'matplotlib', 'pyproj', 'openpyxl', 'jinja2', 'networkx'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", script, "check", *map(str, (save(LINE), *REQUEST))]
    out = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert out.splitlines()[-1] == "set()"
