"""The monitor and the simulated field as real processes, over DDS."""

import itertools
import json
import math
import signal
from contextlib import ExitStack

import pytest
import rclpy
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.duration import Duration
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.ros import messages
from sensor_repair.ros.node import any_publisher, latched
from sensor_repair.ros.nodes.monitor_node import MonitorNode
from support import ROOT
from support.ros import ros_site

pytestmark = pytest.mark.ros
CONFIG = ROOT / "config" / "repair.yaml"
MAP = Header(frame_id="map")


def values_of(message):
    return {entry.key: entry.value for entry in message.status[0].values}


@pytest.mark.parametrize("qos", [100, any_publisher(100)], ids=["reliable", "best effort"])
def test_any_gateway_feeds_the_monitor_and_bad_reports_are_counted(tmp_path, cli, qos):
    with ros_site(tmp_path, "site") as site:
        arguments = ("-r", "__ns:=/site", "--params-file", str(CONFIG))
        monitor = site.start("monitor", *arguments, k=2, radio_range=7, mote_timeout=1, hold_time=0)
        views, texts = site.snapshots(), site.listen(String, "network/snapshot", latched())
        values = site.listen(DiagnosticArray, "/diagnostics", convert=values_of)
        markers = site.listen(MarkerArray, "repair/markers", latched())
        positions = site.publisher(TransformStamped, "motes/position", qos)
        statuses = site.publisher(DiagnosticArray, "motes/neighbors", qos)
        drops = site.publisher(TransformStamped, "repair/dropped", qos)
        reports = [messages.transform_at(MAP, m, (7 * x, 0)) for x, m in enumerate("abc")]
        site.node.create_timer(0.1, lambda: [positions.publish(report) for report in reports])
        site.wait_until(lambda: values and values[-1]["connectivity"] == "1", "a verdict")
        site.wait_until(lambda: views and views[-1].cut == ("b",), "the cut")
        site.wait_until(lambda: markers and any(m.points for m in markers[-1].markers[-1:]))
        drawn = {marker.ns: len(marker.points) for marker in markers[-1].markers}
        assert (drawn["links"], drawn["cut"]) == (4, 1)

        positions.publish(messages.transform_at(MAP, "a", (math.nan, 0)))
        positions.publish(messages.transform_at(MAP, "", (0, 0)))
        positions.publish(messages.transform_at(Header(frame_id="odom"), "d", (0, 0)))
        bad = DiagnosticStatus(hardware_id="a", values=messages.key_values({"link/b": "nan"}))
        statuses.publish(DiagnosticArray(status=[bad, DiagnosticStatus(hardware_id="lost")]))
        site.wait_until(lambda: values[-1]["malformed_reports"] == "4", "four skipped reports")
        assert views[-1].network.ids == ("a", "b", "c")

        site.wait_until(lambda: texts and json.loads(texts[-1].data)["cut"])
        (tmp_path / "view.json").write_text(texts[-1].data)
        code, output, _ = cli("check", tmp_path / "view.json", "--range", 7, "-k", 2, "--json")
        assert (code, json.loads(output)["cut"]) == (1, ["b"])

        drops.publish(messages.transform_at(MAP, "dud", (7, 0)))
        site.wait_until(lambda: views[-1].failed == {"dud"}, "the silent relay to fail")
        assert monitor.stop(signal.SIGINT) == 0
        assert "Traceback" not in monitor.output()


def test_the_log_follows_the_summary_within_one_state(tmp_path):
    with ros_site(tmp_path) as site:
        monitor = site.start("monitor", k=1, radio_range=7, mote_timeout=1, state_dir="none")
        positions = site.publisher(TransformStamped, "motes/position")
        statuses = site.publisher(DiagnosticArray, "motes/neighbors")
        reports = [messages.transform_at(MAP, m, (7 * x, 0)) for x, m in enumerate("abc")]
        site.node.create_timer(0.1, lambda: [positions.publish(report) for report in reports])
        site.wait_until(lambda: monitor.output().endswith("is 1-connected\n"), "a verdict")
        lost = DiagnosticArray(status=[DiagnosticStatus(hardware_id="lost")])
        site.node.create_timer(0.1, lambda: statuses.publish(lost))
        site.wait_until(lambda: "without a position" in monitor.output(), "the note")
        reports.append(messages.transform_at(MAP, "lost", (0, 1)))
        site.wait_until(lambda: monitor.output().endswith("is 1-connected\n"), "the note to go")


