"""The parameters of all nodes. One file configures all, so no node can tell a typo by itself."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

_NAMES = """
    agent_timeout algorithm arrival_error auto_start autopilot autopilot_id bad_fields base_frame
    battery_life baud bounce ca_file capacity carrier cert_file channel_key_file climb_speed
    console_host console_port console_timeout console_token_file contact_timeout cover
    credentials_file crs cruise_altitude datum dead_first dead_on_arrival deaf_motes deaf_sleepers
    drop_error drop_time elevation endurance extra_drops fade_depth fade_period failsafe_id
    flaky_motes flaky_period format forwarding_cost frame_id gateway gateways gateways_fail
    gateways_report goal_timeout gps_drift gps_noise gps_stated gps_topic guarantee
    heartbeat_timeout hold_time hops horizon hover_timeout k keepout key_file lift link_drift
    link_noise link_threshold list_size lists_sent lists_stated lost_reports low_battery map
    max_attempts max_distance max_fix_error max_motes max_replacements max_slope max_unreachable
    min_separation mote_timeout motes mqtt_prefix nav2_timeout navigator neighbor_lists network
    order pose_timeout position_noise position_timeout powered_cargo progress_timeout radio
    radio_range real_time_factor record rejoin_delay rejoin_time relay_gps relay_range release
    release_altitude release_timeout reload reload_time replace report_fixes report_neighbors
    report_period require_failsafe return_battery robot_radius robot_speed scan_period scatter
    seed servo_channel servo_closed servo_open settle_time sites slow_factor slow_motes source
    speed start_x start_y state_dir survey tells_ids true_range vehicle vehicle_name wake_pipe
    wild_distance wild_first_fixes wild_fixes world
"""
KNOWN = _NAMES.split()


def unknown_parameters(names: Iterable[str]) -> Iterator[str]:
    """Yield a warning for each name that no node has."""
    for name in sorted(set(names).difference(KNOWN)):
        if not name.startswith(("use_sim_time", "qos_overrides")):  # These are ROS's own.
            nearest = get_close_matches(name.lower(), KNOWN, n=1, cutoff=0)[0]
            yield f"No node has the parameter {name}, so it is ignored. The nearest is {nearest}"
