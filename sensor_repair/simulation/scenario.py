"""What the demo plays out: a network, its gateway and the damage."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_lists
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, judge
from sensor_repair.simulation.layouts import numbered

MAX_MOTES = 5_000
_CENTRES_TRIED = 12
_MAX_PATCH = 10
"""The monitor learns of a wide hole ring by ring, a timeout each, which would take minutes."""
_SCATTERED_SHARE, _MAX_SCATTERED = 0.02, 3


@dataclass(frozen=True, eq=False)
class Scenario:
    """`victims` will fail; `gateway` is the mote that the others report through.

    Attributes:
        files: The nodes' parameters that name the files of the requirement's link model.
    """

    network: Network
    requirement: Requirement
    seed: int
    gateway: str
    victims: tuple[str, ...]
    files: Mapping[str, object] = field(default_factory=dict)

    @property
    def base(self) -> Point:
        """Where the robot starts: the field's lower left corner, or on real ground the gateway."""
        spots, row = self.network.positions, self.network.index[self.gateway]
        x, y = (spots[row] if self.files else spots.min(axis=0)).tolist()
        return x, y


def valley(requirement: Requirement, seed: int) -> Network:
    """Scatter motes along a winding valley, densely enough to meet the requirement."""
    random = np.random.default_rng(seed)
    spacing = 0.48 * min(1.0, math.sqrt(3 / requirement.k))
    spots = np.empty((0, 2))
    for along, across in random.uniform((0, -1), (1, 1), (3000, 2)):
        width = (0.85 + 0.6 * math.cos(math.tau * along) ** 2) * math.sin(math.pi * along) ** 0.2
        spot = np.array([10 * along, 2.6 + 1.3 * math.sin(math.tau * along) + width * across])
        if lengths(spots - spot).min(initial=math.inf) >= spacing:
            spots = np.vstack([spots, spot])
    spots = spots[spots[:, 0].argsort()] * requirement.radio_range
    network = numbered(spots)
    while stragglers := judge(network, requirement).cut_off:
        network = network.without(stragglers)
    return network


def plan_damage(network: Network, requirement: Requirement, seed: int) -> Scenario:
    """Choose a few scattered failures, and a patch whose loss endangers many motes.

    Sleepers are spared.
    """
    awake = network.awake()
    if not awake.ids or len(network) > MAX_MOTES:
        raise InputError(
            f"the demo needs 1 to {MAX_MOTES:,} motes, one of them awake, not {len(network):,} "
            f"with {len(awake):,} awake"
        )
    adjacency = link_lists(awake, requirement.radio)
    gateway = awake.ids[max(range(len(awake)), key=lambda row: len(adjacency[row]))]
    order = np.random.default_rng(seed).permutation(len(awake))
    others = [awake.ids[row] for row in order if awake.ids[row] != gateway]
    scattered = others[: min(int(_SCATTERED_SHARE * len(awake)), _MAX_SCATTERED)]
    left = awake.without(scattered)
    centres = others[len(scattered) :][:_CENTRES_TRIED]
    patches = [_patch(left, requirement, centre, gateway) for centre in centres]
    undamaged = list[str](), judge(left, requirement)
    patch, verdict = max(patches, key=lambda patch: _severity(*patch), default=undamaged)
    if verdict.holds:
        patch = _isolate_weakest(left, requirement, gateway)
    return Scenario(network, requirement, seed, gateway, (*patch, *scattered))


def _patch(
    network: Network, requirement: Requirement, centre: str, spared: str
) -> tuple[list[str], Verdict]:
    """Kill outward from `centre` until the network is well short of the requirement."""
    away = lengths(network.positions - as_points(network.positions[network.index[centre]]))
    nearest = [network.ids[row] for row in away.argsort() if network.ids[row] != spared]
    # A lone mote would hold again, having no pair to keep connected.
    most = min(len(nearest) - 1, _MAX_PATCH)
    for count in range(min(1, most), most + 1):
        verdict = judge(network.without(nearest[:count]), requirement)
        if not verdict.holds and verdict.connectivity <= max(requirement.k - 2, 1):
            break
    return nearest[:count], verdict


def _isolate_weakest(network: Network, requirement: Requirement, spared: str) -> list[str]:
    """Leave the mote that has the fewest neighbours one short of k, where that can be done."""
    adjacency = link_lists(network, requirement.radio)
    rows = [row for row, mote in enumerate(network.ids) if mote != spared]
    neighbours = min((adjacency[row] for row in rows), key=len, default=[])
    victims = [network.ids[row] for row in neighbours if network.ids[row] != spared]
    return victims[: max(0, len(neighbours) - requirement.k + 1)]


def _severity(victims: list[str], verdict: Verdict) -> tuple[bool, bool, float]:
    return not verdict.holds, bool(verdict.cut), len(verdict.cut_off) / (len(victims) + 4)
