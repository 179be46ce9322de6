"""The ROS side of `navigator:=nav2`: BasicNavigator on a thread of its own, TF and the GPS.

BasicNavigator spins rclpy's global executor, so only that thread may, and the dispatcher's node
must have another executor.
"""

import math
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy.parameter import Parameter
from rclpy.time import Time
from sensor_msgs.msg import NavSatFix, NavSatStatus

from sensor_repair.errors import InputError
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.nav2.client import CLOSE_TIMEOUT, Nav2Client
from sensor_repair.ros.nav2.connection import RosConnection
from sensor_repair.ros.nav2.driver import Nav2Driver, Nav2Settings, StampedPosition, WatchdogClock
from sensor_repair.ros.nav2.gps import GpsCheck, GpsFix, GpsSettings, Uncertainty
from sensor_repair.ros.node import RepairNode, any_publisher
from sensor_repair.ros.polling import polled
from sensor_repair.vehicles.interface import Drive, Motion


class Nav2Vehicle(Nav2Driver):
    """Drives through the Nav2 in the node's namespace. No call waits for it, except `close`."""

    def __init__(self, node: RepairNode) -> None:
        settings, gps = node.read(Nav2Settings), node.read(GpsSettings)
        self._frames = node.read(SiteSettings).frame_id, settings.base_frame
        self._node = node
        self._gps = GpsCheck(gps.origin(), settings.pose_timeout) if gps.gps_topic else None
        self._navsat: NavSatFix | None = None
        try:
            from nav2_simple_commander.robot_navigator import BasicNavigator
            from tf2_ros import Buffer, TransformException, TransformListener
        except ImportError as error:
            raise InputError(
                "navigator nav2 needs the ROS packages nav2_simple_commander and tf2_ros "
                f"({error}). Run rosdep install and source ROS, or set navigator:=simulated"
            ) from error
        if self._gps:
            node.create_subscription(NavSatFix, gps.gps_topic, self._on_navsat, any_publisher(1))
        self._commander = commander = BasicNavigator("dispatcher_commander", node.get_namespace())
        commander.set_parameters([Parameter("use_sim_time", value=False)])  # It reads no clock.
        self._transforms, self._no_transform = Buffer(), TransformException
        self._listener = TransformListener(self._transforms, commander)
        self._read_tf = polled(self._listener.tf_sub)
        self._pose_timeout = settings.pose_timeout
        clock = self._watchdog_clock()
        connection = RosConnection(commander, self._frames[0], settings.nav2_timeout, clock)
        client = Nav2Client(commander, connection, settings.nav2_timeout, clock)
        super().__init__(settings, client, self._transform, self._watchdog_clock())
        self._closing = threading.Event()
        self._fault = ""
        self._thread = threading.Thread(target=self._run, name="nav2", daemon=True)
        self._thread.start()

    def poll(self, now: float) -> Motion:
        """Report on the goal and the robot's position."""
        if self._fault:
            return Motion(Drive.STOPPED, None, ready=False, detail=self._fault)
        return super().poll(messages.seconds_now(self._node))  # Stamps are in ROS time.

    def close(self) -> None:
        """Cancel the goal, and wait a few seconds at most for Nav2 to confirm that."""
        self._closing.set()
        self._client.stop()
        self._thread.join(2 * CLOSE_TIMEOUT)

    def _watchdog_clock(self) -> Callable[[], float]:
        if self._node.on_sim_time:
            return WatchdogClock(lambda: messages.seconds_now(self._node))
        return time.monotonic

    def _run(self) -> None:
        try:
            while not self._closing.is_set():
                self._client.step()
        except Exception as error:  # Whatever it is, the robot must stop and the operator know.
            self._fault = f"the Nav2 adapter failed with {error!r}; restart the dispatcher"
            self._node.get_logger().error(traceback.format_exc())
        if not self._client.finish():
            self._node.get_logger().error("Nav2 did not confirm that the robot has stopped")
        self._commander.destroy_node()

    def _on_navsat(self, message: NavSatFix) -> None:
        self._navsat = message if message.status.status >= NavSatStatus.STATUS_FIX else None

    def _transform(self) -> StampedPosition | str:
        self._read_tf()
        try:
            found = self._transforms.lookup_transform(*self._frames, Time())
        except self._no_transform:
            parent, child = self._frames
            return f"TF has no transform from {parent} to {child}; is the robot localised?"
        stamp, now = _seconds(found), messages.seconds_now(self._node)
        if stamp > now + self._pose_timeout:
            self._transforms.clear()  # After a clock is set back, TF would ignore all that is new.
        uncertainty = self._uncertainty(found, now)
        if isinstance(uncertainty, str):
            return uncertainty
        spot, q = found.transform.translation, found.transform.rotation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        return StampedPosition(spot.x, spot.y, spot.z, stamp, yaw, uncertainty)

    def _uncertainty(self, base: Any, now: float) -> Uncertainty | str:
        if self._gps is None:
            return Uncertainty()
        fix, antenna, reading = self._navsat, base, None
        if fix:
            known = fix.position_covariance_type != NavSatFix.COVARIANCE_TYPE_UNKNOWN
            covariance = fix.position_covariance.tolist() if known else None
            reading = GpsFix(fix.latitude, fix.longitude, covariance, _seconds(fix))
            frame = fix.header.frame_id.lstrip("/") or self._frames[1]
            # TF may not have caught up with the fix. With no frame, the antenna is at the base.
            for moment in (Time(), Time.from_msg(fix.header.stamp)):
                with suppress(self._no_transform):
                    antenna = self._transforms.lookup_transform(self._frames[0], frame, moment)
        return self._gps.judge(reading, messages.point_of_transform(antenna), now)


def _seconds(message: Any) -> float:
    return float(Time.from_msg(message.header.stamp).nanoseconds / 1e9)
