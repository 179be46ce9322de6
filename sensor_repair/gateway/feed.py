"""What every format offers the gateway: messages in, reports out."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json
from sensor_repair.gateway.transport import Payload
from sensor_repair.geometry import Point


@dataclass(frozen=True)
class MeshReport:
    """A checked report, in the parts that the mote topics carry.

    Attributes:
        accuracy: The standard error of `lat_lon` in metres, if it is stated.
        status: The keys for `motes/neighbors`; empty if the position says it all.
        skipped: Why each bad field was left out.
    """

    mote: str
    position: Point | None = None
    lat_lon: Point | None = None
    accuracy: float | None = None
    status: dict[str, str] = field(default_factory=dict)
    skipped: tuple[str, ...] = ()


class Beat(NamedTuple):
    """What a gateway says of its feed.

    Attributes:
        kind: Its `format`.
        problem: Why no verdict can rest on it, or nothing.
        age: The seconds since the mesh was last looked at.
        hops: The most links that the mesh's packets cross; 0 if that is not known.
    """

    kind: str
    problem: str
    age: float = 0.0
    hops: int = 0


ALIVE = {"alive": "true"}
"""The status of a mote that says nothing more. One with no keys would be an empty list."""


class Feed:
    """Turns one format's messages into reports. `now` is in seconds, on any one clock.

    Attributes:
        counts: Figures of its own, for the diagnostics.
    """

    def __init__(self) -> None:
        self.counts: dict[str, int] = {}

    def wants(self, message: Payload) -> bool:
        """Tell whether to read a message. A broker's stored copy may be a dead mote's last word."""
        return not message.retained

    def read(self, message: Payload, now: float) -> list[MeshReport]:
        """Return what a message that it `wants` says. One that is malformed raises InputError."""
        raise NotImplementedError

    def repeated_reports(self, now: float) -> list[MeshReport]:
        """Return the reports that still hold, and are due to be repeated."""
        return []

    def beat(self, now: float) -> Beat | None:
        """Return the feed's state, if the mesh reports too seldom to show it."""
        return None

    def problem(self, now: float) -> str:
        """Say why no verdict can rest on this feed now, or nothing."""
        return ""

    def pulse(self, now: float, cut_off: str) -> tuple[Beat | None, list[MeshReport]]:
        """Return the beat and the repeated reports. `cut_off` is the transport's problem."""
        beat = self.beat(now)
        if cut_off:
            return beat and beat._replace(problem=f"the gateway is cut off: {cut_off}"), []
        return beat, self.repeated_reports(now)

    def wake_order(self, mote: str) -> bytes:
        """Return the order that wakes a mote."""
        raise InputError("this kind of mesh takes no wake orders")


def json_of(payload: bytes, what: str) -> Any:
    """Decode a message; errors call it `what`."""
    try:
        return parse_json(payload.decode("utf-8-sig"), what)
    except UnicodeDecodeError as error:
        raise InputError(f"{what} is not UTF-8 text") from error
