"""The gateway as a node: a mesh's messages in, the mote topics out, and orders back."""

import threading
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from sensor_repair.errors import InputError
from sensor_repair.gateway.feed import MeshReport
from sensor_repair.gateway.feeds import feed_for
from sensor_repair.gateway.lines import LineTransport
from sensor_repair.gateway.log import LogWriter
from sensor_repair.gateway.mqtt import MqttTransport
from sensor_repair.gateway.transport import GatewaySettings, Payload, Transport, refuse_credentials
from sensor_repair.gateway.zigbee2mqtt import SCAN_TOPIC, ZigbeeFeed
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.inputs import DEPTH, Inputs
from sensor_repair.ros.node import RepairNode, run_node


class GatewayNode(RepairNode):
    """Publishes on the transport's own thread, so that no queue of ours can grow or overflow."""

    def __init__(self) -> None:
        super().__init__("gateway")
        # Before it is declared, because declaring a parameter broadcasts its value.
        if source := self._parameter_overrides.get("source"):
            refuse_credentials(str(source.value))
        self._frame_id = self.read(SiteSettings).frame_id
        self._settings = settings = self.read(GatewaySettings)
        self._feed = feed_for(settings)
        self._log = LogWriter(settings, self.now()) if settings.record else None
        self._counts = dict.fromkeys(("reports", "malformed_reports", "orders", "lost_orders"), 0)
        self._last_skipped = ""
        self._open, self._lock = True, threading.Lock()
        self._positions = self.create_publisher(TransformStamped, "motes/position", DEPTH)
        self._fixes = self.create_publisher(NavSatFix, "motes/fix", DEPTH)
        self._statuses = self.create_publisher(DiagnosticArray, "motes/neighbors", DEPTH)
        self._states = self.create_publisher(DiagnosticStatus, "motes/feed", 10)
        self._diagnose = self.diagnoser()
        Inputs(self).subscribe(String, "motes/wake", self._on_wake)
        self.every(1.0, self._publish_diagnostics)
        if isinstance(self._feed, ZigbeeFeed):
            self.create_service(Trigger, "motes/scan", self._on_scan)
        if settings.format != "json":
            self.every(0.25, self._tick)
        connect = MqttTransport if settings.is_mqtt else LineTransport
        self._transport: Transport = connect(settings, self._on_message)

    def destroy_node(self) -> None:
        """Stop the transport's thread from publishing, then shut down."""
        with self._lock:
            self._open = False
        self._transport.close()
        if self._log:
            self._log.flush(self.now(), self._transport.problem, last=True)
        super().destroy_node()

    def _on_message(self, message: Payload) -> None:
        with self._lock:
            if not (self._open and self._feed.wants(message)):
                return
            if self._log:
                self._log.add(message, self.now())
            try:
                reports = self._feed.read(message, time.monotonic())
            except InputError as error:
                self._count_skipped("malformed_reports", str(error))
                return
            if skipped := [why for report in reports for why in report.skipped]:
                self._count_skipped("malformed_reports", skipped[0])
            self._publish(reports)

    def _tick(self) -> None:
        feed, now = self._feed, time.monotonic()
        with self._lock:
            problem = self._transport.problem
            beat, reports = feed.pulse(now, problem)
            if beat:  # First, so that the monitor never judges reports without their caveat.
                state = {"format": beat.kind, "age": beat.age, "hops": beat.hops}
                status = messages.mote_status(self.get_fully_qualified_name(), state)
                status.message = beat.problem
                self._states.publish(status)
            self._publish(reports)
            due = not problem and isinstance(feed, ZigbeeFeed) and feed.scan_is_due(now)
        if due:
            self._on_scan()

    def _publish(self, reports: list[MeshReport]) -> None:
        header = messages.header_now(self, self._frame_id)
        for report in reports:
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
        if statuses := [messages.mote_status(r.mote, r.status) for r in reports if r.status]:
            self._statuses.publish(DiagnosticArray(header=header, status=statuses))
        self._counts["reports"] += len(reports)

    def _on_wake(self, message: String) -> None:
        try:
            self._transport.send(self._feed.wake_order(message.data))
            self._counts["orders"] += 1
        except InputError as error:
            self._count_skipped("lost_orders", f"a wake order: {error}")

    def _on_scan(self, *_: object) -> Trigger.Response:
        feed, transport = self._feed, self._transport
        assert isinstance(feed, ZigbeeFeed) and isinstance(transport, MqttTransport)
        try:
            if transport.problem:  # A queued request would load the mesh at a time nobody chose.
                raise InputError(transport.problem)
            with self._lock:
                order = feed.scan_order(time.monotonic())
            transport.send(order, SCAN_TOPIC)
            return Trigger.Response(success=True, message="Scanning, at a second or more a router")
        except InputError as error:
            return Trigger.Response(message=f"Not scanning: {error}")

    def _count_skipped(self, count: str, why: str) -> None:
        self._counts[count] += 1
        self._last_skipped = why
        self.get_logger().warning(f"Skipped: {why}", throttle_duration_sec=10.0)

    def _publish_diagnostics(self) -> None:
        with self._lock:
            problem, doubt = self._transport.problem, self._feed.problem(time.monotonic())
            counts = self._counts | self._feed.counts
            if self._log:
                self._log.flush(self.now(), problem)
                counts["unrecorded"] = self._log.lost
                doubt = "; ".join(filter(None, [doubt, self._log.trouble]))
        connected = f"connected, but {doubt}" if doubt else "connected"
        text = f"{self._settings.source}: {problem or connected}"
        if self.is_new("summary", text):
            self.get_logger().info(text)
        usual = DiagnosticStatus.WARN if doubt else DiagnosticStatus.OK
        level = DiagnosticStatus.ERROR if problem else usual
        state = "disconnected" if problem else "connected"
        values = {"state": state, **counts, "last_skipped": self._last_skipped}
        self._diagnose(level, text, values)


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(GatewayNode)
