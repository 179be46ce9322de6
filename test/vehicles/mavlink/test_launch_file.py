"""`aerial.launch.py` hands the autopilot's arguments to the nodes, under upstream's launch."""

import pytest

from support.autopilot import ScriptedAutopilot, free_port, over_udp
from support.launching import colcon_install, launched, needs, parameters
from support.ros import ros_site

pytestmark = [pytest.mark.ros, needs("launch_ros", "ros2launch")]


def test_the_dispatcher_hears_the_autopilot_and_every_node_gets_the_datum(tmp_path):
    install, port = colcon_install(tmp_path), free_port()
    words = ["navigator:=mavlink", f"autopilot:=udpin:127.0.0.1:{port}", "release:=gripper"]
    words += ["datum:=-35.36,149.16"]
    with (
        over_udp(vehicle := ScriptedAutopilot(datum=(-35.36, 149.16)), port),
        ros_site(tmp_path) as site,
        launched(site, install, "sensor_repair", "aerial.launch.py", *words) as launch,
    ):
        assert parameters(site, "monitor", "datum") == ["-35.36,149.16"]
        assert parameters(site, "planner", "navigator", "vehicle") == ["mavlink", "aerial"]
        assert parameters(site, "dispatcher", "release") == ["gripper"]
        site.wait_until(lambda: "listening to the autopilot" in launch.output(), "a heartbeat")
    assert not vehicle.commands
