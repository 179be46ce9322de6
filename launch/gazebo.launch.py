"""Simulate a site in Gazebo Harmonic: its vehicle, Nav2, the mote field and our nodes."""

import os
from dataclasses import replace
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import (
    AppendEnvironmentVariable,
    ExecuteProcess,
    LogInfo,
    SetEnvironmentVariable,
    Shutdown,
)
from launch_ros.actions import Node

from sensor_repair.errors import InputError
from sensor_repair.formats.exports import sdf
from sensor_repair.formats.map_file import read_map
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.gazebo import site, staging
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.site import read_datum
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.ros.launching import actions as launching
from sensor_repair.ros.launching import navigation
from sensor_repair.world.datum import Datum
from sensor_repair.world.occupancy import OBSTACLE_FROM, OccupancyMap

ROVER = "nav2_minimal_tb3_sim"
VEHICLES = {"rover": "ground", "ground": "ground", "aircraft": "aerial", "aerial": "aerial"}
DDS_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
ROUTES = [
    "/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock",
    "/odom@nav_msgs/msg/Odometry[gz.msgs.Odometry",
    "/tf@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    "/scan@sensor_msgs/msg/LaserScan[gz.msgs.LaserScan",
    f"{sdf.POSES_TOPIC}@tf2_msgs/msg/TFMessage[gz.msgs.Pose_V",
    f"/world/{sdf.WORLD_NAME}/create@ros_gz_interfaces/srv/SpawnEntity",
    f"/world/{sdf.WORLD_NAME}/remove@ros_gz_interfaces/srv/DeleteEntity",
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
    walls = _walls(values, plan)
    world = _world(values, plan, walls)
    site_map = launching.existing({"the world's map": str(sdf.map_path(world))}, "the world's map")
    aerial, gps = plan.vehicle == "aerial", _by_gps(values, plan, site_map)
    noise = launching.number(values, "gps_noise") if gps else 0.0
    datum = plan.datum or Datum(*site.DATUM)
    x, y = plan.base or plan.network.positions[0].tolist()
    pace = launching.number(values, "real_time_factor")
    launching.shared_file("ros_gz_sim")  # It brings Gazebo itself.
    if aerial:
        model, body = _aircraft()
        quiet = "local_costmap.local_costmap:=error"  # It warns of each scan from above 0.8 m.
        nav2 = navigation.map_server(site_map) + navigation.bring_up(values, True, log_level=quiet)
    else:
        model, body = _rover()
        start = {"set_initial_pose": True, "initial_pose": {"x": float(x), "y": float(y)}}
        amcl = {"amcl": {"ros__parameters": start}}
        nav2 = (
            navigation.by_gps(values, True, datum)
            if gps
            else navigation.bring_up(values, True, site_map, amcl)
        )
    spot = x, y, 0.1 if aerial else 0.01
    vehicle = staging.vehicle_text(model, noise)
    staged = staging.stage(world, launching.scratch(), vehicle, spot, datum, pace)
    routes = [*ROUTES, (staging.COMMANDS if aerial else "/cmd_vel") + COMMANDS]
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
        *_our_nodes(values, plan, walls, staged, datum, noise),
    ]


def _plan(values: launching.Values) -> Plan:
    if values["world"] and (values["map"] or not values["plan"]):
        raise InputError("world goes with the plan that it was exported from, and without map")
    plan = read_plan(launching.existing(values, "plan")) if values["plan"] else None
    plan = plan or site.example_plan()
    vehicle = values["vehicle"] or plan.vehicle
    if vehicle not in VEHICLES:
        raise InputError(f"vehicle must be rover or aircraft, not {vehicle!r}")
    plan = replace(plan, vehicle=VEHICLES[vehicle])
    if datum := read_datum(launching.site_text(values, "datum")):
        if values["plan"] and plan.datum not in (None, datum):
            raise InputError(f"the plan has the datum {plan.datum.lat},{plan.datum.lon} already")
        plan = replace(plan, network=replace(plan.network, datum=(datum.lat, datum.lon)))
    if elevation := launching.site_text(values, "elevation"):
        origin = ",".join(map(str, plan.network.datum or ()))
        ground = EnvironmentSettings(elevation=elevation, datum=origin).added_to(PlanOptions())
        plan = replace(plan, elevation=ground.elevation)
    return plan


def _walls(values: launching.Values, plan: Plan) -> OccupancyMap | None:
    if values["map"]:
        return read_map(launching.existing(values, "map"))
    return sdf.walls_of(plan) if values["plan"] else site.example_walls()


def _world(values: launching.Values, plan: Plan, walls: OccupancyMap | None) -> Path:
    if not values["world"]:
        return sdf.write_world(plan, launching.scratch() / "site.sdf", occupancy=walls)[0]
    world = Path(launching.existing(values, "world"))
    hilly = sdf.BASE_FRAME in staging.heights_in(world)
    if hilly and not plan.elevation:
        raise InputError(f"{world} has terrain; give the elevation that it was exported with")
    if plan.elevation and not hilly:
        raise InputError(f"{world} is flat, but the site has an elevation; export it again")
    return world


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
    return staging.own_vehicle("aerial", lidar=True), [
        launching.fixed_frame("map", "odom"),  # Its odometry is its pose in the world.
        launching.fixed_frame("base_footprint", "base_link"),
    ]


def _our_nodes(
    values: launching.Values,
    plan: Plan,
    walls: OccupancyMap | None,
    world: Path,
    datum: Datum,
    noise: float,
) -> list[Action]:
    given = {name: launching.site_parameter(values, name) for name in site.OVERRULING}
    # The plan's range beats a file's, but not an argument.
    given["radio_range"] = values["radio_range"] and launching.number(values, "radio_range")
    parameters = site.parameters_of(plan, walls, given, launching.scratch())
    notes = []
    if plan.bound_over == "sites" and not launching.site_text(values, "sites"):
        notes.append(LogInfo(msg="The plan kept to sites; without sites:= the repair does not"))
    if noise:
        parameters |= {"datum": f"{datum.lat},{datum.lon}", "gps_topic": navigation.GPS_TOPIC}
    hardware = {
        "network": parameters["network"],
        "world": str(world),
        "carrier": staging.CARRIER,
        "lift": plan.vehicle == "aerial",
        "gps_noise": noise,
    }
    # Relays fall in Gazebo, so the field's own dropper is put aside.
    field = [("dropper/release", "field/drop")]
    return [
        *notes,
        *launching.our_nodes(values, **parameters),
        launching.our_node(values, "field_node", parameters, field),
        launching.our_node(values, "gazebo_node", hardware),
    ]
