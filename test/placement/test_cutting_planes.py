"""The one cutting-plane loop, against trying every choice."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from sensor_repair.model.context import SolveContext
from sensor_repair.placement.cutting_planes import Branching, CoveringProgram, cutting_planes


class HiddenRows:
    """Shows a row only once a solution has broken it."""

    def __init__(self, rows, needs, costs, goal, most_each=None, active=None):
        self.rows, self.needs, self.goal = rows, needs, goal
        self.rest, self.shown = (costs, most_each, active), [0]

    def program(self):
        rows = sparse.csr_matrix(self.rows[self.shown])
        return CoveringProgram(rows, self.needs[self.shown], *self.rest)

    def separate(self, solution):
        broken = np.flatnonzero(self.rows @ solution.amounts < self.needs - 1e-6)
        self.shown += broken[:1].tolist()
        return len(broken) > 0


@pytest.mark.parametrize("limited", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_branching_finds_the_least_cost_and_fractions_never_pass_it(seed, limited):
    rng = np.random.default_rng(seed)
    rows = rng.permuted(np.tile([1.0, 1, 1, 0, 0, 0, 0], (9, 1)), axis=1)
    needs, costs = rng.integers(1, 3, 9).astype(float), rng.integers(1, 6, 7).astype(float)
    choices = np.array(list(product(range(2 if limited else 3), repeat=7)))
    least = (choices[(choices @ rows.T >= needs).all(axis=1)] @ costs).min()

    def bound(**limits):
        columns = {"most_each": np.ones(7)} if limited else {"active": np.zeros(7, bool)}
        hidden = HiddenRows(rows, needs, costs, int(least) + 5, **columns)
        return cutting_planes(hidden, 0, SolveContext(), **limits)

    assert 0 < bound(rounds=1) <= bound() <= bound(branching=Branching()) == least


def test_parts_that_share_no_column_are_rounded_up_separately():
    # Three rows that any column serves two of: 1.5 in fractions, and 2 in whole numbers.
    hidden = HiddenRows(np.kron(np.eye(4), 1 - np.eye(3)), np.ones(12), np.ones(12), 100)
    assert cutting_planes(hidden, 0, SolveContext()) == 8
