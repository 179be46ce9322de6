"""Meshtastic's packets, as its own library builds them, and as its firmware writes JSON."""

import base64
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_repair.errors import InputError
from sensor_repair.gateway.meshtastic.feed import MeshtasticFeed
from sensor_repair.gateway.meshtastic.keys import PUBLIC_KEY, read_keys
from sensor_repair.mission.reports import Report, status_report
from support.feeds import message
from support.meshtastic import battery, envelope, map_report, neighbours, position, user

NODE, JSON = "!00000007", "msh/US/2/json/LongFast/!000000ff"


@pytest.fixture
def feed():
    return MeshtasticFeed((PUBLIC_KEY,))


def read(feed, sent):
    return feed.read(message(*sent), 0.0) if feed.wants(message(*sent)) else []


def status(feed, sent):
    [report] = read(feed, sent)
    return status_report(report.mote, report.status.items())


@pytest.mark.parametrize("key", [None, PUBLIC_KEY], ids=["plain", "encrypted"])
def test_positions_names_roles_batteries_and_neighbours(feed, key):
    [placed] = read(feed, envelope(7, position(0, 0), key))
    assert (placed.mote, placed.lat_lon, placed.accuracy) == (NODE, (44.5000001, -71.5000001), None)
    named = status(feed, envelope(7, user("Hill\0🌲", "CLIENT_MUTE"), key))
    assert named == Report(NODE, name="Hill 🌲", relays=False)
    assert status(feed, envelope(7, user("Hill"), key)).relays
    levels = [battery(8), battery(101), battery(0), battery(0, voltage=0)]
    assert [status(feed, envelope(7, b, key)).battery for b in levels] == [0.08, 1, 0, None]
    listed = status(feed, envelope(7, neighbours(8, 0xFFFF_FFF0, snr=-20), key))
    assert listed.qualities == {"!00000008": 0.5, "!fffffff0": 0.5}
    assert (listed.partial, listed.interval) == (False, 4 * 3600)
    assert status(feed, envelope(7, ("TEXT_MESSAGE_APP", b"hi"), key)) == Report(NODE)


def test_the_quirks_of_neighbour_lists(feed):
    assert status(feed, envelope(7, neighbours(*range(10, 20)))).partial
    assert status(feed, envelope(7, neighbours(8, interval=3600))).interval == 6 * 3600
    assert status(feed, envelope(7, neighbours(0, snr=0))).neighbours is None


def test_one_packet_counts_once_whichever_gateway_or_format_brings_it(feed):
    copies = [envelope(7, battery(50), number=5, gateway=g, hop_limit=g) for g in (1, 2)]
    copies += [(JSON, {"from": 7, "id": 5, "type": "telemetry", "payload": {"battery_level": 50}})]
    copies += [envelope(8, battery(50), number=5)]
    assert [len(read(feed, copy)) for copy in copies] == [1, 0, 0, 1]
    assert feed.counts["duplicates"] == 2


def test_what_is_not_of_this_radio_mesh_is_no_sign_of_life(feed):
    assert not read(feed, envelope(7, battery(50), via_mqtt=True))
    assert not read(feed, envelope(7, battery(50), pki_encrypted=True))
    assert not read(feed, ("msh/US/2/stat/!00000007", b"online"))
    assert not read(feed, ("msh/US/2/json/mqtt/", {"from": 7, "type": "sendtext"}))


def test_a_blurred_position_says_so_and_never_replaces_the_sharp_one_in_its_cell(feed):
    [coarse] = read(feed, envelope(7, position(0, 0, 13)))
    assert (coarse.status, round(coarse.accuracy)) == ({"blur": "2918.2"}, 1685)
    read(feed, envelope(7, position(0, 0)))
    for _ in range(2):  # Map reports have no id.
        [mapped] = read(feed, envelope(7, map_report("Hill", 0, 0, 14), None, number=0))
        assert (mapped.lat_lon, mapped.status["name"]) == (None, "Hill")
    assert read(feed, envelope(7, position(9000, 0, 13)))[0].lat_lon


@pytest.mark.parametrize(
    ("written", "key"),
    [
        (b"\x01", PUBLIC_KEY),
        (b"\x03", PUBLIC_KEY[:-1] + b"\x03"),
        (b"short", b"short" + bytes(11)),
        (bytes(range(32)), bytes(range(32))),
    ],
)
def test_keys_in_a_file(tmp_path, written, key):
    (path := tmp_path / "key").write_text(f"Ag==\nbase64:{base64.b64encode(written).decode()}\n")
    assert (
        status(MeshtasticFeed(read_keys(str(path))), envelope(7, battery(50), key)).battery == 0.5
    )


@pytest.mark.parametrize("text", ["", "secret!", "c2VjcmV0" * 9, "sécret", None])
def test_a_bad_key_file_is_refused_and_never_repeated(tmp_path, text):
    if text is not None:
        (tmp_path / "secret").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="channel_key_file must") as refusal:
        read_keys(str(tmp_path / "secret"))
    assert "cret" not in str(refusal.value) and "c2Vj" not in str(refusal.value)


