"""Simulate a site in Gazebo Harmonic: its vehicle, Nav2, the mote field and our nodes."""

import json
import os
from dataclasses import replace
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    ExecuteProcess,
    SetEnvironmentVariable,
    Shutdown,
)
from launch_ros.actions import Node

from sensor_repair.checking.snapshot import NetworkState, Snapshot
from sensor_repair.errors import InputError
from sensor_repair.formats.exports.sdf import POSES_TOPIC, WORLD_NAME, map_path, write_world
from sensor_repair.formats.map_file import read_map
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.formats.snapshot_file import snapshot_document
from sensor_repair.planning.plan import Plan
from sensor_repair.ros.gazebo import example, staging
from sensor_repair.ros.gazebo.hardware import FLIGHT_COMMANDS
from sensor_repair.ros.launching import actions as launching
from sensor_repair.ros.launching import navigation
from sensor_repair.world.datum import Datum
from sensor_repair.world.occupancy import OBSTACLE_FROM

ROVER = "nav2_minimal_tb3_sim"
VEHICLES = {"rover": "ground", "ground": "ground", "aircraft": "aerial", "aerial": "aerial"}
DROP_ERROR, DROP_ERROR_SHARE, BOUNCE_SHARE = 0.7, 0.2, 0.3
"""Room for Nav2's 0.25 m, the localiser's error and the fall; at most this share of the range."""
DDS_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
ROUTES = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan",
    f"{POSES_TOPIC}@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    f"/world/{WORLD_NAME}/create@ros_gz_interfaces/srv/SpawnEntity",
]
GPS_ROUTES = [
    "/imu@sensor_msgs/msg/Imu[gz.msgs.IMU",
    f"{staging.RAW_FIX}@sensor_msgs/msg/NavSatFix[gz.msgs.NavSat",
]
COMMANDS = "@geometry_msgs/msg/Twist]gz.msgs.Twist"


def generate_launch_description() -> LaunchDescription:
    """Return the whole simulation. With no arguments it is a ring of motes in a walled yard."""
    engine = os.environ.get("SENSOR_REPAIR_RENDER_ENGINE", "ogre2")
    pace = os.environ.get("SENSOR_REPAIR_REAL_TIME_FACTOR", "1")
    arguments = {
        "plan": ("", "A plan file: the motes, k, the range and the start; by default an example"),
        "map": ("", "A map whose obstacles stand as walls; by default a plan has open ground"),
        "world": ("", "A world that `export` wrote from that plan, in place of `map`"),
        "vehicle": ("", "rover or aircraft; by default the plan's"),
        "gps": ("", "true locates the rover by GPS, false by AMCL; by default GPS if no walls"),
        "gps_noise": ("0.04", "Metres of standard deviation in each fix"),
        "real_time_factor": (pace, "Simulated seconds a second; lower it on a slow computer"),
        "headless": ("false", "Run Gazebo without its window"),
        "render_engine": (engine, "Gazebo's render engine, which the lidar needs"),
        **launching.common_arguments("simulation.yaml"),
        **navigation.ARGUMENTS,
        **navigation.GPS_ARGUMENTS,
    }
    return launching.describe(arguments, _build)


def _build(values: launching.Values) -> list[Action]:
    plan = _plan(values)
    world = _world(values, plan)
    site_map = launching.existing({"the world's map": str(map_path(world))}, "the world's map")
    aerial, gps = plan.vehicle == "aerial", _by_gps(values, plan, site_map)
    noise = launching.positive(values, "gps_noise") if gps else 0.0
    datum = plan.datum or Datum(*example.DATUM)
    x, y = plan.base or plan.network.positions[0].tolist()
    pace = launching.positive(values, "real_time_factor")
    launching.shared_file("ros_gz_sim")  # It brings Gazebo itself.
    if aerial:
        model, body = _aircraft()
        nav2 = [*navigation.map_server(site_map), *navigation.bring_up(values, True)]
    else:
        model, body = _rover()
        start = {"set_initial_pose": True, "initial_pose": {"x": float(x), "y": float(y)}}
        amcl = {"amcl": {"ros__parameters": start}}
        nav2 = (
            navigation.by_gps(values, True, datum)
            if gps
            else navigation.bring_up(values, True, site_map, amcl)
        )
    spot = x, y, plan.flight.release_altitude if aerial else 0.01
    vehicle = staging.vehicle_text(model, noise)
    staged = staging.stage(world, launching.scratch(), vehicle, spot, datum, pace)
    routes = [*ROUTES, (FLIGHT_COMMANDS if aerial else "/cmd_vel") + COMMANDS]
    profile = launching.shared_file(launching.PACKAGE, "config", "fastdds.xml")
    return [
        launching.keep_to_this_computer(),
        SetEnvironmentVariable("GZ_IP", "127.0.0.1"),
        SetEnvironmentVariable(DDS_PROFILE, os.environ.get(DDS_PROFILE) or profile),
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(world.parent)),
        *body,
        *_gazebo(values, staged),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            arguments=routes + GPS_ROUTES if gps else routes,
        ),
        *nav2,
        *_our_nodes(values, plan, datum, noise),
    ]


