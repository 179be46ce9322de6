"""Measured links, and the range that they suggest."""

import csv
import json
import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from sensor_repair import InputError, check, plan
from sensor_repair.radio.safe_range import suggest_range
from support.reading import reader
from support.truth import assert_valid, network_of

MOTES = "id,x,y\na,0,0\nb,1,0\nc,9,0\n"
HEAD = "source,target,quality\n"
LINKS = HEAD + "a,b,0.95\nb,a,0.3\nb,c,0.9\nc,b,0.8\na,c,1\nc,a,0.1\n"


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.fixture
def linked(read, tmp_path):
    def run(links, motes=MOTES, **options):
        (tmp_path / "links.csv").write_text(links)
        return read(motes, links=tmp_path / "links.csv", **options)

    return run


def test_a_link_must_pass_in_both_directions_whatever_the_distance(linked, read):
    network = linked(LINKS)
    assert (network.links, network.measured, read.told) == ({("b", "c")}, {"a", "b", "c"}, [])
    assert check(network, radio_range=20, k=1).cut_off == ("a",)
    assert linked(LINKS, link_threshold=0.3).links == {("a", "b"), ("b", "c")}
    repair = plan(network, radio_range=2, k=1)
    assert len(repair.relays) == 1
    assert_valid(repair)


@pytest.mark.parametrize(
    ("links", "options"),
    [
        ("a,b,0.9\nb,a,1\nb,c,0.9\nc,b,0.1", {}),
        ("From;To;PDR\na;b;0,9\nb;a;1,000\nb;c;0,9\nc;b;0,1", {}),
        (HEAD + "A,b,0.9\nb,a,1\nb,C,0.9\nC,b,0.1", {}),
        (HEAD + "a,b,90%\nb,a,100 %\nb,c,90%\nc,b,1%", {}),
        ("src,dst,pdr (%)\na,b,90\nb,a,100\nb,c,90\nc,b,1", {}),
        (HEAD + "a,b,0.7\na,b,0.9\nb,a,1\nb,c,1\nc,b,1\nc,b,0", {}),
        (
            "src,dst,rssi\na,b,-70\nb,a,-80\nb,c,-70\nc,b,-91",
            {"columns": {"quality": "rssi"}, "link_threshold": -85},
        ),
        (
            '{"channels": [11, 12]}\nchannel,dst,pdr,src\n11-12,a,0.9,b\n11,a,0,b\n11,b,0.7,a\n'
            "12,b,1,a\n11-12,c,0.2,b\n11,c,1,b\n11,b,1,c",
            {},
        ),
    ],
)
def test_spellings_of_measurements(linked, read, links, options):
    assert linked(links, **options).links == {("a", "b")} and not read.told


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        (HEAD, "no measurements"),
        (HEAD + "a,b,1\nb,a,95", "line 3: quality 95 is not from 0 to 1"),
        (HEAD + "a,b,1\nb,a,", "line 3: quality is missing"),
        (HEAD + "p,q,1\nq,p,1", "none of its ids"),
        ("source,target,lqi\na,b,3", "--column quality=NAME"),
        (MOTES, "no columns for source and target"),
    ],
)
def test_bad_measurements_are_refused(linked, links, cause):
    with pytest.raises(InputError, match=cause):
        linked(links)


def test_strays_gaps_and_one_way_measurements_are_told(linked, read):
    network = linked(HEAD + "a,b,1\nb,ghost,1\n")
    assert not network.links and network.measured == {"a", "b", "c"}
    causes = ["no mote has the id ghost", "one direction only (a to b)", "for 1 mote (c)"]
    assert all(cause in told for cause, told in zip(causes, read.told, strict=True))


@pytest.mark.parametrize(
    ("unmeasured", "motes", "holds"),
    [("unlinked", 3, False), ("range", 3, True), ("drop", 2, True)],
)
def test_the_fate_of_an_unmeasured_mote(linked, read, unmeasured, motes, holds):
    verdict = check(linked(HEAD + "a,b,1\nb,a,1", unmeasured=unmeasured), radio_range=9, k=1)
    assert (verdict.motes, verdict.holds, len(read.told)) == (motes, holds, 1)


def test_ids_match_by_suffix_only_on_request_and_without_doubt(linked):
    motes, links = "id,x,y\nA879,0,0\nc276,1,0\n", HEAD + "da-a8-79,df-c2-76,1\ndf-c2-76,da-a8-79,1"
    with pytest.raises(InputError, match="--match-suffix would match 2"):
        linked(links, motes)
    assert linked(links, motes, match_suffix=True).links == {("A879", "c276")}
    with pytest.raises(InputError, match="could be any of"):
        linked(links, motes + "879,5,5", match_suffix=True)
    with pytest.raises(InputError, match="both da-a8-79 and ff-a8-79"):
        linked(links + "\nff-a8-79,df-c2-76,1", motes, match_suffix=True)


