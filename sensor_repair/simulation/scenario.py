"""What the demo plays out: a network, its gateway and the damage."""

import math
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.mission.routes import adjacency_in, routed, too_few
from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict, judge
from sensor_repair.simulation.layouts import numbered
from sensor_repair.text import name_some

MAX_MOTES = 5_000
_CENTRES_TRIED = 12
_MAX_PATCH = 10
"""The monitor learns of a wide hole ring by ring, a timeout each, which would take minutes."""
_SCATTERED_SHARE, _MAX_SCATTERED = 0.02, 3


@dataclass(frozen=True, eq=False)
class Scenario:
    """`victims` will fail; `gateway` is a mote that others report through.

    Attributes:
        files: The nodes' parameters that name the files of the links and the ground.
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


def valley(requirement: Requirement, seed: int, gateways: Sequence[str] = ()) -> Network:
    """Scatter motes along a winding valley, densely enough to meet the requirement.

    If that needs gateways and none are named, they are in the middle: one, or k if they may fail.
    """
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
    if unknown := sorted(set(gateways) - network.index.keys()):
        raise InputError(
            f"the motes are m1 to m{len(network)}, so {name_some(unknown)} can be no gateway"
        )
    if requirement.to_gateways:
        count = requirement.k if requirement.gateways_fail else 1
        central = [network.ids[row] for row in lengths(spots - spots.mean(axis=0)).argsort()]
        network = replace(network, gateways=frozenset(gateways or central[:count]))
    while stragglers := (verdict := judge(network, requirement)).unserved or verdict.cut_off:
        network = network.without(stragglers)
    if too_few(network, requirement):
        raise InputError(f"no mote can be {requirement.asks()}; name more gateways, or lower k")
    return network


def plan_damage(
    network: Network,
    requirement: Requirement,
    seed: int,
    can_repair: Callable[[Network], bool] = lambda _: True,
) -> Scenario:
    """Choose a few scattered failures, and a patch whose loss endangers many motes.

    Sleepers and gateways are spared, and so is what relays could not make up for.
    """
    awake = network.awake()
    if not awake.ids or len(network) > MAX_MOTES:
        raise InputError(
            f"the demo needs 1 to {MAX_MOTES:,} motes, one of them awake, not {len(network):,} "
            f"with {len(awake):,} awake"
        )
    links = adjacency_in(awake, requirement)
    choices = [mote for mote in awake.ids if mote in awake.gateways] or awake.ids
    gateway = max(choices, key=lambda mote: (mote not in awake.leaves, len(links[mote])))
    spared = awake.gateways | {gateway}
    order = np.random.default_rng(seed).permutation(len(awake))
    others = [awake.ids[row] for row in order if awake.ids[row] not in spared]
    scattered = others[: min(int(_SCATTERED_SHARE * len(awake)), _MAX_SCATTERED)]
    left = awake.without(scattered)
    centres = others[len(scattered) :][:_CENTRES_TRIED]
    patches = [_patch(left, requirement, centre, spared) for centre in centres]
    patches.sort(key=lambda patch: _severity(*patch), reverse=True)
    damages = [(*patch, *scattered) for patch, verdict in patches if not verdict.holds]
    damages.append((*_isolate_weakest(left, requirement, spared), *scattered))

    def is_fair(victims: tuple[str, ...]) -> bool:
        """The monitor plans for a dead mote too, until it would have had a route."""
        exposed = routed(awake, requirement, spared, set(victims)).keys() & victims
        return all(
            can_repair(network.without(gone)) for gone in {frozenset(exposed), frozenset(victims)}
        )

    fair = filter(is_fair, dict.fromkeys(damages)) if can_repair(network) else iter(damages)
    return Scenario(network, requirement, seed, gateway, next(fair, ()))


def _patch(
    network: Network, requirement: Requirement, centre: str, spared: Set[str]
) -> tuple[list[str], Verdict]:
    """Kill outward from `centre` until the network is well short of the requirement."""
    away = lengths(network.positions - as_points(network.positions[network.index[centre]]))
    nearest = [network.ids[row] for row in away.argsort() if network.ids[row] not in spared]
    # A lone mote would hold again, having no pair to keep connected.
    most = min(len(nearest) - 1, _MAX_PATCH)
    for count in range(min(1, most), most + 1):
        verdict = judge(network.without(nearest[:count]), requirement)
        if not verdict.holds and verdict.connectivity <= max(requirement.k - 2, 1):
            break
    return nearest[:count], verdict


def _isolate_weakest(network: Network, requirement: Requirement, spared: Set[str]) -> list[str]:
    """Leave the mote that has the fewest neighbours one short of k, where that can be done."""
    links, motes = adjacency_in(network, requirement), set(network.ids) - spared
    if by_routes := requirement.to_gateways:
        terminals = (network.ids[row] for row in requirement.terminals_of(network))
        motes = {mote for mote in terminals if spared.isdisjoint(links[mote])}
    parents = {m: [n for n in links[m] if n not in network.leaves] for m in links if m in motes}
    if not parents:
        return []
    weakest = min(parents, key=lambda mote: len(parents[mote]))
    k = network.own_k.get(weakest, requirement.k) if by_routes else requirement.k
    victims = [near for near in parents[weakest] if near not in spared]
    return victims[: max(0, len(parents[weakest]) - k + 1)]


def _severity(victims: list[str], verdict: Verdict) -> tuple[bool, bool, float]:
    return not verdict.holds, bool(verdict.cut), len(verdict.cut_off) / (len(victims) + 4)
