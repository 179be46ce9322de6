"""`sensor-repair bench paper`: rebuild the paper's figures 5 to 8 and its table 1."""

import argparse
from pathlib import Path
from typing import Any

from sensor_repair.bench import experiments
from sensor_repair.bench.experiments import COMPARED, REQUIREMENT, Experiment, Trial, attempt
from sensor_repair.bench.tables import with_progress
from sensor_repair.errors import file_errors
from sensor_repair.formats.files import write_atomically
from sensor_repair.planning.options import PlanOptions

TRIALS = 10
SHARES = (0.9, 0.75, 0.6, 0.45, 0.3)
CSV_NAME = "trials.csv"
_QUICK_TRIALS, _QUICK_SHARES, _QUICK_SIDE = 1, (0.9, 0.6), 4


def register(subparsers: Any) -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("paper", help="rebuild the paper's figures 5 to 8 and table 1")
    add = parser.add_argument
    add("-o", "--output", default="out/paper", metavar="FOLDER", help="default: out/paper")
    add("--seed", type=int, default=0, metavar="N", help="chooses the networks")
    add("--quick", action="store_true", help="only the small fields, and one trial a point")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Write the CSV file and the plots, and print the tables."""
    # Matplotlib is slow to load.
    from sensor_repair.bench.paper_results import summary, trials_csv, write_plots

    seed, folder = PlanOptions(seed=arguments.seed).seed, Path(arguments.output)
    with file_errors(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    trials = []
    for experiment, share, number in with_progress(_schedule(arguments.quick), "trials"):
        trials.append(_run_trial(experiment, share, number, seed))
        write_atomically(folder / CSV_NAME, trials_csv(trials))  # Ctrl-C loses one trial at most.
    plots = write_plots(folder, trials)
    print(summary(trials))
    print(f"\nIn {folder}: {', '.join([CSV_NAME, *plots])}.")
    return 0


def _schedule(quick: bool) -> list[tuple[Experiment, float | None, int]]:
    # Trial by trial, so that the bar's estimate is sound and a part of the run is a fair sample.
    return [
        (experiment, share, number)
        for number in range(_QUICK_TRIALS if quick else TRIALS)
        for experiment, share in experiments.points(_QUICK_SHARES if quick else SHARES)
        if not quick or experiment.side <= _QUICK_SIDE
    ]


def _run_trial(experiment: Experiment, share: float | None, number: int, seed: int) -> Trial:
    whole, damaged = experiment.draw(seed, number, share)
    # Each trial seeds the algorithms anew, or `random` would scatter alike on every grid.
    own_seed = seed * TRIALS + number
    outcomes = {name: attempt(damaged, REQUIREMENT, name, own_seed) for name in COMPARED}
    return Trial(experiment, share, number, len(whole), len(damaged), outcomes)
