"""The world that runs, and the example site."""

from xml.etree import ElementTree

import pytest

from sensor_repair.errors import InputError
from sensor_repair.formats.exports.sdf import RELAY_LAYER
from sensor_repair.gazebo.site import example_plan, example_walls
from sensor_repair.gazebo.staging import stage, vehicle_text
from sensor_repair.requirements.verdict import judge
from sensor_repair.world.datum import Datum

ROVER = """<sdf version="1.6"><model name="rover">
<link name="base_link"><collision name="hull"/><sensor name="eye" type="depth"/>
<sensor name="laser" type="gpu_lidar"/></link>
<plugin name="drive"><wheel_radius>1</wheel_radius></plugin></model></sdf>"""
WEIGHTLESS = """<sdf version="1.9"><world name="site"><physics name="default" type="ignored"/>
<gravity>0 0 0</gravity><plugin filename="a" name="gz::sim::systems::Physics"/>
<model name="shed"/></world></sdf>"""


def staged(tmp_path, text):
    (tmp_path / "site.sdf").write_text(text)
    path = stage(tmp_path / "site.sdf", tmp_path, ROVER, (1, 2, 3), Datum(-33.5, 151.25), 0.1)
    assert (tmp_path / "site.sdf").read_text() == text
    return ElementTree.parse(path).find("world")


def test_a_world_from_the_first_release_gets_what_it_lacks(tmp_path):
    world = staged(tmp_path, WEIGHTLESS)
    systems = [plugin.get("name").rpartition(":")[2] for plugin in world.findall("plugin")]
    assert systems.count("Physics") == systems.count("NavSat") == 1
    assert world.find("gravity") is None and world.find("model").get("name") == "shed"
    assert world.findtext("physics/real_time_factor") == "0.1"
    assert world.findtext("spherical_coordinates/latitude_deg") == "-33.5"
    assert world.findtext("include/pose") == "1 2 3 0 0 0"


@pytest.mark.parametrize("text", ["", "<sdf>", "<sdf><world name='other'/></sdf>"])
def test_a_file_that_is_no_such_world_is_named(tmp_path, text):
    with pytest.raises(InputError, match=r"site\.sdf"):
        staged(tmp_path, text)


@pytest.mark.parametrize(("noise", "sensors"), [(0, ["gpu_lidar"]), (2, ["gpu_lidar", "navsat"])])
def test_the_rover_drifts_and_passes_over_relays(noise, sensors):
    model = ElementTree.fromstring(vehicle_text(ROVER, noise)).find("model")
    assert [sensor.get("type") for sensor in model.iter("sensor")] == sensors
    assert float(model.findtext("plugin/wheel_radius")) > 1.01
    assert int(model.findtext(".//collide_bitmask")) & RELAY_LAYER == 0
    assert float(model.findtext(".//stddev", "0")) == pytest.approx(noise * 9e-6, rel=0.01)


def test_the_example_holds_on_its_floor_until_any_mote_fails():
    plan, yard = example_plan(), example_walls()
    assert judge(plan.network, plan.requirement).holds
    assert not any(
        judge(plan.network.without([m]), plan.requirement).holds for m in plan.network.ids
    )
    x, y = ((plan.network.positions - yard.origin) / yard.resolution).astype(int).T
    assert yard.floor[y, x].all()


def test_a_link_that_no_joint_holds_is_fastened():
    links = """<link name="base_footprint"/><link name="imu_link"/><joint name="base">
    <parent>base_footprint</parent><child>base_link</child></joint></model>"""
    once = vehicle_text(ROVER.replace("</model>", links))
    for text in (once, vehicle_text(once)):  # The second has the joint, as later releases do.
        joints = ElementTree.fromstring(text).iter("joint")
        assert [(joint.findtext("parent"), joint.findtext("child")) for joint in joints] == [
            ("base_footprint", "base_link"),
            ("base_link", "imu_link"),
        ]
