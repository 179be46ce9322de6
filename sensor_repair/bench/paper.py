"""`sensor-repair bench paper`: rebuild the paper's figures 5 to 8 and its table 1."""

import argparse
import io
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import TYPE_CHECKING, Any

from sensor_repair.bench import experiments
from sensor_repair.bench.experiments import (
    COMPARED,
    OPTIMAL_SECONDS,
    REQUIREMENT,
    Experiment,
    Trial,
    attempt,
)
from sensor_repair.bench.tables import markdown_table, with_progress
from sensor_repair.errors import file_errors
from sensor_repair.formats.files import csv_text, write_atomically
from sensor_repair.planning.options import PlanOptions
from sensor_repair.text import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TRIALS = 10
SHARES = (0.9, 0.75, 0.6, 0.45, 0.3)
CSV_NAME = "trials.csv"
_QUICK_TRIALS, _QUICK_SHARES, _QUICK_SIDE = 1, (0.9, 0.6), 4

PUBLISHED = {
    "complete": {"greedy": "1.35 (0.72)", "distributed": "1.59 (0.76)", "random": "3.94 (3.27)"},
    "substantial": {"greedy": "2.13 (1.68)", "distributed": "2.14 (2.77)", "random": "7.65 (9.36)"},
}
"""Table 1 of Bredin, Demaine, Hajiaghayi and Rus, MobiHoc 2005."""
_RIVALS = tuple(name for name in COMPARED if name != "optimal")
# Okabe and Ito's palette, with a marker each so that nothing rests on colour.
_STYLES = {
    "random": ("#8C8C8C", "x"),
    "distributed": ("#CC79A7", "v"),
    "approx": ("#E69F00", "D"),
    "greedy": ("#D55E00", "^"),
    "optimal": ("#009E73", "s"),
    "best": ("#0072B2", "o"),
}
_NUDGE = 0.005
"""Sets the curves side by side, so that their bars do not hide each other."""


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


def _counts(trials: Sequence[Trial], algorithm: str) -> list[int]:
    """Return the relays of each trial in which the algorithm found a plan."""
    return [n for trial in trials if (n := trial.outcomes[algorithm].relays) is not None]


def _deviation(values: Sequence[float]) -> float:
    """Return the sample's standard deviation, which for a single value is taken as 0."""
    return stdev(values) if len(values) > 1 else 0.0


def trials_csv(trials: Sequence[Trial]) -> str:
    """Return one row for each run of an algorithm. A cell that does not apply is empty."""
    rows = [
        {
            "experiment": trial.experiment.name,
            "share": trial.share,
            "trial": trial.number,
            "motes_before": trial.motes_before,
            "motes": trial.motes,
            "algorithm": algorithm,
            "relays": outcome.relays,
            "lower_bound": outcome.lower_bound,
            "seconds": f"{outcome.seconds:.3f}",
            **{key: outcome.details.get(key) for key in ("optimum", "pruned_share", "messages")},
        }
        for trial in trials
        for algorithm, outcome in trial.outcomes.items()
    ]
    return csv_text([rows[0].keys(), *(row.values() for row in rows)])


def summary(trials: Sequence[Trial]) -> str:
    """Return the tables, in Markdown."""
    groups = {
        experiment: group
        for experiment in (*experiments.FIGURES.values(), *experiments.TABLE_1)
        if (group := [trial for trial in trials if trial.experiment == experiment])
    }
    unproven = sum(trial.outcomes["optimal"].unproven for trial in trials)
    sections = [
        f"Relays in all trials:\n\n{_totals(groups, trials)}",
        f"Table 1, relays relative to optimal, mean (deviation):\n\n{_table_1(groups)}",
        f"The fields, and the share of its added edges that greedy prunes:\n\n{_fields(groups)}",
        f"optimal is unproven after {OPTIMAL_SECONDS:g} s in {unproven} of {len(trials)} trials; "
        "its best plan stands in for the optimum there.",
        *(
            f"{name} found no plan in {counted(failed, 'trial')}, which its figures leave out."
            for name in COMPARED
            if (failed := len(trials) - len(_counts(trials, name)))
        ),
    ]
    return "\n\n".join(sections)


def _beside_optimal(trials: Sequence[Trial], algorithm: str) -> list[tuple[int, int]]:
    both = [(t.outcomes[algorithm].relays, t.outcomes["optimal"].relays) for t in trials]
    return [(relays, optimal) for relays, optimal in both if relays is not None and optimal]


