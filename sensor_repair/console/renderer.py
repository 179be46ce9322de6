"""Keeps the map's drawing up to date, on a thread of its own and only while a page asks for it."""

import gzip
import hashlib
import json
import threading
import time
import traceback
from dataclasses import dataclass

from sensor_repair.console.layers import Layer, keepout_layer, relief_layer, walls_layer
from sensor_repair.console.map_view import MapView
from sensor_repair.console.state_cache import StateCache
from sensor_repair.errors import InputError
from sensor_repair.mission.snapshot import Snapshot

_REST = 3
"""After drawing, rest so many times as long: the map takes a quarter of a core at most."""


@dataclass(frozen=True, eq=False)
class Drawing:
    """A map view, its JSON in gzip with a `version` that changes when that does, and the layers."""

    map_view: MapView | None = None
    packed: bytes = b""
    version: str = ""
    layers: tuple[Layer, ...] = ()
    problems: tuple[str, ...] = ()


def version_of(content: bytes) -> str:
    """Return a short name for this content."""
    return hashlib.sha256(content).hexdigest()[:16]


class Renderer:
    """No verdict and no order ever waits for it.

    Attributes:
        drawing: The latest.
        busy: Whether a newer one is being made.
    """

    def __init__(self, cache: StateCache) -> None:
        self.drawing, self._cache = Drawing(), cache
        self._drawn: object = None
        self._compared: MapView | None = None
        self._current = time.monotonic()
        self.busy, self._rested = False, 0.0

    @property
    def lag(self) -> float:
        """The seconds for which the drawing has been known to be of an earlier snapshot."""
        return time.monotonic() - self._current

    def refresh(self) -> None:
        """Start on a new drawing, if one is due."""
        cache, drawn = self._cache, self.drawing.map_view
        plan, posted = cache.plan and cache.plan.content, cache.snapshot
        ground = cache.options, plan and (plan.elevation, plan.cover)
        inputs = posted, cache.readings[0], cache.aliases, ground
        outdated = drawn and posted and drawn.snapshot is not posted.content
        if drawn is not self._compared or not outdated:
            self._current, self._compared = time.monotonic(), drawn
        if inputs != self._drawn and not self.busy and time.monotonic() >= self._rested:
            self._drawn, self.busy = inputs, True
            threading.Thread(target=self._work, name="drawing", daemon=True).start()

    def _work(self) -> None:
        started = time.thread_time()
        try:
            self.drawing = self._draw()
        except Exception as error:  # An old map must not pass for the present one.
            traceback.print_exc()
            self.drawing = Drawing(problems=(f"The map cannot be drawn: {error!r}",))
        finally:
            self._rested = time.monotonic() + _REST * (time.thread_time() - started)
            self.busy = False

    def _draw(self) -> Drawing:
        posted, map_view = self._cache.snapshot, self.drawing.map_view
        layers, problems = self._layers(posted.content if posted else None)
        if posted is None:
            return Drawing(layers=layers)
        if map_view is None or map_view.snapshot is not posted.content:
            map_view = MapView(posted.content)
        document = map_view.document(self._cache.readings[0], self._cache.aliases)
        text = json.dumps(document, separators=(",", ":")).encode()
        problems = tuple(filter(None, [map_view.problem, *problems]))
        return Drawing(map_view, gzip.compress(text, 1), version_of(text), layers, problems)

    def _layers(self, snapshot: Snapshot | None) -> tuple[tuple[Layer, ...], tuple[str, ...]]:
        options, plan = self._cache.options, self._cache.plan
        floor, keepout = options.map, options.keepout
        elevation, cover = (plan.content.elevation, plan.content.cover) if plan else (None, None)
        layers, problems = [], []
        if snapshot:
            radio = snapshot.requirement.radio
            elevation, cover = radio.elevation or elevation, radio.cover or cover
            floor = floor or (radio.walls.map if radio.walls else None)
        try:
            if snapshot and (elevation or cover) and len(snapshot.network):
                layers.append(relief_layer(elevation, cover, snapshot))
        except InputError as error:
            problems.append(f"The relief is not drawn: {error}")
        layers += [walls_layer(floor)] if floor else []
        layers += [keepout_layer(keepout)] if keepout else []
        return tuple(layers), tuple(problems)
