"""The one interface that says which radios are linked, and with how much slack."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.network.model import Network


@dataclass(frozen=True, eq=False)
class Radios:
    """What a link model is told about a group of radios, a row for each.

    Attributes:
        ids: Their names; empty where nothing can have been measured of them.
        miss: How far each may lie from its position, as a relay that is yet to be dropped does.
    """

    positions: Points
    ids: tuple[str, ...] = ()
    miss: float = 0.0

    @classmethod
    def of(cls, network: Network) -> "Radios":
        """Return all the radios of a network, in its rows."""
        return cls(network.positions, network.ids)

    def take(self, rows: Indices | list[int]) -> "Radios":
        """Return these rows, in this order."""
        ids = tuple(self.ids[row] for row in rows) if self.ids else ()
        return Radios(self.positions[rows], ids, self.miss)

    @cached_property
    def tree(self) -> cKDTree:
        """A spatial index of the positions."""
        return cKDTree(self.positions)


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
        """Return, row by row, the metres that the two ends together may move and stay linked.

        It is negative where there is no link, and takes no account of `miss`.
        """

    def shortened(self, metres: float) -> "LinkModel":
        """Return a more cautious model, in which a usual link reaches so much less far."""