def test_the_monitor_follows_the_field_through_a_split_a_repair_and_an_outage(tmp_path):
    layout = tmp_path / "line.txt"
    layout.write_text("".join(f"{x} {x} 0\n" for x in range(5)))
    with ros_site(tmp_path) as site:
        site.start("monitor", k=1, radio_range=1.2, mote_timeout=1.0, hold_time=0.2)
        field = site.start("field", k=1, radio_range=1.2, network=layout, report_period=0.1)
        views, truths = site.snapshots(), site.snapshots("field/truth")

        def wait_for(state, cut_off):
            site.wait_until(
                lambda: views and (views[-1].state, views[-1].cut_off) == (state, set(cut_off)),
                f"{state} with {cut_off!r} cut off",
            )

        wait_for(State.HOLDS, "")
        assert len(views[-1].network.links) == 4
        assert not site.call("dropper/release").success  # Nobody has said where the robot is.
        site.kill(somehow=1)
        site.wait_until(lambda: "field/kill: expected" in field.output(), "the order's refusal")
        site.kill(x=2, y=0, radius=0.5)
        wait_for(State.BROKEN, "34")

        poses = site.publisher(PoseStamped, "repair/robot_pose", latched())
        poses.publish(messages.stamped_pose(MAP, (2, 0.1)))
        answer = site.wait_until(lambda: (a := site.call("dropper/release")).success and a)
        assert answer.message == "id=radio-1"
        drops = site.publisher(TransformStamped, "repair/dropped", latched())
        drops.publish(messages.transform_at(MAP, "relay-1", (2, 0)))
        site.wait_until(lambda: views[-1].renamed == {"relay-1": "radio-1"}, "the relay's own id")
        wait_for(State.HOLDS, "")
        assert truths[-1].state is State.HOLDS

        site.kill(ids=["0"])
        wait_for(State.UNKNOWN, [*"0134", "radio-1"])
        assert set().union(*(view.failed for view in views)) == {"2"}
        assert field.stop(signal.SIGINT) == 0


def test_a_killed_monitor_remembers_the_far_side_until_told_to_forget_it(tmp_path):
    layout, memory = tmp_path / "line.txt", tmp_path / "state" / "monitor.json"
    layout.write_text("".join(f"{x} {x} 0\n" for x in range(4)))
    memory.parent.mkdir()
    memory.write_text('{"format": "sensor-repair-memory", "version": 99}')
    settings = {"k": 1, "radio_range": 1.2, "mote_timeout": 1.0, "state_dir": memory.parent}
    with ros_site(tmp_path) as site:
        monitor = site.start("monitor", **settings, hold_time=0)
        site.start("field", **settings, network=layout, report_period=0.1)
        views = site.snapshots()
        site.wait_until(lambda: views and views[-1].state is State.HOLDS)
        assert "version 99 is unknown" in monitor.output()
        assert "99" in memory.with_name("monitor.json.kept-1").read_text()
        site.kill(ids=["2"])
        site.wait_until(lambda: views[-1].state is State.BROKEN)
        monitor.stop(signal.SIGKILL)

        # Start-up can be over before DDS finds the new monitor, so only its verdict is awaited.
        views = site.snapshots()
        site.start("monitor", **settings, hold_time=0)
        site.wait_until(lambda: views and views[-1].connectivity is not None, "a verdict")
        assert (views[-1].state, views[-1].failed) == (State.BROKEN, {"2"})
        assert views[-1].cut_off == {"3"}
        site.publisher(String, "motes/forget").publish(String(data="3"))
        site.wait_until(lambda: views[-1].state is State.HOLDS, "the far side to be forgotten")
        assert [mote["id"] for mote in json.loads(memory.read_text())["forgotten"]] == ["3"]


def test_fixes_are_projected_and_aged_by_receipt_whatever_their_stamps(tmp_path):
    """Yeraze/meshmonitor#2119"""

    def fix(mote, lat, stamp=0, status=0, variance=0.0):
        header = Header(frame_id=mote, stamp=Time(sec=stamp))
        message = NavSatFix(header=header, latitude=lat, longitude=11.5)
        message.status.status, message.position_covariance_type = status, 2
        message.position_covariance[0] = variance
        return message

    fixes = [fix("past", 48.1, 5), fix("future", 48.101, 2**31 - 1), fix("lost", 48.1, status=-1)]
    fixes.append(fix("coarse", 48.1, variance=1e6))
    with ros_site(tmp_path) as site:
        site.start("monitor", k=1, radio_range=150, mote_timeout=1, datum=[48.1, 11.5])
        views, out = site.snapshots(), site.publisher(NavSatFix, "motes/fix")
        values = site.listen(DiagnosticArray, "/diagnostics", convert=values_of)
        site.node.create_timer(0.1, lambda: [out.publish(message) for message in fixes])
        site.wait_until(lambda: views and views[-1].state is State.HOLDS and not views[-1].cut_off)
        network = views[-1].network
        assert (network.ids, network.datum) == (("future", "past"), (48.1, 11.5))
        assert network.positions.ravel() == pytest.approx([0, 111.19, 0, 0], abs=0.01)
        site.wait_until(lambda: values and values[-1]["without_position"] == "coarse, lost")
        del fixes[1]
        site.wait_until(lambda: views[-1].failed == {"future"}, "the silent mote to fail")


