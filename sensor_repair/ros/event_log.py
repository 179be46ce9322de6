"""A node's events: into its history, and out on the topics."""

import json
import time

from rclpy.node import Node
from std_msgs.msg import String

from sensor_repair.console.readings import ReadingsLog
from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import event_document
from sensor_repair.mission.history.file import NAME
from sensor_repair.mission.history.writer import RECENT, HistoryWriter
from sensor_repair.ros.parameters import state_path
from sensor_repair.ros.qos import latched
from sensor_repair.text import counted

EVENTS, BACKLOG, READINGS = "network/events", "network/history", "network/readings"
EVENTS_DEPTH = 500


class EventLog:
    """Call `publish` several times a second.

    A late subscriber misses none of the recent events. `network/events` latches the newest, and
    `network/history` a list of those before, which is renewed before a gap can open. Old events
    stay off the first, so that a restart raises no alarm twice.
    """

    def __init__(self, node: Node, role: str) -> None:
        self._node, self._role = node, role
        try:
            self.writer = HistoryWriter(role, state_path(node, NAME))
        except InputError as error:
            self.writer = HistoryWriter(role, None)
            self.writer.trouble = f"events are not being stored: {error}"
            node.get_logger().error(self.writer.trouble)
        self._events = node.create_publisher(String, EVENTS, latched(EVENTS_DEPTH))
        self._backlog = node.create_publisher(String, BACKLOG, latched())
        self._since_backlog = EVENTS_DEPTH
        self.writer.record("node", f"The {role} started.")

    @property
    def values(self) -> dict[str, object]:
        """The entries for the node's diagnostics."""
        writer = self.writer
        return {
            "history": writer.path or "none",
            "history_trouble": writer.trouble,
            "last_event": writer.last_id,
        }

    def publish(self) -> None:
        """Announce what is new."""
        news = self.writer.news()
        for event in news:
            self._events.publish(String(data=json.dumps(event_document(event))))
            if event.kind == "history":
                self._node.get_logger().warning(event.message)
        self._since_backlog += len(news)
        if self._since_backlog >= EVENTS_DEPTH and self.writer.loaded.is_set():
            self._since_backlog = 0
            events = [event_document(event) for event in self.writer.recent(RECENT)]
            self._backlog.publish(String(data=json.dumps(events)))

    def close(self) -> None:
        """Record a clean stop, and say what the disk has not taken."""
        self.writer.record("node", f"The {self._role} stopped.")
        unstored = self.writer.close()
        self.publish()
        if unstored:
            why = self.writer.trouble or "the disk does not answer"
            self._node.get_logger().error(f"The history lacks {counted(unstored, 'event')}: {why}")


class ReadingsPublisher:
    """Publishes the monitor's `log`, but only while somebody listens."""

    def __init__(self, node: Node, most: int) -> None:
        self.log = ReadingsLog(most)
        self._publisher = node.create_publisher(String, READINGS, 1)
        self._due, self._listeners = 0.0, 0

    def publish(self, now: float) -> None:
        """Call it several times a second, with the clock of the reports."""
        before, self._listeners = self._listeners, self._publisher.get_subscription_count()
        if self._listeners > before or (self._listeners and time.monotonic() >= self._due):
            self._due = time.monotonic() + self.log.period
            self._publisher.publish(String(data=json.dumps(self.log.document(now))))
