"""Networks that have links, and no positions."""

import json

import networkx as nx
import pytest

from sensor_repair import InputError, check, plan
from sensor_repair.formats.network_file import as_network
from support.land import write_radio
from support.reading import reader

PATH = {("a", "b"), ("b", "c")}
BOTH_WAYS = [("a", "b", 0.9), ("b", "a", 0.9), ("b", "c", 1), ("c", "b", 1), ("a", "c", 0.9)]
TABLE = "source,target,quality\n" + "".join(f"{a},{b},{q}\n" for a, b, q in BOTH_WAYS)
LISTED = [{"source": a, "target": b, "quality": q} for a, b, q in BOTH_WAYS]
NEIGHBOURS = {"a": ["b"], "b": ["a", "c"], "c": ["b"]}


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        "Survey of May\n" + TABLE.replace(",", ";").replace(".", ","),
        "from to\na b\nb c\n",
        "source\ttarget\na\tb\nb\tc\n",
        '{"site": "x"}\n' + TABLE.replace("source,target,quality", "src,dst,pdr"),
        json.dumps(LISTED),
        json.dumps({"links": LISTED}),
        json.dumps({"directed": True, "nodes": [{"id": n} for n in "abc"], "links": LISTED}),
        json.dumps({"nodes": [{"id": n, "neighbors": near} for n, near in NEIGHBOURS.items()]}),
        "\n".join(nx.generate_graphml(nx.path_graph("abc"))),
    ],
)
def test_links_alone_make_a_network(read, content):
    network = read(content, "links")
    assert (network.ids, network.links, network.unplaced) == (tuple("abc"), PATH, set("abc"))
    assert check(network, radio_range=10, k=2).cut == ("b",)


def test_a_table_of_roles_needs_no_positions_beside_links(read, tmp_path):
    (tmp_path / "links.csv").write_text(TABLE)
    for text in ("id,role\na,gateway\nb,leaf\nc,\n", "id,x,y,role\na,,,gateway\nb,,,leaf\nc,,,\n"):
        network = read(text, links=tmp_path / "links.csv")
        assert list(check(network, radio_range=10, k=1, guarantee="gateway").unserved) == ["c"]
        with pytest.raises(InputError):
            read(text)


@pytest.mark.filterwarnings("ignore:the whole site")
@pytest.mark.parametrize("axes", ["x,y", "lat,lon"])
def test_a_radio_with_no_position_is_never_linked_by_range(read, tmp_path, axes):
    (tmp_path / "links.csv").write_text(TABLE)
    text = f"id,{axes}\na,47,8\nb,,\nc,47,8\nd,47,8\nlost,,\n"
    network = read(text, links=tmp_path / "links.csv", unmeasured="range")
    assert network.unplaced == {"b", "lost"} and "no position for 2 radios" in read.told[0]
    assert check(network, radio_range=100, k=1).cut_off == ("lost",)
    with pytest.raises(InputError, match="needs a position for b, lost"):
        plan(network, radio_range=100, k=1)
    assert read(text, links=tmp_path / "links.csv", skip_bad_rows=True).ids == tuple("acd")


def test_a_graph_keeps_its_own_nodes():
    graph = nx.grid_2d_graph(2, 2)
    network = as_network(graph, gateways=[(0, 1)])
    assert list(network.nodes.values()) == list(graph) and len(network.links) == 4
    assert [network.nodes[gateway] for gateway in network.gateways] == [(0, 1)]
    assert as_network(nx.path_graph(3)).without(["1"]).nodes == {"0": 0, "2": 2}


def test_commands_that_need_positions_say_so(cli, tmp_path):
    links, graph = tmp_path / "links.csv", tmp_path / "graph.graphml"
    links.write_text(TABLE)
    nx.write_graphml(nx.path_graph("abc"), graph)
    radio = ("--radio", write_radio(tmp_path / "radio.yaml"))
    for command, *flags in [
        ("plan", "--range", 10, "-k", 1),
        ("tour",),
        ("links", *radio),
        ("calibrate", *radio, "--links", links, "-o", tmp_path / "fitted.yaml"),
    ]:
        for path in (links, graph):
            code, _, errors = cli(command, path, *flags)
            assert code == 2 and f"{path.name}: holds links but no positions" in errors


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (TABLE + "c,,1\n", {}, "line 7: the target is missing"),
        (TABLE + "c,d,good\n", {}, "line 7: quality"),
        (TABLE, {"unmeasured": "range"}, "nothing can be linked by range"),
        ("source,target,quality\n", {}, "holds no measurements"),
    ],
)
def test_a_faulty_table_of_links_is_refused(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)
