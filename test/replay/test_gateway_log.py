"""The gateway's log: written whatever the disk does, and replayed through each feed."""

import gzip
import json
import resource
import shutil
import signal
from types import SimpleNamespace

import pytest

from sensor_repair import InputError
from sensor_repair.gateway import log
from sensor_repair.gateway.transport import GatewaySettings
from support import FIXTURES, zigbee
from support.feeds import message
from support.meshtastic import DATUM, envelope, position
from support.recordings import START, assert_the_story, replayed, reports

ROW = ("-k", 1, "--range", 10)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "gateway.log"


def writer(path, now=START, **settings):
    return log.LogWriter(GatewaySettings("mqtt://localhost", record=str(path), **settings), now)


def record(path, messages, start=START, **settings):
    """Each message comes with its second. The gateway flushes as often as it needs to."""
    gateway, now = writer(path, start, **settings), 0
    for second, sent in messages:
        for tick in range(now, second, 30):
            gateway.flush(start + tick, "")
        gateway.add(sent, start + (now := second))
    gateway.flush(start + now, "", last=True)


def story():
    return [(t, message("motes/report", {"id": m, "x": x, "y": 0})) for t, m, x in reports()]


def payloads(path):
    lines = map(json.loads, path.read_text().splitlines())
    return [bytes(sent) for line in lines if (sent := log.payload_of(line)) is not None]


def test_a_recorded_story_is_told_again(cli, path):
    record(path, story())
    result, warnings = replayed(cli, path, *ROW)
    assert_the_story(result)
    assert not warnings
    path.write_bytes(gzip.compress(path.read_bytes()))
    assert replayed(cli, path, *ROW)[0] == result


def test_the_first_version_still_opens(cli):
    assert_the_story(replayed(cli, FIXTURES / "gateway-log-v1.jsonl", *ROW)[0])


def test_a_later_version_is_refused(cli, path):
    record(path, story())
    path.write_text(path.read_text().replace('"version": 1', '"version": 2'))
    code, _, errors = cli("replay", path, *ROW)
    assert code == 2 and "line 1: sensor-repair-gateway-log version 2 is unknown" in errors


def test_a_line_that_was_cut_off_costs_only_itself_also_after_a_restart(cli, path):
    record(path, story())
    with open(path, "a") as file:
        file.write('{"time": 1700000601, "topic": "motes/re')
    result, warnings = replayed(cli, path, *ROW)
    assert_the_story(result)
    assert "skipped 1 line" in warnings
    record(path, story()[:30], START + 5000)
    result, warnings = replayed(cli, path, *ROW)
    assert "skipped 1 line" in warnings and result["end"] == START + 5090
    assert result["seconds"]["unknown"] > 4000 and len(result["failures"]) == 1


def test_a_clock_that_starts_again_in_1970_is_carried_on(cli, path):
    record(path, story())
    record(path, story(), 0)
    result, warnings = replayed(cli, path, *ROW)
    assert result["end"] - result["start"] == 1200 and "its clock goes back" in warnings


def test_messages_wait_out_a_full_disk_and_a_loss_is_told(cli, path, monkeypatch):
    gateway, sent = writer(path), story()
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=2**20))
        full.setattr(log, "_MAX_WAITING_BYTES", 5000)
        for second, each in sent[:-1]:
            gateway.add(each, START + second)
            gateway.flush(START + second, "")
        assert "the disk is full" in gateway.trouble and not path.read_bytes()
    gateway.add(sent[-1][1], START + 600)
    gateway.flush(START + 600, "")
    assert not gateway.trouble and 0 < gateway.lost == len(sent) - len(payloads(path))
    assert f"lacks {gateway.lost} messages" in replayed(cli, path, *ROW)[1]


def test_a_write_that_fails_half_way_tears_no_line_and_repeats_none(path):
    gateway, sent = writer(path), [each for _, each in story()]
    for each in sent:
        gateway.add(each, START)
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.getsignal(signal.SIGXFSZ)
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        gateway.flush(START, "")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert "too large" in gateway.trouble
    gateway.flush(START, "")
    assert payloads(path) == sent


