"""What a user sees of plans under guarantee gateway, within a budget, and on sites with costs."""

import html
import json
import re
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from sensor_repair import InputError, InputWarning, Network, Plan, Relay, read_network, read_plan
from sensor_repair.formats.exports.sdf import Appearance
from sensor_repair.formats.exports.writing import SUFFIXES, export_plan
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.views.layout import laid_out
from sensor_repair.views.picture import draw_check, draw_plan
from sensor_repair.views.report import write_report
from sensor_repair.views.wording import describe_plan, served_table
from support import ROOT

SPOTS = {
    "gate": (0, 0),
    "near": (9, 0),
    "behind": (18, 0),
    "leaf": (0, 17),
    "<far>": (0, -40),
    "dozer": (9, 1),
    "old": (-9, 0),
}
NETWORK = Network(
    tuple(SPOTS),
    list(SPOTS.values()),
    asleep={"dozer"},
    relays={"old"},
    leaves={"leaf", "dozer"},
    gateways={"gate"},
    own_k={"leaf": 1},
    priority={"leaf": 2.5},
    datum=(47.0, 8.0),
)
PARTIAL = Plan(
    NETWORK,
    requirement_of(2, 10, "gateway", hops=3),
    "best",
    (Relay("relay-1", 0, 8.5, 1.5),),
    lower_bound=1,
    start=(1, 1),
    vehicle="aerial",
    unmended=("behind", "<far>"),
    budget=1,
    served=((2, 1), (4.5, 1), (4.5, 2)),
)
FARM = ROOT / "examples/farm.csv", "--range", 100, "-k", 2, "--guarantee", "gateway", "--hops", 4


