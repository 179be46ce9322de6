"""A MavlinkConnection over any of pymavlink's transports."""

import re
import threading
import time
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.vehicles.mavlink.protocol import OUR_COMPONENT, MavlinkMessage

_POLL, _RETRY = 0.1, 1.0
_CHUNK, _BACKLOG = 65_536, 10_000
_NETWORK = re.compile(r"(?:(?:udp|udpin|udpout|tcp|tcpin):[\w.-]+|[\d.]+|localhost):(\d{1,5})")
_SERIAL = re.compile(r"(/[^,]+)(,\d+)?")


class PymavlinkConnection:
    """Connects, reads and reconnects on a thread of its own, as pymavlink waits in all three.

    Nothing is queued for sending: a command that came late could reach a pilot who has taken over.
    """

    def __init__(self, address: str) -> None:
        _check(address)
        try:
            from pymavlink import mavutil
            from pymavlink.dialects.v20 import common
        except ImportError as error:
            raise InputError(
                f"navigator mavlink needs pymavlink ({error}): pip install pymavlink, or this "
                "package with its extra `mavlink`"
            ) from error
        self.problem = "not yet opened"
        self._address, self._transports, self._dialect = address, mavutil, common
        self._connection: Any = None
        self._encoders: dict[int, Any] = {}
        self._received: deque[tuple[float, MavlinkMessage]] = deque(maxlen=_BACKLOG)
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def receive(self) -> list[tuple[float, MavlinkMessage]]:
        """Return what has come, each message after its age."""
        received = [self._received.popleft() for _ in range(len(self._received))]
        now = time.monotonic()
        return [(now - at, message) for at, message in received]

    def send(self, system: int, name: str, *fields: object) -> None:
        """Send a MAVLink 2 message, or lose it."""
        if connection := self._connection:
            if system not in self._encoders:
                self._encoders[system] = self._dialect.MAVLink(None, system, OUR_COMPONENT)
            encoder = self._encoders[system]
            encoder.file = connection
            with suppress(OSError):
                getattr(encoder, f"{name.lower()}_send")(*fields)

    def close(self) -> None:
        """Disconnect."""
        self._closed.set()
        self._thread.join(2 * _RETRY)

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                with closing(self._open()) as connection:
                    self._connection, self.problem = connection, ""
                    self._read(connection)
            except (OSError, ValueError) as error:
                self.problem = f"{self._address}: {error}"
            self._connection = None
            self._closed.wait(_RETRY)

    def _open(self) -> Any:
        if _NETWORK.fullmatch(self._address):
            return self._transports.mavlink_connection(self._address, retries=0)
        connection = self._transports.mavserial(self._address)
        connection.port.write_timeout = _POLL
        return connection

    def _read(self, connection: Any) -> None:
        # A parser of our own, since pymavlink's starts in MAVLink 1, which has no fix accuracy.
        parser, empty_reads = self._dialect.MAVLink(None), 0
        parser.robust_parsing = True
        while not self._closed.is_set():
            chunk = connection.recv(_CHUNK) if connection.select(_POLL) else None
            empty_reads = 0 if chunk or chunk is None else empty_reads + 1
            if empty_reads > 2:  # One is a client being accepted, or an empty datagram.
                raise ConnectionError("the other end has closed")
            if chunk:
                now = time.monotonic()
                self._received.extend((now, each) for each in parser.parse_buffer(chunk) or ())


def _check(address: str) -> None:
    """Refuse all but a live connection: given a file, pymavlink replays it, or runs it."""
    if network := _NETWORK.fullmatch(address):
        valid = 0 < int(network[1]) < 2**16
    elif serial := _SERIAL.fullmatch(address):
        valid = Path(serial[1]).is_char_device() or not Path(serial[1]).exists()
    else:
        valid = False
    if not valid:
        raise InputError(
            "autopilot must be udpin:, udpout:, tcp: or tcpin: and HOST:PORT, or a serial port "
            f"such as /dev/ttyACM0,57600, not {address!r}"
        )
