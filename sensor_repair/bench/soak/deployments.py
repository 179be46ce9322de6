"""Small healthy networks to damage."""

import random
from dataclasses import dataclass, replace
from functools import lru_cache

from sensor_repair.bench.soak.oracle import holds
from sensor_repair.geometry import as_points
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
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

    @property
    def survey(self) -> Network | None:
        """The motes whose roles no report may tell, which the monitor needs in its survey."""
        known = {*self.network.gateways, *self.network.own_k}
        return self.network.without(self.network.index.keys() - known) or None


@lru_cache(maxsize=4)
def deployment_of(seed: int) -> Deployment:
    """Return the site of this seed. That of an odd one has guarantee gateway."""
    rng = random.Random(f"site {seed}")
    k = rng.choice([1, 1, 1, 2, 2, 2, 2, 3])
    requirement: Requirement = AllPairs(k, RANGE, rng.choice(["all", "motes"]))
    columns, rows, spacing = _SHAPES[k]
    while True:
        cells = [(x, y) for x in range(columns) for y in range(rows)]
        spots = [[RANGE * (spacing * at + rng.uniform(-0.15, 0.15)) for at in c] for c in cells]
        network = numbered(as_points(spots))
        if seed % 2:
            network, requirement = _with_routes(network, k, rng)
        if holds(network, requirement):
            return Deployment(network, requirement)


def _with_routes(network: Network, k: int, rng: random.Random) -> tuple[Network, Requirement]:
    """Draw a hop limit, the roles, and perhaps a second gateway at the far end."""
    gateways = {GATEWAY, rng.choice([GATEWAY, network.ids[-1]])}
    motes = [mote for mote in network.ids if mote not in gateways]
    roles = replace(
        network,
        gateways=frozenset(gateways),
        leaves=frozenset(mote for mote in motes if rng.random() < 0.15),
        own_k={mote: rng.randint(0, k + 1) for mote in motes if rng.random() < 0.1},
    )
    hops, fail = rng.choice([None, None, 2, 3, 4, 4]), rng.random() < 0.2
    return roles, GatewayRoutes(k, RANGE, hops=hops, gateways_fail=fail)