def test_links_inside_netjson(read):
    nodes = [{"id": mote, "properties": {"x": 0, "y": 0}} for mote in "abc"]
    costs = [("a", "b", 1.1), ("b", "c", 1), ("c", "b", 9), ("a", "c", "4")]
    links = [{"source": first, "target": second, "cost": cost} for first, second, cost in costs]
    text = json.dumps({"type": "NetworkGraph", "metric": "ETX", "nodes": nodes, "links": links})
    assert read(text).links == {("a", "b")}
    assert not read(text, links=False).measured
    assert len(read(text.replace("ETX", "hops")).links) == 3 and "no quality" in read.told[0]


@pytest.mark.parametrize(("kind", "links"), [(nx.Graph, ["ab", "bc"]), (nx.DiGraph, ["ab"])])
def test_links_inside_graphml(read, kind, links):
    graph = kind()
    graph.add_nodes_from("abc", x=1.0, y=2.0)
    graph.add_edges_from(["ab", "ba", "bc"], quality=0.9)
    graph.add_edge("a", "c", quality=0.1)
    assert read("\n".join(nx.generate_graphml(graph))).links == set(map(tuple, links))


def test_a_graph_keeps_its_links_when_ids_come_from_another_column(read):
    nodes = [{"id": n, "label": (n + 1) % 3, "x": 0, "y": 0} for n in range(3)]
    text = json.dumps({"nodes": nodes, "edges": [{"source": 0, "target": 1}]})
    assert read(text, columns={"id": "label"}).links == {("1", "2")}


def heard_within(points, hears):
    network = network_of(points)
    pairs = combinations(zip(network.ids, points, strict=True), 2)
    links = [(a, b) for (a, here), (b, there) in pairs if hears(math.dist(here, there))]
    return network_of(points, measured=network.ids, links=links)


def test_the_suggestion_finds_a_true_range_despite_freak_links():
    rng = np.random.default_rng(1)
    network = heard_within(rng.uniform(0, 40, (80, 2)), lambda d: d <= 10 or rng.random() < 0.02)
    safe = suggest_range(network)
    assert 9.5 < safe.range < 10.3 and safe.longest_link > 30
    assert 0.99 <= sum(band.linked for band in safe.bands) / len(network.links) <= 1


def test_a_crowd_of_close_pairs_does_not_vouch_for_long_links():
    points = [*((n / 100, 0) for n in range(60)), (8, 0)]
    assert suggest_range(heard_within(points, lambda d: d < 1 or d == 8)).range == 0.59


def test_no_range_is_suggested_where_close_motes_are_deaf():
    assert suggest_range(heard_within([(0, 0), (1, 0), (5, 0)], lambda d: d == 5)).range is None


def test_the_grenoble_trace(cli, shared):
    motes, trace = shared / "data/iotlab/resources.json", shared / "data/k7/grenoble_8_macs.k7"
    words = ["check", motes, "--where", "site=grenoble", "--where", "archi=m3*", "--column"]
    words += [
        "id=uid",
        "--skip-bad-rows",
        "--links",
        trace,
        "--match-suffix",
        "--range",
        6,
        "-k",
        2,
    ]
    code, out, errors = cli(*words, "--unmeasured", "drop")
    assert code == 1 and "Suggested safe range: 4.6 m" in out
    assert "05-43-32-ff-03-dd-b3-76" in errors and "no measurement for 331 motes" in errors

    # The same evidence, counted straight from the two files. Unmeasured motes must not spoil it.
    safe = json.loads(cli(*words, "--json")[1])["safe_range"]
    rows = list(csv.DictReader(trace.read_text().splitlines()[1:]))
    short = {row[end]: row[end][-5:].replace("-", "") for row in rows for end in ("src", "dst")}
    good = {
        (short[row["src"]], short[row["dst"]])
        for row in rows
        if row["channel"] == "11-26" and float(row["pdr"]) >= 0.8
    }
    at = {
        mote["uid"]: (float(mote["x"]), float(mote["y"]))
        for mote in json.loads(motes.read_text())["items"]
        if (mote["site"], mote["archi"][:2]) == ("grenoble", "m3") and mote["uid"] in short.values()
    }
    close = [(a, b) for a, b in combinations(at, 2) if math.dist(at[a], at[b]) <= 4.6 + 1e-9]
    both = [(a, b) for a, b in close if {(a, b), (b, a)} <= good]
    assert (safe["motes"], safe["pairs"], safe["linked"]) == (49, len(close), len(both))


def test_links_to_a_name_that_was_numbered_are_told_of_though_a_row_is_offline(linked, read):
    motes = "name,x,y,status\na,0,0,up\na,5,0,up\nb,1,0,up\nc,9,0,up\nd,9,9,offline\n"
    assert linked(LINKS, motes).links == {("b", "c")}
    assert any("no mote has the id a;" in warning for warning in read.told)
