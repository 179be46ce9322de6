"""Keeps a running world like the field: its relays, marks on failed radios, and the links."""

from collections.abc import Mapping
from itertools import count

from sensor_repair.formats.exports import sdf
from sensor_repair.formats.exports.sdf import Appearance, model_name
from sensor_repair.gazebo.transport import Vector
from sensor_repair.geometry import Point
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.ros.gazebo.worlds import World


class Scenery:
    """Spawns each model once. The world was written with `network`, at `heights` by model."""

    def __init__(self, world: World, network: Network, heights: Mapping[str, float]) -> None:
        self._world, self._pin = world, sdf.pin_radius(network.positions)
        self._spots: dict[str, Vector] = {
            radio: (x, y, heights.get(model_name(radio, Appearance.MOTE), 0.0))
            for radio, (x, y) in zip(network.ids, network.positions.tolist(), strict=True)
        }
        self._failed, self._marked = frozenset[str](), set[str]()
        self._relays = (name for n in count(1) if (name := f"radio-{n}") not in self._spots)
        self._links, self._drawings = sdf.LINKS_MODEL, count(1)

    def new_relay(self) -> str:
        """Return an id that no radio has, for a relay whose model the caller makes."""
        return next(self._relays)

    def on_landing(self, relay: str, spot: Vector) -> None:
        """Take the place where such a relay has come to rest."""
        self._spots[relay] = spot
        if self._pin:
            text = sdf.pin_text(relay, Appearance.RELAY, spot, self._pin)
            self._world.spawn(f"pin_{model_name(relay, Appearance.RELAY)}", text, spot)

    def on_drop(self, relay: str, spot: Point) -> None:
        """Show a relay that the field has dropped. Its state never says where one fell dead."""
        if relay not in self._spots:
            self._spots[relay] = (*spot, 0.0)
            self._show(relay, Appearance.RELAY)
            self._mark_failures()

    def on_truth(self, truth: Snapshot) -> None:
        """Take the simulated field's state."""
        self._failed, network = truth.failed, truth.network
        for radio, (x, y) in zip(network.ids, network.positions.tolist(), strict=True):
            self.on_drop(radio, (x, y))
        self._mark_failures()
        if self._world.can_remove:
            self._draw_links(truth)

    def _mark_failures(self) -> None:
        failed = self._failed & self._spots.keys()
        for radio in sorted(failed - self._marked):
            self._show(radio, Appearance.FAILED)
        for radio in sorted(self._marked - failed) if self._world.can_remove else ():
            self._world.remove(model_name(radio, Appearance.FAILED))
        self._marked = set(failed)

    def _show(self, radio: str, appearance: Appearance) -> None:
        text = sdf.model_text(radio, appearance, spot := self._spots[radio], self._pin)
        self._world.spawn(model_name(radio, appearance), text, spot)

    def _draw_links(self, truth: Snapshot) -> None:
        awake = truth.network.awake()
        pairs = link_pairs(awake, truth.requirement.radio).tolist()
        ends = [[self._spots[awake.ids[row]] for row in pair] for pair in pairs]
        self._world.remove(self._links)
        self._links = f"{sdf.LINKS_MODEL}_{next(self._drawings)}"  # The old name is not yet free.
        self._world.spawn(self._links, sdf.links_text(ends, self._pin, self._links), (0, 0, 0))
