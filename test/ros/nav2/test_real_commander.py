"""The dispatcher node with upstream's BasicNavigator and TF, against a scripted action server."""

import importlib.util
import json
import os
import signal

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, PoseArray, PoseWithCovarianceStamped, TransformStamped
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from sensor_repair.formats.plan_file import plan_document
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from sensor_repair.world.datum import Datum
from support import ROOT
from support.ros import ros_site

pytestmark = pytest.mark.ros
needs_nav2 = pytest.mark.skipif(
    not importlib.util.find_spec("nav2_simple_commander"),
    reason="nav2_simple_commander cannot be imported",
)
TEST_FOLDER = ROOT / "test"
NETWORK = Network(("a", "b"), [(0, 5), (12, 5)])


class Robot:
    """The localiser and the dropper, in the test's process."""

    def __init__(self, site):
        from tf2_msgs.msg import TFMessage

        self.site, self.spot, self.released = site, (1.0, 2.0), []
        self.localised, self.clock_shift = True, 0
        node = site.node
        self._tf, self._clock = (
            node.create_publisher(TFMessage, "/tf", 100),
            node.create_publisher(Clock, "/clock", 10),
        )
        node.create_timer(0.05, self._publish)
        node.create_subscription(Point, "script/teleport", self._teleport, latched())
        node.create_service(Trigger, "dropper/release", self._release)
        self.initial_poses = site.listen(PoseWithCovarianceStamped, "initialpose")
        self.statuses = site.listen(DiagnosticArray, "/diagnostics", 100, lambda m: m.status[0])
        paths = [
            str(TEST_FOLDER),
            *site.sandbox.environment.get("PYTHONPATH", "").split(os.pathsep),
        ]
        site.sandbox.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        self._namespace = ["-r", f"__ns:={node.get_namespace()}"]

    def _publish(self):
        stamp = Time(nanoseconds=self.site.node.get_clock().now().nanoseconds + self.clock_shift)
        self._clock.publish(Clock(clock=stamp.to_msg()))
        if self.localised:
            header = Header(frame_id="map", stamp=stamp.to_msg())
            pose = messages.transform_at(header, "base_link", self.spot)
            self._tf.publish(self._tf.msg_type(transforms=[pose]))

    def _teleport(self, point):
        self.spot = point.x, point.y

    def _release(self, _, response):
        self.released.append(self.spot)
        response.success = True
        return response

    def serve(self, script, active=True):
        words = [
            "--ros-args",
            *self._namespace,
            "-p",
            f"script:={script}",
            "-p",
            f"active:={active}",
        ]
        return self.site.sandbox.start_module("nav2", "support.nav2_server", words)

    def dispatch(self, **parameters):
        parameters = {"navigator": "nav2", "state_dir": "none", "auto_start": True, **parameters}
        return self.site.start("dispatcher", *self._namespace, **parameters)

    def order(self, *spots):
        relays = tuple(Relay(f"relay-{n}", *spot) for n, spot in enumerate(spots, 1))
        plan = Plan(NETWORK, AllPairs(1, 8), "best", relays, drop_error=0.5)
        publisher = self.site.node.create_publisher(String, "repair/plan", latched())
        publisher.publish(String(data=json.dumps(plan_document(plan))))

    def says(self, words):
        """Wait for the dispatcher to say this, from now on."""
        self.statuses.clear()
        self.site.wait_until(lambda: any(words in each.message for each in self.statuses), words)

    def logs(self, process, words, times=1):
        self.site.wait_until(lambda: process.output().count(words) >= times, words)


@pytest.fixture
def robot(tmp_path):
    with ros_site(tmp_path, "/north") as site:
        robot = Robot(site)
        yield robot
        assert robot.initial_poses == []
        assert not any("Traceback" in node.output() for node in site.sandbox.nodes)


