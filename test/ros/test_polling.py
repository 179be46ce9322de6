"""A node on simulated time knows the time, though no tick wakes it."""

import pytest
from builtin_interfaces.msg import Time
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

from sensor_repair.ros import messages
from sensor_repair.ros.node import RepairNode
from sensor_repair.ros.polling import NeverRunGroup
from support.ros import ros_site

pytestmark = pytest.mark.ros


class Counting(NeverRunGroup):
    def __init__(self, passes):
        super().__init__()
        self.passes = passes

    def can_execute(self, entity):
        self.passes.append(entity)
        return False


def test_the_clock_wakes_no_executor_and_still_drives_the_timers(tmp_path):
    with ros_site(tmp_path) as site:
        context, simulated = site.node.context, [Parameter("use_sim_time", value=True)]
        node = RepairNode("simulated", context=context, parameter_overrides=simulated)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        ticks = site.publisher(Clock, "/clock")

        def tick(second):
            ticks.publish(Clock(clock=Time(sec=second)))
            executor.spin_once(timeout_sec=0.02)

        for _ in range(10):
            tick(100)
        assert super(RepairNode, node).get_clock().now().nanoseconds == 0
        site.wait_until(lambda: tick(100) or messages.seconds_now(node) == 100, "the time")

        # An unread message must not end the executor's wait either, or it would spin.
        passes = []
        node.create_guard_condition(None, callback_group=Counting(passes))
        tick(100)
        passes.clear()
        executor.spin_once(timeout_sec=0.5)
        assert len(passes) < 10

        calls = []
        node.every(5, lambda: calls.append(node.now()), wall=False)
        for _ in range(10):
            tick(104)
        assert not calls
        site.wait_until(lambda: tick(106) or calls, "the timer")
        executor.shutdown()
        node.destroy_node()
