"""Radios that hear each other inside one circle."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, lengths
from sensor_repair.radio.model import LinkModel, Radios

RANGE_SLACK = 1e-9
"""A distance of range * (1 + RANGE_SLACK) is still a link."""
MAX_LINKS = 20_000_000


def reach_of(radio_range: float) -> float:
    """Return the longest distance that counts as within `radio_range`."""
    return radio_range * (1 + RANGE_SLACK)


@dataclass(frozen=True)
class Disc(LinkModel):
    """The LinkModel of one range in the plane."""

    range: float
    is_disc = True

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs within range, less what both may miss by."""
        reach = reach_of(self.range - radios.miss - (others or radios).miss)
        if others is None:
            self._refuse_crowd(radios, reach)
            return np.asarray(radios.tree.query_pairs(reach, output_type="ndarray"), np.intp)
        heard = others.tree.query_ball_point(radios.positions, reach, return_sorted=True)
        rows = np.repeat(np.arange(len(heard)), [len(near) for near in heard])
        return np.column_stack([rows, np.fromiter(chain.from_iterable(heard), np.intp)])

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return what is left of the range."""
        return self.range - lengths(first.positions - second.positions)

    def shortened(self, metres: float) -> "Disc":
        """Return a smaller disc."""
        return Disc(self.range - metres)

    def describe(self) -> str:
        """Give the range."""
        return f"a range of {self.range:g} m"

    def link_margins(self, radios: Radios, pairs: Indices) -> Floats:
        """Return the share of the range that each link spares."""
        spots = radios.positions
        return 1 - lengths(spots[pairs[:, 0]] - spots[pairs[:, 1]]) / self.range

    def longest(self, radios: Radios) -> float:
        """Return the range."""
        return self.range

    def grain(self, datum: tuple[float, float] | None) -> float:
        """A disc has no rough places."""
        return math.inf

    def _refuse_crowd(self, radios: Radios, reach: float) -> None:
        count = len(radios.positions)
        if count * (count - 1) // 2 <= MAX_LINKS:
            return
        # A full count costs as much as the links do. The sample counts each link twice, to be safe.
        sample = radios.positions[radios.tree.indices[::64]]
        if 64 * radios.tree.query_ball_point(sample, reach, return_length=True).sum() > MAX_LINKS:
            links = (radios.tree.count_neighbors(radios.tree, reach) - count) // 2
            if links > MAX_LINKS:
                raise InputError(
                    f"a range of {self.range:g} m gives {links:,} links, past the limit of "
                    f"{MAX_LINKS:,}; are the range and the positions both in metres?"
                )
