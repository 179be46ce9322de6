"""The links of a network on a picture, with the routes or the new links standing out."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import dijkstra

from sensor_repair.geometry import Indices, Mask, lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Requirement

_COLOURS = {"link": "#C4C4C4", "new link": "#56B4E9", "shortest route": "#3B3B3B"}
_BANDS: tuple[tuple[str, float, str, Any], ...] = (
    ("margin under 3 dB", 3.0, "#d55e00", (0, (1.2, 1))),
    ("3 to 10 dB", 10.0, "#56b4e9", "-"),
    ("over 10 dB", np.inf, "#004a80", "-"),
)
"""In grey print they are dotted, pale and dark."""
_MAX_LINKS = 200_000


class LinkLines:
    """The links worked out once, for any number of panels. `earlier` is the network before."""

    def __init__(self, network: Network, requirement: Requirement, earlier: Network) -> None:
        self._network, self._model = network, requirement.radio
        leaf = np.array([mote in network.leaves for mote in network.ids], bool)
        pairs = link_pairs(network, requirement.radio)
        pairs = pairs[~leaf[pairs].all(axis=1)]  # A link between two leaves carries nothing.
        new = np.array([mote not in earlier.index for mote in network.ids], bool)[pairs].any(axis=1)
        self._kinds = {"link": pairs[~new], "new link": pairs[new]}
        if requirement.to_gateways:
            self._kinds["shortest route"] = _shortest_routes(network, pairs, leaf, requirement.hops)

    def draw(self, axes: Axes, in_view: Mask, size: float) -> dict[str, Any]:
        """Draw the links of the radios in view, among marks of this area; return their keys."""
        keys, bold = dict[str, Any](), list(self._kinds)[-1]
        measured = np.array([mote in self._network.measured for mote in self._network.ids], bool)
        for kind, every in self._kinds.items():
            pairs = every[in_view[every].any(axis=1)]
            if len(pairs) > _MAX_LINKS:  # They are a solid wash, and a sample looks the same.
                pairs = pairs[np.random.default_rng(0).choice(len(pairs), _MAX_LINKS, False)]
            width = (0.5 if kind == bold else 0.2) + size / 45
            if self._model.margins_in_db:
                known = measured[pairs].all(axis=1)
                keys |= self._draw_margins(axes, pairs[~known], width, kind, bold=kind == bold)
                pairs = pairs[known]
            keys |= self._draw_plain(axes, pairs, width, kind)
        return keys

    def _draw_plain(self, axes: Axes, pairs: Indices, width: float, kind: str) -> dict[str, Any]:
        keys = {}
        for start in range(0, len(pairs), 2000):  # One long path can overflow the rasteriser.
            ends = self._network.positions[pairs[start : start + 2000]]
            path = np.concatenate([ends, np.full((len(ends), 1, 2), np.nan)], axis=1).reshape(-1, 2)
            keys[kind] = line = Line2D(path[:, 0], path[:, 1], lw=width, color=_COLOURS[kind])
            axes.add_line(line).set(zorder=1, rasterized=len(pairs) > 20_000)
        return keys

    def _draw_margins(
        self, axes: Axes, pairs: Indices, width: float, kind: str, *, bold: bool
    ) -> dict[str, Any]:
        """Colour links by their margins, with the weakest on top."""
        margins = self._model.link_margins(Radios.of(self._network), pairs)
        # Hilltops hear so many radios that their links would hide the ground and the repair.
        alpha = 1.0 if bold else float(np.clip(6 / np.sqrt(len(pairs) + 1), 0.08, 0.7))
        if "shortest route" in self._kinds:
            width, alpha = (1.4 * width, alpha) if bold else (0.7 * width, alpha / 2)
        else:
            width *= 0.75
        bands, keys = np.searchsorted([most for _, most, *_ in _BANDS], margins, side="right"), {}
        for band, (name, _, colour, dashes) in enumerate(_BANDS):
            if ends := list(self._network.positions[pairs[bands == band]]):
                lines = LineCollection(ends, colors=colour, linestyles=[dashes], linewidths=width)
                lines.set(alpha=alpha, zorder=1.5 - band / 10, rasterized=len(ends) > 20_000)
                axes.add_collection(lines)
                keys[name] = Line2D([], [], color=colour, linestyle=dashes)
        if keys and kind == "shortest route":
            keys["bold: shortest route"] = Line2D([], [], color=_COLOURS[kind], lw=2)
        return keys


def _shortest_routes(network: Network, pairs: Indices, leaf: Mask, hops: int | None) -> Indices:
    """Return the first link of a route of fewest hops from each radio; short links break ties."""
    ways = np.vstack([pairs, pairs[:, ::-1]])
    ways = ways[~leaf[ways[:, 0]]]
    squares = lengths(network.positions[ways[:, 0]] - network.positions[ways[:, 1]]) ** 2
    weights = 1 + squares / (2 * squares.sum() or 1)
    outwards = coo_matrix((weights, tuple(ways.T)), (len(network),) * 2).tocsr()
    gateways = sorted(network.index[gateway] for gateway in network.gateways)
    limit = (hops or np.inf) + 0.75
    parents = dijkstra(
        outwards, indices=gateways, limit=limit, min_only=True, return_predecessors=True
    )[1]
    return np.column_stack([np.flatnonzero(parents >= 0), parents[parents >= 0]])
