"""The order `reconnect` beside the best of all orders, by a brute force that shares no code."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import count, islice, pairwise, permutations
from typing import Any

import networkx as nx
import numpy as np

from sensor_repair.bench.tables import markdown_table, with_progress
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.gateway_routes import GatewayRoutes

_MOTES, _FIELD, _RANGE, _SPEED, _DROP_TIME = 24, 700.0, 100.0, 2.0, 20.0
_DROPS = range(6, 10)


def reconnect_table(emergencies: int) -> str:
    """Return each emergency's least mean wait, and those of both orders as ratios to it."""
    header = ["Emergency", "Drops", "Least mean wait (s)", "`reconnect` / it", "`shortest` / it"]
    cases = with_progress(list(islice(_emergencies(), emergencies)), "reconnect")
    return markdown_table(header, [[n, *_row(*case)] for n, case in enumerate(cases, 1)])


def _planned(network: Network, order: str) -> Plan:
    start = tuple(network.positions[0])
    options = PlanOptions(start=start, speed=_SPEED, drop_time=_DROP_TIME, order=order)
    return plan_repair(network, GatewayRoutes(1, _RANGE), options)


def _emergencies() -> Iterator[tuple[Plan, Plan]]:
    """Scatter motes of priority 1 to 5 too thinly to reach their gateway, which is the base."""
    ids = tuple(map(str, range(_MOTES)))
    for random in map(np.random.default_rng, count()):
        priority = dict(zip(ids[1:], random.integers(1, 6, _MOTES - 1).tolist(), strict=True))
        spots = random.uniform(0, _FIELD, (_MOTES, 2))
        network = Network(ids, spots, gateways=frozenset(ids[:1]), priority=priority)
        if len((shortest := _planned(network, "shortest")).relays) in _DROPS:
            yield _planned(network, "reconnect"), shortest


def _row(ours: Plan, shortest: Plan) -> list[object]:
    ids, drops = ours.network.ids, [relay.aim for relay in ours.relays]
    places = dict(zip(ids, ours.network.positions.tolist(), strict=True)) | {d: d for d in drops}
    graph = nx.random_geometric_graph(places, _RANGE * (1 + 1e-9), pos=places)

    @cache
    def waiting(done: frozenset[Any]) -> float:
        routed = nx.node_connected_component(graph.subgraph([*ids, *done]), ids[0])
        return sum(weight for mote, weight in ours.network.priority.items() if mote not in routed)

    def wait(at: Any, drop: Any, done: frozenset[Any]) -> float:
        return waiting(done) * (math.dist(places[at], places[drop]) / _SPEED + _DROP_TIME)

    def wait_of(order: Sequence[Any]) -> float:
        legs = enumerate(pairwise([ids[0], *order]))
        return sum(wait(at, drop, frozenset(order[:done])) for done, (at, drop) in legs)

    best = min(map(wait_of, permutations(drops)))
    waits = [wait_of([relay.aim for relay in each.relays]) for each in (ours, shortest)]
    return [len(drops), round(best / waiting(frozenset())), *(f"{w / best:.3f}" for w in waits)]
