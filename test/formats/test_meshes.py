"""Saved Zigbee2MQTT maps and Meshtastic node lists."""

import json

import pytest

from sensor_repair import InputError
from sensor_repair.formats import meshtastic, zigbee2mqtt
from support.zigbee import ADDRESS, CHILD, LEAF, SPOTS, TRIANGLE, network_map


@pytest.fixture
def run(cli, tmp_path):
    def run(command, content, *flags, survey=None, k=2, radio_range=10):
        path = tmp_path / "mesh"
        path.write_text(content if isinstance(content, str) else json.dumps(content))
        files = [path]
        if survey:
            rows = "".join(f"{survey(name)},{spot}\n" for name, spot in SPOTS.items())
            (tmp_path / "survey.csv").write_text("id,x,y\n" + rows)
            files = [tmp_path / "survey.csv", "--links", path]
        flags = (*flags, "--json") if command == "check" else flags
        code, out, errors = cli(command, *files, "--range", radio_range, "-k", k, *flags)
        return code, json.loads(out) if command == "check" and out else out, errors

    return run


@pytest.mark.parametrize("survey", [None, str, ADDRESS.get, lambda name: ADDRESS[name].upper()])
def test_k_covers_the_routers_and_an_end_device_needs_only_its_parent(run, survey):
    code, result, errors = run("check", network_map([*TRIANGLE, CHILD]), survey=survey)
    assert (code, result["motes"]) == (0, 3) and "end devices do not relay" in errors


def test_an_end_device_bridges_nothing(run):
    entries = [*TRIANGLE[:1], ("lamp", "hub", 120, 0), CHILD, ("plug", LEAF, 90, 1)]
    assert run("check", network_map(entries), k=1)[1]["cut_off"] == [ADDRESS["plug"]]


def test_an_orphan_fails_the_check_until_a_plan_gives_it_a_parent(run, tmp_path):
    code, result, errors = run("check", network_map(TRIANGLE), survey=str)
    assert (code, result["cut_off"]) == (1, [LEAF]) and "no parent: door" in errors
    plan = tmp_path / "plan.json"
    assert "1 relay" in run("plan", network_map(TRIANGLE), "-o", plan, survey=str)[1]
    code, result, _ = run("check", network_map(TRIANGLE), "--plan", plan, survey=str)
    assert (code, result["evidence"]["advice"]) == (0, []) and result["evidence"]["predicted_links"]


def test_an_orphan_that_the_survey_lacks_still_fails_the_check(run):
    def survey(name):
        return "" if name == LEAF else name

    flags = (network_map(TRIANGLE), "--skip-bad-rows")
    assert run("check", *flags, survey=survey)[1]["cut_off"] == [ADDRESS[LEAF]]
    assert "does not reach door" in run("plan", *flags, survey=survey)[2]


def test_the_target_is_the_reporter():
    scan = zigbee2mqtt.parse_network_map(network_map([CHILD]), "map")
    assert scan.parents() == {ADDRESS[LEAF]: ADDRESS["lamp"]}


def test_a_link_needs_its_lqi_both_ways(run):
    lopsided = network_map([("hub", "lamp", 0, 2), *TRIANGLE[1:], CHILD])
    code, _, errors = run("check", lopsided, survey=str)
    assert code == 1 and "disagree" in errors
    code, out, _ = run("plan", lopsided, survey=str)
    assert code == 0 and "1 relay" in out
    whole = network_map([*TRIANGLE, CHILD])
    codes = [run("check", whole, "--link-threshold", least)[0] for least in (120, 121, 0.4, 0.5)]
    assert codes == [0, 1, 0, 1]


def test_a_failed_scan_is_unknown_and_sends_no_robot(run):
    scan = network_map([each for each in TRIANGLE if each[0] != "lamp"], failed=["lamp"])
    code, _, errors = run("check", scan, survey=str)
    assert code == 1 and "only 2 of 3" in errors and "unless it is one whose scan failed" in errors
    code, _, errors = run("plan", scan, survey=str)
    assert code == 2 and "--unmeasured range" in errors
    assert run("check", scan, "--unmeasured", "range", survey=str)[0] == 0


@pytest.mark.parametrize(
    ("command", "document", "cause"),
    [
        ("check", network_map([], failed=["hub"]), "scan again"),
        ("check", {"data": {}, "status": "error", "error": "timed out"}, "timed out"),
        ("check", {"data": {"value": "digraph G {}"}, "status": "ok"}, '"raw"'),
        ("check", network_map([("hub", "lamp", 300, 2)]), "link 1: lqi"),
        ("plan", network_map(TRIANGLE), "this one as --links"),
    ],
)
def test_a_map_that_cannot_serve_is_refused(run, command, document, cause):
    code, _, errors = run(command, document)
    assert code == 2 and cause in errors


