"""Start a node, spin it, and stop cleanly."""

import signal
import sys
import threading
import warnings
from collections.abc import Callable

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from sensor_repair.errors import InputError, InputWarning


def run_node(make_node: Callable[[], Node]) -> int:
    """Spin a node until SIGINT or SIGTERM and return 0, or return 2 on bad parameters.

    The node has an executor of its own, because Nav2's BasicNavigator spins the global one.
    Signals only set a flag, so the context is still alive when `destroy_node` cleans up.
    """
    stop = threading.Event()

    def on_signal(number: int, _: object) -> None:
        stop.set()
        # Launch repeats the terminal's Ctrl-C, and an exiting Python has no handlers left.
        signal.signal(number, signal.SIG_IGN)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"bad ROS arguments: {error}", file=sys.stderr)
        return 2
    try:
        with warnings.catch_warnings(record=True) as assumptions:
            warnings.simplefilter("always", InputWarning)
            node = make_node()
    except InputError as error:
        print(f"bad parameter: {error}", file=sys.stderr)
        rclpy.shutdown()
        return 2
    for assumption in assumptions:
        node.get_logger().warning(str(assumption.message))
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.2)
    finally:
        node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()
    return 0
