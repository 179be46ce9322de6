"""What the launch files share. Only they import it."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from sensor_repair.errors import InputError
from sensor_repair.ros.launching.parameter_files import read_parameters, stated_for
from sensor_repair.settings import POSITIVE, is_number

PACKAGE = "sensor_repair"
BAD_PARAMETER = 2
"""The exit code of a node that cannot start."""
OWN_TF = [("/tf", "tf"), ("/tf_static", "tf_static")]
"""As in Nav2, a robot's transforms are in its namespace."""

Values = Mapping[str, str]
Arguments = Mapping[str, tuple[str | None, str]]
"""Each launch argument's default, or None if it must be given, and its description."""

NUMBERS = (
    *("k", "radio_range", "capacity", "auto_start", "cruise_altitude", "release_altitude"),
    *("max_slope", "console_port", "use_sim_time", "hops", "gateways_fail"),
)
TEXTS = (
    *("datum", "radio", "elevation", "cover", "sites", "console_host", "console_token_file"),
    *("guarantee", "gateways"),
)
"""With NUMBERS, the arguments that are the nodes' parameters of the same names."""


GATEWAY_ARGUMENT = {"gateway": ("false", "Start gateway_node too, as params_file sets it up")}


def shared_file(package: str, *parts: str) -> str:
    """Return the path of a file that a package installed."""
    try:
        return str(Path(get_package_share_directory(package), *parts))
    except PackageNotFoundError:
        name = package.replace("_", "-")
        raise InputError(
            f"this launch file needs the package {package}: apt install ros-$ROS_DISTRO-{name}"
        ) from None


def common_arguments(params_file: str) -> Arguments:
    """Return the arguments that every launch file has."""
    return {
        "params_file": (shared_file(PACKAGE, "config", params_file), "Every node's parameters"),
        "k": ("", "The network must survive any k - 1 failures; overrides params_file"),
        "radio_range": ("", "Metres that the radios reach; overrides params_file"),
        "guarantee": ("", "all, motes or gateway; overrides params_file"),
        "gateways": ("", "The gateways' ids, with commas; overrides params_file"),
        "hops": ("", "The most links in a route to a gateway; overrides params_file"),
        "gateways_fail": ("", "true lets gateways fail too; overrides params_file"),
        "capacity": ("", "Relays that the robot carries; overrides params_file"),
        "auto_start": ("", "true repairs without repair/approve; overrides params_file"),
        "radio": ("", "A link budget's YAML file, in place of radio_range; overrides params_file"),
        "cover": ("", "Land cover: files or folders, with commas; overrides params_file"),
        "elevation": ("", "The ground: files or folders, with commas; overrides params_file"),
        "sites": ("", "A file of the only places for relays; overrides params_file"),
        "max_slope": ("", "Degrees of slope that a rover keeps under; overrides params_file"),
        "datum": ("", "LAT,LON of x = y = 0; overrides params_file"),
        "console": ("false", "Serve the operator's page, and print its address"),
        "console_host": ("", "The page's address, by default 127.0.0.1; overrides params_file"),
        "console_port": ("", "Its port, by default 8787, or 0 for any; overrides params_file"),
        "console_token_file": ("", "Holds its token, else one is made; overrides params_file"),
        "rviz": ("false", "Start RViz"),
    }


def site_arguments() -> Arguments:
    """Return the arguments of the launch files that simulate nothing."""
    return {
        **common_arguments("repair.yaml"),
        "namespace": ("", "Separates one site and its robot from another"),
        "use_sim_time": ("", "true follows /clock; overrides params_file"),
    }


def describe(arguments: Arguments, build: Callable[[Values], list[Action]]) -> LaunchDescription:
    """Declare the arguments, and launch what `build` makes of their values.

    The values are read once, at the start, because an included file overwrites any of the same
    name, such as `params_file`.
    """
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]

    def read(context: Any) -> list[Action]:
        return build({name: context.launch_configurations[name] for name in arguments})

    return LaunchDescription([*declared, OpaqueFunction(function=read)])


def is_on(values: Values, name: str) -> bool:
    """Read a true or false argument."""
    if values[name].lower() not in ("true", "false"):
        raise InputError(f"{name} must be true or false, not {values[name]!r}")
    return values[name].lower() == "true"


