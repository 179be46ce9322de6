"""Ruin and recreate (Schrimpf et al., J. Comput. Phys. 159, 2000), on the relays of a layout.

Each move keeps the layout valid, and never adds to its relays.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Indices
from sensor_repair.placement.continuous.search.arrangement import best_spot, radios_to_weigh
from sensor_repair.placement.continuous.search.layout import Layout, OpenCut, Saved
from sensor_repair.placement.continuous.search.position_relaxation import pull, relax_across
from sensor_repair.requirements.requirement import Sides

_TAKEN_OUT = (1, 2, 2, 2, 3, 3, 3, 4)
_REROUTED = 0.7
"""How often a step on a chain of two relays or more takes out all of it."""
_COST_NOISE = 0.6
_GAPS_TRIED = 3

_THIRD_OF_A_TURN = complex(0.5, math.sqrt(3) / 2)
_ROUND_OFF = 1e-10


def descend(layout: Layout, floor: int, go_on: Callable[[], bool]) -> None:
    """Take out each relay that the others can do without by moving."""
    for relay in layout.rows()[::-1].tolist():
        if layout.count <= floor or not go_on():
            break
        if relay not in layout.empty:
            _do_without(layout, relay)


def step(layout: Layout, rng: np.random.Generator) -> None:
    """Redo the neighbourhood of a random relay, and keep the result if it is valid."""
    rows, saved, count = layout.rows(), layout.save(), layout.count
    relay = int(rows[rng.integers(len(rows))])
    chain = layout.chain_through(relay) if len(layout.graph[relay]) == 2 else []
    if len(chain) > 3 and rng.random() < _REROUTED:
        done = _reroute(layout, saved, chain, rng)
    else:
        away = np.abs(layout.radios[rows] - layout.radios[relay])
        away += rng.random(len(rows)) * layout.unit
        lifted = rows[away.argsort()[: _TAKEN_OUT[rng.integers(len(_TAKEN_OUT))]]].tolist()
        done = _recreate(layout, saved, lifted, rng)
    if done:
        _trim(layout)
    if not done or layout.count > count:
        layout.restore(saved)


def _do_without(layout: Layout, relay: int) -> bool:
    """Do without one relay: close up its chain, or pull other links across its cuts."""
    saved, ends = layout.save(), layout.graph[relay]
    layout.lift(relay)
    if len(ends) == 2 and max(ends) >= layout.first_relay and ends[0] not in layout.graph[ends[1]]:
        layout.link(*ends)
        if layout.holds(ends) and pull(layout, [(ends[0], ends[1])]):
            return True
        layout.restore(saved)
        layout.lift(relay)
    cut = layout.open_cut(ends)
    if cut is None or relax_across(layout, [cut], ends):
        return True
    layout.restore(saved)
    return False


def _trim(layout: Layout) -> None:
    """Take out the relays that lead nowhere."""
    graph = layout.graph
    loose = [relay for relay in range(layout.first_relay, len(graph)) if len(graph[relay]) < 2]
    for relay in loose:
        if relay >= layout.first_relay and len(graph[relay]) < 2 and relay not in layout.empty:
            loose += graph[relay]
            layout.lift(relay)


def _recreate(layout: Layout, saved: Saved, lifted: list[int], rng: np.random.Generator) -> bool:
    """Put back at most as many relays, one at a time, and relax before and after the last."""
    for relay in lifted:
        layout.lift(relay)
    added: list[int] = []
    cuts: list[OpenCut] = []
    while True:
        suspects = layout.suspects(saved, lifted, added)
        if not (cuts := cuts or layout.open_cuts(suspects)):
            return True
        if len(added) >= len(lifted) - 1:
            before = layout.save()
            if relax_across(layout, cuts, suspects):
                return True
            if len(added) == len(lifted):
                return False
            layout.restore(before)
        if (gap := _narrow_place(layout, cuts[rng.integers(len(cuts))], rng)) is None:
            return False
        near = _near(layout, gap)
        spot = best_spot(layout, near, [(cut.splits(near), cut.missing) for cut in cuts], rng)
        if spot is None:
            return False
        added.append(layout.put(spot))
        cuts = [cut for cut in cuts if cut.stays_open(added[-1], layout.graph[added[-1]])]


def _reroute(layout: Layout, saved: Saved, chain: list[int], rng: np.random.Generator) -> bool:
    """Take out a whole chain, and cross each cut by a chain or by a branch off another."""
    lifted, added, count = chain[1:-1], list[int](), layout.count
    for relay in lifted:
        layout.lift(relay)
    for _ in range(layout.k + 2):
        cut = layout.open_cut(layout.suspects(saved, lifted, added))
        if cut is None:
            break
        gaps = dict.fromkeys(_narrow_place(layout, cut, rng) for _ in range(_GAPS_TRIED))
        ways = [
            way for gap in gaps if gap for way in _crossings_at(layout, cut.sides_at(*gap), *gap)
        ]
        if not ways:
            return False
        # Laying the same chain again would gain nothing.
        ways = [way for way in ways if {*way.ends} != {chain[0], chain[-1]}] or ways
        way = min(ways, key=lambda way: way.cost + rng.random() * _COST_NOISE)
        if layout.count + way.added > count + 1:
            return False
        lifted += [relay for relay in way.old if relay not in added]
        added = [relay for relay in added if relay not in way.old] + _lay(layout, way)
    if cut is not None or not layout.is_allowed():
        return False
    _trim(layout)
    # The rounding of a new chain, or a junction that was left with two arms, may hide a saving.
    for relay in (*added[-1:], chain[0], chain[-1]):
        if (
            relay >= layout.first_relay
            and len(layout.graph[relay]) == 2
            and _do_without(layout, relay)
        ):
            break
    return True


def _narrow_place(layout: Layout, cut: OpenCut, rng: np.random.Generator) -> tuple[int, int] | None:
    """Pick two radios, one on each side of a cut, that are within a range of the closest two."""
    inside, excess = cut.across(layout.excess, layout.unit, chain=True)
    if (excess := excess.ravel()).min() == np.inf:
        return None
    close = (excess <= excess.min() + layout.unit).nonzero()[0]
    chosen = close[(excess[close] + rng.random(len(close)) * layout.unit).argmin()]
    row, there = divmod(int(chosen), len(layout.radios))
    return int(inside[row]), there


def _near(layout: Layout, gap: tuple[int, int]) -> Indices:
    here, there = gap
    away = np.abs(layout.radios - (layout.radios[here] + layout.radios[there]) / 2)
    away[here] = away[there] = -1
    present = len(away) - len(layout.empty)
    return away.argsort(kind="stable")[: min(present, radios_to_weigh(layout.k))]


class _Crossing(NamedTuple):
    """Chains from each of `ends`, of so many hops, to a junction; they take the place of `old`.

    `cost` is the relays that this adds, less the share of a hop that it leaves unused.
    """

    cost: float
    ends: list[int]
    hops: list[int]
    junction: complex | None = None
    old: tuple[int, ...] = ()

    @property
    def added(self) -> int:
        """The relays that it adds."""
        return sum(self.hops) - len(self.hops) + (self.junction is not None) - len(self.old)


def _crossings_at(layout: Layout, sides: Sides, here: int, there: int) -> Iterator[_Crossing]:
    """Yield the chain between two radios, and a branch to each from the chains at the other."""
    span = abs(layout.radios[here] - layout.radios[there]) - layout.bonus[here]
    hops = max((span - layout.bonus[there]) / layout.unit, 1 + 2 * _ROUND_OFF)
    yield _Crossing(hops - 1, [here, there], [math.ceil(hops - _ROUND_OFF)])
    graph, first = layout.graph, layout.first_relay
    for tip, root in ((here, there), (there, here)):
        if root >= first and len(graph[root]) == 2:
            trunks = [layout.chain_through(root)]
        else:
            trunks = [layout.chain(root, near) for near in graph[root] if near >= first]
        for trunk in trunks:
            if len(trunk) > 2 and trunk[0] != trunk[-1] and sides[trunk[1]] == sides[root]:
                yield _branch(layout, tip, trunk)


def _lay(layout: Layout, crossing: _Crossing) -> list[int]:
    """Put the crossing's relays in place of the old ones, and return their rows."""
    for relay in crossing.old:
        layout.lift(relay)
    rows = [] if crossing.junction is None else [layout.put(crossing.junction)]
    goal = rows[0] if rows else crossing.ends[1]
    for end, hops in zip(crossing.ends, crossing.hops, strict=False):
        rows += map(layout.put, layout.spread(end, goal, hops - 1))
    return rows


