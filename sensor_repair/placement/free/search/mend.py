"""Add relays to any placement, cut by cut, until it is valid."""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Indices, Points, as_points
from sensor_repair.network.connectivity import small_cuts
from sensor_repair.network.paths import Cut
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.circles import Spots, to_points, to_spots
from sensor_repair.placement.free.search.detour import find_detour
from sensor_repair.placement.free.search.layout import SURE_REACH, Arena, Layout
from sensor_repair.placement.free.search.spots import best_spot
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

_ROUNDS_A_PATH = 150
_CUT_WORK = 30
"""A round takes cuts until their sides add up to this many times the network."""
_STRIKES = 4


def mend(
    problem: Problem, relays: Points, effort: Effort, rng: np.random.Generator
) -> tuple[Problem, Points]:
    """Return a valid placement that keeps the allowed ones of `relays` where it can.

    Motes that no allowed spot was found to help are left out of the returned problem's terminals.
    """
    relays, strikes = _allowed(problem, relays), Counter[int]()
    span = np.ptp(problem.points, axis=0).sum() / problem.relay_range if len(problem.points) else 0
    for _ in range(int(_ROUNDS_A_PATH + 2 * span) * (problem.k + 1) + len(problem.points)):
        effort.step("closing cuts")
        cuts = _some_cuts(problem, relays)
        if not cuts:
            return problem, relays
        layout = Layout(Arena(problem), to_spots(relays))
        added, stuck = _bridge_all(layout, cuts, rng)
        if stuck is not None and not len(added):
            problem, relays = _give_up(layout, stuck, strikes)
        relays = _allowed(problem, np.vstack([relays, to_points(added)]))
    raise NoPlanError(
        "no placement was found that keeps to the minimum separation and the allowed ground"
    )


def _allowed(problem: Problem, relays: Points) -> Points:
    """Drop the relays that stand where none may; of two that are too close, the later one."""
    relays = relays[problem.allows(relays)]
    dropped: set[int] = set()
    if problem.min_separation:
        for first, second in sorted(cKDTree(relays).query_pairs(problem.least_gap)):
            if first not in dropped:
                dropped.add(second)
    return np.delete(relays, sorted(dropped), axis=0)


def _some_cuts(problem: Problem, relays: Points) -> list[Cut]:
    graph, cuts = problem.graph_with(relays), []
    work = _CUT_WORK * len(graph)
    for cut in small_cuts(graph, problem.terminals_with(len(relays)), problem.k):
        cuts.append(cut)
        if (work := work - len(cut.side)) < 0:
            break
    return cuts


def _bridge_all(
    layout: Layout, cuts: list[Cut], rng: np.random.Generator
) -> tuple[Spots, Cut | None]:
    """Bridge each cut that no other bridge of this round may have closed; name one that fails."""
    gaps = [_closest_pair(layout, cut) for cut in cuts]
    ends, near = layout.radios[np.array(gaps)], 2 * layout.problem.relay_range
    added = np.zeros(0, complex)
    for cut, gap, pair in zip(cuts, gaps, ends, strict=True):
        if (np.abs(added[:, None] - pair) < near).any():
            continue
        nearby = [cuts[row] for row in np.flatnonzero(np.abs(ends[:, 0] - pair[0]) < 2 * near)]
        bridge = _bridge(layout, cut, gap, nearby, rng)
        if bridge is None:
            return added, cut
        added = np.append(added, _side_by_side(layout.problem, bridge, cut))
    return added, None


def _bridge(
    layout: Layout, cut: Cut, gap: Indices, nearby: list[Cut], rng: np.random.Generator
) -> Spots | None:
    problem, (start, end) = layout.problem, layout.radios[gap]
    inside, beyond = _both_sides(layout, cut)
    if abs(end - start) <= layout.ranges[gap].sum() * SURE_REACH:
        for cuts in (nearby, [cut]):
            if (spot := best_spot(layout, cuts, gap, rng)) is not None:
                hears = np.abs(layout.radios - spot) <= layout.ranges * SURE_REACH
                if hears[inside].any() and hears[beyond].any():
                    return np.array([spot])
    hops = max(2, int(np.ceil(abs(end - start) / reach_of(problem.relay_range))))
    chain = start + (end - start) * np.arange(1, hops) / hops
    beside = np.vstack([to_points(layout.relays), to_points(chain)])
    if problem.allows(to_points(chain)).all() and problem.keeps_apart(beside):
        return chain
    return find_detour(layout, inside, beyond, gap, rng)


def _side_by_side(problem: Problem, bridge: Spots, cut: Cut) -> Spots:
    """Repeat a long chain for each path that the cut lacks; a round would add just one relay."""
    if len(bridge) <= 2:
        return bridge
    sideways = 1j * np.exp(1j * np.angle(bridge[-1] - bridge[0])) * problem.min_separation * 1.001
    return (bridge + sideways * np.arange(problem.k - cut.size)[:, None]).ravel()


def _both_sides(layout: Layout, cut: Cut) -> tuple[Indices, Indices]:
    sides = cut.sides(len(layout.radios))
    return np.flatnonzero(sides > 0), np.flatnonzero(sides < 0)


def _closest_pair(layout: Layout, cut: Cut) -> Indices:
    few, many = sorted(_both_sides(layout, cut), key=len)
    if len(few) <= 30:  # Cheaper than building a tree.
        apart = np.abs(layout.radios[few, None] - layout.radios[many])
        row, column = divmod(int(apart.argmin()), len(many))
    else:
        points = to_points(layout.radios)
        apart, nearest = cKDTree(points[many]).query(points[few])
        row, column = int(apart.argmin()), nearest[apart.argmin()]
    return np.array([few[row], many[column]])


def _give_up(layout: Layout, cut: Cut, strikes: Counter[int]) -> tuple[Problem, Points]:
    """Leave out the smaller side of a cut that cannot be bridged."""
    problem, first = layout.problem, layout.first_relay
    terminals = np.zeros(len(layout.radios), bool)
    terminals[list(problem.terminals)] = True
    side = min(_both_sides(layout, cut), key=lambda rows: (terminals[rows].sum(), len(rows)))
    lost = set(side[terminals[side]].tolist())
    if not lost:  # Relays alone, in a pocket. If they keep going there, blame whom they serve.
        strikes.update(mote for mote in cut.separator if terminals[mote])
        lost = {mote for mote in cut.separator if strikes[mote] >= _STRIKES}
    kept = [mote for mote in problem.terminals if mote not in lost]
    relays = np.delete(to_points(layout.relays), side[side >= first] - first, axis=0)
    return replace(problem, terminals=kept), relays if len(kept) > 1 else as_points([])
