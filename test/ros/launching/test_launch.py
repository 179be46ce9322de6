"""The launch files, under upstream's `ros2 launch`, from a colcon install.

The repair on the loopback simulator takes minutes. NAV2_PARAMS_FILE may name other parameters
for Nav2 than its own.
"""

import json
import math
import os
import re
import signal
from itertools import pairwise

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Header

from sensor_repair.formats.map_file import write_map
from sensor_repair.gazebo.site import example_walls
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from support.hills import write_hills
from support.land import write_radio
from support.launching import colcon_install, launched, needs, parameters
from support.ros import ros_site

TIMEOUT = 400


pytestmark = [pytest.mark.ros, needs("launch_ros", "ros2launch")]


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    return colcon_install(tmp_path_factory.mktemp("workspace"))


@needs("nav2_simple_commander")
def test_arguments_beat_the_file_and_no_node_is_renamed(tmp_path, install):  # ros2/launch 204
    words = ["namespace:=north", "radio_range:=7", "cruise_altitude:=30", "use_sim_time:=true"]
    with ros_site(tmp_path) as site:
        with launched(site, install, "sensor_repair", "aerial.launch.py", *words) as launch:
            assert parameters(site, "north/monitor", "k", "radio_range") == [3, 7]
            assert parameters(site, "north/planner", "vehicle") == ["aerial"]
            assert parameters(site, "north/dispatcher", "cruise_altitude") == [30]
            assert parameters(site, "north/dispatcher_commander", "use_sim_time") == [False]
            site.wait_until(lambda: site.node.count_subscribers("/north/tf"), "the robot's own TF")
        assert launch.output().count("process has finished cleanly") == 3


@needs("nav2_simple_commander")
def test_the_land_reaches_every_node_and_the_console_shows_its_address(tmp_path, install):
    land = {
        "radio": str(write_radio(tmp_path / "radio.yaml")),
        "elevation": str(write_hills(tmp_path / "hills.tif", (48.0, 11.9))),
        "sites": str(tmp_path / "sites.csv"),
        "max_slope": 20,
        "datum": "48.0,11.9",
        "guarantee": "gateway",
        "hops": 3,
        "gateways_fail": True,
    }
    (tmp_path / "sites.csv").write_text("id,x,y\nroof,1,2\n")
    words = [f"{name}:={value}" for name, value in land.items()]
    words += ["console:=true", "console_port:=0", "namespace:=north", "gateways:=[7, '!a1']"]
    with ros_site(tmp_path) as site:
        with launched(site, install, "sensor_repair", "repair.launch.py", *words) as launch:
            for node in ("planner", "monitor", "dispatcher"):
                assert parameters(site, f"north/{node}", *land) == list(land.values())
            assert parameters(site, "north/monitor", "gateways") == ["7,!a1"]
            assert parameters(site, "north/console", "console_port") == [0]
            site.wait_until(lambda: "http://127.0.0.1:" in launch.output(), "the page's address")
        assert "Traceback" not in launch.output()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["repair.launch.py", "k:=0"], "k must be a whole number"),
        (["repair.launch.py", "params_file:=absent.yaml"], "params_file: there is no file"),
        (["robot.launch.py", "map:=absent.yaml"], "map: there is no file"),
        (["gazebo.launch.py", "plan:=absent.json"], "plan: there is no file"),
        (["gazebo.launch.py", "vehicle:=boat"], "vehicle must be rover or aircraft"),
        (["gazebo.launch.py", "real_time_factor:=0"], "real_time_factor must be a positive"),
        (["gazebo.launch.py", "elevation:=absent.tif"], "absent.tif: cannot be read"),
        (["outdoor.launch.py"], "datum must be set"),
        (["outdoor.launch.py", "datum:=91,0"], "latitude must be from"),
    ],
)
def test_bad_input_ends_the_launch_with_its_cause(tmp_path, install, words, message):
    with ros_site(tmp_path) as site, launched(site, install, "sensor_repair", *words) as launch:
        launch.process.wait(TIMEOUT)
        assert message in launch.output()


def stand_still(site, namespace):
    from tf2_msgs.msg import TFMessage

    frames = pairwise(["map", "odom", "base_footprint", "base_link"])
    fixed = [messages.transform_at(Header(frame_id=above), name, (0, 0)) for above, name in frames]
    transforms = site.node.create_publisher(TFMessage, f"{namespace}/tf_static", latched())
    transforms.publish(TFMessage(transforms=fixed))
    clock = site.node.create_publisher(Clock, "/clock", 1)
    site.node.create_timer(
        0.1, lambda: clock.publish(Clock(clock=messages.header_now(site.node).stamp))
    )


