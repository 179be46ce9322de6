"""The planner and the dispatcher over DDS, each alone, with the test as all their peers."""

import json
import math
import signal
import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseArray, PoseStamped, TransformStamped
from nav_msgs.msg import OccupancyGrid, Path
from std_msgs.msg import Float64, Header, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros import messages
from sensor_repair.ros.node import any_publisher, latched
from support.missions import GAP, mask_of, plan_of, snapshot_text
from support.ros import ros_site
from support.scene import grid_message
from support.truth import assert_valid, network_of

pytestmark = pytest.mark.ros


def diagnostics(site):
    def as_dict(message):
        (status,) = message.status
        return {"message": status.message} | {entry.key: entry.value for entry in status.values}

    return site.listen(DiagnosticArray, "/diagnostics", convert=as_dict)


def listen_to_plans(site, topic="repair/plan"):
    return site.listen(
        String, topic, latched(), lambda m: plan_from_document(json.loads(m.data), "")
    )


def wait_for(site, reports, **wanted):
    reports.clear()
    site.wait_until(lambda: reports and wanted.items() <= reports[-1].items(), str(wanted))
    return reports[-1]


def assert_stops_cleanly(node):
    """Ctrl-C comes more than once: from the terminal, and again from launch."""
    give_up = time.monotonic() + 30
    while node.process.poll() is None and time.monotonic() < give_up:
        node.process.send_signal(signal.SIGINT)
        time.sleep(0.005)
    assert node.reap() == 0
    assert "Traceback" not in node.output()


def test_bad_parameters_stop_a_node_and_are_named(tmp_path):
    cases = [
        ("planner", {"drop_error": -1.0}, "drop_error must be"),
        ("planner", {"drop_error": 4, "radio_range": 7}, "drop_error 4 m is too large"),
        ("dispatcher", {"navigator": "simulated", "auto_start": "soon"}, "auto_start must be"),
        ("dispatcher", {"navigator": "simulated", "map": "absent.yaml"}, "absent.yaml"),
    ]
    with ros_site(tmp_path) as site:
        nodes = [site.start(name, **parameters) for name, parameters, _ in cases]
        site.wait_until(lambda: all(node.process.poll() is not None for node in nodes), "exits")
        for node, (*_, words) in zip(nodes, cases, strict=True):
            assert node.process.returncode == 2
            assert words in node.output()
            assert "Traceback" not in node.output()


def test_the_planner_follows_snapshots_and_drops(tmp_path):
    with ros_site(tmp_path) as site:
        node = site.start("planner", k=2, drop_error=0.25, mote_timeout=1.0)
        plans = listen_to_plans(site)
        placements = site.listen(PoseArray, "repair/placements", latched())
        markers = site.listen(MarkerArray, "repair/markers", latched())
        reports = diagnostics(site)
        snapshots = site.publisher(String, "network/snapshot", latched())
        snapshots.publish(String(data="{not json"))
        wait_for(site, reports, malformed="1", state="waiting")

        snapshots.publish(String(data=snapshot_text()))
        site.wait_until(lambda: plans and placements and markers, "a plan")
        first, *rest = plans[-1].relays
        assert_valid(plans[-1])
        assert plans[-1].drop_error == 0.25
        aims = [messages.point_of_pose(pose) for pose in placements[-1].poses]
        assert aims == [(relay.x, relay.y) for relay in plans[-1].relays]
        assert [(m.ns, len(m.points)) for m in markers[-1].markers] == [("placements", 3)]
        assert "k is 2 here but 1 in the monitor" in wait_for(site, reports, relays="3")["message"]

        drops = site.publisher(TransformStamped, "repair/dropped", any_publisher(10))

        def drop_until(condition, name, spot):
            message = messages.transform_at(Header(frame_id="map"), name, spot)
            site.wait_until(lambda: drops.publish(message) or condition(), f"the drop of {name}")

        drop_until(lambda: reports[-1]["malformed"] != "1", "lost", (math.nan, 0))
        drop_until(lambda: len(plans) > 1, "radio", (first.x, first.y + 0.1))
        assert plans[-1].network.ids == ("m0", "m1", "radio")
        assert {(r.id, r.x, r.y) for r in plans[-1].relays} == {(r.id, r.x, r.y) for r in rest}

        snapshots.publish(String(data=snapshot_text("holds")))
        site.wait_until(lambda: not plans[-1].relays and not placements[-1].poses, "an empty plan")

        # Far too much work to finish here: the node must hear news and signals while it plans.
        scattered = network_of(np.random.default_rng(0).uniform(0, 2000, (3000, 2)))
        huge = String(data=snapshot_text(network=scattered, requirement=AllPairs(3, 10.0)))
        abandoned = int(wait_for(site, reports, state="idle")["abandoned"])
        snapshots.publish(huge)
        wait_for(site, reports, state="planning")
        snapshots.publish(String(data=snapshot_text("holds")))
        wait_for(site, reports, state="idle", abandoned=str(abandoned + 1))
        snapshots.publish(huge)
        wait_for(site, reports, state="planning")
        assert_stops_cleanly(node)


@pytest.mark.parametrize("qos", [5000, latched(5000)], ids=["plain", "latched"])
def test_a_busy_planner_takes_each_reliable_drop_once(tmp_path, qos):
    with ros_site(tmp_path) as site:
        node = site.start("planner")
        reports = diagnostics(site)
        lanes = 2 if qos == 5000 else 3
        drops = site.publisher(TransformStamped, "repair/dropped", qos, subscribers=lanes)
        wait_for(site, reports, malformed="0")
        node.process.send_signal(signal.SIGSTOP)
        for _ in range(2000):  # Bad ones, because the planner counts those.
            drops.publish(messages.transform_at(Header(frame_id="map"), "lost", (math.nan, 0)))
        node.process.send_signal(signal.SIGCONT)
        wait_for(site, reports, malformed="2000")
        assert wait_for(site, reports)["malformed"] == "2000"


