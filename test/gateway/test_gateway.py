"""The gateway's report, and its links to a real broker, a pseudo-terminal and a FIFO."""

import json
import os
import select
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_repair.errors import InputError
from sensor_repair.gateway.lines import LineSplitter, LineTransport
from sensor_repair.gateway.mqtt import MqttTransport
from sensor_repair.gateway.report import MAX_BYTES, JsonFeed, parse_report
from sensor_repair.gateway.transport import GatewaySettings
from sensor_repair.mission.reports import Report, status_report
from support.broker import Broker, wait_until

KEYS = (
    "x y lat lon accuracy neighbors battery asleep partial scan_failed list interval version name"
)


def heard(**report):
    parsed = parse_report(json.dumps(report).encode())
    return status_report(parsed.mote, parsed.status.items())


def transport_to(source, received, **settings):
    settings = GatewaySettings(str(source), **{key: str(value) for key, value in settings.items()})
    return closing(
        (MqttTransport if settings.is_mqtt else LineTransport)(settings, received.append)
    )


def test_what_a_report_says():
    assert heard(id=7, firmware="2", battery=None) == Report("7")
    assert heard(id="a", neighbors=[], battery=0.5) == Report("a", None, frozenset(), False, 0.5)
    assert heard(id="a", neighbors={"B": 0.9, "c": 0}).neighbours == {"B"}
    listed = heard(id="a", neighbors=["b", 3], partial=True, interval=60)
    assert (listed.neighbours, listed.partial, listed.interval) == ({"b", "3"}, True, 60)
    assert heard(id="a", neighbors=[], scan_failed=True) == Report("a", scan_failed=True)
    assert heard(id="a", neighbors=["b"], list="Parents").list_kind == "parents"
    assert heard(id="a", list="parents").neighbours is None
    placed = parse_report(b'\xef\xbb\xbf{"id": "a", "x": "1.5", "y": 0}\r\n')
    assert (placed.position, placed.status) == ((1.5, 0), {})


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"boot: rst:0x1", "not valid JSON"),
        (b"\xff\xfe\x00", "UTF-8"),
        (b"[" * 100_000, "nested|not valid JSON"),
        (b" " * MAX_BYTES + b'{"id": "a"}', "longer"),
        (b'["a"]', "object"),
        (b'{"id": true}', "an id must"),
        (b'{"id": "\\ud800"}', "printable"),
        (b'{"id": "a", "version": 2}', "version"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_junk_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        parse_report(payload)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"x": 1}, "y must"),
        ({"x": float("nan"), "y": 1}, "x must"),
        ({"lat": 91, "lon": 1}, "latitude"),
        ({"lat": 1, "lon": 2, "accuracy": "far"}, "accuracy must"),
        ({"x": 1, "y": 1, "lat": 1, "lon": 1}, "not both"),
        ({"battery": 87}, "battery must"),
        ({"interval": [1]}, "single value"),
        ({"neighbors": "b"}, "neighbors must"),
    ],
)
def test_a_bad_field_costs_only_itself(fields, cause):
    alone = parse_report(json.dumps({"id": "a"} | fields).encode())
    assert (alone.position, alone.lat_lon, len(alone.skipped)) == (None, None, 1)
    assert cause in alone.skipped[0] and heard(id="a", **fields) == Report("a")
    assert heard(id="a", name="Pump", relays=False, **fields) == Report(
        "a", name="Pump", relays=False
    )


def test_a_bad_link_costs_neither_the_list_nor_the_link():
    report = heard(id="a", neighbors={"b": 1.01, "c": 0.9}, battery=0.5)
    assert (report.neighbours, report.unread, report.battery) == ({"b", "c"}, {"b"}, 0.5)
    assert not report.partial
    nameless = heard(id="a", neighbors={"\0": 1, "c": 1})
    assert (nameless.neighbours, nameless.partial) == ({"c"}, True)


_SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters())
_VALUES = _SCALARS | st.lists(_SCALARS) | st.dictionaries(st.text(), _SCALARS)