def blurred(steps, bits):
    return (steps >> (32 - bits) << (32 - bits)) + 2 ** (31 - bits)


@pytest.mark.parametrize(("bits", "metres"), [(10, 23345), (13, 2918), (16, 365), (19, 46)])
@pytest.mark.parametrize("stated", [True, False])
def test_blur_shows_with_or_without_its_precision(bits, metres, stated):
    told = bits if stated else None
    fix = meshtastic.fix_of(blurred(445_040_123, bits), blurred(-715_000_077, bits), told)
    assert fix.blurred and fix.blur == pytest.approx(metres, abs=1)
    assert meshtastic.fix_of(blurred(0, bits), blurred(0, bits), told) is None


def test_sharp_positions_ids_and_roles():
    assert meshtastic.fix_of(445_000_000, -715_000_000) == (44.5, -71.5, 0)
    assert meshtastic.fix_of(0, 0, 32) is None
    assert meshtastic.node_id(0xABC) == meshtastic.node_id("!ABC") == "!00000abc"
    assert [meshtastic.relays(r) for r in (None, "ROUTER", "CLIENT_MUTE", 1)] == [1, 1, 0, 0]
    with pytest.raises(InputError):
        meshtastic.node_id(2**32)


def node(north, role=None, heard=1_700_000_000, bits=None):
    """A node this many metres north of the first."""
    steps = [445_000_001 + 90 * north, -715_000_001]
    steps = [blurred(each, bits) for each in steps] if bits else steps
    position = dict(zip(("latitudeI", "longitudeI"), steps, strict=True))
    return {"user": {"role": role} if role else {}, "position": position, "lastHeard": heard}


def info(*nodes):
    listed = {f"!{n:08x}": {"num": n} | each for n, each in enumerate(nodes, 1)}
    return (
        'Connected to radio\n\nOwner: base (b)\nMy info: { "myNodeNum": 1 }\n\nNodes in mesh: '
        f'{json.dumps(listed, indent=2)}\n\nChannels:\n  Index 0: PRIMARY {{ "psk": "secret" }}\n'
    )


@pytest.mark.parametrize(
    ("middle", "motes", "told"),
    [
        (node(8), 3, ""),
        (node(8, heard=2**32 - 1), 3, ""),
        (node(8, "CLIENT_MUTE"), 2, "muted clients do not relay"),
        (node(8, heard=1_699_000_000), 2, "--keep-offline"),
        ({"position": {"latitudeI": 0, "longitudeI": 0}}, 2, "want of a position fix"),
        ({"position": {"latitude": 0.1048576, "longitude": 0.1048576}}, 2, "want of a position"),
        ({}, 2, "1 of 3 nodes (!00000002)"),
    ],
)
def test_only_a_live_placed_relaying_node_bridges(run, middle, motes, told):
    code, result, errors = run("check", info(node(0), middle, node(16)), k=1)
    assert (result["motes"], code) == (motes, 3 - motes) and told in errors


def test_a_muted_client_out_of_everyones_range_fails_the_check(run):
    result = run("check", info(node(0), node(8), node(40, "CLIENT_MUTE")), k=1)[1]
    assert result["cut_off"] == ["!00000003"]
    assert "3 relays" in run("plan", info(node(0), node(8), node(40, "CLIENT_MUTE")), k=1)[1]


def test_no_relay_is_aimed_at_a_blurred_muted_client(run):
    text = info(node(0), node(800), node(9000, "CLIENT_MUTE", bits=16))
    _, out, errors = run("plan", text, k=1, radio_range=1000)
    assert "relay-1" not in out and "left out for a blurred position: !00000003" in errors


def test_all_that_meshtastics_own_code_prints(run):
    from support.meshtastic import printed_info

    text = printed_info()
    assert "Preferences" in text and "Primary channel URL" in text
    code, result, errors = run("check", text, k=1, radio_range=1000)
    assert (code, result["motes"]) == (0, 3)
    assert "over MQTT, and not by radio: !00000005" in errors and "c2VjcmV0" not in errors
    evidence = result["evidence"]
    assert evidence["summary"].startswith("The verdict is predicted, not measured: 0 of 4 ")
    advised = {each["action"].split()[1]: set(each["radios"]) for each in evidence["advice"]}
    assert len(advised["neighbor_info.enabled,"]) == 4
    assert advised["module_settings.position_precision"] == {"!00000003"}
    assert advised["it"] == {"!00000006"}