def _branch(layout: Layout, tip: int, trunk: list[int]) -> _Crossing:
    """Join a tip and a trunk's ends near their Fermat point, with two arms of whole hops."""
    ends, unit = [tip, trunk[0], trunk[-1]], layout.unit
    corners = layout.radios[ends].tolist()
    centre = _fermat_point(*corners)
    # The longest arm takes the rounding of the other two.
    (a, first), (b, second), (c, third) = sorted(
        zip(corners, ends, strict=True), key=lambda corner: abs(corner[0] - centre)
    )
    leads = [layout.bonus[end] - layout.rounding for end in (first, second, third)]
    apart, best = abs(b - a), (math.inf, 0, 0, 0.0, centre)
    least_a, least_b = int(abs(a - centre) / unit), int(abs(b - centre) / unit)
    for hops_a in range(max(1, least_a), least_a + 3):
        for hops_b in range(max(1, least_b - 1), least_b + 3):
            radius_a, radius_b = hops_a * unit + leads[0], hops_b * unit + leads[1]
            if apart <= radius_a + radius_b:
                spot = _nearest_in_lens(a, radius_a, b, radius_b, c)
                rest = max((abs(spot - c) - leads[2]) / unit, 2 * _ROUND_OFF)
                if hops_a + hops_b + rest < best[0]:
                    best = hops_a + hops_b + rest, hops_a, hops_b, rest, spot
    total, hops_a, hops_b, rest, spot = best
    hops = [hops_a, hops_b, math.ceil(rest - _ROUND_OFF)]
    return _Crossing(total - len(trunk), [first, second, third], hops, spot, tuple(trunk[1:-1]))


