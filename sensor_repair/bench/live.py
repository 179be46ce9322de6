"""A few failures in a large network, through the live planner."""

import json
import time
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from sensor_repair.bench.growth import DENSITY, TIMEOUT
from sensor_repair.bench.tables import figure, markdown_table, with_progress
from sensor_repair.errors import SensorRepairError
from sensor_repair.mission.planner.machine import Planner, PlannerSettings
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.simulation.damage import fail_a_few
from sensor_repair.simulation.layouts import numbered, uniform
from sensor_repair.text import counted

_REQUIREMENT = AllPairs(3, 20.0)
_FAILURES = 5

_Timing = tuple[int, float]
"""The relays of a plan, and the seconds from the snapshot to it."""


def replanning(seed: int, quick: bool) -> str:
    """Time the state machine alone and, where there is ROS, the running node."""
    motes, trials = (60, 1) if quick else (1_000, 10)
    random = np.random.default_rng(seed)
    field = numbered(uniform(motes, DENSITY, random).positions * _REQUIREMENT.radio_range)
    network = plan_repair(field, _REQUIREMENT, PlanOptions(seed=seed)).apply()
    whole = Snapshot(network, _REQUIREMENT, NetworkState.HOLDS)
    broken = [
        Snapshot(damaged, _REQUIREMENT, NetworkState.BROKEN)
        for damaged in (fail_a_few(network, _REQUIREMENT, _FAILURES, random) for _ in range(trials))
    ]
    rows = [_row("state machine", [_in_process(each) for each in with_progress(broken, "live")])]
    if find_spec("rclpy"):
        rows.append(_row("`planner_node`, over DDS", _in_node(whole, broken)))
    else:
        rows.append(["`planner_node`: not run, for want of ROS 2", "", "", ""])
    table = markdown_table(["Planner", "Relays in all", "Median s", "Longest s"], rows)
    damage = f"{_FAILURES} failures among {len(network):,} radios"
    return f"{damage}, {counted(trials, 'trial')}:\n\n{table}"


def _row(name: str, timings: Sequence[_Timing]) -> list[object]:
    relays, seconds = zip(*timings, strict=True)
    return [name, sum(relays), figure(median(seconds)), figure(max(seconds))]


def _in_process(snapshot: Snapshot) -> _Timing:
    planner, started = Planner(PlannerSettings()), time.perf_counter()
    planner.on_snapshot(snapshot)
    if job := planner.next_job():
        planner.finish(job.run())
    if not (planner.plan and planner.plan.relays):
        raise SensorRepairError(f"the live planner made no plan: {planner.problem}")
    return len(planner.plan.relays), time.perf_counter() - started


def _in_node(whole: Snapshot, broken: Sequence[Snapshot]) -> list[_Timing]:
    """Stand in for the monitor, and time each plan from publishing to receiving."""
    with TemporaryDirectory() as logs, Sandbox(Path(logs)) as box, box.probe("bench") as probe:
        planner, send = box.start("planner"), probe.sender("network/snapshot")
        counts: list[int] = []
        probe.follow("repair/plan", lambda plan: counts.append(len(plan["relays"])))

        def ask(snapshot: Snapshot) -> _Timing:
            text = json.dumps(snapshot_document(snapshot))
            counts.clear()
            started = time.perf_counter()
            send(text)
            while not counts and planner.process.poll() is None:
                probe.spin(0.05)
                if time.perf_counter() - started > TIMEOUT:
                    break
            if not counts or (snapshot is not whole and not counts[-1]):
                raise SensorRepairError(f"the planner gave no plan: {planner.output()[-500:]}")
            return counts[-1], time.perf_counter() - started

        # The whole network first, so that no trial starts from the plan of the one before.
        return [(ask(whole), ask(each))[1] for each in with_progress(broken, "planner_node")]
