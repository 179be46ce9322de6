"""Roles, k, priorities and costs, as people write them."""

import json
import warnings

import networkx as nx
import pytest
from openpyxl import Workbook

from sensor_repair import InputError, InputWarning, check, read_network
from sensor_repair.formats.network_file import as_network
from support.reading import reader
from support.zigbee import ADDRESS, CHILD, LEAF, SPOTS, TRIANGLE, network_map

pytestmark = pytest.mark.filterwarnings("ignore:the network names")
ROWS = [
    {"id": "g", "role": "gateway"},
    {"id": "a", "k": 3, "priority": 2.5},
    {"id": "b", "role": "leaf", "k": 1},
    {"id": "c", "role": "relay"},
]
SAVED_IN_EUROPE = (
    "ID;X;Y;Role;K;Priority\ng;0;0;Gateway;;\na;1;0;;3;2,5\nb;2;0; LEAF ;1.0;\nc;3;0;relay;;\n"
)
KEYS = ("id", "role", "k", "priority")


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def table(heading, *cells):
    """Motes m0, m1 and so on in a row, 8 m apart."""
    rows = (f"m{n},{8 * n},0,{cell}\n" for n, cell in enumerate(cells))
    return f"id,x,y,{heading}\n{''.join(rows)}"


def graph_of_rows():
    graph = nx.Graph()
    graph.add_nodes_from((row["id"], row | {"x": n, "y": 0}) for n, row in enumerate(ROWS))
    return graph


def write_workbook(path):
    book = Workbook()
    book.active.append(["x", "y", *KEYS])
    for n, row in enumerate(ROWS):
        book.active.append([n, 0, *map(row.get, KEYS)])
    book.save(path)


def write_geojson(path):
    points = [{"type": "Point", "coordinates": [8 + n / 1000, 47]} for n in range(len(ROWS))]
    features = [{"properties": row, "geometry": at} for row, at in zip(ROWS, points, strict=True)]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_kml(path):
    marks = ""
    for n, row in enumerate(ROWS):
        data = "".join(f'<Data name="{key}"><value>{row[key]}</value></Data>' for key in row)
        point = f"<Point><coordinates>{8 + n / 1000},47</coordinates></Point>"
        marks += f"<Placemark><ExtendedData>{data}</ExtendedData>{point}</Placemark>"
    path.write_text(f"<kml><Document>{marks}</Document></kml>")


@pytest.mark.parametrize(
    "write",
    [
        write_workbook,
        write_geojson,
        write_kml,
        lambda path: nx.write_graphml(graph_of_rows(), path),
        lambda path: path.write_text(json.dumps([r for _, r in graph_of_rows().nodes(data=True)])),
        lambda path: path.write_text(SAVED_IN_EUROPE),
        None,
    ],
)
def test_every_format_gives_the_same_roles(write, tmp_path):
    if write:
        write(tmp_path / "motes")
    network = as_network(tmp_path / "motes" if write else graph_of_rows(), guarantee="gateway")
    assert (network.gateways, network.leaves, network.relays) == ({"g"}, {"b"}, set())
    assert (network.own_k, network.priority) == ({"a": 3, "b": 1, "c": 0}, {"a": 2.5})


@pytest.mark.parametrize(
    ("heading", "gateways", "routers", "leaves"),
    [
        (
            "role",
            [],
            ["CLIENT", "SENSOR", "TAK_TRACKER", "ROUTER_LATE", "REPEATER"],
            ["CLIENT_MUTE"],
        ),
        ("Device role", [], ["Client", "Client Hidden"], ["Client Mute"]),
        ("role", [], ["CLIENT", "SENSOR"], []),
        ("type", ["Coordinator"], ["Router"], ["EndDevice", "GreenPower"]),
        ("role", ["Border Router"], ["leader", "router"], ["child", "SED", "REED", "end-device"]),
        ("role", [], ["Repeater"], ["Companion", "Room Server", "Sensor", "client"]),
        ("role", [], ["ADV_TYPE_REPEATER"], ["ADV_TYPE_CHAT", "ADV_TYPE_SENSOR"]),
        ("type,adv_name", [], ["2,mast"], ["1,handheld", "3,room", "4,gauge"]),
        ("role,hwModel", [], ["0,TBEAM", "4,TBEAM", "sensor,TBEAM"], ["1,TBEAM"]),
        ("relays", [], ["true", ""], ["false", "No", "0"]),
        ("role,relays", ["gateway,no"], ["room,yes", "sensor,yes"], ["router,no", "leaf,yes"]),
        ("role,rebroadcast_mode", [], ["CLIENT,ALL"], ["CLIENT,NONE"]),
        ("type", [], ["leaf", "soil", "gateway"], []),
    ],
)
def test_each_meshs_words_mean_what_they_mean_there(read, heading, gateways, routers, leaves):
    words = [*gateways, *routers, *leaves]
    network = read(table(heading, *words), guarantee="all")
    assert [words[network.index[m]] for m in sorted(network.gateways)] == gateways
    assert [words[network.index[m]] for m in sorted(network.leaves)] == leaves
    assert not read.told


@pytest.mark.parametrize("guarantee", ["all", "gateway"])
def test_a_word_on_which_meshes_differ_is_not_guessed_silently(read, guarantee):
    network = read(table("role", "gateway", "repeater", "sensor"), guarantee=guarantee)
    [told] = read.told
    assert not network.leaves and "line 4: the role 'sensor'" in told and "MeshCore" in told