def test_no_drop_is_planned_from_a_blurred_position_unasked(run):
    text, mesh = info(node(0), node(1500), node(900, bits=16)), {"k": 1, "radio_range": 1000}
    assert "by up to 365 m (!00000003)" in run("check", text, **mesh)[2]
    code, _, errors = run("plan", text, **mesh)
    assert code == 2 and "--blurred" in errors
    assert "1 relay" in run("plan", text, "--blurred", "drop", **mesh)[1]
    code, _, errors = run("plan", text, "--blurred", "use", **mesh)
    assert code == 0 and "a guess" in errors


def test_a_torn_node_list_is_refused(run):
    code, _, errors = run("check", info(node(0), node(8))[:200])
    assert code == 2 and "cut short" in errors


def test_the_public_zigbee_map(run, shared):
    code, result, errors = run("check", (shared / "data/feeds/z2m_networkmap.json").read_text())
    assert (code, result["motes"], result["weak_spots"]["pieces"]) == (1, 5, 4)
    assert "only 2 of 5" in errors and "device1 at" in errors


def test_berlin_says_how_little_is_measured(run, shared):
    text = (shared / "data/feeds/meshtastic_berlin_topology.json").read_text()
    code, result, errors = run("check", text, "--keep-offline", k=1)
    assert (code, result["motes"]) == (1, 1000 - 49) and "neighbor_info.enabled" in errors
    assert run("plan", text)[0] == 2
    document = json.loads(text)
    muted = {node["node_id"] for node in document["nodes"] if node["role"] == "CLIENT_MUTE"}
    heard = {(n["node_id"], n["neighbor_id"]) for n in document["neighbors"] if n["age_s"] < 86400}
    known = {node["node_id"] for node in document["nodes"]} - muted
    mutual = {pair for pair in heard if pair[::-1] in heard and known.issuperset(pair)}
    evidence = result["evidence"]
    assert evidence["listing"] == len({reporter for reporter, _ in heard} & known)
    assert (evidence["measured_links"], evidence["predicted_links"]) == (len(mutual) // 2, 0)
    assert evidence["advice"][0]["radios"][0] in {near for _, near in heard}


def test_a_router_of_unknown_type_or_with_no_lqi_keeps_its_links(run):
    document = network_map([(a, b, 0 if a == "lamp" else lqi, kin) for a, b, lqi, kin in TRIANGLE])
    nodes = document["data"]["value"]["nodes"]
    nodes[2]["type"], nodes[3:] = "Unknown", []
    code, result, errors = run("check", document)
    assert (code, result["motes"]) == (0, 3) and "every link of lamp has an LQI of 0" in errors


def collected(roles, lists, apart=800):
    """Nodes in a row, and the neighbours that some of them list."""
    ids = [f"!{number:08x}" for number in range(1, len(roles) + 1)]
    nodes = [
        {
            "node_id": node,
            "role": role,
            "latitude": 44.5001 + n * apart / 111e3,
            "longitude": 7.0001,
        }
        for n, (node, role) in enumerate(zip(ids, roles, strict=True))
    ]
    heard = [{"node_id": ids[a], "neighbor_id": ids[b], "snr": 5} for a in lists for b in lists[a]]
    return {"nodes": nodes, "neighbors": heard}


@pytest.mark.parametrize("lists", [{0: [2], 2: [0]}, {0: [1, 2], 2: [0, 1]}])
def test_two_nodes_that_list_each_other_through_a_third_are_not_linked(run, lists):
    mesh, flags = collected(["CLIENT"] * 3, lists), ("--unmeasured", "range")
    code, result, errors = run("check", mesh, *flags, radio_range=1000)
    assert (code, result["cut"]) == (1, ["!00000002"]) and "only through a node" in errors
    assert run("check", mesh, *flags, k=1, radio_range=1000)[0] == 0


@pytest.mark.parametrize("role", ["TRACKER", "SENSOR", "TAK_TRACKER"])
def test_a_node_that_may_sleep_bridges_nothing(run, role):
    mesh = collected(["CLIENT", role, "CLIENT"], {0: [1], 1: [0, 2], 2: [1]})
    assert run("check", mesh, k=1, radio_range=1000)[0] == 1


def test_a_link_is_doubted_only_across_one_chain_of_nodes_that_send_no_list():
    ring = {"a": "xb", "x": "y", "y": "b", "b": "cz", "c": "d", "d": "aw"}
    assert meshtastic.doubtful_links(ring, set("xyzw")) == {("a", "b")}
