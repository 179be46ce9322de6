"""From the messages on the monitor's topics to calls on the monitor.

Messages are read by their attributes alone, so those of rclpy and those of a rosbag both do.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.gateway.feed import Beat, MeshReport
from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.reports import Report, Skip, fix_report, position_report, status_report
from sensor_repair.world.datum import Datum
from sensor_repair.world.occupancy import is_point

_NO_FIX, _COVARIANCE_UNKNOWN = -1, 0  # As in sensor_msgs.


class Inbox:
    """Hands the monitor whatever is sound in each message. `now` is the time of receipt.

    `heard` is told of each report that the monitor took, and `warn` of each fault.

    Attributes:
        reports: How many have come.
        malformed: How many of those were skipped, whole or in part.
        last_skipped: Why the last one was.
    """

    def __init__(
        self,
        monitor: Monitor,
        frame_id: str,
        datum: Datum | None,
        heard: Callable[[Report, float], None],
        warn: Skip = lambda why: None,
    ) -> None:
        self._monitor, self._frame_id, self._datum = monitor, frame_id, datum
        self._heard, self._warn = heard, warn
        self.reports = self.malformed = self._last_counted = 0
        self.last_skipped = ""

    def position(self, message: Any, now: float) -> None:
        """Take a mote's position."""
        with self:
            mote, frame = message.child_frame_id, message.header.frame_id
            spot = _point(message.transform.translation)
            self._hear(position_report(mote, spot, frame, self._frame_id, self._skip), now)

    def fix(self, message: Any, now: float) -> None:
        """Take a mote's satellite fix."""
        fixed = message.status.status != _NO_FIX
        lat_lon = (message.latitude, message.longitude) if fixed else None
        east, north = message.position_covariance[0], message.position_covariance[4]
        stated = message.position_covariance_type != _COVARIANCE_UNKNOWN
        variance = float(max(east, north)) if stated else 0.0
        with self:
            mote = message.header.frame_id
            self._hear(fix_report(mote, lat_lon, variance, self._datum, self._skip), now)

    def statuses(self, message: Any, now: float) -> None:
        """Take the links, battery and so on of several motes."""
        for status in message.status:
            with self:
                entries = ((entry.key, entry.value) for entry in status.values)
                self._hear(status_report(status.hardware_id, entries, skip=self._skip), now)

    def mesh_report(self, report: MeshReport, now: float) -> None:
        """Take what the gateway would have published on those three topics."""
        mote = report.mote
        with self:
            for why in report.skipped:
                self._skip(why)
            if report.position:
                self._hear(position_report(mote, report.position, "", "", self._skip), now)
            if report.lat_lon:
                variance = (report.accuracy or 0.0) ** 2
                self._hear(fix_report(mote, report.lat_lon, variance, self._datum, self._skip), now)
            if report.status:
                self._hear(status_report(mote, report.status.items(), skip=self._skip), now)

    def feed(self, message: Any, now: float) -> None:
        """Take a gateway's beat, as a status."""
        values = {entry.key: entry.value for entry in message.values}
        with suppress(KeyError, ValueError):
            age, hops = float(values["age"]), int(values.get("hops", 0))
            self.beat(Beat(values["format"], message.message, age, hops), now)

    def beat(self, beat: Beat | None, now: float) -> None:
        """Take a gateway's beat, if its feed has one."""
        if beat:
            self._monitor.hear_feed(beat.kind, beat.problem, beat.age, now, beat.hops)

    def forget(self, message: Any, now: float) -> None:
        """Take the id of a mote that was removed on purpose."""
        with self:
            self._monitor.forget(message.data)

    def drop(self, message: Any, now: float) -> None:
        """Take the news of a drop, whole or not at all."""
        with self:
            relay, spot = message.child_frame_id, _point(message.transform.translation)
            position_report(relay, spot, message.header.frame_id, self._frame_id)
            self._monitor.note_drop(relay, spot, now)

    def robot(self, message: Any, now: float) -> None:
        """Take the robot's pose."""
        spot = _point(message.pose.position)
        if is_point(spot) and message.header.frame_id in ("", self._frame_id):
            self._monitor.note_robot(spot, now)

    def unreadable(self, why: str, now: float) -> None:
        """Count a message that could not be decoded."""
        with self:
            self._skip(why)

    def _hear(self, report: Report, now: float) -> None:
        self._heard(self._monitor.hear(report, now), now)

    def __enter__(self) -> None:
        """Count one report, and skip it if it raises InputError."""
        self.reports += 1

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> bool:
        if refused := isinstance(error, InputError):
            self._skip(str(error))
        return refused

    def _skip(self, why: str) -> None:
        """Count a report once, however many of its fields are bad."""
        self.malformed += self.reports != self._last_counted
        self.last_skipped, self._last_counted = why, self.reports
        self._warn(why)


Take = Callable[[Inbox, Any, float], None]


class Topic(NamedTuple):
    """The type of a topic's messages, the method that takes them, and whether it is latched."""

    kind: str
    take: Take
    latched: bool = False


TOPICS = {
    "repair/dropped": Topic("geometry_msgs/msg/TransformStamped", Inbox.drop, latched=True),
    "repair/robot_pose": Topic("geometry_msgs/msg/PoseStamped", Inbox.robot, latched=True),
    "motes/feed": Topic("diagnostic_msgs/msg/DiagnosticStatus", Inbox.feed),
    "motes/position": Topic("geometry_msgs/msg/TransformStamped", Inbox.position),
    "motes/fix": Topic("sensor_msgs/msg/NavSatFix", Inbox.fix),
    "motes/neighbors": Topic("diagnostic_msgs/msg/DiagnosticArray", Inbox.statuses),
    "motes/forget": Topic("std_msgs/msg/String", Inbox.forget),
}
"""The monitor's inputs, in the order in which waiting messages are read."""


def _point(vector: Any) -> Point:
    return vector.x, vector.y
