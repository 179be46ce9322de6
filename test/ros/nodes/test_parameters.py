"""Parameters that are set while a node runs, and names that no node knows."""

import json
import re

import pytest
from geometry_msgs.msg import TransformStamped
from rcl_interfaces.srv import SetParametersAtomically
from rclpy.parameter import Parameter
from std_msgs.msg import Header, Int32, String

from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.ros import messages
from sensor_repair.ros.node import RepairNode, latched
from sensor_repair.ros.parameter_names import KNOWN, unknown_parameters
from support import ROOT
from support.ros import ros_site
from support.scene import running_loop


def refusal(site, node, **values):
    client = site.node.create_client(SetParametersAtomically, f"/{node}/set_parameters_atomically")
    site.wait_until(client.service_is_ready, "the parameter service")
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    future = client.call_async(SetParametersAtomically.Request(parameters=parameters))
    site.wait_until(future.done, "an answer")
    return "" if future.result().result.successful else future.result().result.reason


@pytest.mark.ros
def test_a_new_k_is_checked_recorded_and_planned_for(tmp_path):
    with ros_site(tmp_path) as site:
        shared = {"k": 1, "radio_range": 7, "mote_timeout": 2, "hold_time": 0, "seed": 1}
        monitor = site.start("monitor", **shared, hold_tme=0.2)
        planner = site.start("planner", **shared)
        views = site.snapshots()
        events, plans = (
            site.listen(String, topic, latched(100), lambda m: json.loads(m.data))
            for topic in ("network/events", "repair/plan")
        )
        positions = site.publisher(TransformStamped, "motes/position")
        reports = [messages.transform_at(Header(), m, (6 * x, 0)) for x, m in enumerate("abc")]
        site.node.create_timer(0.1, lambda: [positions.publish(report) for report in reports])
        site.wait_until(lambda: plans and views and views[-1].state is State.HOLDS, "a verdict")

        assert "k must be" in refusal(site, "monitor", k=0)
        assert "k must be a whole number" in refusal(site, "monitor", k="two")
        assert "gateway" in refusal(site, "monitor", k=2, hops=3)
        assert "link_threshold must be" in refusal(site, "monitor", k=2, link_threshold=2)
        assert "read-only" in refusal(site, "monitor", radio_range=9.0)
        assert "set it on the monitor" in refusal(site, "planner", k=2)
        assert refusal(site, "planner", k=1) == refusal(site, "monitor", k=1) == ""
        assert views[-1].requirement.k == 1

        assert refusal(site, "monitor", k=2, link_threshold=0.2) == ""
        site.wait_until(lambda: plans[-1]["relays"] and plans[-1]["k"] == 2, "a plan for k = 2")
        site.wait_until(lambda: any(event["kind"] == "parameter" for event in events), "the event")
        told = [event["message"] for event in events if event["kind"] == "parameter"]
        assert told == ["Changed k from 1 to 2, link_threshold from 0.5 to 0.2."]
        assert "here but" not in planner.output()
        assert re.findall(r"No node has .*", monitor.output() + planner.output()) == [
            "No node has the parameter hold_tme, so it is ignored. The nearest is hold_time"
        ]


@pytest.mark.ros
@pytest.mark.parametrize(("written", "ids"), [("['a','b']", "a,b"), ("[7, 8]", "7,8"), ("7", "7")])
def test_gateways_may_be_a_list_in_a_file_or_an_argument(tmp_path, written, ids):
    (file := tmp_path / "site.yaml").write_text(
        f"/**:\n  ros__parameters:\n    gateways: {written}"
    )
    with ros_site(tmp_path) as site:
        for words in (["-p", f"gateways:={written}"], ["--params-file", str(file)]):
            node = RepairNode("reader", context=site.node.context, cli_args=["--ros-args", *words])
            assert node.read(MonitorSettings).gateways == ids
            node.destroy_node()


@pytest.mark.ros
def test_the_dispatcher_takes_auto_start_and_tells_its_budget_and_times(tmp_path):
    settings = {"auto_start": False, "reload": False, "capacity": 9, "speed": 25.0}
    with running_loop(tmp_path, **settings) as scene:
        budgets = scene.site.listen(Int32, "repair/budget", latched(), lambda m: m.data)
        scene.damage("m4")
        scene.await_state("awaiting_approval")
        assert "next drop in" in scene.dispatcher["message"] and scene.dispatcher["finish"]
        assert refusal(scene.site, "dispatcher", auto_start=True) == ""
        scene.await_repair()
        assert (budgets[0], budgets[-1]) == (9, 9 - len(scene.drops))


def test_every_parameter_of_every_node_is_known():
    """Where this fails, put the new name in `ros/parameter_names.py`."""
    listed = "".join(path.read_text() for path in (ROOT / "test/package/interface").glob("*.txt"))
    assert set(KNOWN) == set(re.findall(r"(?m)^  parameter (\w+) =", listed))


@pytest.mark.parametrize(("typo", "meant"), [("K", "k"), ("autostart", "auto_start")])
def test_a_typo_is_told_with_the_nearest_name(typo, meant):
    [warning] = unknown_parameters([typo, "source", "qos_overrides./tf.publisher.depth"])
    assert typo in warning and warning.endswith(f" {meant}")