def test_the_dispatcher_obeys_approve_and_abort(tmp_path):
    releases = []

    def release(_, response):
        releases.append(messages.point_of_pose(poses[-1].pose))
        response.success = True
        return response

    def publish_plan(*relays, network=GAP):
        plans.publish(String(data=json.dumps(plan_document(plan_of(*relays, network=network)))))

    with ros_site(tmp_path, namespace="north") as site:
        node = site.start("dispatcher", "-r", "__ns:=/north", navigator="simulated", start_y=2)
        poses = site.listen(PoseStamped, "repair/robot_pose", latched())
        tours = site.listen(Path, "repair/tour", latched())
        drops = site.listen(TransformStamped, "repair/dropped", latched(10))
        reports = diagnostics(site)
        site.node.create_service(Trigger, "dropper/release", release)
        assert not site.call("repair/approve").success

        site.publisher(String, "network/snapshot", latched()).publish(String(data=snapshot_text()))
        plans = site.publisher(String, "repair/plan", latched())
        plans.publish(String(data="[]"))
        wait_for(site, reports, malformed="1")
        publish_plan(("far", 18.0, 0.0), ("near", 9.0, 0.0))
        wait_for(site, reports, state="awaiting_approval")
        site.wait_until(lambda: poses and tours and tours[-1].poses, "the tour")
        assert [messages.point_of_pose(stop.pose) for stop in tours[-1].poses] == [(9, 0), (18, 0)]
        site.spin_for(1.0)
        assert {messages.point_of_pose(pose.pose) for pose in poses} == {(0, 2)}

        assert site.call("repair/approve").success
        site.wait_until(lambda: drops, "the first drop")
        assert (drops[0].child_frame_id, messages.point_of_transform(drops[0])) == ("near", (9, 0))

        assert site.call("repair/abort").success
        publish_plan(("far", 18.0, 0.0), network=GAP.with_relays(["near"], [(9, 0)]))
        site.spin_for(1.0)
        wait_for(site, reports, state="halted")
        assert releases == [(9, 0)]
        assert site.call("repair/approve").success
        site.wait_until(lambda: len(drops) == 2, "the second drop")
        assert releases == [(9, 0), (18, 0)]
        assert_stops_cleanly(node)


def test_each_algorithm_can_be_chosen(tmp_path):
    with ros_site(tmp_path) as site:
        heard = {}
        for name in ALGORITHMS:
            site.start("planner", "-r", f"repair/plan:={name}", algorithm=name)
            heard[name] = listen_to_plans(site, name)
        site.publisher(String, "network/snapshot", latched()).publish(String(data=snapshot_text()))
        site.wait_until(lambda: all(heard.values()), "a plan from each")
        for name, (plan, *_) in heard.items():
            assert plan.algorithm == name
            assert_valid(plan)


def test_an_aircraft_refuses_a_keep_out_area_and_a_later_planner_learns_of_it(tmp_path):
    """Only the dispatcher is given the mask at first, so the planner learns from its refusal."""
    vehicle = {"navigator": "simulated", "vehicle": "aerial", "release_altitude": 2, "start_y": 5}
    with ros_site(tmp_path) as site:
        site.start("dispatcher", "-r", "keepout_filter_mask:=mask", auto_start=True, **vehicle)
        reports = diagnostics(site)
        spots = site.listen(PoseArray, "repair/unreachable", latched())
        altitudes = site.listen(Float64, "repair/altitude", latched(10), lambda m: m.data)
        poses = site.listen(PoseStamped, "repair/robot_pose", latched())
        masks = site.publisher(OccupancyGrid, "mask", latched())
        masks.publish(grid_message(mask_of(0, 0, 1, 1), "odom"))
        site.wait_until(lambda: reports and reports[-1]["malformed"] != "0", "the wrong frame")
        masks.publish(grid_message(mask_of(17, -0.5, 18, 0.5)))
        site.spin_for(1.0)
        site.publisher(String, "network/snapshot", latched()).publish(String(data=snapshot_text()))
        first = site.publisher(String, "repair/plan", latched())
        first.publish(String(data=json.dumps(plan_document(plan_of(("x", 17.5, 0.0))))))
        site.wait_until(lambda: spots and spots[-1].poses, "the refusal")
        site.node.destroy_publisher(first)

        def clear_of(x, y, radius):
            ready = plans and plans[-1].start == (0, 5) and plans[-1].relays
            return ready and np.hypot(*(plans[-1].positions - (x, y)).T).min() > radius

        site.start("planner", **vehicle)
        plans = listen_to_plans(site)
        site.wait_until(lambda: clear_of(17.5, 0, 2), "a plan that shuns the spot")
        assert_valid(plans[-1])
        site.wait_until(
            lambda: altitudes[-1:] == [2] and poses[-1].pose.position.z == 2, "a descent"
        )
        assert altitudes[0] == 20

        x, y = plans[-1].positions[0]
        mask = grid_message(mask_of(x - 1, y - 1, x + 1, y + 1))
        site.publisher(OccupancyGrid, "keepout_filter_mask", latched()).publish(mask)
        site.wait_until(lambda: clear_of(x, y, 1), "a plan that keeps out")
