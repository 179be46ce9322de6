"""The simulated mote field as a node: it stands in for the gateway and for the dropper."""

import json
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import id_list, number, parse_json
from sensor_repair.formats.network_file import read_network
from sensor_repair.formats.snapshot_file import snapshot_document
from sensor_repair.geometry import Point
from sensor_repair.mission.reports import LINK_PREFIX, Report
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.clock import SteadyClock
from sensor_repair.ros.parameters import read_settings
from sensor_repair.ros.qos import REPORT_DEPTH, latched
from sensor_repair.ros.runner import run_node
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.text import name_some


class FieldNode(Node):
    """Publishes the motes' reports and the field's truth; takes kills, wake-ups and drops."""

    def __init__(self) -> None:
        super().__init__("field")
        self._site = read_settings(self, SiteSettings)
        settings = read_settings(self, FieldSettings)
        if not settings.network:
            raise InputError("network must name a file of motes")
        self._field = MoteField(read_network(settings.network), self._site.requirement, settings)
        self._robot: Point | None = None
        self._positions = self.create_publisher(TransformStamped, "motes/position", REPORT_DEPTH)
        self._neighbours = self.create_publisher(DiagnosticArray, "motes/neighbors", 10)
        self._truth = self.create_publisher(String, "field/truth", latched())
        self.create_subscription(String, "field/kill", self._on_kill, 100)
        self.create_subscription(String, "motes/wake", self._on_wake, REPORT_DEPTH)
        self.create_subscription(PoseStamped, "repair/robot_pose", self._on_pose, latched())
        self.create_subscription(
            TransformStamped, "field/landed", self._on_landed, latched(REPORT_DEPTH)
        )
        self.create_service(Trigger, "dropper/release", self._on_release)
        SteadyClock(self).every_own(settings.report_period, self._report)
        self._changed()

    def _changed(self) -> None:
        self._reports = self._field.reports()
        self._truth.publish(String(data=json.dumps(snapshot_document(self._field.truth()))))

    def _report(self) -> None:
        header = messages.header_now(self, self._site.frame_id)
        for report in self._reports:
            if report.position is not None:
                self._positions.publish(messages.transform_at(header, report.mote, report.position))
        if statuses := [_status_of(report) for report in self._reports]:
            self._neighbours.publish(DiagnosticArray(header=header, status=statuses))

    def _on_kill(self, message: String) -> None:
        try:
            victims = _kill(self._field, parse_json(message.data, "the order"))
        except InputError as error:
            self.get_logger().error(f"field/kill: {error}")
            return
        self.get_logger().info(f"Killed: {name_some(victims) or 'none'}")
        self._changed()

    def _on_wake(self, message: String) -> None:
        self._field.wake(message.data)
        self._changed()

    def _on_pose(self, message: PoseStamped) -> None:
        self._robot = messages.point_of_pose(message.pose)

    def _on_landed(self, message: TransformStamped) -> None:
        relay = message.child_frame_id
        if relay and relay not in self._field.radios.index:
            try:
                self._field.drop(messages.point_of_transform(message), relay)
            except InputError as error:
                self.get_logger().error(f"field/landed: {error}")
            self._changed()

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self._robot is None:
                raise InputError("no pose has arrived on repair/robot_pose")
            response.message = f"id={self._field.drop(self._robot)}"
        except InputError as error:
            response.message = str(error)
            return response
        response.success = True
        self._changed()
        return response


def _status_of(report: Report) -> DiagnosticStatus:
    if report.neighbours is None:
        return messages.mote_status(report.mote, {"asleep": report.asleep})
    links = {LINK_PREFIX + near: 1 for near in sorted(report.neighbours)}
    return messages.mote_status(report.mote, links)


def _kill(field: MoteField, order: Any) -> list[str]:
    keys = set(order) if isinstance(order, dict) else set()
    if keys == {"ids"}:
        return field.kill(id_list(order, "ids"))
    if keys == {"random"} and type(order["random"]) is int and order["random"] >= 0:
        return field.kill_at_random(order["random"])
    if keys == {"x", "y", "radius"}:
        return field.kill_region((number(order, "x"), number(order, "y")), number(order, "radius"))
    raise InputError('expected {"ids": [...]}, {"random": COUNT} or {"x": X, "y": Y, "radius": R}')


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(FieldNode)
