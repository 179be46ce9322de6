"""`sensor-repair bench tours`: our trips beside PyVRP's, and `reconnect` beside brute force."""

import argparse
import math
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.bench.reconnect import reconnect_table
from sensor_repair.bench.tables import figure, markdown_table, timed, with_progress
from sensor_repair.errors import InputError, SensorRepairError, warn
from sensor_repair.formats.network_file import read_network
from sensor_repair.geometry import Floats, Points, distances
from sensor_repair.model.context import SolveContext
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.stops import soonest_home
from sensor_repair.routing.vehicle import BASE, Vehicle

OPTIMA = {
    "eil51": 426,
    "kroA100": 21282,
    "bier127": 118282,
    "kroA200": 29368,
    "ts225": 126643,
    "gil262": 2378,
    "a280": 2579,
    "pr439": 107217,
    "u574": 36905,
    "p654": 34643,
    "rat783": 8806,
    "pr1002": 259045,
}
"""Proven optima from G. Reinelt's TSPLIB, for legs rounded to whole numbers."""
_GENERATED = ((30, None), (300, None), (30, 2), (60, 6), (100, 12), (150, 4), (300, 20))
"""Drops and capacity."""
_LIMITED = (
    (30, None, 16_000),
    (60, None, 22_000),
    (100, 12, 18_000),
    (150, None, 16_000),
    (300, None, 25_000),
)
"""Drops, capacity, and the metres that a trip may cover from the middle of the field."""
_EMERGENCIES = 10
_FIELD = 10_000.0
_TIMEOUT = 60.0
"""The extra seconds in which PyVRP may find its first feasible answer."""


class _Case(NamedTuple):
    """Row 0 of `points` is the base."""

    name: str
    points: Points
    capacity: int | None = None
    endurance: int | None = None


def register(subparsers: Any) -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("tours", help="tours and trips beside PyVRP")
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="TSPLIB or other files of points")
    add("--peer-seconds", type=float, metavar="S", help="give PyVRP a second run, this long")
    add("--seeds", type=int, default=1, metavar="N", help="runs of each case; 1 by default")
    add("--quick", action="store_true", help="a few small generated cases, as a trial run")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print each case's length, and PyVRP's after as much time."""
    if arguments.peer_seconds is not None and not 0 < arguments.peer_seconds <= 3600:
        raise InputError("--peer-seconds must be above 0 and at most 3600")
    if not 1 <= arguments.seeds <= 100:
        raise InputError("--seeds must be from 1 to 100")
    cases = [_from_file(Path(name)) for name in arguments.files]
    random = np.random.default_rng(0)
    for drops, capacity in _GENERATED[:3:2] if arguments.quick else _GENERATED:
        cases.append(_Case("uniform", random.uniform(0, _FIELD, (drops + 1, 2)), capacity))
    for drops, capacity, endurance in _LIMITED[:1] if arguments.quick else _LIMITED:
        points = np.vstack([[_FIELD / 2] * 2, random.uniform(0, _FIELD, (drops, 2))])
        cases.append(_Case("uniform", points, capacity, endurance))
    header = ["Points", "Stops", "Capacity", "Endurance", "Length", "CPU seconds"]
    header += ["Over the optimum", "At worst", "A plan's tour / this", "Its CPU seconds"]
    budgets: list[float | None] = []  # None is as long as we took.
    if find_spec("pyvrp"):
        budgets = [None, arguments.peer_seconds] if arguments.peer_seconds else [None]
        header += [f"Ours / PyVRP in {f'{s:g} s' if s else 'as long'}" for s in budgets]
    else:
        warn("PyVRP is not installed, so there is no peer")
    rows = [_row(case, arguments.seeds, budgets) for case in with_progress(cases, "tours")]
    print(markdown_table(header, rows))
    print(f"\n{reconnect_table(1 if arguments.quick else _EMERGENCIES)}")
    return 0


def _from_file(path: Path) -> _Case:
    points = read_network(path).positions
    if not 2 <= len(points) <= 5000:
        raise InputError(f"{path}: the benchmark takes from 2 to 5,000 points")
    return _Case(path.stem, points)


def _row(case: _Case, seeds: int, budgets: list[float | None]) -> list[object]:
    table = np.floor(distances(case.points, case.points) + 0.5)
    runs = _by_us(case, table, seeds, thorough=True)
    (length, seconds), optimum = runs.mean(axis=0).tolist(), OPTIMA.get(case.name)
    row: list[object] = [case.name, len(table), case.capacity or "", case.endurance or ""]
    row += [round(length), figure(seconds)]
    row += [f"{found / optimum - 1:.2%}" if optimum else "" for found in (length, runs[:, 0].max())]
    if case.capacity or case.endurance:  # Trips have one search only.
        row += ["", ""]
    else:
        quick = _by_us(case, table, seeds, thorough=False).mean(axis=0)
        row += [f"{quick[0] / max(length, 1):.3f}", figure(quick[1])]
    for budget in budgets:
        row.append(f"{length / max(_by_pyvrp(case, table, budget or seconds), 1):.3f}")
    return row


def _by_us(case: _Case, table: Floats, seeds: int, thorough: bool) -> Floats:
    """Return a row of length and seconds for each seed."""
    legs, runs = Legs(case.points[[0, *range(len(table))]]), []
    capacity = case.capacity or len(table) - 1
    for context in map(SolveContext, range(seeds)):
        vehicle = Vehicle(legs, capacity, capacity, endurance=case.endurance or math.inf)
        [trips], seconds = timed(partial(soonest_home, [vehicle], context, thorough))
        line = [0, *(stop - BASE for trip in trips for stop in (*trip, BASE))]
        runs.append((table[line[:-1], line[1:]].sum(), seconds))
    return np.array(runs)


def _by_pyvrp(case: _Case, table: Floats, seconds: float) -> int:
    import pyvrp  # Not a dependency: rosdep has no key for it.
    from pyvrp.stop import FirstFeasible

    drops = len(table) - 1
    whole: Any = table.astype(np.int64)  # PyVRP misdeclares the type of its matrices.
    trips = drops if case.capacity or case.endurance else 1
    limit = case.endurance or int(whole.sum())
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in case.points.tolist()],
        clients=[pyvrp.Client(row + 1, delivery=[1]) for row in range(drops)],
        depots=[pyvrp.Depot(0)],
        vehicle_types=[pyvrp.VehicleType(trips, [case.capacity or drops], max_distance=limit)],
        distance_matrices=[whole],
        duration_matrices=[np.zeros_like(whole)],
    )
    feasible, end = FirstFeasible(), time.process_time() + seconds
    result = pyvrp.solve(
        problem, lambda cost: time.process_time() > end + (0 if feasible(cost) else _TIMEOUT)
    )
    if not result.is_feasible():
        raise SensorRepairError(f"PyVRP found no feasible trips for {case.name}")
    return int(result.cost())
