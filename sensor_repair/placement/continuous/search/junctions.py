"""Ways across a long gap: a straight chain, or a branch off one that is there already."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from sensor_repair.placement.continuous.search.layout import Layout
from sensor_repair.requirements.requirement import Sides

_THIRD_OF_A_TURN = complex(0.5, math.sqrt(3) / 2)
_ROUND_OFF = 1e-10


class Crossing(NamedTuple):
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


def crossings_at(layout: Layout, sides: Sides, here: int, there: int) -> Iterator[Crossing]:
    """Yield the chain between two radios, and a branch to each from the chains at the other."""
    span = abs(layout.radios[here] - layout.radios[there]) - layout.bonus[here]
    hops = max((span - layout.bonus[there]) / layout.unit, 1 + 2 * _ROUND_OFF)
    yield Crossing(hops - 1, [here, there], [math.ceil(hops - _ROUND_OFF)])
    graph, first = layout.graph, layout.first_relay
    for tip, root in ((here, there), (there, here)):
        if root >= first and len(graph[root]) == 2:
            trunks = [layout.chain_through(root)]
        else:
            trunks = [layout.chain(root, near) for near in graph[root] if near >= first]
        for trunk in trunks:
            if len(trunk) > 2 and trunk[0] != trunk[-1] and sides[trunk[1]] == sides[root]:
                yield _branch(layout, tip, trunk)


def lay(layout: Layout, crossing: Crossing) -> list[int]:
    """Put the crossing's relays in place of the old ones, and return their rows."""
    for relay in crossing.old:
        layout.lift(relay)
    rows = [] if crossing.junction is None else [layout.put(crossing.junction)]
    goal = rows[0] if rows else crossing.ends[1]
    for end, hops in zip(crossing.ends, crossing.hops, strict=False):
        rows += map(layout.put, layout.spread(end, goal, hops - 1))
    return rows


def _branch(layout: Layout, tip: int, trunk: list[int]) -> Crossing:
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
    return Crossing(total - len(trunk), [first, second, third], hops, spot, tuple(trunk[1:-1]))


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
