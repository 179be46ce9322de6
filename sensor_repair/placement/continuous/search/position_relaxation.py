"""Position relaxation: repair a layout without new relays, by pulling those it has together."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dposv

from sensor_repair.geometry import Floats
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.layout import Layout, OpenCut
from sensor_repair.radio.disc import RANGE_SLACK

Link = tuple[int, int]

# Lengths are in ranges. Most tries fail, so these cut the hopeless ones short.
_LONGEST_EXCESS = 0.8
_TOTAL_EXCESS = 1.7
_FIRST_STRAIN = 1.3
_COOLING = 0.6
"""The share of the allowed strain that is left after each turn."""
_TURNS = 5
_TESTS_A_TURN = 6
_TAUT_SHARE = 0.3
_MAX_MOVED = 24

Tie = tuple[int, int, float]
"""Two points' rows and their greatest distance; a negative one is their least distance."""

_MAX_NEWTON_STEPS = 40
_STALLED = 0.8
"""A step that keeps more than this share of the energy is near a minimum that is not zero."""
_MAX_STALLS = 3
_DAMPING = 0.05


def relax_across(layout: Layout, cuts: list[OpenCut], suspects: Sequence[int]) -> bool:
    """Give each open cut its shortest link, though that is out of range, and `pull` those in."""
    total, added = 0.0, list[Link]()
    while cuts:
        for cut in cuts:
            if any(cut.crossed_by(*link) for link in added) and len(cuts) > 1:
                continue
            link, excess = _shortest_across(layout, cut)
            total += max(excess, 0.0)
            if total > _TOTAL_EXCESS * layout.unit or excess > _LONGEST_EXCESS * layout.unit:
                return False
            layout.link(*link)
            added.append(link)
        cuts = [left] if (left := layout.open_cut(suspects)) else []
    return pull(layout, added)


def pull(layout: Layout, links: list[Link]) -> bool:
    """Move relays until these links are in range too; on failure, the layout is left spoilt.

    In turns, the relays move to suit all links, and taut links are dropped or swapped for shorter
    ones. This is how slack far along a chain saves a relay, and how junctions find their place.
    """
    springs = _Springs(layout, links)
    for turn in range(_TURNS):
        strain = springs.relax(_FIRST_STRAIN * _COOLING**turn)
        if strain == 0:
            return springs.settle()
        if strain == np.inf or turn == _TURNS - 1 or not springs.loosen():
            break
    return False