@given(st.dictionaries(st.sampled_from(KEYS.split()), _VALUES, max_size=3))
def test_any_json_is_refused_or_passed_on_in_a_form_that_the_monitor_takes(report):
    try:
        parsed = parse_report(json.dumps({"id": "a"} | report).encode())
    except InputError as error:
        assert len(str(error).encode()) < 1000
    else:
        assert status_report("a", parsed.status.items()).mote == "a"


def test_an_endless_line_is_cut_short_and_the_next_is_whole():
    splitter = LineSplitter()
    chunks = [b"one\r", b"\n\ntw", b"o\n", *[b"x" * 100_000] * 50, b"\nthree\r"]
    lines = [line.strip() for chunk in chunks for line in splitter.feed(chunk)]
    assert lines == [b"one", b"two", b"x" * (MAX_BYTES + 1), b"three"]


def test_a_serial_port_may_come_late_and_be_plugged_in_again(tmp_path):
    path, received = tmp_path / "ttyUSB0", []
    with transport_to(path, received) as transport:
        for turn in (b"1", b"2"):
            wait_until(lambda: "No such file" in transport.problem)
            transport.send(b"wake " + turn)
            device, port = os.openpty()
            path.symlink_to(os.ttyname(port))
            assert select.select([device], [], [], 60)[0]
            assert os.read(device, 100) == b"wake " + turn + b"\n"
            os.write(device, b"report " + turn + b"\nhalf a li")
            wait_until(lambda: len(received) == int(turn))  # noqa: B023
            path.unlink()
            os.close(device)
            os.close(port)
    assert received == [b"report 1\n", b"report 2\n"]


ORDERS = [b"%d:" % number + b"x" * 9_001 for number in range(20)]
"""More than a terminal or a pipe holds, in lines that are too long to be written at once."""


def read_lines(device, count):
    text = b""
    while text.count(b"\n") < count:
        assert select.select([device], [], [], 60)[0]
        text += os.read(device, 65_536)
    return text.split(b"\n")[:-1]


@pytest.mark.parametrize("way", ["port", "wake_pipe"])
def test_a_mesh_that_stalls_in_mid_line_gets_each_order_once_and_whole(tmp_path, monkeypatch, way):
    monkeypatch.setattr("sensor_repair.gateway.lines._WRITE_TIMEOUT", 0.2)
    device, port = os.openpty()
    os.mkfifo(back := tmp_path / "orders")
    pipe = os.open(back, os.O_RDONLY | os.O_NONBLOCK)
    with transport_to(os.ttyname(port), [], **({} if way == "port" else {way: back})) as transport:
        for order in ORDERS:
            transport.send(order)
        wait_until(lambda: transport.problem and transport.problem != "not yet opened")
        assert read_lines(device if way == "port" else pipe, len(ORDERS)) == ORDERS
    for descriptor in (device, port, pipe):
        os.close(descriptor)


def test_half_a_line_from_before_an_unplugging_is_ended_and_the_order_sent_whole(tmp_path):
    path, (first, first_port), (second, second_port) = tmp_path / "tty", os.openpty(), os.openpty()
    path.symlink_to(os.ttyname(first_port))
    with transport_to(path, []) as transport:
        transport.send(order := b"x" * 200_000)
        assert select.select([first], [], [], 60)[0]
        path.unlink()
        path.symlink_to(os.ttyname(second_port))
        os.close(first)
        assert read_lines(second, 2) == [b"", order]
    for descriptor in (first_port, second, second_port):
        os.close(descriptor)


def test_a_fifo_outlives_its_writers_and_may_be_made_anew(tmp_path):
    path, back, received = tmp_path / "reports", tmp_path / "orders", []
    os.mkfifo(path)
    os.mkfifo(back)
    with transport_to(path, received, wake_pipe=back) as transport:
        transport.send(b"wake")
        for count, text in enumerate(["first\n", "with no end", "third\n"], 1):
            if count == 3:
                path.unlink()
                os.mkfifo(path)
            path.write_text(text)
            wait_until(lambda: len(received) == count)  # noqa: B023
        assert back.read_text() == "wake\n"
    assert received == [b"first\n", b"with no end\n", b"third\n"]
    with transport_to(path, received) as transport, pytest.raises(InputError, match="wake_pipe"):
        transport.send(b"wake")


