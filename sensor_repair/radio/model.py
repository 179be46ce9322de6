"""The one interface that says which radios are linked, and with how much slack."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Mask, Points
from sensor_repair.model.network import HARDWARE, Network


@dataclass(frozen=True, eq=False)
class Radios:
    """What a link model is told about a group of radios, a row for each.

    Attributes:
        ids: Their names; empty where nothing can have been measured of them.
        miss: How far each may lie from its position, as a relay that is yet to be dropped does.
        datum: Latitude and longitude of x = y = 0, if known.
        relays: Which of them are relays; None if none is.
        hardware: Their own power, sensitivity, gain and mast, as a Network holds them.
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
        own = [
            np.full((len(group.positions), len(HARDWARE)), np.nan)
            if group.hardware is None
            else group.hardware
            for group in groups
        ]
        return Radios(
            np.vstack([group.positions for group in groups]),
            tuple(name for group in groups for name in group.ids or [""] * len(group.positions)),
            datum=self.datum,
            relays=np.concatenate([group.is_relay for group in groups]),
            hardware=np.vstack(own),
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

    @cached_property
    def tree(self) -> cKDTree:
        """A spatial index of the positions, of the kind that is quickest to build."""
        return cKDTree(self.positions, leafsize=8, balanced_tree=False, compact_nodes=False)


@runtime_checkable
class LinkModel(Protocol):
    """Who hears whom. Links are mutual, and every question is about whole arrays."""

    @property
    def range(self) -> float:
        """Metres that a usual link can span: a scale for pictures and for what counts as near."""

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs that are linked however they miss, shape (m, 2).

        With `others`, each is a row of `radios` and a row of `others`, in sorted order.
        Without, each pair of `radios` comes once, lower row first.
        """

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return, row by row, the metres by which the model may be `shortened` and keep the link.

        It is negative where there is no link, and takes no account of `miss`. In a disc, and
        only there, it is also how far the two ends together may move.
        """

    def shortened(self, metres: float) -> "LinkModel":
        """Return a more cautious model, in which a usual link reaches so much less far."""
