"""The placement algorithms, by the names that users give them."""

from collections.abc import Callable
from functools import partial

from sensor_repair.placement.effort import Effort
from sensor_repair.placement.free.best import place_best
from sensor_repair.placement.paper.algorithm1 import place_on_subgraph
from sensor_repair.placement.paper.approx import approx_subgraph
from sensor_repair.placement.paper.distributed.simulation import distributed_subgraph
from sensor_repair.placement.paper.greedy import greedy_subgraph
from sensor_repair.placement.paper.optimal import optimal_subgraph
from sensor_repair.placement.paper.scatter import place_at_random
from sensor_repair.placement.problem import Placement, Problem

ALGORITHMS: dict[str, Callable[[Problem, Effort], Placement]] = {
    "best": place_best,
    "greedy": partial(place_on_subgraph, greedy_subgraph),
    "approx": partial(place_on_subgraph, approx_subgraph),
    "optimal": partial(place_on_subgraph, optimal_subgraph),
    "distributed": partial(place_on_subgraph, distributed_subgraph),
    "random": place_at_random,
}
