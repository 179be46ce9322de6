"""Mend a layout without new relays, by pulling those that it has together."""

import numpy as np
from numpy.typing import NDArray

from sensor_repair.network.anchors import anchors_of
from sensor_repair.network.connectivity import small_cuts
from sensor_repair.network.paths import Cut
from sensor_repair.placement.free.circles import to_points, to_spots
from sensor_repair.placement.free.search.layout import Layout
from sensor_repair.placement.free.search.relax import relax

Link = tuple[int, int]
"""A relay's row, then the row of the radio that it hears."""

# Lengths are in ranges. Most tries fail, so these cut the hopeless ones short.
_LONGEST_EXCESS = 0.8
_TOTAL_EXCESS = 1.5
_PATIENCE = 0.6
"""The share of the allowed excess that is left after each turn."""
_TURNS = 5
_TESTS_A_TURN = 8
_TAUT_SHARE = 0.3


def stretch(layout: Layout, valid: Layout, cuts: list[Cut]) -> Layout | None:
    """Return a valid layout with the same relays, moved, or None if none is found nearby.

    Each open cut gets its shortest link, though that is out of range. Then, in turns, the relays
    move to bring all links in range, and taut links are dropped or swapped for shorter ones.
    This is how slack far along a chain saves a relay, and how junctions find their place.
    """
    web = _Web(layout)
    if not web.close(cuts, layout.suspects(valid)):
        return None
    for turn in range(_TURNS):
        web.relax()
        strain = web.strain()
        if strain == 0:
            return web.grounded()
        if strain > _TOTAL_EXCESS * _PATIENCE**turn or not web.loosen():
            break
    return None


class _Web:
    """A layout, and the links that are wanted of it, whether or not they are in range."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._first = layout, layout.first_relay
        self._k, self._unit = layout.problem.k, layout.problem.relay_range
        self._wanted = layout.links.copy()
        self._graph = [row[:] for row in layout.graph]
        self._movable = np.arange(len(layout.radios)) >= self._first
        self._needed: set[Link] = set()

    def close(self, cuts: list[Cut], suspects: list[int]) -> bool:
        """Add links until no cut is open; give up once they are too long."""
        total = 0.0
        while cuts:
            added: list[Link] = []
            for cut in cuts:
                sides = cut.sides(len(self._graph))
                if any(sides[relay] * sides[radio] < 0 for relay, radio in added):
                    continue
                link, excess = self._shortest_across(sides)
                total += excess
                if total > _TOTAL_EXCESS * self._unit or excess > _LONGEST_EXCESS * self._unit:
                    return False
                self._set(link, True)
                added.append(link)
            cuts = list(small_cuts(self._graph, suspects, self._k))
        return True

    def relax(self) -> None:
        """Move the relays to suit the wanted links."""
        slots, radios = np.nonzero(self._wanted)
        ends = np.column_stack([slots + self._first, radios])
        self._layout = relax(self._layout, ends[ends[:, 0] > ends[:, 1]], self._movable)

    def strain(self) -> float:
        """Sum the excess of the wanted links, in ranges."""
        excess = self._layout.excess[self._wanted]
        return float(excess[excess > 0].sum()) / self._unit

    def loosen(self) -> bool:
        """Drop or swap the tautest links; tell whether any was."""
        if (fresh := self._layout.links & ~self._wanted).any():
            self._wanted |= fresh
            self._graph = self._layout.graph_of(self._wanted)
            self._needed.clear()
        excess = np.where(self._wanted, self._layout.excess, 0)
        slots, radios = np.nonzero(excess > _TAUT_SHARE * excess.max())
        order = np.argsort(-excess[slots, radios], kind="stable")
        links = zip((slots[order] + self._first).tolist(), radios[order].tolist(), strict=True)
        taut = [link for link in links if link[0] > link[1] and link not in self._needed]
        kept = {link for link in taut[:_TESTS_A_TURN] if not self._release(link)}
        self._needed |= kept
        return len(kept) < len(taut[:_TESTS_A_TURN])

    def grounded(self) -> Layout | None:
        """Return the layout once its relays stand where drops are allowed."""
        ground = self._layout.problem.ground
        for _ in range(3):
            if self._layout.is_allowed():
                return self._layout if self.strain() == 0 else None
            if ground is None:
                break
            relays = self._layout.relays.copy()
            filled = np.flatnonzero(np.isfinite(relays))
            relays[filled] = to_spots(ground.nearest(to_points(relays[filled])))
            self._movable[self._first + filled] &= relays[filled] == self._layout.relays[filled]
            self._layout = Layout(self._layout.arena, relays)
            self.relax()
        return None

    def _release(self, link: Link) -> bool:
        """Do without a link, or with a shorter one in its place, if the network still holds."""
        anchors = anchors_of(self._graph, link, self._layout.covered)
        self._set(link, False)
        cut = next(small_cuts(self._graph, anchors, self._k), None)
        if cut is None:
            return True
        other, excess = self._shortest_across(cut.sides(len(self._graph)))
        if excess < self._layout.excess[link[0] - self._first, link[1]]:
            self._set(other, True)
            if next(small_cuts(self._graph, anchors, self._k), None) is None:
                return True
            self._set(other, False)
        self._set(link, True)
        return False

    def _shortest_across(self, sides: NDArray[np.int8]) -> tuple[Link, float]:
        across = (sides[self._first :, None] * sides < 0) & ~self._wanted
        excess = np.where(across, self._layout.excess, np.inf)
        slot, radio = divmod(int(excess.argmin()), len(sides))
        return (slot + self._first, radio), float(excess[slot, radio])

    def _set(self, link: Link, wanted: bool) -> None:
        for here, there in (link, link[::-1]):
            if here >= self._first:
                self._wanted[here - self._first, there] = wanted
            if wanted:
                self._graph[here].append(there)
            else:
                self._graph[here].remove(there)
