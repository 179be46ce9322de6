"""The launch files, under upstream's `ros2 launch`, from a colcon install.

The repair on the loopback simulator takes minutes. NAV2_PARAMS_FILE may name other parameters
for Nav2 than its own.
"""

import importlib.util
import math
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, TransformStamped
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from sensor_repair.checking.snapshot import NetworkState
from sensor_repair.ros import messages
from sensor_repair.ros.qos import latched
from sensor_repair.ros.sandbox import NodeProcess
from support import ROOT
from support.ros import ros_site

PATIENCE = 400


def needs(*modules):
    missing = [name for name in modules if not importlib.util.find_spec(name)]
    return pytest.mark.skipif(bool(missing), reason=f"cannot import {', '.join(missing)}")


pytestmark = [pytest.mark.ros, needs("launch_ros", "ros2launch")]


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    shutil.copytree(ROOT, folder / "src" / "sensor_repair", ignore=litter)
    subprocess.check_output([sys.executable, "-m", "colcon", "build"], cwd=folder)
    return folder / "install"


@contextmanager
def launched(site, install, *words):
    script = f'. "{install}/local_setup.sh" && exec ros2 launch "$@"'
    log = site.sandbox.log_folder / f"launch-{len(site.sandbox.nodes)}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["bash", "-c", script, "launch", *words],
            env=site.sandbox.environment | {"ROS_HOME": str(log.parent), "PYTHONUNBUFFERED": "1"},
            cwd=log.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    site.sandbox.nodes.append(launch := NodeProcess("launch", process, log))
    try:
        yield launch
    finally:
        launch.stop()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def parameters(site, node, *names):
    client = site.node.create_client(GetParameters, f"{node}/get_parameters")
    site.wait_until(client.service_is_ready, node)

    def ask():  # A node serves its parameters before it has declared them.
        answer = client.call_async(GetParameters.Request(names=names))
        site.wait_until(answer.done, "the parameters")
        return [parameter_value_to_python(value) for value in answer.result().values]

    return site.wait_until(ask, "declared parameters")


@needs("nav2_simple_commander")
def test_arguments_beat_the_file_and_no_node_is_renamed(tmp_path, install):  # ros2/launch 204
    words = ["namespace:=north", "radio_range:=7", "cruise_altitude:=30", "use_sim_time:=true"]
    with ros_site(tmp_path) as site:
        with launched(site, install, "sensor_repair", "aerial.launch.py", *words) as launch:
            assert parameters(site, "north/monitor", "k", "radio_range") == [3, 7]
            assert parameters(site, "north/planner", "vehicle") == ["aerial"]
            assert parameters(site, "north/dispatcher", "cruise_altitude") == [30]
            assert parameters(site, "north/dispatcher_commander", "use_sim_time") == [True]
            site.wait_until(lambda: site.node.count_subscribers("/north/tf"), "the robot's own TF")
        assert launch.output().count("process has finished cleanly") == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["repair.launch.py", "k:=0"], "k must be a whole number"),
        (["repair.launch.py", "params_file:=absent.yaml"], "params_file: there is no file"),
        (["robot.launch.py", "map:=absent.yaml"], "map: there is no file"),
        (["gazebo.launch.py", "plan:=absent.json"], "plan: there is no file"),
    ],
)
def test_bad_input_ends_the_launch_with_its_cause(tmp_path, install, words, message):
    with ros_site(tmp_path) as site, launched(site, install, "sensor_repair", *words) as launch:
        launch.process.wait(PATIENCE)
        assert message in launch.output()


class Rehearsal:
    """Watches the loopback simulation."""

    def __init__(self, site):
        self.site, self.truth, self.seen = site, site.snapshots("field/truth"), site.snapshots()
        self.drops = site.listen(TransformStamped, "repair/dropped", latched(10))
        self.track = site.listen(
            PoseStamped, "repair/robot_pose", latched(), lambda m: messages.point_of_pose(m.pose)
        )
        self._statuses = site.listen(DiagnosticArray, "/diagnostics")

    def until(self, condition, what):
        self.site.wait_until(condition, what, PATIENCE)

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
        run = Rehearsal(site)
        run.until(lambda: run.seen and run.seen[-1].state is NetworkState.HOLDS, "a whole network")
        site.kill(ids=["m3", "m4", "m9", "m10"])
        run.reach("awaiting_approval")
        assert site.call("repair/approve").success
        run.drive(1.0)

        assert site.call("repair/abort").success
        aborted_at = run.track[-1]
        site.spin_for(8)
        assert math.dist(run.track[-1], aborted_at) < 1.0 and run.state() == "halted"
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
            run.reach("idle")
        assert run.truth[-1].state is NetworkState.HOLDS
        assert len(run.truth[-1].network.relays) == len(run.drops) > 2
