import numpy as np
import pytest

from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.circles import to_points, to_spots
from sensor_repair.placement.continuous.search.construction import completed
from sensor_repair.placement.continuous.search.layout import Layout
from sensor_repair.placement.continuous.search.ruin_and_recreate import descend, step
from support.problems import problem_of, uniform
from support.truth import network_of


@pytest.mark.parametrize("options", [{}, {"drop_error": 0.1}, {"min_separation": 0.3}])
@pytest.mark.parametrize(("k", "guarantee"), [(1, "all"), (2, "all"), (2, "motes"), (3, "all")])
def test_every_step_leaves_a_valid_plan_that_is_no_larger(k, guarantee, options):
    problem, rng = problem_of(uniform(6, 6, k), k, guarantee, **options), np.random.default_rng(0)
    layout = Layout(problem, to_spots(completed(problem, problem.earlier, SolveContext(), rng)[1]))
    seen = set()
    for _ in range(15):
        count = layout.count
        step(layout, rng)
        assert layout.count <= count and problem.accepts(to_points(layout.relays))
        seen.add(layout.relays.tobytes())
    assert len(seen) > 1


def test_slack_along_a_whole_chain_saves_a_relay():
    problem = problem_of(network_of([(0, 0), (29.9, 0)]), 1)
    layout = Layout(problem, np.linspace(0, 29.9, 32)[1:-1] + 0j)
    descend(layout, 0, lambda: True)
    assert layout.count == 29 and problem.accepts(to_points(layout.relays))