def _totals(groups: dict[Experiment, list[Trial]], trials: Sequence[Trial]) -> str:
    def row(name: str, group: Sequence[Trial]) -> list[object]:
        unproven = sum(trial.outcomes["optimal"].unproven for trial in group)
        return [name, len(group), *(sum(_counts(group, each)) for each in COMPARED), unproven]

    def relative(algorithm: str) -> str:
        both = _beside_optimal(trials, algorithm)
        return f"{sum(n for n, _ in both) / sum(n for _, n in both):.2f}" if both else ""

    rows = [row(experiment.name, group) for experiment, group in groups.items()]
    rows += [row("total", trials), ["total / optimal", "", *map(relative, COMPARED), ""]]
    return markdown_table(["Experiment", "Trials", *COMPARED, "optimal unproven"], rows)


def _table_1(groups: dict[Experiment, list[Trial]]) -> str:
    def cell(group: list[Trial], algorithm: str) -> str:
        values = [relays / optimal for relays, optimal in _beside_optimal(group, algorithm)]
        return f"{fmean(values):.2f} ({_deviation(values):.2f})" if values else ""

    rows = []
    for damage, published in PUBLISHED.items():
        rows.append([f"{damage}, the paper", *(published.get(name, "") for name in _RIVALS)])
        rows += [
            [experiment.name, *(cell(group, name) for name in _RIVALS)]
            for experiment, group in groups.items()
            if experiment.damage == damage
        ]
    return markdown_table(["Damage", *_RIVALS], rows)


def _fields(groups: dict[Experiment, list[Trial]]) -> str:
    rows = []
    for experiment, group in groups.items():
        # With k motes or fewer, Algorithm 1 stacks relays on a tree and greedy never runs.
        details = [trial.outcomes["greedy"].details for trial in group]
        pruned = [float(each["pruned_share"]) for each in details if "pruned_share" in each]
        shares = [f"{pick(pruned):.0%}" if pruned else "" for pick in (fmean, min, max)]
        rows.append([experiment.name, round(fmean(t.motes_before for t in group)), *shares])
    header = ["Experiment", "Mean motes before damage", "Mean pruned", "Least", "Most"]
    return markdown_table(header, rows)


def write_plots(folder: Path, trials: Sequence[Trial]) -> list[str]:
    """Draw each figure that has trials, and return the names of the files."""
    names = []
    for number, experiment in experiments.FIGURES.items():
        if group := [trial for trial in trials if trial.experiment == experiment]:
            image = io.BytesIO()
            draw_figure(f"Figure {number}: {experiment.name}", group).savefig(image, dpi=90)
            names.append(f"paper-figure-{number}.png")
            write_atomically(folder / names[-1], image.getvalue())
    return names


def draw_figure(title: str, trials: Sequence[Trial]) -> "Figure":
    """Plot relays against the share of motes left; `random` needs a scale of its own."""
    from matplotlib.figure import Figure  # It is slow to load.

    figure = Figure(figsize=(9, 3.9))
    close, wide = figure.subplots(1, 2, width_ratios=(3, 2))
    for place, algorithm in enumerate(_STYLES):
        axes, nudge = (wide, 0.0) if algorithm == "random" else (close, (place - 3) * _NUDGE)
        _draw_curve(axes, trials, algorithm, nudge)
    for axes in (close, wide):
        axes.set(xlabel="share p of motes left", ylabel="relays", ylim=(0, None))
        axes.set_xticks(sorted({trial.share for trial in trials if trial.share}))
        axes.spines[["top", "right"]].set_visible(False)
    figure.set_layout_engine("constrained", rect=(0, 0.08, 1, 0.92))
    figure.legend(loc="lower center", ncols=len(_STYLES), frameon=False)
    figure.suptitle(f"{title}, k = 3; mean and standard deviation")
    return figure


def _draw_curve(axes: Any, trials: Sequence[Trial], algorithm: str, nudge: float) -> None:
    points = {
        share + nudge: relays
        for share in sorted({trial.share for trial in trials if trial.share})
        if (relays := _counts([trial for trial in trials if trial.share == share], algorithm))
    }
    colour, marker = _STYLES[algorithm]
    means, bars = ([pick(relays) for relays in points.values()] for pick in (fmean, _deviation))
    style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5, "elinewidth": 0.7}
    axes.errorbar(list(points), means, bars, label=algorithm, **style)
