"""The two steps that loopback.launch.py takes around starting Nav2's loopback simulator.

`map` waits for the map, which the simulator asks for only once. `place X Y` gives the simulator
the initial pose without which it publishes nothing. Neither is ever run beside a real robot.
"""

import sys
import time
from collections.abc import Callable

import rclpy
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from sensor_msgs.msg import LaserScan

from sensor_repair.geometry import Point
from sensor_repair.ros import messages
from sensor_repair.ros.node import any_publisher, latched

TIMEOUT = 120.0
LASER_DELAY = 2.0
"""Seconds for the simulator to find its laser's frame; once placed, it stops looking."""


def wait_for_map(node: Node) -> None:
    """Return once the map is published."""
    maps: list[OccupancyGrid] = []
    node.create_subscription(OccupancyGrid, "map", maps.append, latched())
    _spin_until(node, lambda: maps, "the map")


def place(node: Node, spot: Point) -> None:
    """Return once the simulator shows, by scanning, that it has taken the pose."""
    scans: list[LaserScan] = []
    node.create_subscription(LaserScan, "scan", scans.append, any_publisher(1))
    poses = node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    pose = PoseWithCovarianceStamped(header=messages.header_now(node, "map"))
    pose.pose.pose = messages.pose_at(spot)
    _spin_until(node, poses.get_subscription_count, "the loopback simulator")
    node.create_timer(LASER_DELAY, lambda: poses.publish(pose))
    _spin_until(node, lambda: scans, "the loopback simulator's first scan")


def _spin_until(node: Node, done: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + TIMEOUT
    while not done():
        if time.monotonic() > deadline:
            sys.exit(f"waited {TIMEOUT:g} s for {what}")
        rclpy.spin_once(node, timeout_sec=0.2)


if __name__ == "__main__":
    rclpy.init()
    try:
        if sys.argv[1] == "map":
            wait_for_map(Node("loopback_start"))
        else:
            place(Node("loopback_start"), (float(sys.argv[2]), float(sys.argv[3])))
    except KeyboardInterrupt:
        sys.exit(1)
    finally:
        rclpy.try_shutdown()
