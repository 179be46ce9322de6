"""Each feed from a real mosquitto, through real gateway and monitor nodes, to a verdict."""

import base64
import json
import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray

from support.broker import Broker
from support.ros import ros_site
from support.zigbee import CHILD, LEAF, SPOTS, TRIANGLE, network_map

pytestmark = pytest.mark.ros


def diagnostics(site):
    """Return a dict that follows each node's values, and its message."""
    nodes = {"/gateway": {}, "/monitor": {}}

    def take(array):
        status = array.status[0]
        nodes[status.name].update({e.key: e.value for e in status.values}, message=status.message)

    site.node.create_subscription(DiagnosticArray, "/diagnostics", take, 100)
    return nodes["/gateway"], nodes["/monitor"]


def start_gateway(site, broker, **parameters):
    source = f"mqtt://127.0.0.1:{broker.port}"
    return site.start("gateway", source=source, credentials_file=broker.credentials, **parameters)


def test_meshtastic(tmp_path):
    from support.meshtastic import DATUM, ROOT, envelope, neighbours, position, user

    key = bytes(range(32))
    (key_file := tmp_path / "channel").write_bytes(base64.b64encode(key))
    nodes = {
        1: [user("West"), position(0, 0), neighbours(2, 4)],
        2: [user("Hill", "ROUTER"), position(800, 0), neighbours(1, 3)],
        3: [user("East"), position(1600, 0, bits=16), neighbours(2, 4)],
        4: [user("Phone", "CLIENT_MUTE"), position(800, 100), neighbours(1, 3)],
    }
    with Broker(tmp_path) as broker, ros_site(tmp_path) as site:
        broker.start()
        mesh, _ = broker.mesh()
        site.start("monitor", k=1, radio_range=1000, mote_timeout=2, hold_time=0.5, datum=DATUM)
        node = start_gateway(
            site, broker, format="meshtastic", mqtt_prefix=ROOT, channel_key_file=key_file
        )
        views, (gateway, monitor) = site.snapshots(), diagnostics(site)
        site.wait_until(lambda: gateway.get("state") == "connected", "the gateway to connect")
        mesh.publish(*envelope(9, position(0, 0)), qos=1)
        mesh.publish(f"{ROOT}/2/e/LongFast/!000000ff", b"\xff junk", qos=1)
        site.wait_until(lambda: "channel_key_file" in monitor.get("message", ""), "the key's want")

        def speak():
            for number, payloads in nodes.items():
                for payload in payloads:
                    sent = envelope(number, payload, key if number != 1 else None)
                    mesh.publish(*sent)
                    mesh.publish(f"{ROOT}/2/e/LongFast/!000000fe", sent[1])

        site.node.create_timer(0.3, speak)
        site.wait_until(lambda: views[-1].state == "holds" and not views[-1].cut_off, "a verdict")
        view = views[-1]
        assert [view.names[mote] for mote in view.network.ids] == ["West", "Hill", "East"]
        assert (set(view.leaves), set(view.blurred)) == ({"!00000004"}, {"!00000003"})
        assert (view.evidence.measured_links, view.evidence.predicted_links) == (2, 0)
        del nodes[2]
        site.wait_until(lambda: views[-1].state == "broken" and views[-1].failed, "the split")
        assert views[-1].failed == {"!00000002"}
        site.wait_until(lambda: "failed: Hill (!00000002)" in monitor["message"], "its name")
        assert "East (!00000003): set module_settings.position_precision" in monitor["advice"]
        assert (gateway["undecrypted"], gateway["malformed_reports"]) == ("1", "1")
        assert int(gateway["duplicates"]) > 0
        assert node.stop(signal.SIGINT) == 0 and key_file.read_text() not in node.output()


def test_zigbee2mqtt(tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("id,x,y\n" + "".join(f"{name},{spot}\n" for name, spot in SPOTS.items()))
    with Broker(tmp_path) as broker, ros_site(tmp_path) as site:
        broker.start()
        bridge, requests = broker.mesh()
        bridge.subscribe("zigbee2mqtt/bridge/request/#", qos=1)
        bridge.publish("zigbee2mqtt/bridge/state", '{"state":"online"}', qos=1, retain=True)
        site.start("monitor", k=2, mote_timeout=2, hold_time=0.5, survey=survey)
        start_gateway(site, broker, format="zigbee2mqtt")
        views, (_, monitor) = site.snapshots(), diagnostics(site)
        site.wait_until(lambda: "no network map" in monitor.get("message", ""), "the want of a map")
        assert not requests
        assert site.call("motes/scan").success and not site.call("motes/scan").success
        site.wait_until(lambda: requests, "the request")

        def answer(entries):
            bridge.publish(
                "zigbee2mqtt/bridge/response/networkmap", json.dumps(network_map(entries))
            )

        answer([*TRIANGLE, CHILD])
        site.wait_until(lambda: views and views[-1].repaired, "a verdict")
        assert (views[-1].network.ids, views[-1].leaves[LEAF].parent) == (
            ("hub", "lamp", "plug"),
            "lamp",
        )
        answer(TRIANGLE)
        site.wait_until(lambda: views[-1].state == "broken", "the orphan")
        site.wait_until(lambda: "orphaned: door" in monitor["message"], "its name")
        assert [json.loads(each) for each in requests] == [{"type": "raw", "routes": False}]
        broker.stop()
        site.wait_until(lambda: views[-1].state == "unknown", "the lost broker to show")
