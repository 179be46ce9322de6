"""Reports as lines from a serial port or a FIFO."""

import os
import select
import termios
import threading
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import serial

from sensor_repair.errors import InputError
from sensor_repair.gateway.report import MAX_BYTES
from sensor_repair.gateway.transport import MAX_WAITING_ORDERS, GatewaySettings, Payload, Receiver

_POLL, _RETRY, _WRITE_TIMEOUT = 0.1, 0.5, 2.0
_CHUNK = 65_536


class LineSplitter:
    """Cuts bytes into lines. Of an over-long line it keeps only enough to have it refused."""

    def __init__(self) -> None:
        self._line = bytearray()

    def feed(self, chunk: bytes) -> Iterator[bytes]:
        """Yield each line that `chunk` ends, unless it is blank."""
        for piece in chunk.splitlines(keepends=True):
            self._line += piece[: MAX_BYTES + 1 - len(self._line)]
            if piece.endswith((b"\n", b"\r")):
                line, self._line = bytes(self._line), bytearray()
                if line.strip():
                    yield line


class LineWriter:
    """Writes lines to a device that may take any part of one, without ever waiting for it."""

    def __init__(self) -> None:
        self.waiting: deque[bytes] = deque()
        self._rest = b""  # Of the first line, once some of it is written.
        self._torn, self._blocked_since = False, 0.0

    @property
    def in_mid_line(self) -> bool:
        """Whether the device has only the start of a line."""
        return bool(self._rest)

    @property
    def stuck(self) -> bool:
        """Whether the device has long taken nothing."""
        return 0 < self._blocked_since < time.monotonic() - _WRITE_TIMEOUT

    def write(self, descriptor: int) -> None:
        """Write all that the device takes now, going on from where it stopped."""
        try:
            while self.waiting:
                if self._torn:
                    self._torn = not os.write(descriptor, b"\n")
                rest = self._rest or self.waiting[0]
                self._rest, self._blocked_since = rest[os.write(descriptor, rest) :], 0.0
                if not self._rest:
                    self.waiting.popleft()
        except BlockingIOError:
            self._blocked_since = self._blocked_since or time.monotonic()

    def start_over(self, *, kept: bool) -> None:
        """Follow a lost connection. Half a line that the reader may have `kept` is ended first."""
        self._torn = kept and (self._torn or self.in_mid_line)
        self._rest, self._blocked_since = b"", 0.0


class LineTransport:
    """A Transport to a device that may be absent, unplugged and plugged in again."""

    def __init__(self, settings: GatewaySettings, receive: Receiver) -> None:
        self._path, self._settings, self._receive = Path(settings.source), settings, receive
        if self._path.is_file() or self._path.is_dir():
            raise InputError(f"source must be a serial port or a FIFO, and {self._path} is not")
        self.problem = "not yet opened"
        self._orders = LineWriter()
        self._pipe: int | None = None
        self._give_up_at = 0.0
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, order: bytes) -> None:
        """Write an order as a line, once the port or `wake_pipe` takes it."""
        if self._path.is_fifo() and not self._settings.wake_pipe:
            raise InputError("a FIFO runs one way: set wake_pipe")
        if len(self._orders.waiting) >= MAX_WAITING_ORDERS:
            raise InputError(f"{MAX_WAITING_ORDERS:,} orders are waiting already")
        self._orders.waiting.append(order + b"\n")

    def close(self) -> None:
        """Stop reading, once any half-written order is whole or has had its time."""
        self._give_up_at = time.monotonic() + _WRITE_TIMEOUT
        self._closed.set()
        self._thread.join(2 * _WRITE_TIMEOUT)

    def _run(self) -> None:
        while not self._closed.is_set():
            splitter = LineSplitter()
            try:
                for chunk in self._read_fifo() if self._path.is_fifo() else self._read_port():
                    self.problem = "the mesh takes no more orders" if self._orders.stuck else ""
                    for line in splitter.feed(chunk):
                        self._receive(Payload(line))
                    if self._closed.is_set() and not (
                        self._orders.in_mid_line and time.monotonic() < self._give_up_at
                    ):
                        break
            except (OSError, ValueError, termios.error) as error:
                self.problem = str(error)
                if not self._settings.wake_pipe:
                    self._orders.start_over(kept=True)
                self._closed.wait(_RETRY)
        self._close_pipe()

    def _read_port(self) -> Iterator[bytes]:
        baud = self._settings.baud
        with serial.Serial(str(self._path), baud, timeout=_POLL, exclusive=True) as port:
            while True:
                yield port.read(max(1, port.in_waiting))
                # Not `port.write`, which does not say how much it wrote before a timeout.
                self._write_orders(port.fileno())

    def _read_fifo(self) -> Iterator[bytes]:
        """Read from one writer after another, until the FIFO is replaced."""
        with open(os.open(self._path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as fifo:
            while os.path.samestat(os.fstat(fifo.fileno()), self._path.stat()):
                select.select([fifo], [], [], _POLL)
                chunk = fifo.read(_CHUNK)
                if chunk == b"":  # No writer is left, which also ends its last line.
                    yield b"\n"
                    self._closed.wait(_POLL)
                else:
                    yield chunk or b""
                self._write_orders(None)

    def _write_orders(self, port: int | None) -> None:
        if self._settings.wake_pipe:
            self._write_to_pipe(self._settings.wake_pipe)
        elif port is not None:
            self._orders.write(port)

    def _write_to_pipe(self, path: str) -> None:
        try:
            if self._orders.waiting:
                if self._pipe is None:
                    self._pipe = os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_APPEND)
                self._orders.write(self._pipe)
        except OSError:  # Nobody reads it; the orders wait.
            self._orders.start_over(kept=False)
        if not self._orders.in_mid_line:  # Closing it would end the reader's line.
            self._close_pipe()

    def _close_pipe(self) -> None:
        if self._pipe is not None:
            os.close(self._pipe)
            self._pipe = None
