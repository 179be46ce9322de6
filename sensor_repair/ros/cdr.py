"""The two messages that come by the thousand, read straight from their bytes.

rclpy takes longer to build such a message than the monitor takes to act on it. These objects have
the same attributes, but only those that the monitor reads.
"""

from collections.abc import Callable
from struct import Struct
from types import SimpleNamespace as Message
from typing import NamedTuple

LITTLE_ENDIAN = b"\0\1"
"""The start of a message in plain CDR, which is all that is read here."""
_FRAME_ID = 12
"""Four bytes of encapsulation and a stamp come first. Alignment is counted from the fifth byte."""
_count_at, _point_at = Struct("<I").unpack_from, Struct("<2d").unpack_from


class _KeyValue(NamedTuple):
    key: str
    value: str


def _transform(data: bytes) -> Message:
    (frame, child), at = _strings(data, _FRAME_ID, 2)
    x, y = _point_at(data, at + (4 - at) % 8)
    transform = Message(translation=Message(x=x, y=y))
    return Message(header=Message(frame_id=frame), child_frame_id=child, transform=transform)


def _statuses(data: bytes) -> Message:
    count, at = _count(data, _strings(data, _FRAME_ID, 1)[1])
    statuses = []
    for _ in range(count):
        (_name, _message, mote), at = _strings(data, at + 1, 3)  # After the level's one byte.
        pairs, at = _count(data, at)
        texts, at = _strings(data, at, 2 * pairs)
        values = list(map(_KeyValue, texts[::2], texts[1::2]))
        statuses.append(Message(hardware_id=mote, values=values))
    return Message(status=statuses)


def _count(data: bytes, at: int) -> tuple[int, int]:
    at += -at % 4
    return _count_at(data, at)[0], at + 4


def _strings(data: bytes, at: int, count: int) -> tuple[list[str], int]:
    """Return so many strings, and where they end. Each has its length before it, and a NUL."""
    texts = []
    for _ in range(count):
        start = at + -at % 4 + 4
        at = start + _count_at(data, start - 4)[0]
        texts.append(data[start : at - 1].decode())
    if at > len(data):
        raise ValueError("a string runs past the end of its message")
    return texts, at


READERS: dict[str, Callable[[bytes], object]] = {
    "geometry_msgs/msg/TransformStamped": _transform,
    "diagnostic_msgs/msg/DiagnosticArray": _statuses,
}
"""Each raises struct.error or ValueError on bytes that are no such message."""
