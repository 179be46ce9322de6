"""Subscriptions that take any publisher."""

import pytest
from rclpy.duration import Duration
from std_msgs.msg import String

from sensor_repair.ros import inputs
from support.ros import ros_site


@pytest.mark.ros
def test_a_backlog_longer_than_the_record_of_messages_comes_once_and_in_order(
    tmp_path, monkeypatch
):
    with ros_site(tmp_path) as site:
        received, inlet = [], inputs.Inputs(site.node)
        inlet.subscribe(String, "words", lambda message: received.append(int(message.data)))
        monkeypatch.setattr(inputs, "DEPTH", 5)
        out = site.publisher(String, "words", 1000, subscribers=2)
        for number in range(300):
            out.publish(String(data=str(number)))
        assert out.wait_for_all_acked(Duration(seconds=60))
        site.wait_until(inlet.drain)
    assert received == list(range(300))
