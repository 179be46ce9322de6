"""Start Nav2 with no map, robot_localization and the repair nodes, on a rover with GPS."""

from launch import Action, LaunchDescription

from sensor_repair.ros.launching import actions as launching
from sensor_repair.ros.launching import navigation
from sensor_repair.ros.nav2.gps import GpsSettings


def generate_launch_description() -> LaunchDescription:
    """Return localisation, Nav2's own bring-up and our nodes, all in the datum's frame."""
    arguments = {
        **launching.site_arguments(),
        **navigation.ARGUMENTS,
        **navigation.GPS_ARGUMENTS,
        **launching.GATEWAY_ARGUMENT,
    }
    return launching.describe(arguments, _build)


def _build(values: launching.Values) -> list[Action]:
    text = launching.site_text(values, "datum")
    datum = GpsSettings(datum=text).origin()
    return [
        *launching.our_nodes(values, datum=text, gps_topic=navigation.GPS_TOPIC),
        *navigation.by_gps(values, launching.on_sim_time(values), datum),
    ]
