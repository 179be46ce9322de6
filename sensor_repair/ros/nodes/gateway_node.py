"""The gateway as a node: JSON reports in, the mote topics out, and wake orders back."""

import threading

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header, String

from sensor_repair.errors import InputError
from sensor_repair.gateway.lines import LineLink
from sensor_repair.gateway.link import GatewaySettings, Link, refuse_credentials
from sensor_repair.gateway.mqtt import MqttLink
from sensor_repair.gateway.report import MeshReport, parse_report, wake_order
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.inputs import DEPTH, Inputs
from sensor_repair.ros.parameters import read_settings
from sensor_repair.ros.runner import run_node


class GatewayNode(Node):
    """Publishes on the link's own thread, so that no queue of ours can grow or overflow."""

    def __init__(self) -> None:
        super().__init__("gateway")
        # Before it is declared, because declaring a parameter broadcasts its value.
        if source := self._parameter_overrides.get("source"):
            refuse_credentials(str(source.value))
        self._frame_id = read_settings(self, SiteSettings).frame_id
        settings = read_settings(self, GatewaySettings)
        self._source, self._told = settings.source, "nothing"
        self._counts = dict.fromkeys(("reports", "malformed_reports", "orders", "lost_orders"), 0)
        self._last_skipped = ""
        self._open, self._publishing = True, threading.Lock()
        self._positions = self.create_publisher(TransformStamped, "motes/position", DEPTH)
        self._fixes = self.create_publisher(NavSatFix, "motes/fix", DEPTH)
        self._statuses = self.create_publisher(DiagnosticArray, "motes/neighbors", DEPTH)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        Inputs(self).subscribe(String, "motes/wake", self._on_wake)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(1.0, self._publish_diagnostics, clock=steady)
        self._link: Link = (MqttLink if settings.is_mqtt else LineLink)(settings, self._on_payload)

    def destroy_node(self) -> None:
        """Stop the link's thread from publishing, then shut down."""
        with self._publishing:
            self._open = False
        self._link.close()
        super().destroy_node()

    def _on_payload(self, payload: bytes) -> None:
        with self._publishing:
            if not self._open:
                return
            try:
                report = parse_report(payload)
            except InputError as error:
                self._skip("malformed_reports", str(error))
            else:
                self._publish(report)
                self._counts["reports"] += 1

    def _publish(self, report: MeshReport) -> None:
        header = messages.header_now(self, self._frame_id)
        if report.position:
            self._positions.publish(messages.transform_at(header, report.mote, report.position))
        if report.lat_lon:
            fix = NavSatFix(header=Header(stamp=header.stamp, frame_id=report.mote))
            fix.latitude, fix.longitude = report.lat_lon
            fix.altitude, fix.status.status = float("nan"), NavSatStatus.STATUS_FIX
            if report.accuracy is not None:
                fix.position_covariance[[0, 4, 8]] = report.accuracy**2
                fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
            self._fixes.publish(fix)
        if report.status:
            status = messages.mote_status(report.mote, report.status)
            self._statuses.publish(DiagnosticArray(header=header, status=[status]))

    def _on_wake(self, message: String) -> None:
        try:
            self._link.send(wake_order(message.data))
            self._counts["orders"] += 1
        except InputError as error:
            self._skip("lost_orders", f"a wake order: {error}")

    def _skip(self, count: str, why: str) -> None:
        self._counts[count] += 1
        self._last_skipped = why
        self.get_logger().warning(f"Skipped: {why}", throttle_duration_sec=10.0)

    def _publish_diagnostics(self) -> None:
        problem = self._link.problem
        text = f"{self._source}: {problem or 'connected'}"
        if text != self._told:
            self._told = text
            self.get_logger().info(text)
        level = DiagnosticStatus.ERROR if problem else DiagnosticStatus.OK
        state = "disconnected" if problem else "connected"
        values = {"state": state, **self._counts, "last_skipped": self._last_skipped}
        self._diagnostics.publish(messages.diagnostics_of(self, level, text, values))


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(GatewayNode)
