"""Whatever could change the verdict is used, or is named in a warning."""

import json

import numpy as np
import pytest

from sensor_repair import InputError
from support.reading import reader


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def table(heading, usual, odd):
    return f"id,x,y,{heading}\na,0,0,{usual}\nb,1,0,{odd}\nc,2,0,{usual}\n"


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("status", "Installed", "Powered Off"),
        ("state", "ONLINE", "NEVER_SEEN"),
        ("Node status", "active", "decommissioned"),
        ("power", "on", "off"),
        ("enabled", "TRUE", "FALSE"),
        ("isFailed", "false", "true"),
        ("end_timestamp", "", "2019/10/09 00:00:00"),
        ("End date", "2999-01-01", "31.12.2019"),
        ("date_removed", "n/a", "3 March 2020"),
        ("Removed", "", "1583193600000"),
        ("valid_until", "73000", "43904"),
        ("End", "", "2018-01-01"),
        ("status", "up", "Offline (battery)"),
        ("retired", "no", "yes"),
        ("lastSeenAt", "2026-01-02T03:04:05Z", ""),
        ("last_heard", "1780000000", "0"),
        ("Last seen", "5 mins ago", "never"),
    ],
)
def test_a_radio_that_is_off_unseen_or_ended_is_left_out(read, heading, usual, odd):
    assert read(table(heading, usual, odd)).ids == ("a", "c")
    [told] = read.told
    assert repr(heading) in told and "(b)" in told
    assert len(read(table(heading, usual, odd), keep_offline=True)) == 3 and not read.told


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("status", "Installed", "No LoS"),
        ("status", "Installed", ""),
        ("status", "1", "0"),
        ("Survey status", "done", "todo"),
        ("active", "yes", "no"),
        ("online", "yes", "sometimes"),
        ("notes", "by the gate", "stolen"),
        ("end_date", "", "last spring"),
        ("end_date", "2019-01-01", "2019-02-01"),
        ("last_seen", "2026-03-01", "2025-03-01"),
        ("height", "3", "12"),
        ("Estado", "activo", "inactive"),
        ("tx_enabled", "true", "false"),
        ("battery", "80%", "0%"),
        ("floor", "1", "2"),
        ("mast_height", "3", "12"),
        ("range_m", "30", "50"),
        ("channel", "11", "26"),
        ("Frequency (MHz)", "868", "433"),
        ("neighbors", "b", "a;c"),
        ("parent", "b", ""),
        ("is_end_device", "false", "true"),
        ("type", "router", "leaf node"),
    ],
)
def test_what_is_not_used_is_named(read, heading, usual, odd):
    network = read(table(heading, usual, odd))
    [told] = read.told
    assert len(network) == 3 and not network.leaves and repr(heading) in told


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("state", "Ohio", "Iowa"),
        ("status", "OK", "Active"),
        ("available", "4", "0"),
        ("end_date", "", "2999-01-01"),
        ("installed_on", "2019-01-01", "2020-01-01"),
        ("channel", "11", "11"),
        ("power", "solar", "mains"),
        ("owner", "Downs", "Never Ltd"),
    ],
)
def test_what_has_no_bearing_passes_in_silence(read, heading, usual, odd):
    assert len(read(table(heading, usual, odd))) == 3 and not read.told


@pytest.mark.parametrize(
    ("heading", "usual", "odd"),
    [
        ("relay", "true", "false"),
        ("is_repeater", "1", "0"),
        ("Forwarding", "yes", "no"),
        ("type", "Repeater", "Chat"),
        ("kind", "router", "leaf"),
    ],
)
def test_a_radio_that_does_not_forward_is_a_leaf(read, heading, usual, odd):
    assert read(table(heading, usual, odd)).leaves == {"b"}
    assert not read(table(heading, usual, odd), columns={"relays": "", "role": ""}).leaves


@pytest.mark.parametrize(
    ("heading", "cell", "hardware"),
    [
        *((name, 35, {3: 35}) for name in ("mast_height_m", "Pole height", "antenna_he", "ant_ht")),
        *((name, 35, {3: 35}) for name in ("Height AGL (m)", "Antenna height (m AGL)", "mast")),
        ("Tower height (ft)", 100, {3: 30.48}),
        ("tower_height,ant_height", "40,35", {3: 35}),
        *((name, 20, {0: 20}) for name in ("Transmit power", "tx_dbm", "power_dbm", "txPwr")),
        ("Power (mW)", 100, {0: 20}),
        *((name, 6, {2: 6}) for name in ("gain_dbi", "Gain (dBi)", "ant_gain", "gain")),
        ("rx_sensitivity_dbm", -120, {1: -120}),
    ],
)
def test_masts_power_and_gain_under_their_usual_names(read, heading, cell, hardware):
    [row] = read(f"id,x,y,{heading}\na,0,0,{cell}", hardware=True).hardware
    assert {n: row[n] for n in np.flatnonzero(~np.isnan(row))} == pytest.approx(hardware)


@pytest.mark.parametrize(
    ("heading", "cell", "role"),
    [
        ("height", 35, "antenna_height"),
        ("roof_height", 35, "antenna_height"),
        ("Power (W)", 5, "tx_power"),
        ("power", 100, "tx_power"),
        ("EIRP", 27, "tx_power"),
    ],
)
def test_a_doubtful_column_of_hardware_names_its_flag(read, heading, cell, role):
    assert read(f"id,x,y,{heading}\na,0,0,{cell}", hardware=True).hardware is None
    [told] = read.told
    assert repr(heading) in told and f"--column {role}=NAME" in told


def test_hardware_in_nested_objects(read):
    node = {"id": "a", "x": 0, "y": 0, "antenna": {"height": 12, "gain": 5}, "tx": {"power": 20}}
    np.testing.assert_equal(read(json.dumps([node]), hardware=True).hardware, [[20, np.nan, 5, 12]])
    assert not read.told


