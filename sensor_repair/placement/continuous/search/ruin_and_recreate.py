"""Ruin and recreate (Schrimpf et al., J. Comput. Phys. 159, 2000), on the relays of a layout.

Each move keeps the layout valid, and never adds to its relays.
"""

from collections.abc import Callable

import numpy as np

from sensor_repair.geometry import Indices
from sensor_repair.placement.continuous.search.junctions import crossings_at, lay
from sensor_repair.placement.continuous.search.layout import Layout, Saved
from sensor_repair.placement.continuous.search.open_cuts import OpenCut
from sensor_repair.placement.continuous.search.position_relaxation import pull, relax_across
from sensor_repair.placement.continuous.search.spots import best_spot, radios_to_weigh

_TAKEN_OUT = (1, 2, 2, 2, 3, 3, 3, 4)
_REROUTED = 0.7
"""How often a step on a chain of two relays or more takes out all of it."""
_COST_NOISE = 0.6
_GAPS_TRIED = 3


def descend(layout: Layout, floor: int, go_on: Callable[[], bool]) -> None:
    """Take out each relay that the others can do without by moving."""
    for relay in layout.rows()[::-1].tolist():
        if layout.count <= floor or not go_on():
            break
        if relay not in layout.empty:
            _spare(layout, relay)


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


def _spare(layout: Layout, relay: int) -> bool:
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
            way for gap in gaps if gap for way in crossings_at(layout, cut.sides_at(*gap), *gap)
        ]
        if not ways:
            return False
        # Laying the same chain again would gain nothing.
        ways = [way for way in ways if {*way.ends} != {chain[0], chain[-1]}] or ways
        way = min(ways, key=lambda way: way.cost + rng.random() * _COST_NOISE)
        if layout.count + way.added > count + 1:
            return False
        lifted += [relay for relay in way.old if relay not in added]
        added = [relay for relay in added if relay not in way.old] + lay(layout, way)
    if cut is not None or not layout.is_allowed():
        return False
    _trim(layout)
    # The rounding of a new chain, or a junction that was left with two arms, may hide a saving.
    for relay in (*added[-1:], chain[0], chain[-1]):
        if relay >= layout.first_relay and len(layout.graph[relay]) == 2 and _spare(layout, relay):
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
