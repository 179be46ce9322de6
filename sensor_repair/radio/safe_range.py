"""The range that measured links support, for planning relays whose links nobody has measured."""

import math
from collections.abc import Container
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Floats, Indices, lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.disc import RANGE_SLACK

SAFE_SHARE = 0.95
_BANDS = 8


@dataclass(frozen=True)
class Band:
    """The pairs of motes beyond the band before and `up_to` metres apart, and those linked."""

    up_to: float
    pairs: int
    linked: int


@dataclass(frozen=True)
class SafeRange:
    """A suggested range and its evidence.

    Attributes:
        range: In metres; None if even close motes are too often unlinked.
        motes: How many were measured. A pair of them with no measurement counts as unlinked.
        pairs: Pairs within the range.
        linked: How many of those are linked.
        longest_link: In metres.
        bands: The same counts by distance, out to where 99% of the links end.
    """

    range: float | None
    motes: int
    pairs: int = 0
    linked: int = 0
    longest_link: float | None = None
    bands: tuple[Band, ...] = ()


def suggest_range(network: Network, unmeasured: Container[str] = ()) -> SafeRange:
    """Find the longest range within which 95% of the measured pairs are linked.

    The share must also hold among the pairs beyond half that range. Relays stand near the
    edge of their range, where a crowd of close pairs says nothing.
    """
    rows = [network.index[mote] for mote in network.measured if mote not in unmeasured]
    ends = np.array([[network.index[mote] for mote in link] for link in network.links], np.intp)
    if not len(ends):
        return SafeRange(None, len(rows))
    spans = np.sort(lengths(network.positions[ends[:, 0]] - network.positions[ends[:, 1]]))
    if spans[-1] == 0:
        return SafeRange(None, len(rows), longest_link=0.0)
    tree = cKDTree(network.positions[rows])

    def within(radii: Floats) -> Indices:
        """Count the pairs, and the links, no longer than each radius."""
        reach = radii * (1 + RANGE_SLACK)
        rings = tree.count_neighbors(tree, reach, cumulative=False)  # The faster for many radii.
        pairs = (np.cumsum(rings) - len(rows)) // 2
        return np.array([pairs, np.searchsorted(spans, reach, side="right")])

    # Counting far pairs is slow, and where they outnumber all links no radius can be safe.
    limit = float(np.median(spans[spans > 0]))
    while limit < spans[-1] and SAFE_SHARE * within(np.array([limit]))[0, 0] <= len(spans):
        limit *= 2
    radii = _round_radii(spans[(spans > 0) & (spans <= limit)])
    whole = within(radii)
    rim = whole - within(radii / 2)
    safe = (rim[0] > 0) & (rim[1] >= SAFE_SHARE * rim[0]) & (whole[1] >= SAFE_SHARE * whole[0])
    edges = _band_edges(float(np.quantile(spans[spans > 0], 0.99, method="higher")))
    counts = np.diff(within(edges), prepend=0).T.tolist()
    bands = tuple(Band(edge, *count) for edge, count in zip(edges.tolist(), counts, strict=True))
    if not safe.any():
        return SafeRange(None, len(rows), longest_link=float(spans[-1]), bands=bands)
    best = np.flatnonzero(safe)[-1]
    pairs, linked = whole[:, best].tolist()
    return SafeRange(float(radii[best]), len(rows), pairs, linked, float(spans[-1]), bands)


def _round_radii(spans: Floats) -> Floats:
    """Round link lengths down to three figures; the shortest stays, so that one has a pair."""
    unit = 10.0 ** (np.floor(np.log10(spans)) - 2)
    rounded = np.unique(np.floor(spans / unit + 1e-7) * unit)
    return np.unique([spans[0], *(float(f"{radius:.3g}") for radius in rounded)])


def _band_edges(longest: float) -> Floats:
    unit = 10.0 ** math.floor(math.log10(longest / _BANDS))
    step = next(
        unit * times for times in (1, 2, 2.5, 5, 10, 20) if unit * times * _BANDS >= longest
    )
    return np.array([float(f"{step * n:.6g}") for n in range(1, math.ceil(longest / step) + 1)])