def test_a_reliable_burst_arrives_whole_and_once_although_the_monitor_stalls(tmp_path):
    count = 12_000
    with ros_site(tmp_path) as site:
        monitor = site.start("monitor", mote_timeout=600)
        values = site.listen(DiagnosticArray, "/diagnostics", convert=values_of)
        out = site.publisher(DiagnosticArray, "motes/neighbors", count, subscribers=2)
        # The monitor must have discovered this publisher before it freezes.
        out.publish(DiagnosticArray(status=[DiagnosticStatus(hardware_id="0")]))
        site.wait_until(lambda: values and values[-1]["reporting"] == "1", "the first report")
        monitor.process.send_signal(signal.SIGSTOP)
        for number in range(1, count):
            out.publish(DiagnosticArray(status=[DiagnosticStatus(hardware_id=str(number))]))
        monitor.process.send_signal(signal.SIGCONT)
        site.wait_until(lambda: values and values[-1]["reporting"] == str(count), "every report")
        seen = len(values)
        site.wait_until(lambda: len(values) > seen + 1)
        assert values[-1]["reports"] == str(count)


def test_a_backlog_of_reports_fails_nobody(tmp_path, monkeypatch):
    """The node runs in this process, on a clock that makes each report take a second to read."""
    clock = itertools.count()
    monkeypatch.setattr(MonitorNode, "now", lambda _: next(clock))
    monkeypatch.setattr("sensor_repair.ros.inputs._LONGEST_DRAIN", 0.001)
    with ros_site(tmp_path) as site, site.sandbox.joined(), ExitStack() as cleanup:
        rclpy.init(
            args=["--ros-args", "--disable-external-lib-logs"],
            signal_handler_options=SignalHandlerOptions.NO,
        )
        cleanup.callback(rclpy.shutdown)
        monitor = MonitorNode()
        cleanup.callback(monitor.destroy_node)
        out = site.publisher(TransformStamped, "motes/position", 1000, subscribers=2)
        for mote in "b" + "a" * 500 + "b":
            out.publish(messages.transform_at(MAP, mote, (0, 0)))
        assert out.wait_for_all_acked(Duration(seconds=60))
        views = site.snapshots()
        site.wait_until(lambda: monitor._tick() or (views and views[-1].connectivity), "a verdict")
        assert (views[-1].network.ids, any(view.failed for view in views)) == (("a", "b"), False)


def test_the_field_wakes_a_sleeper_and_kills_at_random(tmp_path):
    motes = [{"id": str(x), "x": x, "y": 0, "asleep": x == 1} for x in range(3)]
    snapshot = {"format": "sensor-repair-snapshot", "version": 1, "k": 1, "range": 1}
    layout = tmp_path / "field.json"
    layout.write_text(json.dumps(snapshot | {"state": "broken", "motes": motes}))
    with ros_site(tmp_path) as site:
        site.start("field", k=1, radio_range=1, network=layout)
        truths = site.snapshots("field/truth")
        site.wait_until(lambda: truths and truths[-1].cut_off == {"2"})
        site.publisher(String, "motes/wake").publish(String(data="1"))
        site.wait_until(lambda: truths[-1].state is State.HOLDS, "the sleeper to wake")
        site.kill(random=2)
        site.wait_until(lambda: truths[-1].failed == {"1", "2"}, "two deaths")


@pytest.mark.parametrize(
    ("node", "name", "value"),
    [
        ("monitor", "k", 0),
        ("monitor", "radio_range", "far"),
        ("monitor", "mote_timeout", -1),
        ("monitor", "datum", "north"),
        ("field", "network", ""),
    ],
)
def test_a_bad_parameter_stops_a_node_and_is_named(tmp_path, node, name, value):
    with ros_site(tmp_path) as site:
        started = site.start(node, **{name: value})
        assert started.process.wait(60) == 2
        assert f"bad parameter: {name} must" in started.output()
