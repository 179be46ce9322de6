"""A node of the calling process inside a sandbox, for the demo and the benchmarks.

It takes and gives plain values, so that they need to import no ROS.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.serialization import serialize_message
from std_msgs.msg import Header, String
from std_srvs.srv import Trigger

from sensor_repair.geometry import Point
from sensor_repair.ros import messages
from sensor_repair.ros.inputs import DEPTH
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode

Packed = tuple[bytes, bytes]
"""A position and some statuses, serialised once so that sending them again costs little."""


class Probe:
    """A node whose callbacks run only inside `spin`, so that they need no locks."""

    def __init__(self, name: str, namespace: str, domain_id: int) -> None:
        self._context = context = Context()
        context.init(args=[], domain_id=domain_id, initialize_logging=False)
        self.node = RepairNode(name, namespace=namespace, context=context, enable_rosout=False)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)

    def close(self) -> None:
        """Leave the domain."""
        self.executor.shutdown()
        self.node.destroy_node()
        self._context.try_shutdown()

    def spin(self, seconds: float) -> None:
        """Run one callback, waiting so long at most for it."""
        self.executor.spin_once(timeout_sec=seconds)

    def follow(self, topic: str, take: Callable[[Any], None], depth: int = 1) -> None:
        """Hand over each document of a latched JSON topic."""
        self.node.follow(String, topic, lambda message: take(json.loads(message.data)), depth)

    def follow_drops(self, take: Callable[[str, Point], None]) -> None:
        """Hand over each dropped relay's id and spot."""

        def on_drop(message: TransformStamped) -> None:
            take(message.child_frame_id, messages.point_of_transform(message))

        self.node.follow(TransformStamped, "repair/dropped", on_drop, REPORT_DEPTH)

    def follow_diagnostics(self, take: Callable[[str, str, dict[str, str]], None]) -> None:
        """Hand over each node's name, summary and values."""

        def on_diagnostics(message: DiagnosticArray) -> None:
            for status in message.status:
                take(status.name, status.message, {e.key: e.value for e in status.values})

        self.node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 100)

    def sender(self, topic: str) -> Callable[[str], None]:
        """Return a function that latches text on a topic."""
        publisher = self.node.latch(String, topic)
        return lambda text: publisher.publish(String(data=text))

    def diagnoser(self) -> Callable[[int, str, Mapping[str, object]], None]:
        """Return a function that publishes a level, a summary and values, as our nodes do."""
        diagnose = self.node.diagnoser()
        return lambda level, *status: diagnose(bytes([level]), *status)

    def caller(self, service: str) -> Callable[[], Any]:
        """Return a function that calls a Trigger and gives its future; None if nobody serves it."""
        client = self.node.create_client(Trigger, service)
        return lambda: client.call_async(Trigger.Request()) if client.service_is_ready() else None

    def is_heard(self, topic: str) -> bool:
        """Tell whether what this probe publishes on a topic has a subscriber."""
        name = self.node.resolve_topic_name(topic)
        return any(
            p.topic_name == name and p.get_subscription_count() for p in self.node.publishers
        )

    def pack(
        self, mote: str, spot: Point, statuses: Iterable[tuple[str, Mapping[str, object]]]
    ) -> Packed:
        """Prepare one mote's position and any motes' statuses for `report`."""
        _ = self._mesh  # Discovery starts now, not at the first report.
        array = DiagnosticArray(status=[messages.mote_status(*status) for status in statuses])
        position = messages.transform_at(Header(), mote, spot)
        return serialize_message(position), serialize_message(array)

    def report(self, packed: Packed) -> None:
        """Publish as a gateway does."""
        for publisher, message in zip(self._mesh, packed, strict=True):
            publisher.publish(message)

    @cached_property
    def _mesh(self) -> list[Any]:
        topics = {"motes/position": TransformStamped, "motes/neighbors": DiagnosticArray}
        return [self.node.create_publisher(kind, topic, DEPTH) for topic, kind in topics.items()]
