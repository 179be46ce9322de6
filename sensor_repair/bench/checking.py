"""The check beside `networkx.node_connectivity`."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sensor_repair.bench.growth import DENSITY, TIMEOUT
from sensor_repair.bench.tables import figure, markdown_table, with_progress
from sensor_repair.errors import SensorRepairError
from sensor_repair.formats.network_file import write_positions
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge
from sensor_repair.simulation.layouts import grid, numbered, uniform

_REQUIREMENT = AllPairs(3, 1.0)
_SPACING, _JITTER = 0.62, 0.03
"""Each mote hears the eight around it, so the corners make the connectivity exactly 3."""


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
    import networkx as nx  # Slow to load; `check` needs none.

    graph = nx.Graph(link_pairs(network, _REQUIREMENT.radio).tolist())
    started = time.process_time()  # Other work on the machine then favours neither side.
    return nx.node_connectivity(graph), time.process_time() - started


def _by_function(network: Network) -> tuple[int, float]:
    started = time.process_time()
    return judge(network, _REQUIREMENT).connectivity, time.process_time() - started


def _by_later_calls(network: Network) -> tuple[int, float]:
    """Return the median of 21, which leaves out what numpy and scipy cost on first use."""
    return sorted(_by_function(network) for _ in range(21))[10]


def _by_command(network: Network) -> tuple[int, float]:
    """Include starting Python, reading the file and printing the verdict."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "motes.csv"
        write_positions(path, network)
        words = ["check", path, "--range", _REQUIREMENT.radio_range, "-k", _REQUIREMENT.k, "--json"]
        command = [sys.executable, "-m", "sensor_repair", *map(str, words)]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT)
        seconds = time.perf_counter() - started
    if not done.stdout:
        raise SensorRepairError(f"the check command failed: {done.stderr.strip()}")
    return json.loads(done.stdout)["connectivity"], seconds
