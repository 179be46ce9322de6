"""Small scenes for the planner's and the dispatcher's tests."""

import json

import numpy as np

from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import LIVE, Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import OccupancyMap
from support.truth import network_of

ONE_PATH = AllPairs(1, 10.0)
GAP = network_of([(0, 0), (35, 0)])
"""Three relays join these two motes."""


def snapshot_of(state="broken", network=GAP, requirement=ONE_PATH, cut_off=(), failed=(), **rest):
    state = NetworkState(state)
    return Snapshot(network, requirement, state, frozenset(cut_off), frozenset(failed), **rest)


def snapshot_text(*args, **fields):
    return json.dumps(snapshot_document(snapshot_of(*args, **fields)))


def plan_of(*relays, network=GAP, drop_error=0.5, live=True, **fields):
    """A plan with the relays given as (id, x, y) or (id, x, y, tolerance)."""
    relays = tuple(Relay(*relay) for relay in relays)
    details = {LIVE: True} if live else {}
    return Plan(network, ONE_PATH, "best", relays, drop_error=drop_error, details=details, **fields)


def mask_of(left, bottom, right, top):
    """A keep-out mask that is one rectangle."""
    cells = np.full((round(4 * (top - bottom)), round(4 * (right - left))), 100)
    return OccupancyMap(cells, 0.25, (left, bottom))


def ladder_with_sleepers(*spots):
    """Six rungs, and the sleepers s0, s1 and so on at these spots."""
    motes, names = ladder(6), [f"s{number}" for number in range(len(spots))]
    return Network((*motes.ids, *names), np.vstack([motes.positions, spots]), frozenset(names))


def ladder(rungs):
    """Two rows of motes 4 m apart: m0 and m1 are the first rung. 2-connected at a range of 6 m."""
    return network_of([(4 * rung, y) for rung in range(rungs) for y in (0, 4)])