def _fermat_point(a: complex, b: complex, c: complex) -> complex:
    """Return the point with the least sum of distances to three others."""
    weights = []
    for corner, left, right in ((a, b, c), (b, c, a), (c, a, b)):
        turn = (left - corner) * (right - corner).conjugate()
        # This is the sine of the corner's angle and 60 degrees more, times its two sides.
        if (lean := (complex(turn.real, abs(turn.imag)) * _THIRD_OF_A_TURN).imag) <= 0:
            return corner
        weights.append(1 / lean)
    return a + ((b - a) * weights[1] + (c - a) * weights[2]) / sum(weights)


def _nearest_in_lens(a: complex, ra: float, b: complex, rb: float, goal: complex) -> complex:
    """Return the point nearest `goal` of two discs' common part, which is not empty."""
    for centre, radius, other, reach in ((a, ra, b, rb), (b, rb, a, ra)):
        spot = centre + (goal - centre) * (radius / max(abs(goal - centre), radius))
        if abs(spot - other) <= reach or (a == b and radius <= reach):
            return spot
    apart = abs(b - a)
    along = (apart + (ra - rb) * (ra + rb) / apart) / 2
    aside = math.copysign(math.sqrt(max(ra * ra - along * along, 0)), ((goal - a) / (b - a)).imag)
    return a + complex(along, aside) * (b - a) / apart
