"""The guarantee `gateway` on a large field: the check beside NetworkX, and a plan."""

import math
import time
from dataclasses import replace

import numpy as np

from sensor_repair.bench.growth import measure_apart
from sensor_repair.bench.tables import figure, markdown_table, with_progress
from sensor_repair.errors import SensorRepairError
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.verdict import judge
from sensor_repair.simulation.layouts import numbered

_HOPS = 6
_REQUIREMENT = GatewayRoutes(2, 1.0, hops=_HOPS)
_CELL = 8.2
"""Each gateway stands amid a square of this side, whose corners six hops can only just reach."""
_MOTES_A_GATEWAY = 500
_CHECKS = 3


def gateway_field(gateways: int, motes_each: int, seed: int) -> Network:
    """Return uniform motes over a grid of squares, each with a gateway at its centre."""
    rows = max(n for n in range(1, math.isqrt(gateways) + 1) if gateways % n == 0)
    shape = np.array([gateways // rows, rows])
    centres = np.indices(tuple(shape)).reshape(2, -1).T + 0.5
    motes = np.random.default_rng([seed, gateways]).random((gateways * motes_each, 2)) * shape
    network = numbered(np.vstack([centres, motes]) * _CELL)
    return replace(network, gateways=frozenset(network.ids[:gateways]))


def routes_at_scale(seed: int, quick: bool) -> str:
    """Measure a tenth of the field, and then all of it."""
    rows, sizes = (
        [],
        ((1, 30), (2, 30)) if quick else ((2, _MOTES_A_GATEWAY), (20, _MOTES_A_GATEWAY)),
    )
    for gateways, motes_each in with_progress(sizes, "gateways"):
        network = gateway_field(gateways, motes_each, seed)
        unserved, seconds = min(
            (_by_check(network) for _ in range(_CHECKS)), key=lambda run: run[1]
        )
        expected, peer = _by_networkx(network)
        if unserved != expected:
            raise SensorRepairError(
                f"the check and networkx differ on {sorted(unserved ^ expected)}"
            )
        relays, bound, planning, peak = measure_apart(network, _REQUIREMENT, "best", seed)
        check = [len(unserved), figure(seconds), figure(peer / seconds)]
        rows.append(
            [gateways * motes_each, gateways, *check, relays, bound, figure(planning), peak]
        )
    header = ["Motes", "Gateways", "Unserved", "Check s", "networkx's time / this"]
    return markdown_table([*header, "Relays", "Bound", "Plan s", "Peak MiB"], rows)


def _by_check(network: Network) -> tuple[set[str], float]:
    started = time.process_time()
    return set(judge(network, _REQUIREMENT).unserved), time.process_time() - started


def _by_networkx(network: Network) -> tuple[set[str], float]:
    """Remove each radio in turn, and search from a root that is joined to all the gateways."""
    import networkx as nx  # Slow to load; `check` needs none.

    graph = nx.Graph(link_pairs(network, _REQUIREMENT.radio).tolist())
    motes, root, unserved = set(_REQUIREMENT.terminals_of(network)), -1, set[int]()
    graph.add_nodes_from(motes)
    graph.add_edges_from((root, network.index[gateway]) for gateway in network.gateways)
    started = time.process_time()
    for failed in motes:
        links = list(graph.edges(failed))
        graph.remove_edges_from(links)
        reached = nx.single_source_shortest_path_length(graph, root, _HOPS + 1)
        unserved |= motes - reached.keys() - {failed}
        graph.add_edges_from(links)
    return {network.ids[mote] for mote in unserved}, time.process_time() - started
