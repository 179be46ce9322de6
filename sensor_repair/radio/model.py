"""The one interface that says which radios are linked, and with how much slack."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Mask, Points, as_points
from sensor_repair.model.network import Network, hardware_table
from sensor_repair.radio.perturbation import LinkSampler
from sensor_repair.radio.spec import RadioSpec
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.walls import Walls

_NUDGES = np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])
_GRID_SPOTS = 5_000
"""Walls cost more to count than hills do, and a plain has no spots that are better than others."""


@dataclass(frozen=True, eq=False)
class Radios:
    """What a link model is told about a group of radios, a row for each.

    Attributes:
        ids: Their names; empty where nothing can have been measured of them.
        miss: How far each may lie from its position, as a relay that is yet to be dropped does.
        datum: Latitude and longitude of x = y = 0, if known.
        relays: Which of them are relays; None if none is.
        hardware: Their own power, sensitivity, gain and mast, as a Network holds them.

    >>> Radios.of(read_network("examples/farm.csv")).take([0]).ids
    ('barn',)
    """

    positions: Points
    ids: tuple[str, ...] = ()
    miss: float = 0.0
    datum: tuple[float, float] | None = None
    relays: Mask | None = None
    hardware: Floats | None = None

    @classmethod
    def of(cls, network: Network) -> "Radios":
        """Return all the radios of a network, in its rows."""
        known = network.relays
        relays = np.array([radio in known for radio in network.ids], bool) if known else None
        return cls(network.positions, network.ids, 0.0, network.datum, relays, network.hardware)

    @property
    def is_relay(self) -> Mask:
        """Tell which rows are relays."""
        return np.zeros(len(self.positions), bool) if self.relays is None else self.relays

    def relays_at(self, positions: Points, miss: float = 0.0) -> "Radios":
        """Return new relays in the same frame."""
        return Radios(positions, (), miss, self.datum, np.ones(len(positions), bool))

    def joined(self, others: "Radios") -> "Radios":
        """Return these radios and then `others`, whose ids are empty if they have none."""
        groups = self, others
        return Radios(
            np.vstack([group.positions for group in groups]),
            tuple(name for group in groups for name in group.ids or [""] * len(group.positions)),
            datum=self.datum,
            relays=np.concatenate([group.is_relay for group in groups]),
            hardware=np.vstack([hardware_table(g.hardware, len(g.positions)) for g in groups]),
        )

    def take(self, rows: Indices | list[int]) -> "Radios":
        """Return these rows, in this order."""
        return replace(
            self,
            positions=self.positions[rows],
            ids=tuple(self.ids[row] for row in rows) if self.ids else (),
            relays=None if self.relays is None else self.relays[rows],
            hardware=None if self.hardware is None else self.hardware[rows],
        )

    def moved_to(self, positions: Points) -> "Radios":
        """Return the same radios elsewhere."""
        return replace(self, positions=positions)

    @cached_property
    def tree(self) -> cKDTree:
        """A spatial index of the positions, of the kind that is quickest to build."""
        return cKDTree(self.positions, leafsize=8, balanced_tree=False, compact_nodes=False)


class LinkModel(ABC):
    """Who hears whom. Links are mutual, and every question is about whole arrays.

    A model states `range`, `links`, `slack` and `shortened`. The other members have defaults that
    assume nothing about the shape of its coverage.

    Attributes:
        is_disc: Whether links are circles of that range, as the geometric methods need.
        uses_hardware: Whether a radio's own power, sensitivity, gain and mast count.
        margins_in_db: Whether `link_margins` are dB, and not shares of the range.
        spec: The radio file that the model was made of, if any; likewise `elevation`, `cover`
            and `walls`.

    >>> model = plan([(0, 0), (9, 0)], radio_range=10, k=1).requirement.radio
    >>> model.links(Radios.of(Network(("a", "b", "c"), [(0, 0), (9, 0), (30, 0)]))).tolist()
    [[0, 1]]
    """

    is_disc = uses_hardware = margins_in_db = False
    spec: RadioSpec | None = None
    elevation: Elevation | None = None
    cover: Cover | None = None
    walls: Walls | None = None

    if TYPE_CHECKING:  # A real property would keep a subclass from having a field of this name.

        @property
        def range(self) -> float:
            """Metres that a usual link can span: a scale for pictures and for what is near."""

    @abstractmethod
    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs that are linked however they miss, shape (m, 2).

        With `others`, each is a row of `radios` and a row of `others`, in sorted order.
        Without, each pair of `radios` comes once, lower row first. A model from outside
        the package is never given a `miss`: its adapter samples the landings.
        """

    @abstractmethod
    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return, row by row, the metres by which the model may be `shortened` and keep the link.

        It is negative where there is no link, and takes no account of `miss`. In a disc, and
        only there, it is also how far the two ends together may move.
        """

    @abstractmethod
    def shortened(self, metres: float) -> "LinkModel":
        """Return a more cautious model, in which a usual link reaches so much less far."""

    def describe(self) -> str:
        """Name the model within a sentence, as in "a range of 7 m"."""
        return f"the link model {type(self).__name__}"

    def limits_passed(self, radios: Radios, metres: float = math.inf) -> list[str]:
        """Say where the model is outside its stated limits, for these radios and so long a link."""
        return []

    def link_margins(self, radios: Radios, pairs: Indices) -> Floats:
        """Return what these links have to spare, for pictures."""
        return self.slack(radios.take(pairs[:, 0]), radios.take(pairs[:, 1])) / self.range

    def candidate_spots(
        self, low: Points, high: Points, datum: tuple[float, float] | None, most: float
    ) -> Points:
        """Return spots for relays between two corners, for a search that can afford `most`."""
        return grid_of_spots(low, high, _GRID_SPOTS)

    def disc_range(self) -> float | None:
        """Return the range of a disc that is nearly this model, if there is one."""
        return None

    def longest(self, radios: Radios) -> float:
        """Return the metres that no link among these radios and new relays can exceed."""
        return math.inf

    def on_known_ground(self, radios: Radios) -> Mask:
        """Tell which radios this model can speak of."""
        return np.ones(len(radios.positions), bool)

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return the metres that an end can move before the loss may turn; infinite on a plain."""
        return self.range / 100

    def sampler(self, first: Radios, second: Radios) -> LinkSampler[Any]:
        """Return a test of links between two groups, at their aim points and round them."""
        return LinkSampler(first, second, self.slack, self.range / 100, self.grain(first.datum))

    def robust_slack(self, first: Radios, second: Radios, miss: float) -> Floats:
        """Return the least slack as `second` is nudged about, by `miss` or more.

        On rough ground a strong link may hang on one lucky spot.
        """
        least = self.slack(first, second)
        if math.isfinite(grain := self.grain(first.datum)):
            for nudge in _NUDGES * max(2 * grain, miss):
                moved = second.moved_to(second.positions + nudge)
                least = np.minimum(least, self.slack(first, moved))
        return least


def grid_of_spots(low: Points, high: Points, count: float) -> Points:
    """Return about so many evenly spaced spots between two corners."""
    step = math.sqrt(np.prod(high - low) / count)
    axes = (np.arange(a + step / 2, b, step) for a, b in zip(low, high, strict=True))
    return as_points(np.stack(np.meshgrid(*axes), axis=-1))
