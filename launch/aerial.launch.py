"""Start our nodes for an aircraft that serves navigate_to_pose and follows repair/altitude."""

from functools import partial

from launch import LaunchDescription

from sensor_repair.ros.launching import actions as launching


def generate_launch_description() -> LaunchDescription:
    """Return the three nodes, set to fly."""
    arguments = {
        **launching.site_arguments(),
        "cruise_altitude": ("", "Metres of height between drops; overrides params_file"),
        "release_altitude": ("", "Metres of height at each release; overrides params_file"),
    }
    return launching.describe(arguments, partial(launching.our_nodes, vehicle="aerial"))
