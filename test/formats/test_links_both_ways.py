"""Files in which one entry holds both directions of a link."""

import json

import pytest

from support.reading import reader

NODES = [{"id": mote, "x": 0, "y": 0} for mote in "abc"]


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def graph(keys, *links, **more):
    entries = [dict(zip(("source", "target", *keys), link, strict=False)) for link in links]
    return json.dumps({"nodes": NODES, "links": entries} | more)


@pytest.mark.parametrize(
    "keys",
    [
        ("source_tq", "target_tq"),
        ("link_quality", "neighbor_link_quality"),
        ("linkQuality", "neighborLinkQuality"),
        ("lq", "nlq"),
    ],
)
def test_each_direction_must_pass(read, keys):
    text = graph(keys, ("a", "b", 0.9, 0.8), ("b", "c", 1, 0.7), ("a", "c", 0.7, 1))
    assert read(text).links == {("a", "b")} and not read.told


def test_the_best_of_parallel_links_counts_but_not_the_best_of_each_direction(read):
    links = [("a", "b", 0.2, 0.2), ("b", "a", 1, 1), ("b", "c", 1, 0.1), ("b", "c", 0.1, 1)]
    assert read(graph(("source_tq", "target_tq"), *links)).links == {("a", "b")}


def test_where_both_ends_report_a_link_the_worse_view_counts(read):
    links = [("a", "b", 1, 1), ("b", "c", 1, 1), ("c", "b", 1, 0.5)]
    assert read(graph(("lq", "nlq"), *links)).links == {("a", "b")}


def test_etx_gives_the_direction_that_is_not_stated(read):
    links = [("a", "b", 1.1, 1), ("b", "c", 1.5, 1), ("a", "c", 1.2)]
    text = graph(("cost", "link_quality"), *links, metric="ETX")
    assert read(text).links == {("a", "b"), ("a", "c")}


def test_tunnels_and_the_links_of_skipped_nodes_are_told(read):
    text = graph(("type", "source_tq", "target_tq"), ("a", "b", "wifi", 1, 1), ("b", "c", "vpn"))
    network = read(text.replace('"c", "x": 0', '"c", "x": null'), skip_bad_rows=True)
    assert network.links == {("a", "b")}
    assert "tunnel" in read.told[1] and "1 skipped radio (c)" in read.told[2]


def test_freifunks_graph_file(read, tmp_path):
    nodes = [{"id": f"00:0{n}", "node_id": mote} for n, mote in enumerate("abc")]
    links = [(0, 1, 1.1, True), (1, 2, 1.5, True), (0, 2, 1, False)]
    batadv = json.loads(graph(("tq", "bidirect"), *links, nodes=nodes, directed=False))
    (path := tmp_path / "graph.json").write_text(json.dumps({"version": 1, "batadv": batadv}))
    assert read(json.dumps(NODES), links=path).links == {("a", "b")}


def test_olsrs_own_topology(read, tmp_path):
    keys = ("lastHopIP", "destinationIP", "linkQuality", "neighborLinkQuality")
    rows = [dict(zip(keys, row, strict=True)) for row in [("a", "b", 1, 1), ("b", "c", 1, 0.2)]]
    (path := tmp_path / "olsr.json").write_text(json.dumps({"topology": rows, "mid": [{}]}))
    assert read(json.dumps(NODES), links=path).links == {("a", "b")}


def test_nodes_that_list_their_own_neighbours(read, tmp_path):
    heard = {"a": [("b", 1)], "b": [("a", 0.9), ("c", 1)], "c": [("b", 0.1)]}
    nodes = [n | {"links": [{"id": m, "quality": q} for m, q in heard[n["id"]]]} for n in NODES]
    text = json.dumps({"rows": nodes})
    assert not read(text).measured and "--links" in read.told[0]
    assert read(text, links=tmp_path / "motes.csv").links == {("a", "b")}