def report_of(plan, folder):
    write_report(folder / "plan.html", plan)
    page = (folder / "plan.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def marked(axes, colour):
    """Return the radios that have a frame of this colour."""
    frames = [each for each in axes.collections if to_hex(each) == colour]
    spots = {tuple(spot) for each in frames for spot in each.get_offsets().tolist()}
    return {mote for mote, spot in SPOTS.items() if spot in spots}


def to_hex(marks):
    hollow = not len(marks.get_facecolor())
    return hollow and "#" + bytes(round(255 * c) for c in marks.get_edgecolor()[0][:3]).hex()


def test_a_partial_summary_names_the_unserved_and_claims_nothing_more():
    summary = describe_plan(PARTIAL)
    assert "partial" in summary and "no route: <far>" in summary and "level 1: behind" in summary
    assert not re.search("minimal|every mote is|It holds", summary)
    assert re.search(r"1 +4\.5 +1 +this plan\n +2 +4\.5 +2", summary)


@pytest.mark.parametrize(("fail", "words"), [(False, "trusted"), (True, "may fail")])
def test_every_result_says_whether_gateways_were_trusted(tmp_path, fail, words):
    plan = replace(PARTIAL, requirement=requirement_of(2, 10, "gateway", gateways_fail=fail))
    with pytest.warns(InputWarning):
        files = [export_plan(plan, tmp_path / name)[0] for name in ("m.kml", "m.geojson")]
    drawn = " ".join(text.get_text() for text in draw_plan(plan).axes[1].texts)
    texts = [describe_plan(plan), report_of(plan, tmp_path), drawn, *(f.read_text() for f in files)]
    assert all(words in text and ("trusted" in text) != fail for text in texts)


@pytest.mark.parametrize(
    ("bound", "words"),
    [(12.5, "is the least"), (10.0009, "at least 10."), (None, "not proven")],
)
def test_a_cost_comes_with_what_is_proven_of_it(tmp_path, bound, words):
    whole = replace(PARTIAL, network=NETWORK.without(PARTIAL.unmended), unmended=())
    plan = replace(whole, cost=12.5, cost_bound=bound, budget=None, served=())
    for text in (describe_plan(plan), report_of(plan, tmp_path)):
        assert "cost 12.5" in text and words in text and ("is the least" in text) == (bound == 12.5)


def test_the_command_shows_the_routes_before_and_after(cli, tmp_path):
    code, out, _ = cli(
        "plan", *FARM, "--budget", 9, "--time-limit", 1, "-o", tmp_path / "plan.json"
    )
    before, after = out.split("\nBefore:\n")[1].split("\nAfter:\n")
    assert code == 0 and "every mote is served" in out and out.endswith("this plan\n")
    assert all("at 1 hop" in side and "Peak load" in side for side in (before, after))
    assert "at 3 hops" in after and "at 3 hops" not in before


@pytest.mark.parametrize("guarantee", ["gateway", "all", "motes"])
def test_a_plan_within_a_budget_is_written_and_names_the_unserved(cli, tmp_path, guarantee):
    flags = FARM if guarantee == "gateway" else (*FARM[:6], guarantee)
    files = "-o", tmp_path / "plan.json", "--report", tmp_path / "plan.html"
    code, out, _ = cli("plan", *flags, "--budget", 1, "--time-limit", 1, *files)
    named = re.findall(r"At level \d.*: (.*)\.", out)
    plan = read_plan(tmp_path / "plan.json")
    assert code == 0 and len(plan.relays) == 1 and "minimal" not in out
    assert sorted(", ".join(named).split(", ")) == sorted(plan.unmended)
    assert "What each relay buys" in out and "partial" in (tmp_path / "plan.html").read_text()


def test_a_long_table_keeps_the_plan_and_what_further_relays_buy():
    served = tuple((count,) for count in range(407))
    plan = replace(PARTIAL, relays=PARTIAL.relays * 401, budget=401, served=served)
    table = served_table(plan)
    assert len(table["relays"]) < 45 and table["relays"] == table["level 1"]
    assert table["relays"][-6:] == [str(count) for count in range(401, 407)]


def test_the_picture_marks_the_unserved_on_both_sides_and_plots_the_table():
    before, after, plot = (figure := draw_plan(PARTIAL)).axes
    assert (marked(before, "#d55e00"), marked(after, "#d55e00")) == ({"leaf", "<far>"}, {"<far>"})
    assert marked(before, "#e69f00") == marked(after, "#e69f00") == {"behind"}
    assert "1 of 4 motes" in before.get_title("left") and "2 of 4 motes" in after.get_title("left")
    assert [list(line.get_ydata()) for line in plot.lines[:2]] == [[2, 4.5, 4.5], [1, 1, 2]]
    keys = {text.get_text() for text in figure.legends[0].get_texts()}
    assert keys >= {"gateway", "leaf", "relay", "earlier relay", "shortest route", "weak cut"}


def test_the_picture_does_not_take_a_plans_word_that_all_are_served():
    after = draw_plan(replace(PARTIAL, unmended=())).axes[1]
    assert "2 of 4 motes" in after.get_title("left") and marked(after, "#d55e00") == {"<far>"}


@pytest.mark.parametrize(("hops", "routed"), [(1, {(9, 0)}), (None, {(9, 0), (18, 0)})])
def test_a_drawn_route_keeps_to_the_hops_and_passes_no_leaf(hops, routed):
    line = Network("glabc", [(0, 0), (-9, 0), (-18, 0), (9, 0), (18, 0)], leaves="l", gateways="g")
    axes = draw_check(line, requirement_of(1, 10, "gateway", hops=hops)).axes[0]
    assert set(map(tuple, axes.lines[-1].get_xydata()[::3].tolist())) == {(-9, 0), *routed}


def test_a_plan_is_drawn_on_the_axes_that_are_given():
    figure = Figure()
    first, second, third = figure.subplots(1, 3)
    assert draw_plan(PARTIAL, [first, second]) is draw_plan(PARTIAL, third) is figure
    assert [axes.get_title("left")[:5] for axes in figure.axes] == ["Befor", "After", "After"]
    with pytest.raises(InputError, match="Axes"):
        draw_plan(PARTIAL, figure)


@pytest.mark.parametrize("count", [1, 2, 30, 1200])
def test_a_network_with_no_positions_is_laid_out_by_its_links(count):
    ids = [f"m{number}" for number in range(count)]
    links = set(pairwise(ids[:-1]))
    chain = Network(ids, np.zeros((count, 2)), links=links, unplaced=ids, gateways={"m0"})
    points = laid_out(chain).positions
    assert count < 30 or np.hypot(*np.diff(points[:-1], axis=0).T).max() < pdist(points).max() / 5
    axes = draw_check(chain, requirement_of(1, 1, "gateway")).axes[0]
    assert "laid out by links" in axes.get_xlabel() and not len(axes.get_xticks())


def test_a_few_unplaced_radios_go_among_their_neighbours_and_the_others_stay():
    spots, links = [(50, 0), (150, 0), (0, 0)], {("a", "c"), ("b", "c")}
    points = laid_out(Network("abc", spots, measured="ab", links=links, unplaced="c")).positions
    assert points[:2].tolist() == [[50, 0], [150, 0]] and np.hypot(*(points[2] - (100, 0))) < 15


def test_the_report_of_a_partial_plan_lists_the_unserved_with_their_levels(tmp_path):
    text = report_of(PARTIAL, tmp_path)
    assert "partial" in text and "minimal" not in text and "connected" not in text
    assert "behind 1 47.0" in text and "<far> 0 46.9" in text and "1 4.5 1 this plan" in text


@pytest.mark.filterwarnings("ignore::sensor_repair.InputWarning")
@pytest.mark.parametrize("suffix", [".geojson", ".kml"])
def test_a_map_reads_back_as_the_same_network(tmp_path, suffix):
    hardware = np.full((len(NETWORK), 4), np.nan)
    hardware[0, 3] = 12
    plan = replace(PARTIAL, network=replace(NETWORK, hardware=hardware))
    [path] = export_plan(plan, tmp_path / f"m{suffix}")
    again = read_network(path, hardware=True)
    for name in ("gateways", "leaves", "asleep", "own_k", "priority"):
        assert getattr(again, name) == getattr(NETWORK, name)
    assert again.relays == {"old", "relay-1"} and again.hardware[again.index["gate"], 3] == 12


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_export_passes_a_partial_plan_off_as_whole(tmp_path, suffix):
    with pytest.warns(InputWarning, match=r"partial.*\(behind, <far>\)"):
        text = export_plan(PARTIAL, tmp_path / f"m{suffix}")[0].read_text()
    if suffix == ".geojson":
        found = [feature["properties"] for feature in json.loads(text)["features"]]
        assert tuple(each["id"] for each in found if each.get("unserved")) == PARTIAL.unmended
    elif suffix == ".kml":
        folders = ElementTree.fromstring(text).findall(".//{*}Folder")
        names = [tuple(name.text for name in f.findall(".//{*}name")) for f in folders]
        assert ("Motes that stay unserved", *PARTIAL.unmended) in names
    elif suffix == ".sdf":
        looks = Appearance.UNSERVED, Appearance.GATEWAY
        discs = ElementTree.fromstring(text).findall(".//visual[@name='disc']//diffuse")
        assert [[disc.text for disc in discs].count(look.value[2]) for look in looks] == [2, 1]