@pytest.mark.parametrize("guarantee", ["all", "motes", "gateway"])
def test_nothing_is_routed_through_a_muted_client(read, guarantee):
    for middle, holds in [("CLIENT", True), ("CLIENT_MUTE", False)]:
        network = read(table("role", "gateway", middle, "CLIENT"))
        assert check(network, radio_range=10, k=1, guarantee=guarantee).holds == holds


def test_the_role_relay_asks_nothing_of_a_gateway_but_is_a_mote_among_motes(read):
    network = read("id,x,y,role\ng,0,0,gateway\na,5,0,\nfar,50,0,relay\n")
    assert check(network, radio_range=10, k=1, guarantee="gateway").holds
    assert check(network, radio_range=10, k=1, guarantee="motes").cut_off == ("far",)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("role", "weather station"),
        ("role", "1"),
        ("relays", "4"),
        *(("k", value) for value in ("1.5", "-1", "33", "two")),
        *(("priority", value) for value in ("high", "0", "-2", "nan", "inf")),
    ],
)
def test_a_bad_cell_is_refused_only_under_guarantee_gateway(read, heading, value):
    network = read(table(heading, "", value, ""))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        assert check(network, radio_range=10, k=1).holds
    cause = rf"motes\.csv, line 3: .*{heading}.*'{value}'"
    with pytest.raises(InputError, match=cause):
        check(network, radio_range=10, k=1, gateways=["m0"])
    with pytest.raises(InputError, match=cause):
        read(table(heading, "", value, ""), gateways=["m0"])
    assert read(table(heading, "", value, ""), gateways="m0", skip_bad_rows=True).ids == (
        "m0",
        "m2",
    )


def test_one_slip_does_not_hide_the_other_leaves_but_a_count_of_relays_makes_none(read):
    assert read(table("relays", "false", "flase", "true"), guarantee="all").leaves == {"m0"}
    assert "line 3: relays must be true or false" in read.told[0]
    assert not read(table("relays", "0", "4", "1")).leaves


def test_a_named_gateway_joins_the_files_own_and_must_be_there(read):
    text = table("role", "gateway", "leaf", "")
    network = read(text, gateways=["M1"])
    assert (network.gateways, network.leaves) == ({"m0", "m1"}, set())
    with pytest.raises(InputError, match=r"motes\.csv: .*'m22'.*nearest id is 'm2'"):
        read(text, gateways=["m22"])
    with pytest.raises(InputError, match=r"motes\.csv: .*needs a gateway"):
        read(table("role", "router", "leaf"), guarantee="gateway")


def test_sites_have_costs_and_may_be_required(read):
    sites = read(table("cost (EUR),required,role", "€120,yes,mast", ",,roof", "0,no,"))
    sites = as_network(sites, as_sites=True, guarantee="gateway")
    assert (sites.cost, sites.required) == ({"m0": 120, "m2": 0}, {"m0"})
    vague = read(table("cost", "5", "low"))
    with pytest.warns(InputWarning, match="line 3: cost .* 'low'; the whole column is ignored"):
        assert as_network(vague, as_sites=True, guarantee="all").cost == {}
    with pytest.raises(InputError, match="line 3: cost"):
        as_network(vague, as_sites=True, guarantee="gateway")


def test_a_cost_that_may_be_in_thousands_is_not_guessed(read):
    text, options = "id;x;y;cost\ns;0,5;2,25;1.500\n", {"as_sites": True, "guarantee": "gateway"}
    with pytest.raises(InputError, match=r"line 2: cost .*--decimal.*'1\.500'"):
        read(text, **options)
    assert read(text, decimal="comma", **options).cost == {"s": 1500}


@pytest.mark.filterwarnings("ignore::sensor_repair.InputWarning")
@pytest.mark.parametrize("surveyed", [(), tuple(SPOTS), tuple(SPOTS)[:-1]])
def test_an_end_device_needs_k_parents_and_the_coordinator_is_the_gateway(tmp_path, surveyed):
    scan, survey = tmp_path / "map.json", tmp_path / "survey.csv"
    survey.write_text("id,x,y\n" + "".join(f"{ADDRESS[n]},{SPOTS[n]}\n" for n in surveyed))
    for parents, unserved in [([CHILD], {ADDRESS[LEAF]: 1}), ([CHILD, ("plug", *CHILD[1:])], {})]:
        scan.write_text(json.dumps(network_map([*TRIANGLE, *parents])))
        network = read_network(survey, links=scan) if surveyed else read_network(scan)
        verdict = check(network, radio_range=10, k=2, guarantee="gateway")
        assert {mote: each.level for mote, each in verdict.unserved.items()} == unserved
        assert check(network, radio_range=10, k=2).holds
    assert read_network(scan, gateways=["lamp"]).gateways == {ADDRESS["hub"], ADDRESS["lamp"]}


@pytest.mark.filterwarnings("ignore::sensor_repair.InputWarning")
def test_a_muted_client_keeps_the_links_that_both_ends_report(read):
    roles = {"!1": "ROUTER", "!2": "CLIENT_MUTE", "!3": "CLIENT", "!4": "CLIENT_MUTE"}
    pairs = ["12", "21", "23", "32", "13", "31"]
    nodes = [{"node_id": node, "role": role} for node, role in roles.items()]
    reports = [{"node_id": f"!{a}", "neighbor_id": f"!{b}", "snr": 5} for a, b in pairs]
    network = read(json.dumps({"nodes": nodes, "neighbors": reports}), "mesh.json")
    assert len(network.leaves) == 2 and len(network.links) == 3
    verdict = check(network, radio_range=10, k=2, gateways=["!00000003"])
    assert list(verdict.unserved) == ["!00000004"]
    assert check(network, radio_range=10, k=1).motes == 2