class _Springs:
    """The relays around some links that are too long. A chain counts as one long tie."""

    def __init__(self, layout: Layout, links: list[Link]) -> None:
        self._layout, self._first = layout, layout.first_relay
        self._long = list(links)
        self._taut: list[tuple[float, list[int]]] = []
        self._moved: dict[int, None] = {}
        self._pinned: set[int] = set()
        self._needed: set[Link] = set()
        # A chain may have to bend round something.
        self._straight = not (layout.problem.ground or layout.problem.min_separation)

    def relax(self, allowed: float) -> float:
        """Move the relays; return the strain left, in ranges, or infinity if past `allowed`."""
        layout, unit, bonus = self._layout, self._layout.unit, self._layout.bonus
        free, paths = self._skeleton()
        if not paths:
            return 0.0
        rows = {radio: row for row, radio in enumerate(free)}
        ties: list[Tie] = [
            (
                rows.setdefault(path[0], len(rows)),
                rows.setdefault(path[-1], len(rows)),
                (len(path) - 1) * unit + bonus[path[0]] + bonus[path[-1]],
            )
            for path in paths
        ]
        ties += self._crowd(free, rows)
        before = layout.radios[list(rows)]
        if free:
            spots, strains = relax(before, len(free), ties, layout.rounding)
        else:
            spans = [abs(before[a] - before[b]) - limit * (1 + 5e-10) for a, b, limit in ties]
            spots, strains = before[:0], np.maximum(spans, 0)
        if (strain := float(strains.sum()) / unit) > allowed:
            return np.inf
        moved = {free[row]: spots[row] for row in (spots != before[: len(free)]).nonzero()[0]}
        self._place(moved, paths)
        self._taut = [(s, path) for s, path in zip(strains.tolist(), paths, strict=False) if s]
        self._long = [(path[0], path[1]) for _, path in self._taut]
        return strain

    def loosen(self) -> bool:
        """Drop or swap the tautest links; tell whether any was."""
        if sum(map(self._layout.hear, self._moved)):
            self._needed.clear()
        taut = sorted(self._taut, reverse=True)
        links = {
            (min(link), max(link)): strain
            for strain, path in taut
            if strain > _TAUT_SHARE * taut[0][0]
            for link in (path[:2], path[-2:])
        }
        self._long += [link for _, path in taut for link in pairwise(path)]
        tried = [link for link in links if link not in self._needed][:_TESTS_A_TURN]
        kept = [link for link in tried if not self._release(link, links[link])]
        self._needed.update(kept)
        return len(kept) < len(tried)

    def settle(self) -> bool:
        """Bring the relays to where drops are allowed, and tell whether all links are in range."""
        layout, ground = self._layout, self._layout.problem.ground
        for _ in range(3):
            if layout.is_allowed():
                moved = [*self._moved, *(max(link) for link in self._long)]
                if any(layout.excess[r, near] > 0 for r in moved for near in layout.graph[r]):
                    return False
                for relay in self._moved:
                    layout.hear(relay)
                return True
            if ground is None:
                break
            rows = layout.rows()
            spots = to_spots(ground.nearest(to_points(layout.radios[rows])))
            off = spots != layout.radios[rows]
            self._place(dict(zip(rows[off].tolist(), spots[off], strict=True)), [])
            self._pinned.update(rows[off].tolist())
            self._long = [(relay, near) for relay in self._pinned for near in layout.graph[relay]]
            if self.relax(_FIRST_STRAIN):
                break
        return False

    def _skeleton(self) -> tuple[list[int], list[list[int]]]:
        """Return the relays that may move, nearest the long links first, and their ties."""
        layout, graph, first = self._layout, self._layout.graph, self._first
        paths: dict[Link, list[int]] = {}

        def follow(here: int, onward: int) -> list[int]:
            path = layout.chain(here, onward) if self._straight else [here, onward]
            if (path[-1], path[-2]) not in paths:
                paths[here, onward] = path
            return path

        found: dict[int, None] = {}
        for here, there in self._long:
            if there in graph[here]:
                back = layout.chain(there, here) if self._straight else [there, here]
                path = follow(back[-1], back[-2])
                found[path[0]] = found[path[-1]] = None
        free = [radio for radio in found if radio >= first and radio not in self._pinned]
        for relay in free:
            for near in graph[relay]:
                end = follow(relay, near)[-1]
                if end >= first and end not in found and len(free) < _MAX_MOVED:
                    found[end] = None
                    if end not in self._pinned:
                        free.append(end)
        return free, list(paths.values())

    def _crowd(self, free: list[int], rows: dict[int, int]) -> list[Tie]:
        """Return ties that keep the radios near these relays at the minimum separation."""
        layout, gap = self._layout, self._layout.problem.min_separation
        if not gap:
            return []
        least = gap * (1 + 1e-6) + layout.rounding
        close = np.argwhere(layout.excess[free] + layout.ranges < gap + layout.unit / 2).tolist()
        pairs = [(row, rows.setdefault(radio, len(rows))) for row, radio in close]
        return [(row, other, -least) for row, other in pairs if row < other]

    def _place(self, moved: dict[int, complex], paths: list[list[int]]) -> None:
        """Move these relays, and spread out anew the chains that they or a long link disturb."""
        layout = self._layout
        for relay, spot in moved.items():
            layout.move(relay, spot)
        self._moved.update(dict.fromkeys(moved))
        for path in paths:
            if len(path) > 2 and layout.excess[path[:-1], path[1:]].max() > 0:
                inner, spots = path[1:-1], layout.spread(path[0], path[-1], len(path) - 2)
                for relay, spot in zip(inner, spots, strict=True):
                    layout.move(relay, spot)
                self._moved.update(dict.fromkeys(inner))

    def _release(self, link: Link, strain: float) -> bool:
        """Do without a link, or with a shorter one in its place, if the network still holds."""
        layout = self._layout
        layout.unlink(*link)
        cut = layout.open_cut(link)
        if cut is None:
            return True
        other, excess = _shortest_across(layout, cut, link)
        if excess < strain:
            layout.link(*other)
            if layout.holds(link):
                self._long.append(other)
                return True
            layout.unlink(*other)
        layout.link(*link)
        return False


