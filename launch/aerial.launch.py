"""Start our nodes for an aircraft: a MAVLink autopilot, or a node that serves navigate_to_pose."""

from launch import LaunchDescription
from launch.action import Action

from sensor_repair.ros.launching import actions as launching

AUTOPILOT = {
    "navigator": "mavlink flies an autopilot, and nav2 a node of your own",
    "autopilot": "Its pymavlink address, such as udpin:127.0.0.1:14550",
    "release": "service, or the autopilot's gripper or servo",
}


def generate_launch_description() -> LaunchDescription:
    """Return the three nodes, set to fly."""
    arguments = {
        **launching.site_arguments(),
        "cruise_altitude": ("", "Metres of height between drops; overrides params_file"),
        "release_altitude": ("", "Metres of height at each release; overrides params_file"),
        **{name: ("", f"{text}; overrides params_file") for name, text in AUTOPILOT.items()},
    }
    return launching.describe(arguments, _nodes)


def _nodes(values: launching.Values) -> list[Action]:
    given = {name: values[name] for name in AUTOPILOT if values[name]}
    return launching.our_nodes(values, vehicle="aerial", **given)
