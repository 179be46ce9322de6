"""Leave out the inside of what is already k-connected, so that work grows with the damage."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Reduction

_SMALL = 1_500  # A smaller network is quick enough to search whole.
_MARGIN = 2.1
"""In ranges: a relay that hears a weak mote hears no mote beyond two."""

_known: WeakKeyDictionary[Problem, Problem | None] = WeakKeyDictionary()


def near_damage(problem: Problem) -> Problem:
    """Return a problem with fewer fixed radios, every placement for which is valid for this one.

    The largest block, the core, keeps only its radios near the others. Made-up links hold those
    together; they change no small cut, since none can part two radios of the core.
    """
    if problem not in _known:
        _known[problem] = _contracted(problem)
    return _known[problem] or problem


def _contracted(problem: Problem) -> Problem | None:
    # A detour may be long, and a separation binds relays to motes that have no other part.
    if len(problem.points) <= _SMALL or problem.ground or problem.min_separation:
        return None
    if not problem.permits(Reduction.CONTRACTION):
        return None
    k, points, blocks = problem.k, problem.points, problem.blocks
    in_core = blocks == np.bincount(blocks).argmax()
    weak, core = np.flatnonzero(~in_core), np.flatnonzero(in_core)
    if len(weak) > len(core):
        return None
    kept, tree = ~in_core, problem.fixed.tree
    centres = np.vstack([points[weak], problem.earlier])
    for rows in tree.query_ball_point(centres, _MARGIN * problem.radio.range):
        kept[rows] = True
    for radio in weak.tolist():
        kept[problem.adjacency[radio]] = True
    # Across a wide gap, the shore of the core is further than the margin.
    apart, nearest = tree.query(points[weak], 4 * k + 16)
    remote = weak[(in_core[nearest] & (apart < _MARGIN * problem.radio.range)).sum(axis=1) < k]
    if len(remote):
        shore = cKDTree(points[core]).query(points[remote], range(1, min(8 * k, len(core)) + 1))
        kept[core[shore[1]]] = True
    if (kept & in_core & problem.is_terminal).sum() <= k or kept.mean() > 0.8:
        return None
    rows = np.flatnonzero(kept)
    part = problem.among(rows.tolist(), np.flatnonzero(kept & problem.is_terminal).tolist())
    _tie_together(part, np.flatnonzero(in_core[rows]).tolist())
    return part


def _tie_together(problem: Problem, radios: list[int]) -> None:
    """Give each radio k links to those before it, which makes them k-connected."""
    adjacency, k, earlier = problem.adjacency, problem.k, set[int]()
    for place, radio in enumerate(radios):
        row = adjacency[radio]
        if (lacking := k - len(earlier.intersection(row))) > 0:
            before = [near for near in radios[max(0, place - k) : place] if near not in row]
            for near in before[-lacking:]:
                row.append(near)
                adjacency[near].append(radio)
        earlier.add(radio)
