"""A view of the whole site, and the pictures that a camera in Gazebo takes from there."""

import io
import math
from base64 import b64decode
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

from sensor_repair.formats.exports.terrain_mesh import TerrainMesh
from sensor_repair.formats.files import write_atomically
from sensor_repair.gazebo.staging import from_template
from sensor_repair.gazebo.transport import Transport, Vector
from sensor_repair.geometry import as_points

PICTURE_SIZE, FILM_SIZE = (1200, 800), (840, 560)
MOST_FRAMES, FRAME_MS, LAST_FRAME_MS = 240, 100, 2000
_TOPIC = "/gazebo/camera"


class View(NamedTuple):
    """A look to the north from `eye`. `pitch` and `breadth` are radians, downward and across."""

    eye: Vector
    distance: float
    pitch: float = 0.95
    breadth: float = 0.9


def view_of(places: ArrayLike, ground: TerrainMesh | None) -> View:
    """Return the view that holds these places on the ground, with a margin."""
    plane = as_points(places)
    spots = np.column_stack([plane, ground.heights(plane) if ground else np.zeros(len(plane))])
    view, middle = View((0, 0, 0), 0), (spots.min(axis=0) + spots.max(axis=0)) / 2
    down, level = math.sin(view.pitch), math.cos(view.pitch)
    axes = np.array([(1, 0, 0), (0, down, level), (0, level, -down)])
    right, up, ahead = axes @ (spots - middle).T
    half = np.maximum(abs(right), abs(up) * PICTURE_SIZE[0] / PICTURE_SIZE[1]) * 1.1 + 0.5
    distance = float((half / math.tan(view.breadth / 2) - ahead).max())
    x, y, z = (middle - distance * axes[2]).tolist()
    return View((x, y, z), distance)


class Camera:
    """Takes pictures, once it is mounted in the running world of this `environment`."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._frames: list[Image.Image] = []
        self._taken, self._stride = 0, 1
        self._transport = Transport({_TOPIC: "Image"}, environment)

    def mount(self, view: View, size: tuple[int, int], rate: float) -> None:
        """Start to take `rate` frames a simulated second."""
        text = from_template("camera.sdf", view=view, size=size, rate=rate, topic=_TOPIC)
        self._transport.spawn("camera", text, view.eye)

    def collect(self, timeout: float = 0.0) -> bool:
        """Take the frames that have come, and tell if any had. A long film is thinned evenly."""
        for message in (messages := self._transport.receive(timeout)):
            size = message["width"], message["height"]
            self._newest = Image.frombytes("RGB", size, b64decode(message["data"]))
            if self._taken % self._stride == 0:
                self._frames.append(self._newest)
            if len(self._frames) == MOST_FRAMES:
                self._frames, self._stride = self._frames[::2], 2 * self._stride
            self._taken += 1
        return bool(messages)

    def write(self, path: Path) -> None:
        """Write all frames to a GIF file, or the newest to a PNG file."""
        content, last = io.BytesIO(), self._newest
        if path.suffix == ".gif":  # With one palette, a frame stores only what has moved.
            colours = last.quantize(255, Image.Quantize.MAXCOVERAGE)
            paint = partial(Image.Image.quantize, palette=colours, dither=Image.Dither.NONE)
            first, *rest = map(paint, [*self._frames, last])
            times = [FRAME_MS] * len(rest) + [LAST_FRAME_MS]
            first.save(content, "GIF", save_all=True, append_images=rest, duration=times, loop=0)
        else:
            last.save(content, "PNG")
        write_atomically(path, content.getvalue())

    def close(self) -> None:
        """Stop listening, so that Gazebo stops rendering."""
        self._transport.close()
