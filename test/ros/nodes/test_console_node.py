"""The console and the history among real nodes."""

import json
import re
import signal

import pytest
from rcl_interfaces.srv import GetParameters, ListParameters
from std_msgs.msg import String

from sensor_repair.mission.history.file import read_history
from sensor_repair.ros.node import latched
from support.console import Client
from support.scene import running_loop

pytestmark = pytest.mark.ros


def parameter_values(site):
    def call(kind, service, **request):
        client = site.node.create_client(kind, f"console/{service}")
        site.wait_until(client.service_is_ready, service)
        future = client.call_async(kind.Request(**request))
        site.wait_until(future.done, service)
        return future.result()

    names = call(ListParameters, "list_parameters").result.names
    return [
        value.string_value for value in call(GetParameters, "get_parameters", names=names).values
    ]


def test_a_late_console_elsewhere_shows_each_event_once_and_a_kill_loses_none(tmp_path):
    with running_loop(tmp_path, auto_start=False, state_dir=tmp_path / "robot") as scene:
        site = scene.site
        events = site.listen(String, "network/events", latched(100), lambda m: json.loads(m.data))
        scene.damage("m4")
        site.wait_until(lambda: {"failure", "request"} <= {e["kind"] for e in events}, "events")
        told = {event["id"] for event in events if event["source"] == "monitor"}
        scene.restart("monitor")
        assert told <= {
            event.id for event in read_history(tmp_path / "robot/history.sqlite").events
        }

        console = site.start("console", console_port=0, state_dir=tmp_path / "laptop")
        pattern = r"http://127\.0\.0\.1:(\d+)/#token=(\S+)"
        port, token = site.wait_until(lambda: re.search(pattern, console.output())).groups()
        client = Client(int(port), token)
        values = parameter_values(site)
        assert "127.0.0.1" in values and not any(token in value for value in values)

        def approvable():
            state = client.get("/api/state")
            site.spin_for(0.2)
            return state["verdict"]["tone"] == "bad" and state["robot"]["approvable"] and state

        state = site.wait_until(approvable, "a plan to approve")
        assert 0 < state["snapshot"]["time"] - events[0]["time"] < 600
        site.publisher(String, "repair/approve_plan").publish(String(data="another"))
        site.wait_until(lambda: any(e["kind"] == "refusal" for e in events), "the refusal")
        assert not scene.drops
        assert client.ask("/api/approve", {"plan": state["plan"]["id"]}).status == 200
        scene.await_repair()
        assert client.ask("/api/approve", {"plan": state["plan"]["id"]}).status == 409
        assert client.ask("/api/abort", b"").status == 200

        def shown():
            site.spin_for(0.2)
            history = client.get("/api/history")
            return {e["id"] for e in events} <= {e["id"] for e in history} and history

        site.wait_until(lambda: any(e["kind"] == "halt" for e in events), "the halt")
        kinds = [event["kind"] for event in site.wait_until(shown, "every event")]
        once = ("failure", "refusal", "approval", "drop", "abort", "halt")
        assert tuple(kind for kind in kinds if kind in once) == once
        assert len({event["id"] for event in events}) == len(events)
        assert console.stop(signal.SIGINT) == 0
    assert told <= {event.id for event in read_history(tmp_path / "laptop/history.sqlite").events}
