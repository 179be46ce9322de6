"""The gateway as a real process, between a real broker or a pseudo-terminal and the monitor."""

import json
import os
import select
import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.msg import Log, ParameterEvent
from rclpy.parameter_client import AsyncParameterClient
from std_msgs.msg import String

from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.ros.node import latched
from support.broker import USER, Broker
from support.ros import ros_site

pytestmark = pytest.mark.ros


def gateway_values(site):
    """Return a dict that follows the gateway's diagnostics."""
    values = {}

    def take(message):
        if message.status[0].name == "/gateway":
            values.update((entry.key, entry.value) for entry in message.status[0].values)

    site.node.create_subscription(DiagnosticArray, "/diagnostics", take, 100)
    return values


def test_reports_over_tls_reach_the_monitor_and_no_credential_gets_out(tmp_path):
    reports = [
        {"id": "a", "lat": 48.1, "lon": 11.5, "accuracy": 2, "neighbors": {"b": 0.9, "c": 0.2}},
        {"id": "b", "x": 5, "y": 0, "neighbors": ["a", "c"], "battery": 0.8},
        {"id": "c", "x": 9, "y": 0, "neighbors": ["a", "b"]},
        {"id": "blurred", "lat": 48.1, "lon": 11.5, "accuracy": 2900},
        {"id": "flat", "x": 1, "y": 1, "battery": 0.02},
    ]
    with Broker(tmp_path) as broker, ros_site(tmp_path) as site:
        broker.start()
        mesh, orders = broker.mesh()
        public = [
            site.listen(ParameterEvent, "/parameter_events"),
            site.listen(Log, "/rosout", latched(100)),
            site.listen(DiagnosticArray, "/diagnostics"),
        ]
        site.start("monitor", k=1, mote_timeout=1, datum="48.1,11.5")
        gateway = site.start(
            "gateway",
            source=f"mqtts://127.0.0.1:{broker.tls_port}",
            credentials_file=broker.credentials,
            ca_file=broker.certificate,
            cert_file=broker.client_files[0],
            key_file=broker.client_files[1],
        )
        views, values = site.snapshots(), gateway_values(site)
        site.wait_until(lambda: values.get("state") == "connected", "the gateway to connect")
        for junk in (b"", b"\xff", b'{"id": "\\ud800"}', b"x" * 2**20):
            mesh.publish("motes/report", junk, qos=1)
        site.node.create_timer(
            0.1, lambda: [mesh.publish("motes/report", json.dumps(each)) for each in reports]
        )
        site.wait_until(lambda: views and views[-1].state is State.HOLDS, "a verdict")
        assert (views[-1].network.ids, views[-1].failing) == (("a", "b", "c"), {"flat"})
        assert views[-1].network.links == {("a", "b"), ("b", "c")}
        site.wait_until(lambda: values["malformed_reports"] == "4", "the junk to be counted")
        site.publisher(String, "motes/wake").publish(String(data="b"))
        site.wait_until(lambda: orders == [b'{"wake": "b"}'], "the wake order")

        client = AsyncParameterClient(site.node, "gateway")
        site.wait_until(client.services_are_ready)
        site.wait_until((names := client.list_parameters()).done)
        site.wait_until((answer := client.get_parameters(names.result().result.names)).done)
        assert gateway.stop(signal.SIGINT) == 0
        everything = repr([public, answer.result()]) + gateway.output()
        assert str(broker.credentials) in everything
        assert not any(word in everything for word in ("hunter2", USER, "Traceback"))


def test_lines_from_a_serial_port_survive_junk_and_are_recorded(tmp_path, cli):
    device, port = os.openpty()
    with ros_site(tmp_path) as site, open(device, "r+b", buffering=0) as mesh, open(port):
        gateway = site.start("gateway", source=os.ttyname(port), record=str(tmp_path / "log"))
        refused = site.start("gateway", source="mqtt://me:hunter2@127.0.0.1:1")
        spots, values = site.listen(TransformStamped, "motes/position"), gateway_values(site)
        site.wait_until(lambda: values.get("state") == "connected", "the port to open")
        for piece in (
            b"\0\xfeboot\r\n",
            *[b"x" * 1000] * 300,
            b'\n{"id": 7, "x": 1,',
            b' "y": 2}\r\n',
        ):
            mesh.write(piece)
        site.wait_until(lambda: spots and values["malformed_reports"] == "2", "the report")
        assert (spots[0].child_frame_id, spots[0].transform.translation.y) == ("7", 2)
        site.publisher(String, "motes/wake").publish(String(data="7"))
        site.wait_until(lambda: select.select([mesh], [], [], 0)[0], "the wake order")
        assert mesh.read(100) == b'{"wake": "7"}\n'
        assert (gateway.stop(signal.SIGTERM), refused.process.wait(60)) == (0, 2)
        assert "credentials_file" in refused.output()
        assert "hunter2" not in refused.output()
    code, output, errors = cli("replay", tmp_path / "log", "-k", 1, "--range", 5)
    assert code == 0 and "from 1 radio" in output and "skipped 2 of 3 reports" in errors