def _plan(values: launching.Values) -> Plan:
    if values["world"] and (values["map"] or not values["plan"]):
        raise InputError("world goes with the plan that it was exported from, and without map")
    plan = read_plan(launching.existing(values, "plan")) if values["plan"] else None
    plan = plan or example.example_plan()
    vehicle = values["vehicle"] or plan.vehicle
    if vehicle not in VEHICLES:
        raise InputError(f"vehicle must be rover or aircraft, not {vehicle!r}")
    return replace(plan, vehicle=VEHICLES[vehicle])


def _world(values: launching.Values, plan: Plan) -> Path:
    if values["world"]:
        return Path(launching.existing(values, "world"))
    walls = None if values["plan"] else example.example_walls()
    if values["map"]:
        walls = read_map(launching.existing(values, "map"))
    return write_world(plan, launching.scratch() / "site.sdf", occupancy=walls)[0]


def _by_gps(values: launching.Values, plan: Plan, site_map: str) -> bool:
    asked = launching.is_on(values, "gps") if values["gps"] else None
    if plan.vehicle == "aerial":
        if asked:
            raise InputError("gps is for the rover; the aircraft knows its true position")
        return False
    walled = (read_map(site_map).cells >= OBSTACLE_FROM).any()
    if asked is False and not walled:
        raise InputError("gps:=false needs walls for AMCL to see; give map")
    return asked or not walled


def _gazebo(values: launching.Values, world: Path) -> list[Action]:
    """The window is a process of its own, so that the simulation needs none."""
    headless, engine = launching.is_on(values, "headless"), values["render_engine"]
    server = ["gz", "sim", "-s", "-r", "--render-engine", engine, str(world)]
    if headless and engine == "ogre2":  # No other engine renders without a display.
        server.append("--headless-rendering")
    window = ["gz", "sim", "-g", "--render-engine", engine]
    return [
        ExecuteProcess(cmd=server, name="gazebo", output="screen", on_exit=_end_launch),
        *([] if headless else [ExecuteProcess(cmd=window, name="window", output="screen")]),
    ]


def _end_launch(_: object, context: LaunchContext) -> list[Action]:
    return [] if context.is_shutdown else [Shutdown(reason="Gazebo has ended")]


def _rover() -> tuple[str, list[Action]]:
    """Return the SDF of Nav2's TurtleBot 3, for which its stock parameters are made, and more."""
    package = Path(launching.shared_file(ROVER))
    import xacro  # That package depends on it.

    urdf = (package / "urdf" / "turtlebot3_waffle.urdf").read_text("utf-8")
    return xacro.process_file(str(package / "urdf" / "gz_waffle.sdf.xacro")).toxml(), [
        AppendEnvironmentVariable("GZ_SIM_RESOURCE_PATH", str(package.parent)),
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": urdf}],
        ),
    ]


def _aircraft() -> tuple[str, list[Action]]:
    model = Path(launching.shared_file(launching.PACKAGE, "config", "aircraft.sdf"))
    return model.read_text("utf-8"), [
        launching.fixed_frame("map", "odom"),  # Its odometry is its pose in the world.
        launching.fixed_frame("base_footprint", "base_link"),
    ]


def _our_nodes(values: launching.Values, plan: Plan, datum: Datum, noise: float) -> list[Action]:
    motes = launching.scratch() / "motes.json"
    site = Snapshot(plan.network, plan.requirement, NetworkState.UNKNOWN)
    motes.write_text(json.dumps(snapshot_document(site)), encoding="utf-8")
    parameters = {
        "network": str(motes),
        "k": plan.requirement.k,
        "radio_range": plan.requirement.radio_range,
        "guarantee": plan.requirement.guarantee,
        "vehicle": plan.vehicle,
        "capacity": plan.capacity or 0,
        "cruise_altitude": plan.flight.cruise_altitude,
        "release_altitude": plan.flight.release_altitude,
        "navigator": "nav2",
        "use_sim_time": True,
    }
    if all(launching.site_parameter(values, name) is None for name in ("drop_error", "bounce")):
        reach = plan.requirement.radio_range
        if values["radio_range"]:
            reach = launching.positive(values, "radio_range")
        drop_error = max(plan.drop_error, min(DROP_ERROR, DROP_ERROR_SHARE * reach))
        parameters |= {"drop_error": drop_error, "bounce": BOUNCE_SHARE * drop_error}
    if noise:
        parameters |= {"datum": f"{datum.lat},{datum.lon}", "gps_topic": navigation.GPS_TOPIC}
    hardware = {
        "network": str(motes),
        "carrier": staging.CARRIER,
        "lift": plan.vehicle == "aerial",
        "gps_noise": noise,
    }
    return [
        *launching.our_nodes(values, **parameters),
        # Relays fall in Gazebo, so the field's own dropper is put aside.
        launching.our_node(values, "field_node", parameters, [("dropper/release", "field/drop")]),
        launching.our_node(values, "gazebo_node", hardware),
    ]
