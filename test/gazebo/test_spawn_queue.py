from dataclasses import replace
from xml.etree import ElementTree

import pytest
from geometry_msgs.msg import PoseStamped

from sensor_repair.formats.exports.sdf import Appearance
from sensor_repair.gazebo.spawn_queue import SpawnQueue
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from sensor_repair.simulation.field import FieldSettings, MoteField
from support.ros import ros_site

ROW = Network(("a", "b", "c"), [(0, 0), (5, 0), (10, 0)])


def test_each_failure_and_each_relay_is_shown_once():
    field, queue = MoteField(ROW, AllPairs(1, 6), FieldSettings()), SpawnQueue(ROW)
    field.kill(["b"])
    relay = field.drop((5.0, 1.0))
    for _ in range(2):
        queue.on_truth(field.truth())
        queue.on_drop(relay, (5.0, 1.0))
    assert set(queue.missing) == {
        ("b", Appearance.FAILED, (5, 0)),
        (relay, Appearance.RELAY, (5, 1)),
    }
    assert len(queue.missing) == 2


def test_a_relay_that_falls_dead_is_marked_once_its_spot_is_known():
    field = MoteField(ROW, AllPairs(1, 6), replace(FieldSettings(), dead_first=1))
    queue, relay = SpawnQueue(ROW), field.drop((5.0, 1.0))
    queue.on_truth(field.truth())
    assert queue.missing == []
    queue.on_drop(relay, (5.0, 1.0))
    assert queue.missing == [(relay, Appearance.RELAY, (5, 1)), (relay, Appearance.FAILED, (5, 1))]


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
