"""The check beside NetworkX, between all pairs and for routes to a gateway."""

import json
import math
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np

from sensor_repair.bench.growth import DENSITY, TIMEOUT, measure_apart
from sensor_repair.bench.tables import figure, markdown_table, run_program, timed, with_progress
from sensor_repair.errors import SensorRepairError
from sensor_repair.formats.network_file import write_positions
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.verdict import judge
from sensor_repair.simulation.layouts import grid, numbered, uniform

_PAIRS = AllPairs(3, 1.0)
_SPACING, _JITTER = 0.62, 0.03
"""Each mote hears the eight around it, so the corners make the connectivity exactly 3."""

_HOPS = 6
_ROUTES = GatewayRoutes(2, 1.0, hops=_HOPS)
_CELL = 8.2
"""Each gateway stands amid a square of this side, whose corners six hops can only just reach."""
_MOTES_A_GATEWAY = 500
_CHECKS = 3


def check_beside_networkx(seed: int, quick: bool) -> str:
    """Time both on one small network, and the whole command on large ones."""
    random = np.random.default_rng(seed)
    small, large = (
        numbered(cells.positions * _SPACING + random.uniform(-_JITTER, _JITTER, (len(cells), 2)))
        for cells in ((grid(6, 6), grid(25, 40)) if quick else (grid(32, 32), grid(250, 400)))
    )
    runs = [
        ("`networkx.node_connectivity`", _by_networkx, "grid", small),
        ("`sensor_repair.check`", _by_function, "grid", small),
        ("the same, called again", _by_later_calls, "grid", small),
        ("the `check` command", _by_command, "grid", large),
        ("the `check` command", _by_command, "uniform", uniform(len(large), DENSITY, random)),
    ]
    results = [measure(network) for _, measure, _, network in with_progress(runs, "check")]
    (expected, peer), (found, _) = results[:2]
    if found != expected:
        raise SensorRepairError(f"the check found connectivity {found}, but networkx {expected}")
    rows = [
        [name, layout, len(network), connectivity, figure(seconds), figure(peer / seconds)]
        for (name, _, layout, network), (connectivity, seconds) in zip(runs, results, strict=True)
    ]
    header = ["Check", "Network", "Motes", "Connectivity", "Seconds", "networkx's time / this"]
    return markdown_table(header, rows)


def _by_networkx(network: Network) -> tuple[int, float]:
    return timed(partial(nx.node_connectivity, _graph(network)))


def _by_function(network: Network) -> tuple[int, float]:
    return timed(lambda: judge(network, _PAIRS).connectivity)


def _by_later_calls(network: Network) -> tuple[int, float]:
    """Return the median of 21, which leaves out what numpy and scipy cost on first use."""
    return sorted(_by_function(network) for _ in range(21))[10]


def _by_command(network: Network) -> tuple[int, float]:
    """Include starting Python, reading the file and printing the verdict."""
    with TemporaryDirectory() as folder:
        write_positions(path := Path(folder, "motes.csv"), network)
        words = "-m", "sensor_repair", "check", path, "--range", 1, "-k", _PAIRS.k, "--json"
        done, seconds = run_program([sys.executable, *words], timeout=TIMEOUT)
    if not done.stdout:
        raise SensorRepairError(f"the check command failed: {done.stderr.strip()}")
    return json.loads(done.stdout)["connectivity"], seconds


def _graph(network: Network) -> nx.Graph:
    return nx.Graph(link_pairs(network, _PAIRS.radio).tolist())


def _gateway_field(gateways: int, motes_each: int, seed: int) -> Network:
    """Return uniform motes over a grid of squares, each with a gateway at its centre."""
    rows = max(n for n in range(1, math.isqrt(gateways) + 1) if gateways % n == 0)
    shape = np.array([gateways // rows, rows])
    centres = np.indices(tuple(shape)).reshape(2, -1).T + 0.5
    motes = np.random.default_rng([seed, gateways]).random((gateways * motes_each, 2)) * shape
    network = numbered(np.vstack([centres, motes]) * _CELL)
    return replace(network, gateways=frozenset(network.ids[:gateways]))


def routes_at_scale(seed: int, quick: bool) -> str:
    """Check and plan a tenth of the field, and then all of it."""
    rows, motes_each = [], 30 if quick else _MOTES_A_GATEWAY
    for gateways in with_progress((1, 2) if quick else (2, 20), "gateways"):
        network = _gateway_field(gateways, motes_each, seed)
        verdict, seconds = timed(partial(judge, network, _ROUTES), _CHECKS)
        expected, peer = timed(partial(_unserved_by_networkx, network, _graph(network)))
        if disputed := expected ^ set(verdict.unserved):
            raise SensorRepairError(f"the check and networkx differ on {sorted(disputed)}")
        relays, bound, planning, peak = measure_apart(network, _ROUTES, "best", seed)
        check = [len(expected), figure(seconds), figure(peer / seconds)]
        plan = [relays, bound, figure(planning), peak]
        rows.append([gateways * motes_each, gateways, *check, *plan])
    header = ["Motes", "Gateways", "Unserved", "Check s", "networkx's time / this"]
    return markdown_table([*header, "Relays", "Bound", "Plan s", "Peak MiB"], rows)


def _unserved_by_networkx(network: Network, graph: nx.Graph) -> set[str]:
    """Remove each radio in turn, and search from a root that is joined to all the gateways."""
    motes, root, unserved = set(_ROUTES.terminals_of(network)), -1, set[int]()
    graph.add_nodes_from(motes)
    graph.add_edges_from((root, network.index[gateway]) for gateway in network.gateways)
    for failed in motes:
        links = list(graph.edges(failed))
        graph.remove_edges_from(links)
        reached = nx.single_source_shortest_path_length(graph, root, _HOPS + 1)
        unserved |= motes - reached.keys() - {failed}
        graph.add_edges_from(links)
    return {network.ids[mote] for mote in unserved}
