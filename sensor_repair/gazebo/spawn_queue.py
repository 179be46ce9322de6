"""The models that a running Gazebo world lacks: dropped relays, and marks on failed radios."""

from collections.abc import Iterable, Mapping
from itertools import count
from typing import NamedTuple

from sensor_repair.formats.exports.sdf import Appearance, model_name
from sensor_repair.geometry import Point
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.network import Network


class Model(NamedTuple):
    """A disc to spawn."""

    radio: str
    appearance: Appearance
    spot: Point


class SpawnQueue:
    """Queues each model once. `network` is what the world was written with.

    Attributes:
        heights: The z of each radio's model, by its name, where that is not 0.
    """

    def __init__(self, network: Network, heights: Mapping[str, float] | None = None) -> None:
        self.heights = dict(heights or {})
        self.missing: list[Model] = []
        self._spots = dict(_spots_of(network))
        self._failed: frozenset[str] = frozenset()
        self._marked: set[str] = set()
        self._made: set[str] = set()

    def on_truth(self, truth: Snapshot) -> None:
        """Take the simulated field's state."""
        self._failed = truth.failed
        self._add(_spots_of(truth.network))

    def on_drop(self, relay: str, spot: Point) -> None:
        """Take a release. The field's state never says where a relay fell dead."""
        self._add([(relay, spot)])

    def height_of(self, radio: str) -> float:
        """Return the height of the ground under a radio."""
        return self.heights.get(model_name(radio, Appearance.MOTE), 0.0)

    def new_relay(self) -> str:
        """Return an id that no radio has, for a relay whose model the caller makes."""
        names = (f"radio-{number}" for number in count(1))
        relay = next(name for name in names if name not in self._spots and name not in self._made)
        self._made.add(relay)
        return relay

    def _add(self, radios: Iterable[tuple[str, Point]]) -> None:
        for radio, spot in radios:
            if radio not in self._spots:
                self._spots[radio] = spot
                if radio not in self._made:
                    self.missing.append(Model(radio, Appearance.RELAY, spot))
        for radio in sorted((self._failed - self._marked) & self._spots.keys()):
            self._marked.add(radio)
            self.missing.append(Model(radio, Appearance.FAILED, self._spots[radio]))


def _spots_of(network: Network) -> list[tuple[str, Point]]:
    rows = zip(network.ids, network.positions.tolist(), strict=True)
    return [(radio, (x, y)) for radio, (x, y) in rows]
