"""Measured links, which overrule predicted ones."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask
from sensor_repair.graph.adjacency import Adjacency, adjacency_of
from sensor_repair.model.network import Network
from sensor_repair.radio.model import LinkModel, Radios


@dataclass(frozen=True)
class Measured(LinkModel):
    """The LinkModel of a survey: two measured radios are linked as it says, others as predicted."""

    survey: Network
    predicted: LinkModel

    @property
    def range(self) -> float:
        """That of the prediction."""
        return self.predicted.range

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the predicted links that no measurement speaks of, and the measured ones."""
        pairs, ends = self._predicted_links(radios, others), others or radios
        if not self.survey.measured:
            return pairs
        pairs = pairs[~(self._measured(radios)[pairs[:, 0]] & self._measured(ends)[pairs[:, 1]])]
        here, there = ({radio: row for row, radio in enumerate(g.ids)} for g in (radios, ends))
        ends_of = list(chain.from_iterable(self.survey.links))
        first, second = (
            np.array([rows.get(end, -1) for end in ends_of], np.intp).reshape(-1, 2)
            for rows in (here, there)
        )
        found = np.column_stack([first.ravel(), second[:, ::-1].ravel()])
        found = found[(found >= 0).all(axis=1)]
        found = found[np.lexsort(found.T[::-1])]
        if others is None:
            return np.vstack([pairs, found[found[:, 0] < found[:, 1]]])
        return np.unique(np.vstack([pairs, found]), axis=0)

    def slack(self, first: Radios, second: Radios) -> Floats:
        """A measurement holds only where it was made, so a measured link has no slack."""
        placed = np.intersect1d(self._placed(first), self._placed(second))
        slack = np.full(len(first.positions), -np.inf)
        slack[placed] = self.predicted.slack(first.take(placed), second.take(placed))
        for row in np.flatnonzero(self._measured(first) & self._measured(second)):
            pair = tuple(sorted((first.ids[row], second.ids[row])))
            slack[row] = 0.0 if pair in self.survey.links else -np.inf
        return slack

    def shortened(self, metres: float) -> "Measured":
        """Doubt the prediction, never the survey."""
        return replace(self, predicted=self.predicted.shortened(metres))

    def _predicted_links(self, radios: Radios, others: Radios | None) -> Indices:
        """Nothing can be predicted of a radio that has no position."""
        if not self.survey.unplaced:
            return self.predicted.links(radios, others)
        here, there = self._placed(radios), self._placed(others or radios)
        if not (len(here) and len(there)):
            return np.empty((0, 2), np.intp)
        first, second = self.predicted.links(radios.take(here), others and others.take(there)).T
        return np.column_stack([here[first], there[second]])

    def _placed(self, radios: Radios) -> Indices:
        unplaced = self.survey.unplaced
        placed = [radio not in unplaced for radio in radios.ids] or [True] * len(radios.positions)
        return np.flatnonzero(placed)

    def _measured(self, radios: Radios) -> Mask:
        named = [radio in self.survey.measured for radio in radios.ids]
        return np.array(named or [False] * len(radios.positions), bool)


def link_pairs(network: Network, predicted: LinkModel) -> Indices:
    """Return every link of the network once, as rows. Sleepers are not left out here."""
    return Measured(network, predicted).links(Radios.of(network))


def link_lists(network: Network, predicted: LinkModel) -> Adjacency:
    """Return the same links as neighbour lists."""
    return adjacency_of(len(network), link_pairs(network, predicted))