NODES = [{"name": mote, "x": n, "y": 0} for n, mote in enumerate("abc")]
ONCE = [{"from": "a", "to": "b", "pdr": 0.9}, {"from": "b", "to": "c", "pdr": 0.2}]
TWICE = ONCE + [link | {"from": link["to"], "to": link["from"]} for link in ONCE]


@pytest.mark.parametrize(
    "document",
    [
        {"nodes": NODES, "topology": {"links": TWICE}},
        {"nodes": NODES, "topology": {"links": ONCE}},
        {"nodes": NODES, "topology": {"directed": False, "edges": ONCE}},
        {"site": {"sensors": NODES}, "mesh": {"rf": {"radio_links": TWICE}}},
        {"sensors": NODES, "measurements": TWICE},
        {"nodes": NODES, "connections": [["a", "b"]]},
        {"nodes": NODES, "edges": [{"a": "a", "b": "b"}]},
        {"nodes": NODES, "links": {"l1": ONCE[0], "l2": ONCE[1]}},
        {"nodes": NODES, "adjacency": {"a": ["b"], "b": ["a"], "c": []}},
        {"nodes": NODES, "links": [{"source_id": "a", "target_id": "b"}]},
        {"nodes": {node["name"]: node for node in NODES}, "topology": {"links": TWICE}},
    ],
)
def test_links_count_wherever_they_are_nested(read, document, tmp_path):
    assert read(json.dumps(document)).links == {("a", "b")}
    given = read(json.dumps(NODES), "nodes", links=tmp_path / "motes.csv", both_ways=True)
    assert given.links == {("a", "b")}


def test_links_beside_a_maps_features(read):
    points = [
        {"id": m, "geometry": {"coordinates": [10, 50 + n / 1e4]}} for n, m in enumerate("abc")
    ]
    document = {"type": "FeatureCollection", "features": points, "links": TWICE}
    assert read(json.dumps(document)).links == {("a", "b")}


def test_lists_that_are_not_the_links_are_named(read):
    messages = [{"from": "a", "to": "c", "text": "hello"}]
    assert not read(json.dumps({"nodes": NODES, "messages": messages})).measured
    assert "'messages'" in read.told[0]
    assert not read(json.dumps({"nodes": NODES, "lora_links": ONCE, "wifi_links": ONCE})).measured
    assert "'lora_links', 'wifi_links'" in read.told[0]
    for pages in ({"self": "/nodes", "next": None}, [{"rel": "self", "href": "/nodes"}]):
        assert not read(json.dumps({"data": NODES, "links": pages})).measured and not read.told


@pytest.fixture
def linked(read, tmp_path):
    def run(links, motes="id,x,y,status\na,0,0,up\nb,1,0,up\nc,2,0,up", **options):
        (tmp_path / "links").write_text(links)
        return read(motes, links=tmp_path / "links", **options).links

    return run


ROWS = "source,target,quality{}\na,b,0.9{}\nb,c,0.9{}\n"
AB, BC = ("a", "b"), ("b", "c")


@pytest.mark.parametrize(
    ("links", "options", "found"),
    [
        (ROWS.format("", "", ""), {"both_ways": True}, {AB, BC}),
        (ROWS.format("", "", "") + "c,b,0.1", {"both_ways": True}, {AB}),
        (ROWS.format(",bidirectional", ",yes", ","), {}, {AB}),
        (ROWS.format(",bidir", ",", ",false"), {"both_ways": True}, {AB}),
        (ROWS.format(",directed", ",false", ",true"), {}, {AB}),
        (ROWS.format(",Type", ",Undirected", ",Directed"), {}, {AB}),
        ("# Links are symmetric\n" + ROWS.format("", "", ""), {}, {AB, BC}),
        ("# Links are not symmetric\n" + ROWS.format("", "", ""), {}, set()),
        (json.dumps({"symmetric": True, "links": ONCE}), {}, {AB}),
        ("node1,node2\na,b\nb,c", {}, {AB, BC}),
        ("from,to,status\na,b,active\nb,c,down", {"both_ways": True}, {AB}),
        ("id,neighbors\na,b\nb,a;c\nc,", {}, {AB}),
    ],
)
def test_a_link_listed_once_counts_if_the_file_or_the_flag_says_so(linked, links, options, found):
    assert linked(links, **options) == found


def test_a_graph_that_says_it_is_directed_stays_so(read):
    links = [{"source": "a", "target": "b"}]
    assert not read(json.dumps({"directed": True, "nodes": NODES, "links": links})).links


def test_a_link_listed_once_names_the_flag(linked, read):
    assert not linked(ROWS.format("", "", "")) and "--both-ways" in read.told[0]


def test_where_chooses_among_links(linked, read):
    links = ROWS.format(",band,status,id", ",868,up,c", ",433,planned,b")
    assert linked(links, both_ways=True) == {AB, BC} and "'planned'" in read.told[0]
    for where in ({"band": "868"}, {"status": "up"}, {"links.id": "c"}):
        assert linked(links, both_ways=True, where=where) == {AB}
    assert linked(links, both_ways=True, where={"status": "planned"}) == {BC}
    assert linked(links, both_ways=True, where={"id": ["b", "c"]}) == {BC}
    assert linked(links, both_ways=True, where={"id": ["a", "b"]}) == {AB}
    with pytest.raises(InputError, match="no row has band=915"):
        linked(links, where={"band": "915"})
    own = {"nodes": NODES, "links": [ONCE[0] | {"type": "wifi"}, {**TWICE[1], "type": "vpn"}]}
    assert read(json.dumps(own), where={"type": "vpn"}, link_threshold=0.1).links == {BC}
