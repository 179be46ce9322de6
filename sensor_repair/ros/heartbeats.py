"""Heartbeats of the other nodes, from their diagnostics or from DDS discovery."""

from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray

from sensor_repair.mission.dispatcher.contact import Contact
from sensor_repair.ros.node import RepairNode, any_publisher

PERIOD = 0.5


class Heartbeats:
    """Tells `contact` which peers live; `topics` names the topic that each of them publishes.

    A peer's diagnostics show that it still works. For one that has never sent any, all there is
    to go by is that DDS still sees it.
    """

    def __init__(self, node: RepairNode, contact: Contact, topics: Mapping[str, str]) -> None:
        self._node, self._contact = node, contact
        self._topics = {peer: node.resolve_topic_name(topic) for peer, topic in topics.items()}
        self._peers: dict[str, str] = {}  # By their nodes' full names.
        self._diagnosing: set[str] = set()
        node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, any_publisher(100)
        )
        node.every(PERIOD, self._poll_publishers)

    def hear(self, peer: str) -> None:
        """Take a sign of life."""
        self._contact.hear(peer, self._node.now())

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if peer := self._peers.get(status.name):
                self._diagnosing.add(status.name)
                self.hear(peer)

    def _poll_publishers(self) -> None:
        for peer, topic in self._topics.items():
            for publisher in self._node.get_publishers_info_by_topic(topic):
                name = f"{publisher.node_namespace.rstrip('/')}/{publisher.node_name}"
                self._peers[name] = peer
                if name not in self._diagnosing:
                    self.hear(peer)
