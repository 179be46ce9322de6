"""Topics that anybody may publish on, with whatever quality of service."""

import struct
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message

from sensor_repair.ros.cdr import LITTLE_ENDIAN
from sensor_repair.ros.node import RepairNode, any_publisher, latched
from sensor_repair.ros.polling import NeverRunGroup

DEPTH = 32_768
"""Messages of one topic that may wait while the node is busy."""
_PERIOD, _LONGEST_DRAIN, _BATCH = 0.05, 0.25, 100
_Key = tuple[int, int | None]
_Take = Callable[[Any], None]
_Read = Callable[[bytes], object] | None


class Inputs:
    """Loses nothing from a reliable publisher, accepts a best-effort one, and repeats nothing.

    No one subscription can do that: a reliable one ignores best-effort publishers, and a
    best-effort one is never sent a lost message again. So each topic has both, and a message
    that arrives twice is known by its source's timestamp. They are read in batches on a timer,
    which also spares the executor a wake-up for each message.
    """

    def __init__(self, node: RepairNode, *, timed: bool = True) -> None:
        """Unless it is `timed`, the node must call `drain` itself."""
        self._node = node
        self._topics: list[_Topic] = []
        if timed:
            node.every(_PERIOD, self.drain)

    def subscribe(
        self, kind: type, topic: str, callback: _Take, *, replay: bool = False, read: _Read = None
    ) -> None:
        """Call `callback` with each message; with `replay`, also a latched publisher's earlier.

        `read` is a quicker way to make a message of its bytes.
        """
        self._topics.append(_Topic(self._node, kind, topic, callback, replay, read))

    def drain(self) -> bool:
        """Deliver what is waiting, each topic in turn, for a limited time; tell if that was all."""
        end, busy = time.monotonic() + _LONGEST_DRAIN, self._topics
        while busy and time.monotonic() < end:
            busy = [topic for topic in busy if all(topic.take() for _ in range(_BATCH))]
        return not busy


class _Topic:
    """One topic's subscriptions, merged with duplicates removed."""

    def __init__(
        self, node: RepairNode, kind: type, topic: str, callback: _Take, replay: bool, read: _Read
    ) -> None:
        self._node, self._kind, self._topic, self._callback = node, kind, topic, callback
        self._read = read
        profiles = [*([latched(DEPTH)] * replay), QoSProfile(depth=DEPTH), any_publisher(DEPTH)]
        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        options: Any = {"callback_group": NeverRunGroup(), "event_callbacks": quiet}
        self._subscriptions = [
            node.create_subscription(kind, topic, callback, qos, **options) for qos in profiles
        ]
        self._heads: dict[int, tuple[bytes, _Key]] = {}
        """Each subscription's next message, where it has been taken but not delivered."""
        self._seen: OrderedDict[_Key, int] = OrderedDict()
        """For each recent message, a bit for each subscription that has brought it."""

    def take(self) -> bool:
        """Deliver one message, from the most reliable subscription that has any, to keep order.

        All drop their duplicates each time, or a backlog would outlast the record of them.
        """
        first = None
        for index in range(len(self._subscriptions)):
            if self._has_new(index) and first is None:
                first = index
        if first is None:
            return False
        data, key = self._heads.pop(first)
        self._seen[key] = 1 << first
        if len(self._seen) > 2 * DEPTH:
            self._seen.popitem(last=False)
        self._deliver(data)
        return True

    def _has_new(self, index: int) -> bool:
        while index in self._heads or self._fetch(index):
            key = self._heads[index][1]
            earlier = self._seen.get(key, 0)
            if not earlier or earlier >> index & 1:  # Its own earlier key is no duplicate.
                return True
            del self._heads[index]
            self._seen[key] |= 1 << index
            if self._seen[key].bit_count() == len(self._subscriptions):
                del self._seen[key]
        return False

    def _fetch(self, index: int) -> bool:
        with (handle := self._subscriptions[index].handle):
            taken = handle.take_message(self._kind, True)
        if taken is not None:
            data, info = taken
            key = info["source_timestamp"], info.get("publication_sequence_number")
            self._heads[index] = data, key
        return taken is not None

    def _deliver(self, data: bytes) -> None:
        try:
            read = self._read if data.startswith(LITTLE_ENDIAN) else None
            message = read(data) if read else deserialize_message(data, self._kind)
        except (RuntimeError, ValueError, struct.error):  # In C++ a string need not be UTF-8.
            self._node.get_logger().warning(
                f"Skipped an unreadable message on {self._topic}", throttle_duration_sec=10.0
            )
        else:
            self._callback(message)