def test_mqtt_waits_for_the_broker_reconnects_and_ignores_stored_reports(tmp_path):
    received = []
    with Broker(tmp_path) as broker:
        source, login = f"mqtt://127.0.0.1:{broker.port}", {"credentials_file": broker.credentials}
        with transport_to(source, received, **login) as transport:
            for topic in ("motes/report", "motes/report/a"):
                wait_until(
                    lambda: "cannot connect" in transport.problem and "refused" in transport.problem
                )
                broker.start()
                mesh, orders = broker.mesh()
                wait_until(lambda: not transport.problem)
                mesh.publish(topic, topic, qos=1, retain=True)
                transport.send(b"wake")
                wait_until(lambda: orders == [b"wake"] and received[-1:] == [topic.encode()])  # noqa: B023
                if topic == "motes/report":
                    broker.stop()
        with transport_to(source, received, **login) as transport:
            wait_until(lambda: not transport.problem)
            mesh.publish("motes/report", "live", qos=1)
            wait_until(lambda: b"live" in received)
    assert [*filter(JsonFeed().wants, received)] == [b"motes/report", b"motes/report/a", b"live"]


def test_mqtt_says_why_it_is_refused_and_trusts_no_unknown_broker(tmp_path):
    with Broker(tmp_path) as broker:
        broker.start()
        with transport_to(f"mqtt://127.0.0.1:{broker.port}", []) as transport:
            wait_until(lambda: "not authori" in transport.problem.lower())
        with transport_to(f"mqtts://127.0.0.1:{broker.tls_port}", []) as transport:
            wait_until(lambda: "CERTIFICATE_VERIFY_FAILED" in transport.problem)
        with transport_to(
            f"mqtts://localhost:{broker.tls_port}", [], ca_file=broker.certificate
        ) as transport:
            wait_until(lambda: "mismatch" in transport.problem)


def test_mqtt_tries_again_after_an_error_in_the_tls_stream(tmp_path):
    with Broker(tmp_path) as broker:
        broker.start()
        # Under TLS 1.3 the want of a client certificate shows only after the handshake.
        with transport_to(
            f"mqtts://127.0.0.1:{broker.tls_port}", [], ca_file=broker.certificate
        ) as transport:
            wait_until(lambda: transport.problem != "not yet connected", 20)
            broker.stop()
            wait_until(lambda: "refused" in transport.problem, 20)


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        ("", {}, "source must"),
        ("http://127.0.0.1:1", {}, "mqtt://HOST"),
        ("mqtt://127.0.0.1:port", {}, "mqtt://HOST"),
        ("mqtt://me:secret@127.0.0.1:1", {}, "credentials_file"),
        ("mqtt://127.0.0.1:1", {"credentials_file": "secret"}, "readable"),
        ("mqtt://127.0.0.1:1", {"credentials_file": __file__}, "one line"),
        ("mqtt://127.0.0.1:1", {"ca_file": __file__}, "mqtts"),
        ("mqtts://127.0.0.1:1", {"ca_file": __file__}, "ca_file must"),
        ("mqtt://127.0.0.1:1", {"mqtt_prefix": "a/#"}, "wildcards"),
        ("mqtt://127.0.0.1:1", {"format": "lorawan"}, "json, meshtastic, zigbee2mqtt"),
        ("mqtt://127.0.0.1:1", {"channel_key_file": "secret"}, "format:=meshtastic"),
        (__file__, {"format": "meshtastic"}, "an MQTT address"),
        (__file__, {}, "serial port or a FIFO"),
    ],
)
def test_bad_settings_are_named_and_secrets_are_not(source, settings, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        transport_to(source, [], **settings)
    assert "secret" not in str(refusal.value)
