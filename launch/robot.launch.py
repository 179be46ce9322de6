"""Start Nav2 with AMCL, and the repair nodes, on a rover whose own drivers are running."""

from launch import Action, LaunchDescription

from sensor_repair.ros.launching import actions as launching
from sensor_repair.ros.launching import navigation


def generate_launch_description() -> LaunchDescription:
    """Return Nav2's own bring-up and our nodes."""
    arguments = {
        "map": (None, "The site's map, a YAML file as map_server reads it"),
        **launching.site_arguments(),
        **navigation.ARGUMENTS,
        **launching.GATEWAY_ARGUMENT,
    }
    return launching.describe(arguments, _build)


def _build(values: launching.Values) -> list[Action]:
    site_map = launching.existing(values, "map")
    nav2 = navigation.bring_up(values, launching.on_sim_time(values), site_map)
    return [*launching.our_nodes(values), *nav2]
