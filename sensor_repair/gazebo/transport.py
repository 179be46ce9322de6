"""Topics and services of a running Gazebo, through `bridge.py`. Messages are dictionaries."""

import json
import os
import queue
import subprocess
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from sensor_repair.formats.exports.sdf import WORLD_NAME
from sensor_repair.gazebo import installation

Message = dict[str, Any]
Vector = tuple[float, float, float]


class Pose(NamedTuple):
    """Where a model truly is at a simulated `time`. `attitude` is a quaternion: x, y, z and w."""

    x: float
    y: float
    z: float
    time: float
    attitude: tuple[float, ...] = (0.0, 0.0, 0.0, 1.0)


def pose_in(pose: Message, header: Message) -> Pose:
    """Read Gazebo's message, which leaves out every zero."""
    stamp, position = header.get("stamp", {}), pose.get("position", {})
    x, y, z = (position.get(axis, 0.0) for axis in "xyz")
    attitude = tuple(pose["orientation"].get(axis, 0.0) for axis in "xyzw")
    return Pose(x, y, z, int(stamp.get("sec", 0)) + stamp.get("nsec", 0) / 1e9, attitude)


def vector(values: tuple[float, ...]) -> Message:
    """Return x, y and z as a message."""
    return dict(zip("xyz", map(float, values), strict=True))


class Transport:
    """Follows `topics`, each given with its type. It waits for no answer, and orders keep order."""

    def __init__(
        self, topics: Mapping[str, str], environment: Mapping[str, str] = os.environ
    ) -> None:
        self._process = subprocess.Popen(
            [*installation.bridge(), *map("=".join, topics.items())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # It ends with its input, and Ctrl-C is not for it.
        )
        self._messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines, suppress(ValueError):  # Its end may cut a line short.
            for line in lines:
                self._messages.put(json.loads(line))

    def receive(self, timeout: float = 0.0) -> list[Message]:
        """Return all messages that have come, having waited so long for the first."""
        try:
            first = self._messages.get(timeout=timeout)
        except queue.Empty:
            return []
        return [first, *(self._messages.get() for _ in range(self._messages.qsize()))]

    def publish(self, topic: str, kind: str, message: Message) -> None:
        """Send a message."""
        self._send("publish", topic, kind, message)

    def call(self, service: str, kind: str, request: Message) -> None:
        """Call a service; a relative name is the world's. A call may be repeated."""
        name = service if service.startswith("/") else f"/world/{WORLD_NAME}/{service}"
        self._send("call", name, kind, request)

    def spawn(self, name: str, text: str, spot: Vector) -> None:
        """Add a model from its SDF. Gazebo refuses a second of one name."""
        pose = {"position": vector(spot), "orientation": {"w": 1}}
        self.call("create", "EntityFactory", {"name": name, "sdf": text, "pose": pose})

    def remove(self, name: str) -> None:
        """Take a model away."""
        self.call("remove", "Entity", {"name": name, "type": "MODEL"})

    def _send(self, *order: object) -> None:
        assert self._process.stdin
        with suppress(BrokenPipeError):  # The silence that follows is noticed.
            self._process.stdin.write(json.dumps(order).encode() + b"\n")
            self._process.stdin.flush()

    def close(self) -> None:
        """End the bridge, even in the middle of a call."""
        assert self._process.stdin
        self._process.kill()
        self._process.wait()
        with suppress(BrokenPipeError):
            self._process.stdin.close()
