"""Small healthy sites, and the faults that are drawn for them."""

import random
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sensor_repair.bench.soak.truth import holds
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
class Site:
    """A jittered grid that meets its requirement, often by links at the very edge of range."""

    network: Network
    requirement: Requirement


@lru_cache(maxsize=4)
def site_of(seed: int) -> Site:
    """Return the site of this seed."""
    luck = random.Random(f"site {seed}")
    k = luck.choice([1, 1, 1, 2, 2, 2, 2, 3])
    requirement = AllPairs(k, RANGE, luck.choice(["all", "motes"]))
    columns, rows, spacing = _SHAPES[k]
    while True:
        cells = [(x, y) for x in range(columns) for y in range(rows)]
        spots = [[RANGE * (spacing * at + luck.uniform(-0.15, 0.15)) for at in c] for c in cells]
        if holds(network := numbered(as_points(spots)), requirement):
            return Site(network, requirement)


def noisy_gps(luck: random.Random, period: float) -> dict[str, Any]:
    """Return the field's parameters for 2 to 5 m of noise, which may drift, with wild fixes."""
    return {
        "gps_noise": luck.uniform(2, 5),
        "gps_stated": luck.random() < 0.5,
        "gps_drift": period * luck.choice([0, 0, 1, 3]),
        "wild_fixes": luck.choice([0, 0.01]),
        "wild_first_fixes": luck.choice([0, 0.1]),
    }


def noisy_links(luck: random.Random, period: float) -> dict[str, Any]:
    """Return its parameters for qualities that wander, and are sometimes unreadable."""
    return {
        "report_neighbors": True,
        "link_noise": luck.uniform(0.03, 0.12),
        "link_drift": period * luck.choice([0, 0, 1, 3]),
        "bad_fields": luck.choice([0, 0.02]),
    }
