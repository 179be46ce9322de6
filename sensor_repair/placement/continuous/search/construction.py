"""Add relays to any placement, cut by cut, until it is valid."""

from collections import Counter
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Indices, Points, as_points
from sensor_repair.graph.disjoint_paths import Cut
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.arrangement import SURE_REACH, Arrangement
from sensor_repair.placement.continuous.search.detour import find_detour
from sensor_repair.placement.continuous.search.spots import best_spot, radios_to_weigh
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of

_ROUNDS_A_PATH = 150
_CUT_WORK = 30
"""A round takes cuts until their sides add up to this many times the network."""
_STRIKES = 4
_NEIGHBOURS = 12


def mend(
    problem: Problem,
    relays: Points,
    context: SolveContext,
    rng: np.random.Generator,
    *,
    optional: bool = False,
) -> tuple[Problem, Points]:
    """Return a valid placement that keeps the allowed ones of `relays` where it can.

    Motes that no allowed spot was found to help are left out of the returned problem's terminals.
    An `optional` placement is given up, with NoPlanError, when time runs out.
    """
    relays, strikes = _allowed(problem, relays), Counter[int]()
    span = np.ptp(problem.points, axis=0).sum() / problem.relay_range if len(problem.points) else 0
    for _ in range(int(_ROUNDS_A_PATH + 2 * span) * (problem.k + 1) + len(problem.points)):
        context.step("closing cuts")
        cuts = _some_cuts(problem, relays)
        if not cuts:
            return problem, relays
        if optional and context.expired():
            break
        scene = Arrangement(problem, to_spots(relays))
        added, stuck = _bridge_all(scene, cuts, rng)
        if stuck is not None and not len(added):
            problem, relays = _give_up(scene, stuck, strikes)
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
    for cut in vertex_cuts(graph, problem.terminals_with(len(relays)), problem.k):
        cuts.append(cut)
        if (work := work - len(cut.side)) < 0:
            break
    return cuts


def _bridge_all(
    scene: Arrangement, cuts: list[Cut], rng: np.random.Generator
) -> tuple[Spots, Cut | None]:
    """Bridge each cut that no other bridge of this round may have closed; name one that fails."""
    gaps = [_closest_pair(scene, cut) for cut in cuts]
    ends, near = scene.radios[np.array(gaps)], 2 * scene.problem.relay_range
    added = np.zeros(0, complex)
    for cut, gap, pair in zip(cuts, gaps, ends, strict=True):
        if (np.abs(added[:, None] - pair) < near).any():
            continue
        nearby = [cuts[row] for row in np.flatnonzero(np.abs(ends[:, 0] - pair[0]) < 2 * near)]
        bridge = _bridge(scene, cut, gap, nearby, rng)
        if bridge is None:
            return added, cut
        added = np.append(added, _side_by_side(scene.problem, bridge, cut))
    return added, None


def _bridge(
    scene: Arrangement, cut: Cut, gap: Indices, nearby: list[Cut], rng: np.random.Generator
) -> Spots | None:
    problem, (start, end) = scene.problem, scene.radios[gap]
    inside, beyond = _both_sides(scene, cut)
    if abs(end - start) <= scene.ranges[gap].sum() * SURE_REACH:
        near = _near(scene, gap)
        for cuts in (nearby, [cut]):
            lacking = [(_sides_among(each, near), problem.k - each.size) for each in cuts]
            if (spot := best_spot(scene, near, lacking, rng)) is not None:
                hears = np.abs(scene.radios - spot) <= scene.ranges * SURE_REACH
                if hears[inside].any() and hears[beyond].any():
                    return np.array([spot])
    hops = max(2, int(np.ceil(abs(end - start) / reach_of(problem.relay_range))))
    chain = start + (end - start) * np.arange(1, hops) / hops
    beside = np.vstack([to_points(scene.relays), to_points(chain)])
    if problem.allows(to_points(chain)).all() and problem.keeps_apart(beside):
        return chain
    return find_detour(scene, inside, beyond, gap, rng)


def _side_by_side(problem: Problem, bridge: Spots, cut: Cut) -> Spots:
    """Repeat a long chain for each path that the cut lacks; a round would add just one relay."""
    if len(bridge) <= 2:
        return bridge
    sideways = 1j * np.exp(1j * np.angle(bridge[-1] - bridge[0])) * problem.min_separation * 1.001
    return (bridge + sideways * np.arange(problem.k - cut.size)[:, None]).ravel()


def _both_sides(scene: Arrangement, cut: Cut) -> tuple[Indices, Indices]:
    sides = cut.sides(len(scene.radios))
    return np.flatnonzero(sides > 0), np.flatnonzero(sides < 0)


def _sides_among(cut: Cut, radios: Indices) -> NDArray[np.int8]:
    marks = [1 if r in cut.side else 0 if r in cut.separator else -1 for r in radios.tolist()]
    return np.array(marks, np.int8)


def _near(scene: Arrangement, gap: Indices) -> Indices:
    count, focus = radios_to_weigh(scene.problem.k), scene.radios[gap].mean()
    found = scene.tree.query((focus.real, focus.imag), min(count, len(scene.radios)))[1]
    return np.array(list(dict.fromkeys([*gap.tolist(), *found.tolist()])))


def _closest_pair(scene: Arrangement, cut: Cut) -> Indices:
    """Return a radio on each side of a cut, as close together as near neighbours show."""
    sides, points = cut.sides(len(scene.radios)), to_points(scene.radios)
    sides *= -1 if sides.sum() > 0 else 1
    few = np.flatnonzero(sides > 0)
    apart, found = scene.tree.query(points[few], min(_NEIGHBOURS, len(sides)))
    apart[sides[found] >= 0] = np.inf
    if np.isinf(apart.min()):  # The gap is wide.
        many = np.flatnonzero(sides < 0)
        apart, found = cKDTree(points[many]).query(points[few], [1])
        found = many[found]
    row, column = np.unravel_index(apart.argmin(), apart.shape)
    return np.array([few[row], found[row, column]])


def _give_up(scene: Arrangement, cut: Cut, strikes: Counter[int]) -> tuple[Problem, Points]:
    """Leave out the smaller side of a cut that cannot be bridged."""
    problem, first = scene.problem, scene.first_relay
    terminals = np.zeros(len(scene.radios), bool)
    terminals[list(problem.terminals)] = True
    side = min(_both_sides(scene, cut), key=lambda rows: (terminals[rows].sum(), len(rows)))
    lost = set(side[terminals[side]].tolist())
    if not lost:  # Relays alone, in a pocket. If they keep going there, blame whom they serve.
        strikes.update(mote for mote in cut.separator if terminals[mote])
        lost = {mote for mote in cut.separator if strikes[mote] >= _STRIKES}
    kept = [mote for mote in problem.terminals if mote not in lost]
    relays = np.delete(to_points(scene.relays), side[side >= first] - first, axis=0)
    return replace(problem, terminals=kept), relays if len(kept) > 1 else as_points([])