def number(values: Values, name: str, limits: tuple[str, float, float] = POSITIVE) -> float:
    """Read a finite number. `limits` are its range in words, then its least and its most."""
    with suppress(ValueError):
        if is_number(value := float(values[name])) and limits[1] <= value <= limits[2]:
            return value
    raise InputError(f"{name} must be {limits[0]}, not {values[name]!r}")


def site_parameter(values: Values, name: str) -> Any:
    """Return what the dispatcher will have for a parameter, or None where nothing sets it."""
    if values.get(name):
        return _argument(values, name)
    parameters = read_parameters(existing(values, "params_file"))
    return stated_for(parameters, f"{values.get('namespace', '')}/dispatcher").get(name)


def site_text(values: Values, name: str) -> str:
    """The same for a text, which a file may give as a list; empty where nothing sets it."""
    given = site_parameter(values, name) or ""
    return ",".join(map(str, given)) if isinstance(given, list) else str(given)


def _argument(values: Values, name: str) -> Any:
    if name == "gateways" and values[name].startswith("["):  # Not as YAML, in which ! is a tag.
        return ",".join(word.strip(" '\"") for word in values[name].strip("[]").split(","))
    return values[name] if name in TEXTS else yaml.safe_load(values[name])


@cache
def scratch() -> Path:
    """Return a folder for files that last as long as the launch."""
    folder = Path(tempfile.mkdtemp(prefix="sensor_repair_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def existing(values: Values, name: str) -> str:
    """Read a file's path. Launch itself only warns of a parameter file that is missing."""
    path = Path(values[name]).expanduser()  # No shell expands the ~ in name:=~/file.
    if not path.is_file():
        raise InputError(f"{name}: there is no file {path}")
    return str(path.absolute())


def on_sim_time(values: Values) -> bool:
    """Tell whether the argument, or else the parameter file, asks for simulated time."""
    return site_parameter(values, "use_sim_time") is True


def our_node(
    values: Values,
    executable: str,
    parameters: Mapping[str, object],
    remappings: Sequence[tuple[str, str]] = (),
) -> Action:
    """Return one node. A launch argument beats `parameters`, which beat the parameter file.

    One that cannot start ends the launch, but for the console: a repair needs none.
    """
    given = (name for name in (*NUMBERS, *TEXTS) if values.get(name))
    parameters = {**parameters, **{name: _argument(values, name) for name in given}}
    # No `name=`: it would rename every node in a process, BasicNavigator's too.
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=values.get("namespace") or None,
        parameters=[existing(values, "params_file"), *filter(None, [parameters])],
        remappings=[*OWN_TF, *remappings],
        output="screen",
        on_exit=None if executable == "console_node" else _stop_on_bad_parameter,
    )


def our_nodes(values: Values, *extra: str, **parameters: Any) -> list[Action]:
    """Return the monitor, planner and dispatcher, the `extra` executables and those asked for."""
    wanted = [name for name in ("gateway", "console") if name in values and is_on(values, name)]
    optional = [f"{name}_node" for name in wanted]
    executables = ("monitor_node", "planner_node", "dispatcher_node", *extra, *optional)
    nodes = [our_node(values, name, parameters) for name in executables]
    if is_on(values, "rviz"):
        view = ["-d", shared_file(PACKAGE, "config", "repair.rviz")]
        clock = {"use_sim_time": parameters.get("use_sim_time") or on_sim_time(values)}
        common = {"namespace": values.get("namespace") or None, "remappings": OWN_TF}
        nodes.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **common)
        )
    return nodes


def include(package: str, *parts: str, **arguments: object) -> Action:
    """Include another package's launch file."""
    return IncludeLaunchDescription(
        PythonLaunchDescriptionSource(shared_file(package, *parts)),
        launch_arguments=[(name, str(value)) for name, value in arguments.items()],
    )


def fixed_frame(parent: str, child: str) -> Action:
    """Return the publisher of a fixed transform that puts two frames at one place."""
    words = ["--frame-id", parent, "--child-frame-id", child]
    return Node(
        package="tf2_ros", executable="static_transform_publisher", name=child, arguments=words
    )


def keep_to_this_computer() -> Action:
    """Keep a simulation's poses and velocities from a real robot on the same network."""
    return SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")


def _stop_on_bad_parameter(event: Any, _: Any) -> list[Action]:
    """End the launch, so that the node's message does not scroll away."""
    if event.returncode == BAD_PARAMETER:
        return [Shutdown(reason=f"{event.process_name} cannot start")]
    return []
