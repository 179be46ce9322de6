"""Rehearse a repair with Nav2's real servers, its loopback simulator and a simulated field."""

import sys

from launch import Action, LaunchDescription
from launch.actions import ExecuteProcess, Shutdown

from sensor_repair.ros.launching import actions as launching
from sensor_repair.ros.launching import navigation

COORDINATE = ("a number of metres", float("-inf"), float("inf"))


def generate_launch_description() -> LaunchDescription:
    """Return the whole simulation. With no arguments it is a ring of motes in Nav2's depot."""
    motes = launching.shared_file(launching.PACKAGE, "config", "depot_motes.csv")
    arguments = {
        "network": (motes, "The file of motes to simulate"),
        "map": ("", "The site's map; by default nav2_bringup's depot"),
        "x": ("0", "Where the robot starts, in metres"),
        "y": ("0", "Where the robot starts, in metres"),
        **launching.common_arguments("simulation.yaml"),
        **navigation.ARGUMENTS,
    }
    return launching.describe(arguments, _build)


def _build(values: launching.Values) -> list[Action]:
    depot = launching.shared_file("nav2_bringup", "maps", "depot.yaml")
    start = [str(launching.number(values, axis, COORDINATE)) for axis in "xy"]
    simulator = navigation.loopback_simulator(values)
    nav2 = launching.include(
        "nav2_bringup",
        "launch",
        "navigation_launch.py",
        params_file=navigation.parameters_path(values),
        use_sim_time=True,
    )
    place = _step(["place", *start], then=[nav2])
    network = launching.existing(values, "network")
    return [
        launching.keep_to_this_computer(),
        *navigation.map_server(launching.existing(values, "map") if values["map"] else depot),
        launching.fixed_frame("base_footprint", "base_link"),
        launching.fixed_frame("base_link", "base_scan"),
        _step(["map"], then=[*simulator, place]),
        *launching.our_nodes(
            values,
            "field_node",
            network=network,
            survey=network,
            navigator="nav2",
            use_sim_time=True,
        ),
    ]


def _step(words: list[str], then: list[Action]) -> Action:
    """Run one step of the start. What follows it waits for its success."""
    return ExecuteProcess(
        cmd=[sys.executable, "-m", "sensor_repair.ros.launching.loopback_start", *words],
        name=f"loopback_{words[0]}",
        output="screen",
        on_exit=lambda event, _: [Shutdown(reason="a step failed")] if event.returncode else then,
    )