def test_a_wrong_key_yields_nothing_and_is_named(feed):
    for number in range(1, 1000):
        assert not read(feed, envelope(7, position(0, 0), bytes(16), number))
    assert "channel_key_file" in feed.problem(0)
    assert read(feed, envelope(7, position(0, 0), number=1)) and not feed.problem(0)


def test_the_json_of_older_firmware(feed):
    def sent(kind, **payload):
        return JSON, {"from": 7, "sender": "!000000ff", "type": kind, "payload": payload}

    [placed] = read(feed, sent("position", latitude_i=445_000_001, longitude_i=-715_000_001))
    assert placed.lat_lon == (44.5000001, -71.5000001)
    no_fix = sent("position", latitude_i=2**20, longitude_i=2**20, precision_bits=11)
    assert read(feed, no_fix)[0].lat_lon is None
    assert status(feed, sent("nodeinfo", longname="A", role=1)) == Report(
        NODE, name="A", relays=False
    )
    assert status(feed, sent("telemetry", temperature=3, voltage=5)) == Report(NODE)
    listed = status(feed, sent("neighborinfo", node_id=7, neighbors=[{"node_id": 8, "snr": 6}]))
    assert listed.neighbours == {"!00000008"}
    assert status(feed, (JSON, {"from": 7, "type": "neighborinfo"})) == Report(NODE)
    [spoiled] = read(feed, sent("position", latitude_i=2_000_000_000, longitude_i=1))
    assert "no place on Earth" in spoiled.skipped[0] and spoiled.status


def test_a_damaged_envelope_is_refused_or_read_but_never_crashes(feed):
    topic, whole = envelope(7, neighbours(8, 9), None, number=0)
    outcomes = set()
    for at in range(len(whole)):
        for damaged in (whole[:at], *(whole[:at] + b + whole[at + 1 :] for b in (b"\0", b"\xff"))):
            try:
                reports = read(feed, (topic, damaged))
            except InputError:
                outcomes.add("refused")
            else:
                outcomes.update(status_report(r.mote, r.status.items()).mote for r in reports)
    assert {"refused", NODE} <= outcomes


_KEYS = "latitude_i longitude_i precision_bits longname role battery_level voltage node_id snr"
_ODD = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
_FIELDS = st.dictionaries(st.sampled_from(_KEYS.split()), _ODD | st.lists(_ODD, max_size=1))


@given(st.sampled_from(["position", "nodeinfo", "telemetry", "neighborinfo"]), _FIELDS, _FIELDS)
def test_no_payload_costs_the_sign_of_life(kind, payload, entry):
    packet = {"from": 7, "type": kind, "payload": payload | {"neighbors": [entry]}}
    assert status(MeshtasticFeed(()), (JSON, packet)).mote == NODE


def test_the_public_frames(shared):
    for line in (shared / "data/feeds/meshtastic_envelopes.jsonl").read_text().splitlines():
        sample = json.loads(line)
        sent, expected = (
            (sample["topic"], base64.b64decode(sample["envelope_b64"])),
            sample["expected"],
        )
        [report] = read(MeshtasticFeed(read_keys("")), sent)
        assert report.status.get("name") == expected.get("long_name")
        if "latitude_i" in expected:
            assert report.lat_lon == (expected["latitude_i"] / 1e7, expected["longitude_i"] / 1e7)
            assert ("blur" in report.status) == (expected.get("precision_bits", 32) < 32)


def test_an_envelope_names_its_gateway_once_the_mesh_knows_that_node():
    feed = MeshtasticFeed((PUBLIC_KEY,))

    def gateways(sender, payload, **header):
        reports = feed.read(message(*envelope(sender, payload, **header)), 0)
        return [report.mote for report in reports if "gateway" in report.status]

    assert gateways(1, battery(50), gateway=2, number=7) == []
    assert gateways(2, battery(50), gateway=2) == ["!00000002"]
    assert gateways(1, battery(50), gateway=2, number=7) == ["!00000002"]
    assert gateways(1, neighbours(3), gateway=3) == ["!00000003"]
    assert gateways(4, map_report("far", 0, 0, 32), gateway=4) == []
    assert gateways(1, battery(50), gateway=2, via_mqtt=True) == []


def test_the_hop_limit_is_the_least_that_explains_every_broadcast():
    feed = MeshtasticFeed((PUBLIC_KEY,))

    def limit(sender, **header):
        feed.read(message(*envelope(sender, battery(50), **header)), 0)
        return feed.beat(0).hops

    assert limit(1) == 0
    assert limit(1, hop_start=7, hop_limit=7) == 8
    assert limit(2, hop_start=3, hop_limit=1) == 4
    assert limit(1, hop_start=7, hop_limit=2) == limit(1, hop_start=7, hop_limit=6) == 6
    assert limit(3, hop_start=200) == 6


@pytest.mark.parametrize(("to", "links"), [(2**32 - 1, 4), (-1, 4), (5, 0)])
def test_json_gives_the_same_but_a_reply_shows_no_hop_limit(to, links):
    feed, packet = MeshtasticFeed(()), {"from": 1, "to": to, "hop_start": 3, "hops_away": 0}
    reports = feed.read(message("msh/2/json/LongFast/!1", packet | {"sender": "!00000001"}), 0)
    assert (reports[-1].status, feed.beat(0).hops) == ({"gateway": "true"}, links)
