"""The trials of the paper's experiments, as a CSV file and as tables beside its figures."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

from sensor_repair.bench.experiments import (
    COMPARED,
    FIGURES,
    OPTIMAL_SECONDS,
    TABLE_1,
    Experiment,
    Outcome,
)
from sensor_repair.bench.tables import markdown_table
from sensor_repair.text import counted

PUBLISHED = {
    "complete": {"greedy": "1.35 (0.72)", "distributed": "1.59 (0.76)", "random": "3.94 (3.27)"},
    "substantial": {"greedy": "2.13 (1.68)", "distributed": "2.14 (2.77)", "random": "7.65 (9.36)"},
}
"""Table 1 of Bredin, Demaine, Hajiaghayi and Rus, MobiHoc 2005."""
_RIVALS = tuple(name for name in COMPARED if name != "optimal")


@dataclass(frozen=True)
class Trial:
    """One damaged field, and what each algorithm made of it."""

    experiment: Experiment
    share: float | None
    number: int
    motes_before: int
    motes: int
    outcomes: dict[str, Outcome]


def counts(trials: Sequence[Trial], algorithm: str) -> list[int]:
    """Return the relays of each trial in which the algorithm found a plan."""
    return [n for trial in trials if (n := trial.outcomes[algorithm].relays) is not None]


def ratios(trials: Sequence[Trial], algorithm: str) -> list[float]:
    """Return the relays of each such trial, relative to optimal."""
    return [relays / optimal for relays, optimal in _beside_optimal(trials, algorithm)]


def deviation(values: Sequence[float]) -> float:
    """Return the sample's standard deviation, which for a single value is taken as 0."""
    return stdev(values) if len(values) > 1 else 0.0


def csv_text(trials: Sequence[Trial]) -> str:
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
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def summary(trials: Sequence[Trial]) -> str:
    """Return the tables, in Markdown."""
    groups = {
        experiment: group
        for experiment in (*FIGURES.values(), *TABLE_1)
        if (group := [trial for trial in trials if trial.experiment == experiment])
    }
    unproven = sum(trial.outcomes["optimal"].unproven for trial in trials)
    notes = [
        f"optimal is unproven after {OPTIMAL_SECONDS:g} s in {unproven} of {len(trials)} trials; "
        "its best plan stands in for the optimum there.",
        *(
            f"{name} found no plan in {counted(failed, 'trial')}, which its figures leave out."
            for name in COMPARED
            if (failed := len(trials) - len(counts(trials, name)))
        ),
    ]
    return "\n\n".join(
        [
            "Relays in all trials:",
            _totals(groups, trials),
            "Table 1, relays relative to optimal, mean (deviation):",
            _table_1(groups),
            "The fields, and the share of its added edges that greedy prunes:",
            _fields(groups),
            *notes,
        ]
    )


def _beside_optimal(trials: Sequence[Trial], algorithm: str) -> list[tuple[int, int]]:
    both = [(t.outcomes[algorithm].relays, t.outcomes["optimal"].relays) for t in trials]
    return [(relays, optimal) for relays, optimal in both if relays is not None and optimal]


def _totals(groups: dict[Experiment, list[Trial]], trials: Sequence[Trial]) -> str:
    def row(name: str, group: Sequence[Trial]) -> list[object]:
        unproven = sum(trial.outcomes["optimal"].unproven for trial in group)
        return [name, len(group), *(sum(counts(group, each)) for each in COMPARED), unproven]

    def relative(algorithm: str) -> str:
        both = _beside_optimal(trials, algorithm)
        return f"{sum(n for n, _ in both) / sum(n for _, n in both):.2f}" if both else ""

    rows = [row(experiment.name, group) for experiment, group in groups.items()]
    rows += [row("total", trials), ["total / optimal", "", *map(relative, COMPARED), ""]]
    return markdown_table(["Experiment", "Trials", *COMPARED, "optimal unproven"], rows)


def _table_1(groups: dict[Experiment, list[Trial]]) -> str:
    def cell(values: list[float]) -> str:
        return f"{fmean(values):.2f} ({deviation(values):.2f})" if values else ""

    rows = []
    for damage, published in PUBLISHED.items():
        rows.append([f"{damage}, the paper", *(published.get(name, "") for name in _RIVALS)])
        rows += [
            [experiment.name, *(cell(ratios(group, name)) for name in _RIVALS)]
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