@needs("nav2_simple_commander", "nav2_common")
@pytest.mark.parametrize("file", ["robot.launch.py", "outdoor.launch.py"])
def test_nav2_gets_the_robots_own_sensors_and_the_files_clock(tmp_path, install, file):
    if file == "outdoor.launch.py":
        pytest.importorskip("robot_localization", reason="robot_localization, for nav2_bringup")
    settings = {"/**": {"ros__parameters": {"use_sim_time": True, "datum": [48.0, 11.9]}}}
    (tmp_path / "site.yaml").write_text(json.dumps(settings))
    write_map(example_walls(), tmp_path / "map.yaml")
    words = [file, "namespace:=north", f"params_file:={tmp_path}/site.yaml"]
    with (
        ros_site(tmp_path) as site,
        launched(site, install, "sensor_repair", *words, f"map:={tmp_path}/map.yaml"),
    ):
        stand_still(site, "/north")  # A costmap reads no sensor until it has found the robot.

        def scanning(topic):
            return {each.node_name for each in site.node.get_subscriptions_info_by_topic(topic)}

        costmaps = {"local_costmap", "global_costmap"}
        site.wait_until(lambda: costmaps <= scanning("/north/scan"), "the costmaps", TIMEOUT)
        assert not scanning("/scan")
        for node in ("controller_server", "global_costmap/global_costmap", "dispatcher"):
            assert parameters(site, f"north/{node}", "use_sim_time") == [True]
        assert parameters(site, "north/lifecycle_manager_navigation", "bond_timeout") == [0]


class Rehearsal:
    """Watches the loopback simulation."""

    def __init__(self, site, launch):
        self.site, self.launch = site, launch
        self.truth, self.seen = site.snapshots("field/truth"), site.snapshots()
        self.drops = site.listen(TransformStamped, "repair/dropped", latched(10))
        self.track = site.listen(
            PoseStamped, "repair/robot_pose", latched(), lambda m: messages.point_of_pose(m.pose)
        )
        self._statuses = site.listen(DiagnosticArray, "/diagnostics")

    def until(self, condition, what):
        def met():
            assert self.launch.process.poll() is None, self.launch.output()
            return condition()

        self.site.wait_until(met, what, TIMEOUT)

    def state(self):
        for message in reversed(self._statuses):
            for status in message.status:
                if status.name == "/dispatcher":
                    return {pair.key: pair.value for pair in status.values}["state"]
        return None

    def reach(self, state):
        self.until(lambda: self.state() == state, state)

    def drive(self, metres):
        start = self.track[-1]
        self.until(lambda: math.dist(self.track[-1], start) > metres, f"a drive of {metres} m")


@needs("nav2_simple_commander", "nav2_loopback_sim")
def test_a_repair_with_real_nav2_survives_an_abort_and_a_restart(tmp_path, install):
    from ament_index_python import get_package_share_path

    stock = get_package_share_path("nav2_bringup") / "params" / "nav2_params.yaml"
    nav2_file = os.environ.get("NAV2_PARAMS_FILE", stock)
    ours = ["sensor_repair", "loopback.launch.py", "capacity:=2", f"nav2_params_file:={nav2_file}"]
    again = [
        "nav2_bringup",
        "navigation_launch.py",
        "use_sim_time:=True",
        f"params_file:={nav2_file}",
    ]
    with ros_site(tmp_path) as site, launched(site, install, *ours) as launch:
        run = Rehearsal(site, launch)
        run.until(lambda: run.seen and run.seen[-1].state is NetworkState.HOLDS, "a whole network")
        site.kill(ids=["m3", "m4", "m9", "m10"])
        run.reach("awaiting_approval")
        assert site.call("repair/approve").success
        run.drive(1.0)

        assert site.call("repair/abort").success
        aborted_at = run.track[-1]
        site.spin_for(8)
        assert math.dist(run.track[-1], aborted_at) < 1.0 and run.state() == "halted"

        # A controller that is slow to acknowledge makes Nav2 abort, and then takes the path.
        pid = re.search(
            r"controller_server-\d+\]: process started with pid \[(\d+)", launch.output()
        )
        os.kill(int(pid[1]), signal.SIGSTOP)
        assert site.call("repair/approve").success
        run.until(lambda: "acknowledge goal request for follow_path" in launch.output(), "Nav2")
        assert site.call("repair/abort").success
        paths = launch.output().count("begin computing control effort")
        os.kill(int(pid[1]), signal.SIGCONT)
        run.until(lambda: launch.output().count("begin computing control") > paths, "the late path")
        site.spin_for(8)
        assert math.dist(run.track[-1], aborted_at) < 1.2 and run.state() == "halted"
        assert site.call("repair/approve").success
        run.drive(0.5)

        log = launch.output()
        for pid in re.findall(
            r"started with pid \[(\d+)\]", log[log.index("[controller_server") :]
        ):
            os.kill(int(pid), signal.SIGKILL)
        run.reach("waiting")
        assert run.drops == []
        with launched(site, install, *again):
            run.reach("awaiting_reload")
            assert len(run.drops) == 2 and math.dist(run.track[-1], (0, 0)) < 1.0
            assert site.call("repair/reloaded").success
            run.until(lambda: run.seen[-1].state is NetworkState.HOLDS, "the repair")
            run.reach("awaiting_reload")  # The second trip has emptied the magazine too.
            assert site.call("repair/reloaded").success
            run.reach("idle")
        assert run.truth[-1].state is NetworkState.HOLDS
        assert len(run.truth[-1].network.relays) == len(run.drops) == 4