def _shortest_across(layout: Layout, cut: OpenCut, but: Link = (0, 0)) -> tuple[Link, float]:
    """Return the shortest new link of a relay across a cut, and its excess."""
    inside, excess = cut.across(layout.excess, layout.unit, chain=False)
    excess[: inside.searchsorted(layout.first_relay), : layout.first_relay] = np.inf
    while True:
        row, there = divmod(int(excess.argmin()), len(layout.radios))
        here, least = int(inside[row]), float(excess[row, there])
        if least == np.inf or not (there in layout.graph[here] or {here, there} == {*but}):
            return (here, there), least
        excess[row, there] = np.inf


def relax(spots: Spots, movable: int, ties: list[Tie], rounding: float) -> tuple[Spots, Floats]:
    """Move the first so many spots to minimise the squared strain of the ties; return both.

    With greatest distances only the energy is convex, so Newton's method finds positions that
    fit if there are any, even with no slack at all. With least ones, a minimum may be only local.
    """
    table = np.array(ties)
    tails, heads = table[:, :2].T.astype(np.intp)
    signs, limits = np.sign(table[:, 2]), np.abs(table[:, 2])
    goals, allowance = limits - signs * rounding, limits * (RANGE_SLACK / 2) + rounding
    rows = np.arange(movable)
    incidence = (tails[:, None] == rows).astype(float) - (heads[:, None] == rows)
    spots, step = spots.copy(), np.zeros(movable, complex)
    energy, stalls = np.inf, 0
    for done in range(_MAX_NEWTON_STEPS + 1):
        spans = spots[tails] - spots[heads]
        length = np.abs(spans)
        strain = (length - goals) * signs
        taut = (strain > 0).nonzero()[0]
        pull = strain[taut]
        now = pull @ pull
        stalls += now > energy * _STALLED
        if stalls >= _MAX_STALLS or done == _MAX_NEWTON_STEPS or (strain <= allowance).all():
            break
        if now >= energy:  # It overshot into ties that were slack: go back half way.
            step /= 2
            spots[:movable] -= step
        else:
            energy = now
            step = _newton_step(incidence[taut], spans[taut], length[taut], pull * signs[taut])
            spots[:movable] += step
    return spots[:movable], np.where(strain > allowance, strain, 0)


def _newton_step(incidence: Floats, spans: Spots, length: Floats, pull: Floats) -> Spots:
    length += 1e-12
    along = incidence * ((spans + 1e-12) / length)[:, None]
    # A taut tie also resists being moved sideways.
    bend = pull / length
    across = along * (1j * np.sqrt(np.maximum(bend, 0)))[:, None]
    jacobian = np.concatenate([along, across]).view(float)
    hessian = jacobian.T.copy() @ jacobian  # Without the copy, BLAS starts threads at any size.
    hessian.ravel()[:: len(hessian) + 1] += 1e-10 + _DAMPING * min(1.0, np.abs(bend).max())
    step: Floats = dposv(hessian, -(pull @ along.view(float)))[1]
    return step.view(complex)
