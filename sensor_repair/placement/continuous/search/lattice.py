"""Search a lattice of allowed spots, whose moves can leap the obstacles that stop a relaxation."""

import math

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import to_points, to_spots
from sensor_repair.placement.discrete.candidates import candidates_at
from sensor_repair.placement.discrete.row_weighting import RowWeightingSearch
from sensor_repair.placement.problem import Problem

_SPOTS, _AROUND = 6_000, 2
"""So many spots are spread over the land within so many ranges of a relay."""
_FINEST, _COARSEST = 20, 5
"""Spots to the range. A plan too wide for the coarsest lattice is left as it is."""
_MAX_RADIOS = 1_000
_WORK, _WORK_A_RELAY = 2_000, 200


def on_a_lattice(
    problem: Problem, relays: Points, least: int, context: SolveContext, rng: np.random.Generator
) -> Points:
    """Return a valid placement with no more relays than this valid one."""
    assert problem.ground is not None
    unit, around = problem.relay_range, np.arange(-_AROUND, _AROUND + 1)
    squares = np.unique(
        to_spots((relays / unit).round())[:, None, None] + around[:, None] + 1j * around
    )
    each = min(_FINEST, int(math.sqrt(_SPOTS / len(squares))))
    if each < _COARSEST or len(problem.points) > _MAX_RADIOS:
        return relays
    within = (np.arange(each) + rng.random()) / each - 0.5
    spots = to_points((squares[:, None, None] + within[:, None] + 1j * within).ravel()) * unit
    # The edge of an obstacle is where the best spots often are.
    moved = problem.ground.nearest(spots)
    spots = moved[np.abs(to_spots(moved - spots)) <= unit / each]
    choice = candidates_at(problem, np.vstack([relays, spots]), context)
    chosen = cKDTree(choice.positions).query(relays)[1].tolist()
    if len(set(chosen)) < len(chosen):  # Relays that share a spot have no like among sites.
        return relays
    work = _WORK + _WORK_A_RELAY * len(chosen)
    fewer = RowWeightingSearch(choice, chosen, rng).run(work, len(chosen), least, context)
    return choice.positions[fewer] if fewer and problem.accepts(choice.positions[fewer]) else relays
