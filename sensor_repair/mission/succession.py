"""A relay on the spot of a lost sensor is that sensor's successor."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Point, lengths
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.requirement import Requirement

ON_THE_SPOT = 0.2
"""A successor stands within this share of the range of its sensor."""
_RINGS, _BEARINGS = 4, 12


def successors(network: Network, lost: Network, radio_range: float) -> dict[str, str]:
    """Return the successor of each `lost` sensor that has one, by greedy matching on distance."""
    if not (lost.ids and network.relays):
        return {}
    relays = network.without(network.index.keys() - (network.relays - network.unplaced))
    near = cKDTree(relays.positions).sparse_distance_matrix(
        cKDTree(lost.positions), ON_THE_SPOT * radio_range, output_type="ndarray"
    )
    matched, free = dict[str, str](), set(relays.ids)
    for row, column, _ in sorted(near.tolist(), key=lambda pair: pair[::-1]):
        if (relay := relays.ids[row]) in free and lost.ids[column] not in matched:
            matched[lost.ids[column]] = relay
            free.remove(relay)
    return matched


def promote(network: Network, lost: Network, matched: Mapping[str, str]) -> Network:
    """Make each successor a mote, with its sensor's own k and priority."""
    if not matched:
        return network
    own_k = {matched[sensor]: k for sensor, k in lost.own_k.items() if sensor in matched}
    priority = {matched[sensor]: p for sensor, p in lost.priority.items() if sensor in matched}
    return replace(
        network,
        relays=network.relays.difference(matched.values()),
        own_k={**network.own_k, **own_k},
        priority={**network.priority, **priority},
    )


def aims_at(
    vacant: Network, network: Network, requirement: Requirement, options: PlanOptions
) -> dict[str, Point]:
    """Return, for each sensor that has one, the nearest spot where its successor may be dropped."""
    options = options.for_site(network, requirement)
    ground = options.ground(np.vstack([network.positions, vacant.positions]))
    problem = pose_problem(network.awake(), requirement, options, ground)
    room = max(0.0, ON_THE_SPOT * requirement.radio_range - options.drop_error)
    turns = np.exp(2j * np.pi * np.arange(_BEARINGS) / _BEARINGS)
    rings = np.outer(np.linspace(min(options.min_separation, room), room, _RINGS), turns).ravel()
    aims: dict[str, Point] = {}
    for sensor, spot in zip(vacant.ids, vacant.positions, strict=True):
        spots = problem.sites.positions if problem.sites else spot + np.c_[rings.real, rings.imag]
        away = lengths(spots - spot).round(6)
        near = spots[[row for row in away.argsort(kind="stable") if away[row] <= round(room, 6)]]
        for x, y in near[problem.allows(near)].tolist():
            if all(math.dist((x, y), aim) > problem.least_gap for aim in aims.values()):
                aims[sensor] = x, y
                break
    return aims
