from dataclasses import replace
from xml.etree import ElementTree

import pytest
from geometry_msgs.msg import PoseStamped

from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros import messages
from sensor_repair.ros.gazebo.scenery import Scenery
from sensor_repair.ros.node import latched
from sensor_repair.simulation.field import FieldSettings, MoteField
from support.ros import ros_site

ROW = Network(("a", "b", "c"), [(0, 0), (5, 0), (10, 0)])


class World:
    """As Gazebo, it has each name once."""

    can_remove = True

    def __init__(self):
        self.spots, self.texts = {"links": (0, 0, 0)}, {}

    def spawn(self, name, text, spot):
        assert name not in self.spots and ElementTree.fromstring(text)[0].get("name") == name
        self.spots[name], self.texts[name] = spot, text

    def remove(self, name):
        del self.spots[name]

    def radios(self):
        return {name: spot for name, spot in self.spots.items() if "links" not in name}

    def links(self):
        (name,) = self.spots.keys() - self.radios().keys()
        return self.texts[name].count("<visual")


def test_each_failure_and_each_relay_is_shown_once():
    field, world = MoteField(ROW, AllPairs(1, 6), FieldSettings()), World()
    scenery = Scenery(world, ROW, {"radio_b": 7})
    field.kill(["b"])
    relay = field.drop((5.0, 1.0))
    for _ in range(2):
        scenery.on_truth(field.truth())
        scenery.on_drop(relay, (5.0, 1.0))
    assert world.radios() == {"failed_b": (5, 0, 7), "radio_radio_2d_1": (5, 1, 0)}


def test_a_relay_that_falls_dead_is_marked_once_its_spot_is_known():
    field, world = MoteField(ROW, AllPairs(1, 6), replace(FieldSettings(), dead_first=1)), World()
    scenery, relay = Scenery(world, ROW, {}), field.drop((5.0, 1.0))
    scenery.on_truth(field.truth())
    assert not world.radios()
    scenery.on_drop(relay, (5.0, 1.0))
    assert world.radios() == {"radio_radio_2d_1": (5, 1, 0), "failed_radio_2d_1": (5, 1, 0)}


def test_links_and_marks_follow_a_mote_that_fails_and_comes_back():
    field, world = MoteField(ROW, AllPairs(1, 6), FieldSettings()), World()
    scenery, seen = Scenery(world, ROW, {}), []
    for change in (field.kill, field.revive, field.kill):
        change(["c"])
        scenery.on_truth(field.truth())
        seen.append((world.links(), list(world.radios())))
    assert seen == [(1, ["failed_c"]), (2, []), (1, ["failed_c"])]


@pytest.mark.ros
def test_the_node_asks_a_late_and_unwilling_gazebo_again(tmp_path):
    services = pytest.importorskip("ros_gz_interfaces.srv")
    motes, asked = tmp_path / "motes.csv", []
    motes.write_text("id,x,y\na,0,0\nb 1,5,0\n")

    def spawn(request, response):
        asked.append(request.entity_factory)
        response.success = len(asked) > 1
        return response

    with ros_site(tmp_path) as site:
        site.start("field", network=motes, k=1)
        node = site.start("gazebo", network=motes)
        site.kill(ids=["b 1"])
        site.wait_until(lambda: "Nothing serves" in node.output(), "the warning")
        site.node.create_service(services.SpawnEntity, "/world/site/create", spawn)
        pose = PoseStamped(pose=messages.pose_at((2, 3)))
        site.publisher(PoseStamped, "repair/robot_pose", latched()).publish(pose)
        site.wait_until(lambda: site.call("dropper/release").success, "a release")
        site.wait_until(lambda: len(asked) >= 3, "three requests")
    shown = [(each.name, messages.point_of_pose(each.pose)) for each in asked]
    assert shown == [("failed_b_20_1", (5, 0))] * 2 + [("radio_radio_2d_1", (2, 3))]
    assert ElementTree.fromstring(asked[2].sdf)[0].get("name") == asked[2].name
