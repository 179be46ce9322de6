"""Nav2 and its localisers, as the launch files start them."""

from pathlib import Path

import yaml
from launch.action import Action
from launch.actions import GroupAction, LogInfo
from launch_ros.actions import Node, SetParameter

from sensor_repair.errors import InputError
from sensor_repair.ros.launching import actions, parameter_files
from sensor_repair.ros.launching.actions import Arguments, Values
from sensor_repair.ros.launching.parameter_files import Parameters, read_parameters
from sensor_repair.world.datum import Datum

ARGUMENTS: Arguments = {
    "nav2_params_file": ("", "Nav2's parameters; by default those of nav2_bringup"),
}
GPS_ARGUMENTS: Arguments = {
    "costmap_size": ("50", "Metres across the global costmap that rolls with a rover on GPS"),
    "localization_params_file": ("", "robot_localization's parameters; by default config/gps.yaml"),
}
GPS_TOPIC = "gps/fix"
LEAST_COSTMAP = 4
BONDS = ("bond_timeout", "bond_heartbeat_period")
"""A server that waits for simulated time sends no heartbeat, but its bond counts wall time."""


def parameters_path(values: Values) -> str:
    """Return the path of Nav2's parameter file."""
    given = values["nav2_params_file"]
    return actions.existing(values, "nav2_params_file") if given else _stock_path()


def _stock_path() -> str:
    return actions.shared_file("nav2_bringup", "params", "nav2_params.yaml")


def bring_up(
    values: Values,
    simulated: bool,
    site_map: str = "",
    changes: Parameters | None = None,
    log_level: str = "info",
) -> list[Action]:
    """Return Nav2's own bring-up, with AMCL if there is a map. Each changed parameter is logged."""
    given, namespace = read_parameters(parameters_path(values)), values.get("namespace", "")
    wanted = parameter_files.merged(given, changes or {})
    wanted = parameter_files.on_one_clock(wanted, simulated)
    notes = []
    if namespace := namespace.strip("/"):
        wanted = parameter_files.in_namespace(wanted, namespace, read_parameters(_stock_path()))
        if outside := parameter_files.topics_outside(wanted, namespace):
            notes.append(f"Nav2 is told to use {', '.join(outside)}, outside /{namespace}")
    path, changed = _write(given, wanted)
    nav2 = actions.include(
        "nav2_bringup",
        "launch",
        "bringup_launch.py",
        map=site_map,
        use_localization=bool(site_map),
        params_file=path,
        namespace=namespace,
        use_namespace=bool(namespace),
        use_sim_time=simulated,
        log_level=log_level,
    )
    if simulated:  # The lifecycle managers read no parameter file.
        notes.append("Nav2's bonds are off, so that the simulation may pause")
        nav2 = GroupAction([*(SetParameter(name, 0.0) for name in BONDS), nav2])
    return [*(LogInfo(msg=note) for note in notes), *changed, nav2]


def loopback_simulator(values: Values) -> list[Action]:
    """Return Nav2's loopback simulator. Each changed parameter is logged."""
    given, stock = read_parameters(parameters_path(values)), read_parameters(_stock_path())
    path, changed = _write(given, parameter_files.with_light_scan(given, stock))
    simulator = "nav2_loopback_sim", "loopback_simulation.launch.py"
    return [*changed, actions.include(*simulator, params_file=path)]


def _write(given: Parameters, wanted: Parameters) -> tuple[Path, list[Action]]:
    """Return a file of the wanted parameters, and a line of the log for each change."""
    path = actions.scratch() / "nav2_params.yaml"
    path.write_text(yaml.safe_dump(wanted), encoding="utf-8")
    changes = parameter_files.differences(given, wanted)
    return path, [LogInfo(msg=f"Nav2's {change}") for change in changes]


def by_gps(values: Values, simulated: bool, datum: Datum) -> list[Action]:
    """Return Nav2 on rolling costmaps, and robot_localization with its frame on the datum."""
    size = round(actions.number(values, "costmap_size"))
    if size < LEAST_COSTMAP:
        raise InputError(f"costmap_size must be {LEAST_COSTMAP} m or more, not {size}")
    actions.shared_file("robot_localization")
    file = actions.shared_file(actions.PACKAGE, "config", "gps.yaml")
    if values["localization_params_file"]:
        file = actions.existing(values, "localization_params_file")
    # A tangent plane has the motes' own axes. A UTM grid is turned against them, and stretched.
    # With a datum given, a declination or an offset here would turn the map, not the compass.
    frame = {
        "wait_for_datum": True,
        "datum": [float(datum.lat), float(datum.lon), 0.0],
        "use_local_cartesian": True,
        "magnetic_declination_radians": 0.0,
        "yaw_offset": 0.0,
    }
    localisers = [
        Node(
            package="robot_localization",
            executable=executable,
            name=name,
            namespace=values.get("namespace") or None,
            parameters=[file, {"use_sim_time": simulated, **own}],
            remappings=[*actions.OWN_TF, ("odometry/filtered", "odometry/global")],
            output="screen",
        )
        for executable, name, own in (
            ("ekf_node", "ekf_map", {}),
            ("navsat_transform_node", "navsat_transform", frame),
        )
    ]
    rolling = parameter_files.without_a_map(read_parameters(parameters_path(values)), size)
    return [*localisers, *bring_up(values, simulated, changes=rolling)]


def map_server(path: str) -> list[Action]:
    """Return a map server and the manager that activates it."""
    return [
        Node(
            package="nav2_map_server",
            executable="map_server",
            parameters=[{"yaml_filename": path}],
            output="screen",
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name="lifecycle_manager_map",
            parameters=[{"autostart": True, "node_names": ["map_server"]}],
            output="screen",
        ),
    ]
