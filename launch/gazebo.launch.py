"""Simulate a plan's site in Gazebo Harmonic: its vehicle, Nav2, the mote field and our nodes."""

import atexit
import json
import shlex
import shutil
import tempfile
from pathlib import Path

from launch import Action, LaunchDescription
from launch_ros.actions import Node

from sensor_repair.checking.snapshot import NetworkState, Snapshot
from sensor_repair.formats.exports.sdf import WORLD_NAME, map_path, write_world
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.formats.snapshot_file import snapshot_document
from sensor_repair.planning.plan import Plan
from sensor_repair.ros.launching import actions as launching

ROVER = "nav2_minimal_tb3_sim"
AIRCRAFT_TOPICS = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan",
    "/cmd_vel@geometry_msgs/msg/Twist]gz.msgs.Twist",
]


def generate_launch_description() -> LaunchDescription:
    """Return the whole simulation."""
    arguments = {
        "plan": (None, "A plan file: it gives the motes, k, the range, the vehicle and its start"),
        "world": ("", "The world that `export` wrote from that plan; by default open ground"),
        "headless": ("false", "Run Gazebo without its window"),
        **launching.common_arguments("simulation.yaml"),
        **launching.NAV2_ARGUMENTS,
    }
    return launching.describe(arguments, _build)


def _build(values: launching.Values) -> list[Action]:
    plan = read_plan(launching.existing(values, "plan"))
    scratch = Path(tempfile.mkdtemp(prefix="sensor_repair_"))
    atexit.register(shutil.rmtree, scratch, ignore_errors=True)
    if values["world"]:
        world = launching.existing(values, "world")
    else:
        world = str(write_world(plan, scratch / "site.sdf")[0])
    site_map = launching.existing({"the world's map": str(map_path(world))}, "the world's map")
    x, y = plan.base or plan.network.positions[0].tolist()
    height = plan.flight.release_altitude
    window = "-s --headless-rendering " if launching.is_on(values, "headless") else ""
    return [
        launching.keep_to_this_computer(),
        # The vehicle comes first, since it tells Gazebo where its meshes are.
        *(_aircraft(x, y, height) if plan.vehicle == "aerial" else _rover(x, y)),
        launching.include(
            "ros_gz_sim",
            "launch",
            "gz_sim.launch.py",
            gz_args=f"-r {window}{shlex.quote(world)}",  # It goes through a shell.
            on_exit_shutdown=True,
        ),
        _bridge("spawn_bridge", f"/world/{WORLD_NAME}/create@ros_gz_interfaces/srv/SpawnEntity"),
        *launching.map_server(site_map),
        launching.simulated_nav2(values),
        *launching.our_nodes(values, "field_node", "gazebo_node", **_parameters(plan, scratch)),
    ]


def _parameters(plan: Plan, scratch: Path) -> dict[str, object]:
    motes = scratch / "motes.json"
    site = Snapshot(plan.network, plan.requirement, NetworkState.UNKNOWN)
    motes.write_text(json.dumps(snapshot_document(site)), encoding="utf-8")
    return {
        "network": str(motes),
        "k": plan.requirement.k,
        "radio_range": plan.requirement.radio_range,
        "guarantee": plan.requirement.guarantee,
        "vehicle": plan.vehicle,
        "capacity": plan.capacity or 0,
        "cruise_altitude": plan.flight.release_altitude,
        "release_altitude": plan.flight.release_altitude,
        "navigator": "nav2",
        "use_sim_time": True,
    }


def _rover(x: float, y: float) -> list[Action]:
    """Nav2's TurtleBot 3. Open ground gives AMCL nothing to match, so odometry locates it."""
    urdf = Path(launching.shared_file(ROVER, "urdf", "turtlebot3_waffle.urdf"))
    return [
        launching.include(ROVER, "launch", "spawn_tb3.launch.py", x_pose=x, y_pose=y),
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": urdf.read_text("utf-8"), "use_sim_time": True}],
        ),
        launching.fixed_frame("map", "odom", x, y),
    ]


def _aircraft(x: float, y: float, height: float) -> list[Action]:
    model = launching.shared_file(launching.PACKAGE, "config", "aircraft.sdf")
    words = ["-world", WORLD_NAME, "-file", model, "-x", str(x), "-y", str(y), "-z", str(height)]
    return [
        Node(package="ros_gz_sim", executable="create", arguments=words, output="screen"),
        _bridge("aircraft_bridge", *AIRCRAFT_TOPICS),
        launching.fixed_frame("map", "odom"),  # Its odometry is its pose in the world.
        launching.fixed_frame("base_footprint", "base_link"),
    ]


def _bridge(name: str, *routes: str) -> Action:
    return Node(package="ros_gz_bridge", executable="parameter_bridge", name=name, arguments=routes)
