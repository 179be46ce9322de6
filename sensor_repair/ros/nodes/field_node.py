"""The simulated mote field as a node: it stands in for the gateway and for the dropper."""

from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import id_list, number, parse_json
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.reports import AUTO, LINK_PREFIX, Report
from sensor_repair.mission.site import SiteSettings, read_datum
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.ros import messages
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, latched, run_node
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.simulation.report_channel import ReportChannel
from sensor_repair.text import name_some
from sensor_repair.world.datum import Datum

_BAD_QUALITY = 1.01


class FieldNode(RepairNode):
    """Publishes the motes' reports and the field's truth; takes kills, wake-ups and drops."""

    def __init__(self) -> None:
        super().__init__("field")
        self._site = self.read(SiteSettings)
        settings = self.read(FieldSettings)
        if not settings.network:
            raise InputError("network must name a file of motes")
        surroundings = self.read(EnvironmentSettings)
        motes = surroundings.read_motes(settings.network, self._site.guarantee)
        requirement = surroundings.requirement(self._site)
        if settings.report_fixes and not surroundings.origin:
            raise InputError("report_fixes needs datum, as LAT,LON")
        self._datum = read_datum(surroundings.datum) if settings.report_fixes else None
        self._field = MoteField(motes, requirement, settings, surroundings.read_sites())
        self._channel, self._settings = ReportChannel(self._field, settings), settings
        self._live: Network | None = None
        self._rounds = 0
        self._fixes = self.create_publisher(NavSatFix, "motes/fix", REPORT_DEPTH)
        self._positions = self.create_publisher(TransformStamped, "motes/position", REPORT_DEPTH)
        self._neighbours = self.create_publisher(DiagnosticArray, "motes/neighbors", 10)
        self._send_truth = self.latch_json("field/truth")
        self._obey(String, "field/kill", self._on_kill, 100)
        self._obey(String, "field/change", partial(_change, self._field), 100)
        self._obey(String, "motes/wake", lambda mote: self._field.wake(mote.data), REPORT_DEPTH)
        self._obey(TransformStamped, "field/landed", self._on_landed, latched(REPORT_DEPTH))
        self.follow(PoseStamped, "repair/robot_pose", self._on_pose)
        self.create_service(Trigger, "dropper/release", self._on_release)
        self.every(settings.report_period, self._report, wall=False)
        self._changed()

    def _changed(self) -> None:
        if (live := self._field.live()) is not self._live:
            self._live = live
            self._send_truth(snapshot_document(self._field.truth()))

    def _report(self) -> None:
        header = messages.header_now(self, self._site.frame_id)
        reports = self._channel.round(self._rounds * self._settings.report_period)
        self._rounds += 1
        for report in reports:
            if report.position and self._datum:
                self._fixes.publish(_fix_of(report, self._datum, header))
            elif report.position:
                self._positions.publish(messages.transform_at(header, report.mote, report.position))
        if statuses := [_status_of(report) for report in reports]:
            self._neighbours.publish(DiagnosticArray(header=header, status=statuses))
        self._changed()

    def _obey(self, kind: type, topic: str, act: Callable[[Any], object], qos: Any) -> None:
        """Let each message on a topic change the field."""

        def on_message(message: Any) -> None:
            try:
                act(message)
            except InputError as error:
                self.get_logger().error(f"{topic}: {error}")
            self._changed()

        self.create_subscription(kind, topic, on_message, qos)

    def _on_kill(self, message: String) -> None:
        self.get_logger().info(f"Killed: {name_some(_kill(self._field, message)) or 'none'}")

    def _on_pose(self, message: PoseStamped) -> None:
        self._field.robot = messages.point_of_pose(message.pose)

    def _on_landed(self, message: TransformStamped) -> None:
        relay = message.child_frame_id
        if relay and relay not in self._field.radios.index:
            self._field.drop(messages.point_of_transform(message), relay)

    def _on_release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            if self._field.robot is None:
                raise InputError("no pose has arrived on repair/robot_pose")
            relay = self._field.drop(self._field.robot)
            response.message = f"id={relay}" if self._settings.tells_ids else ""
        except InputError as error:
            response.message = str(error)
            return response
        response.success = True
        self._changed()
        return response


def _fix_of(report: Report, datum: Datum, header: Header) -> NavSatFix:
    lat, lon = datum.to_geographic(report.position or ())[0].tolist()
    fix = NavSatFix(header=Header(stamp=header.stamp, frame_id=report.mote))
    fix.status.status, fix.latitude, fix.longitude = NavSatStatus.STATUS_FIX, lat, lon
    if report.error:
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        fix.position_covariance[[0, 4]] = report.error**2
    return fix


def _status_of(report: Report) -> DiagnosticStatus:
    values: dict[str, object] = {} if report.battery is None else {"battery": report.battery}
    values |= {"relays": False} if report.relays is False else {}
    values |= {"gateway": True} if report.gateway else {}
    if report.neighbours is None:
        values["asleep"] = report.asleep
    elif report.list_kind != AUTO:
        values["list"] = report.list_kind
    elif not report.neighbours and values:
        values["partial"] = False  # Or it would be no list.
    for near in sorted(report.neighbours or ()):
        quality = _BAD_QUALITY if near in report.unread else report.qualities.get(near, 1)
        values[LINK_PREFIX + near] = quality
    return messages.mote_status(report.mote, values)


def _change(field: MoteField, message: String) -> None:
    order = parse_json(message.data, "the order")
    keys = set(order) if isinstance(order, dict) else set()
    if keys == {"revive"}:
        field.revive(id_list(order, "revive"))
    elif keys == {"drain"}:
        field.drain(id_list(order, "drain"))
    elif keys - {"seconds", "legs"} == {"move", "x", "y"}:
        spot, legs = (number(order, "x"), number(order, "y")), int(number(order, "legs", 1))
        field.move(str(order["move"]), spot, number(order, "seconds", 0), legs)
    else:
        raise InputError('expected {"revive": [...]}, {"drain": [...]} or {"move": ID, "x", "y"}')


def _kill(field: MoteField, message: String) -> list[str]:
    order = parse_json(message.data, "the order")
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
