"""Start the monitor, the planner and the dispatcher, beside a Nav2 that is already running."""

from launch import LaunchDescription

from sensor_repair.ros.launching import actions as launching


def generate_launch_description() -> LaunchDescription:
    """Return the three nodes."""
    return launching.describe(launching.site_arguments(), launching.our_nodes)
