"""The trials of the paper's experiments, as a CSV file, as tables, and as its figures 5 to 8."""

import io
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sensor_repair.bench import experiments
from sensor_repair.bench.experiments import COMPARED, OPTIMAL_SECONDS, Experiment, Trial
from sensor_repair.bench.tables import markdown_table
from sensor_repair.formats.files import csv_text, write_atomically
from sensor_repair.text import counted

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


def draw_figure(title: str, trials: Sequence[Trial]) -> Figure:
    """Plot relays against the share of motes left; `random` needs a scale of its own."""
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


def _draw_curve(axes: Axes, trials: Sequence[Trial], algorithm: str, nudge: float) -> None:
    points = {
        share + nudge: relays
        for share in sorted({trial.share for trial in trials if trial.share})
        if (relays := _counts([trial for trial in trials if trial.share == share], algorithm))
    }
    colour, marker = _STYLES[algorithm]
    means, bars = ([pick(relays) for relays in points.values()] for pick in (fmean, _deviation))
    style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": 5, "elinewidth": 0.7}
    axes.errorbar(list(points), means, bars, label=algorithm, **style)
