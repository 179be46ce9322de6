"""Timers and timeouts that setting the system's clock does not disturb."""

import time
from collections.abc import Callable

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.timer import Timer

from sensor_repair.mission.clock import Forward
from sensor_repair.ros import messages


class SteadyClock:
    """Starts at the node's time and never jumps back.

    Under `use_sim_time` it follows the simulation, so no timeout runs out while that is slow or
    paused. Timers keep to the wall's pace even then, so that a node still answers and reports.
    """

    def __init__(self, node: Node) -> None:
        self._node, self._forward = node, Forward()
        self._simulated = node.get_parameter("use_sim_time").value
        self._offset = messages.seconds_now(node) - time.monotonic()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)

    def now(self) -> float:
        """Return the time in seconds."""
        if self._simulated:
            return self._forward(messages.seconds_now(self._node))
        return time.monotonic() + self._offset

    def every(self, period: float, callback: Callable[[], object]) -> Timer:
        """Call `callback` every `period` seconds of the wall's time."""
        return self._node.create_timer(period, callback, clock=self._steady)

    def every_own(self, period: float, callback: Callable[[], object]) -> Timer:
        """Call `callback` every `period` seconds of this clock's time."""
        clock = None if self._simulated else self._steady
        return self._node.create_timer(period, callback, clock=clock)
