"""How time and memory grow with the number of motes."""

import multiprocessing
import re
import signal
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from sensor_repair.bench.tables import figure, markdown_table, with_progress
from sensor_repair.errors import SensorRepairError
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.simulation.layouts import uniform

DENSITY = 3.5
"""Motes to the square range."""
TIMEOUT = 900.0
"""Seconds to wait for any one measurement."""
_QUICK_SIZES = (50, 100)
_DRAWS, _MAX_MOTES_DRAWN = 5, 500_000
"""Networks of each size, because how hard one is comes down to luck; fewer of the largest."""


def growth_of_best(seed: int, quick: bool) -> str:
    """Measure the default algorithm under the default guarantee."""
    return _growth("best", "all", (1_000, 10_000, 100_000, 1_000_000), seed, quick)


def growth_of_greedy(seed: int, quick: bool) -> str:
    """Measure Algorithm 2 with one chain an edge, as the paper ran it."""
    return _growth("greedy", "motes", (1_000, 10_000), seed, quick)


def _growth(algorithm: str, guarantee: str, sizes: Sequence[int], seed: int, quick: bool) -> str:
    rows, before = [], None
    for motes in with_progress(_QUICK_SIZES if quick else sizes, algorithm):
        draws = 1 if quick else max(1, min(_DRAWS, _MAX_MOTES_DRAWN // motes))
        seeds = range(seed, seed + draws)
        fields = ((uniform(motes, DENSITY, np.random.default_rng([s, motes])), s) for s in seeds)
        runs = [
            measure_apart(each, AllPairs(3, 1.0, guarantee), algorithm, s) for each, s in fields
        ]
        relays, bounds, seconds, peaks = zip(*runs, strict=True)
        mean = sum(seconds) / len(runs)
        ratio, before = figure(mean / before) if before else "", mean
        bound = "" if None in bounds else sum(bounds)
        peak = "unknown" if None in peaks else max(peaks)
        rows.append([motes, draws, sum(relays), bound, figure(mean), ratio, peak])
    header = ["Motes", "Networks", "Relays", "Bound", "Mean s", "/ the row above", "Peak MiB"]
    return f"`{algorithm}`, guarantee `{guarantee}`:\n\n{markdown_table(header, rows)}"


def measure_apart(
    network: Network, requirement: Requirement, algorithm: str, seed: int
) -> tuple[Any, ...]:
    """Return relays, bound, seconds and peak memory, from a fresh process whose peak is its own."""
    options = PlanOptions(algorithm, seed)
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_measure, args=(sender, network, requirement, options))
    process.start()
    sender.close()  # The child holds the only other end, so its death ends the wait.
    try:
        with receiver, suppress(EOFError):
            if receiver.poll(TIMEOUT):
                return tuple(receiver.recv())
    finally:
        process.kill()
        process.join()
    raise SensorRepairError(
        f"{algorithm} on {len(network):,} motes ended with no plan, or took over {TIMEOUT:g} s"
    )


def _measure(
    sender: Connection, network: Network, requirement: Requirement, options: PlanOptions
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C.
    import scipy.optimize  # noqa: F401  # Loading it on the clock would flatter the ratios.

    started = time.perf_counter()
    plan = plan_repair(network, requirement, options)
    seconds = time.perf_counter() - started
    sender.send((len(plan.relays), plan.lower_bound, seconds, _peak_mebibytes()))


def _peak_mebibytes() -> int | None:
    """Ask Linux directly, because `getrusage` counts the parent's peak into a child's."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s*(\d+) kB", status.read_text()) if status.exists() else None
    return int(found[1]) // 1024 if found else None
