"""Reports as lines from a serial port or a FIFO."""

import os
import select
import termios
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

import serial

from sensor_repair.errors import InputError
from sensor_repair.gateway.link import MOST_WAITING_ORDERS, GatewaySettings, Receiver
from sensor_repair.gateway.report import MAX_BYTES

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


class LineLink:
    """A Link to a device that may be absent, unplugged and plugged in again."""

    def __init__(self, settings: GatewaySettings, receive: Receiver) -> None:
        self._path, self._settings, self._receive = Path(settings.source), settings, receive
        if self._path.is_file() or self._path.is_dir():
            raise InputError(f"source must be a serial port or a FIFO, and {self._path} is not")
        self.problem = "not yet opened"
        self._orders: deque[bytes] = deque()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def send(self, order: bytes) -> None:
        """Write an order as a line, once the port or `wake_pipe` takes it."""
        if self._path.is_fifo() and not self._settings.wake_pipe:
            raise InputError("a FIFO runs one way: set wake_pipe")
        if len(self._orders) >= MOST_WAITING_ORDERS:
            raise InputError(f"{MOST_WAITING_ORDERS:,} orders are waiting already")
        self._orders.append(order + b"\n")

    def close(self) -> None:
        """Stop reading."""
        self._closed.set()
        self._thread.join(2 * _WRITE_TIMEOUT)

    def _run(self) -> None:
        while not self._closed.is_set():
            splitter = LineSplitter()
            try:
                for chunk in self._read_fifo() if self._path.is_fifo() else self._read_port():
                    self.problem = ""
                    for line in splitter.feed(chunk):
                        self._receive(line)
                    if self._closed.is_set():
                        return
            except (OSError, ValueError, termios.error) as error:
                self.problem = str(error)
                self._closed.wait(_RETRY)

    def _read_port(self) -> Iterator[bytes]:
        with serial.Serial(
            str(self._path),
            self._settings.baud,
            timeout=_POLL,
            write_timeout=_WRITE_TIMEOUT,
            exclusive=True,
        ) as port:
            while True:
                yield port.read(max(1, port.in_waiting))
                self._write_orders(port.write)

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

    def _write_orders(self, write: Callable[[bytes], object] | None) -> None:
        if self._orders and self._settings.wake_pipe:
            with suppress(OSError):  # Nobody reads it yet, or it is full; the orders wait.
                pipe = os.open(self._settings.wake_pipe, os.O_WRONLY | os.O_NONBLOCK | os.O_APPEND)
                try:
                    self._flush(lambda order: os.write(pipe, order))
                finally:
                    os.close(pipe)
        elif write:
            self._flush(write)

    def _flush(self, write: Callable[[bytes], object]) -> None:
        while self._orders:
            write(self._orders[0])
            self._orders.popleft()