def test_a_missing_commander_is_named(tmp_path):
    (tmp_path / "nav2_simple_commander.py").write_text("raise ImportError('it is not installed')")
    with ros_site(tmp_path) as site:
        environment = site.sandbox.environment
        paths = [str(tmp_path), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        node = site.start("dispatcher", navigator="nav2", state_dir="none")
        assert node.process.wait(60) == 2
        assert "nav2_simple_commander" in node.output() and "navigator:=simulated" in node.output()


@needs_nav2
def test_only_a_measured_arrival_releases(robot):
    """The second spot is within the first one's drop error, so a stale success would release."""
    drops = robot.site.listen(TransformStamped, "repair/dropped", latched(10))
    server = robot.serve("miss abort arrive reject reject drive")
    robot.dispatch()
    robot.order((6.0, 5.0), (6.25, 5.0))
    robot.logs(server, "goal: drive")
    assert robot.released == [(6.0, 5.0)]
    assert [messages.point_of_transform(drop) for drop in drops] == [(6.0, 5.0)]
    assert server.output().count("in map at 0.0\n") == 6  # Nav2's bug report 4351.


@needs_nav2
def test_a_poor_fix_holds_the_release_for_a_time_and_blames_no_spot(robot):
    site, datum, variance = robot.site, Datum(-33.9, 18.4), [4.0]
    fixes = site.node.create_publisher(NavSatFix, "gps/fix", 10)
    given_up = site.listen(PoseArray, "repair/unreachable", latched(), lambda m: len(m.poses))

    def send_fix():
        lat, lon = datum.to_geographic([robot.spot])[0].tolist()
        fix = NavSatFix(header=messages.header_now(site.node), latitude=lat, longitude=lon)
        fix.status.status, fix.position_covariance_type = 0, fix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        fix.position_covariance[[0, 4, 8]] = variance[0]
        fixes.publish(fix)

    robot.serve("arrive")
    robot.dispatch(gps_topic="gps/fix", datum="-33.9,18.4", release_timeout=3)
    robot.order((3.0, 3.0))
    robot.says("the GPS has no fix")
    site.node.create_timer(0.1, send_fix)
    robot.says("holding the release: the GPS fix is not exact enough")
    robot.says("the fix stayed poor")
    assert robot.released == [] and not any(given_up)
    variance[0] = 0.02**2
    assert site.call("repair/approve").success
    site.wait_until(lambda: robot.released, "the drop")
    assert robot.released == [(3.0, 3.0)]


@needs_nav2
def test_it_answers_while_nav2_is_absent_inactive_dead_and_back(robot):
    dispatcher = robot.dispatch(nav2_timeout=3, max_attempts=1)
    robot.order((6.0, 5.0))
    robot.says("nothing serves /north/navigate_to_pose")
    assert robot.site.call("repair/abort").success and robot.site.call("repair/approve").success
    server = robot.serve("arrive", active=False)
    robot.says("bt_navigator is inactive")
    server.stop()
    assert "goal" not in server.output()
    server = robot.serve("drive")
    robot.logs(server, "goal: drive")
    robot.site.spin_for(1)
    server.stop(signal.SIGKILL)
    robot.serve("arrive")
    robot.site.wait_until(lambda: robot.released, "the drop")
    assert robot.released == [(6.0, 5.0)] and dispatcher.stop() == 0


@needs_nav2
def test_an_abort_cancels_a_goal_that_a_hung_nav2_accepts_later(robot):
    server = robot.serve("drive")
    dispatcher = robot.dispatch(nav2_timeout=60)
    robot.order((6.0, 5.0))
    robot.logs(server, "goal: drive")
    assert robot.site.call("repair/abort").success
    robot.logs(server, "cancelled")
    robot.site.spin_for(1)
    server.process.send_signal(signal.SIGSTOP)
    assert robot.site.call("repair/approve").success
    robot.logs(dispatcher, "Navigating to goal", 2)
    assert robot.site.call("repair/abort").success
    robot.site.spin_for(1)
    server.process.send_signal(signal.SIGCONT)
    robot.logs(server, "cancelled", 2)
    assert robot.released == []


@needs_nav2
def test_no_goal_outlives_the_dispatcher(robot):
    server = robot.serve("drive")
    robot.order((6.0, 5.0))
    first = robot.dispatch()
    robot.logs(server, "goal: drive")
    first.stop(signal.SIGKILL)
    second = robot.dispatch()
    robot.logs(server, "goal: drive", 2)
    assert server.output().count("cancelled") == 1
    assert second.stop() == 0
    robot.logs(server, "cancelled", 2)


@needs_nav2
def test_a_stale_pose_stops_the_robot_and_simulated_time_may_restart(robot):
    robot.clock_shift = -(10**18)
    server = robot.serve("drive arrive")
    robot.dispatch(use_sim_time=True)
    robot.order((6.0, 5.0))
    robot.logs(server, "goal: drive")
    robot.localised = False
    robot.logs(server, "cancelled")
    robot.says("pose_timeout")
    robot.localised, robot.clock_shift = True, robot.clock_shift - 10**12
    robot.site.wait_until(lambda: robot.released, "the drop")
    assert robot.released == [(6.0, 5.0)]