def test_a_rotated_file_gets_a_header_of_its_own_and_the_parts_join(cli, path, tmp_path):
    gateway = writer(path)
    for second, each in story():
        gateway.add(each, START + second)
        gateway.flush(START + second, "")
        if (second, json.loads(each)["id"]) == (200, "c"):
            first = path.rename(tmp_path / "first")
    assert path.read_text().startswith('{"format": "sensor-repair-gateway-log"')
    path.write_text(first.read_text() + path.read_text())
    assert_the_story(replayed(cli, path, *ROW)[0])


def test_another_file_is_not_written_into(path, tmp_path):
    path.write_text("id,x,y\n")
    for target in (path, tmp_path, tmp_path / "missing" / "log"):
        with pytest.raises(InputError, match="record"):
            writer(target)
    assert path.read_text() == "id,x,y\n"


@pytest.mark.parametrize("form", ["timed reports", "mosquitto_sub"])
def test_other_programs_lines_open_in_any_order(cli, path, form):
    lines = [{"time": START + t, "id": m, "x": x, "y": 0} for t, m, x in reports()]
    if form == "mosquitto_sub":
        lines = [
            {"tst": r["time"], "topic": "motes/report", "payload": json.dumps(r)} for r in lines
        ]
        lines.append({"tst": START + 500, "topic": "motes/report", "retain": 1} | {"id": "b"})
        lines.append({"tst": START + 500, "topic": "motes/wake", "payload": '{"wake": "b"}'})
    path.write_text("\n".join(map(json.dumps, reversed(lines))))
    result, warnings = replayed(cli, path, *ROW)
    assert_the_story(result)
    assert not warnings


def test_bad_reports_are_counted_and_a_log_of_nothing_else_is_refused(cli, path):
    record(path, [*story(), (600, message("motes/report", b"\xff"))])
    assert "skipped 1 of 154 reports" in replayed(cli, path, *ROW)[1]
    path.unlink()
    record(path, [(0, message("motes/report", b"\xff"))])
    code, _, errors = cli("replay", path, *ROW)
    assert code == 2 and "no report that can be used" in errors and "UTF-8" in errors


def test_meshtastic_stays_encrypted_and_a_stopped_gateway_is_unknown(cli, path, tmp_path):
    def packets():
        for node in (1, 2, 3):
            yield 3600 * node, message(*envelope(node, position(800 * node, 0), key=b"k" * 16))

    record(path, packets(), format="meshtastic")
    record(path, packets(), START + 5 * 3600, format="meshtastic")
    site = (path, "-k", 1, "--range", 1000, "--datum", DATUM)
    code, _, errors = cli("replay", *site)
    assert code == 2 and "no packet could be decrypted" in errors
    (key := tmp_path / "key").write_text("a2tra2tra2tra2tra2traw==")
    result, _ = replayed(cli, *site, "--channel-key-file", key)
    assert abs(result["seconds"]["unknown"] - 2 * 3600) < 200
    assert result["seconds"]["holds"] > 2 * 3600 and not result["repairs"]


def test_a_zigbee_map_stands_until_a_router_goes_offline(cli, path, tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("id,x,y\n" + "".join(f"{n},{spot}\n" for n, spot in zigbee.SPOTS.items()))
    sent = [
        (
            0,
            message(
                "z/bridge/response/networkmap", zigbee.network_map([*zigbee.TRIANGLE, zigbee.CHILD])
            ),
        ),
        (600, message("z/plug/availability", b"offline")),
        (2400, message("z/bridge/state", b"online", retained=True)),
    ]
    record(path, sent, format="zigbee2mqtt", mqtt_prefix="z")
    result, _ = replayed(cli, path, "-k", 2, "--range", 10, "--survey", survey)
    assert [failure["mote"] for failure in result["failures"]] == ["plug"]
    assert 1700 < result["seconds"]["holds"] < 2000
