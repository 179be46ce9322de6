"""A node's events: into its history, and out on the topics."""

from sensor_repair.errors import InputError
from sensor_repair.mission.history.event import event_document
from sensor_repair.mission.history.file import NAME
from sensor_repair.mission.history.writer import RECENT, HistoryWriter
from sensor_repair.ros.node import RepairNode
from sensor_repair.text import counted

EVENTS, BACKLOG, READINGS = "network/events", "network/history", "network/readings"
EVENTS_DEPTH = 500


class EventLog:
    """Call `publish` several times a second.

    A late subscriber misses none of the recent events. `network/events` latches the newest, and
    `network/history` a list of those before, which is renewed before a gap can open. Old events
    stay off the first, so that a restart raises no alarm twice.
    """

    def __init__(self, node: RepairNode, role: str) -> None:
        self._node, self._role = node, role
        try:
            self.writer = HistoryWriter(role, node.state_path(NAME))
        except InputError as error:
            self.writer = HistoryWriter(role, None)
            self.writer.trouble = f"events are not being stored: {error}"
            node.get_logger().error(self.writer.trouble)
        self._send_event = node.latch_json(EVENTS, EVENTS_DEPTH)
        self._send_backlog = node.latch_json(BACKLOG)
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
            self._send_event(event_document(event))
            if event.kind == "history":
                self._node.get_logger().warning(event.message)
        self._since_backlog += len(news)
        if self._since_backlog >= EVENTS_DEPTH and self.writer.loaded.is_set():
            self._since_backlog = 0
            self._send_backlog([event_document(event) for event in self.writer.recent(RECENT)])

    def close(self) -> None:
        """Record a clean stop, and say what the disk has not taken."""
        self.writer.record("node", f"The {self._role} stopped.")
        unstored = self.writer.close()
        self.publish()
        if unstored:
            why = self.writer.trouble or "the disk does not answer"
            self._node.get_logger().error(f"The history lacks {counted(unstored, 'event')}: {why}")
