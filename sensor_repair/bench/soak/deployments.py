"""Small healthy networks to damage."""

import random
from dataclasses import dataclass
from functools import lru_cache

from sensor_repair.bench.soak.oracle import holds
from sensor_repair.geometry import as_points
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.simulation.layouts import numbered

RANGE, BASE = 50.0, (-15.0, -10.0)
GATEWAY = "m1"
_SHAPES = {1: (5, 1, 0.75), 2: (4, 2, 0.62), 3: (3, 3, 0.55)}
"""For each k the columns, the rows and their spacing in ranges."""


@dataclass(frozen=True, eq=False)
class Deployment:
    """A jittered grid that meets its requirement, often by links at the very edge of range."""

    network: Network
    requirement: Requirement


@lru_cache(maxsize=4)
def deployment_of(seed: int) -> Deployment:
    """Return the site of this seed."""
    rng = random.Random(f"site {seed}")
    k = rng.choice([1, 1, 1, 2, 2, 2, 2, 3])
    requirement = AllPairs(k, RANGE, rng.choice(["all", "motes"]))
    columns, rows, spacing = _SHAPES[k]
    while True:
        cells = [(x, y) for x in range(columns) for y in range(rows)]
        spots = [[RANGE * (spacing * at + rng.uniform(-0.15, 0.15)) for at in c] for c in cells]
        if holds(network := numbered(as_points(spots)), requirement):
            return Deployment(network, requirement)
