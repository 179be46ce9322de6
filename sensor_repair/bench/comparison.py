"""Relays and time for `best` beside each of the paper's algorithms."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from sensor_repair.bench import experiments
from sensor_repair.bench.experiments import COMPARED, OPTIMAL_SECONDS, Outcome, attempt
from sensor_repair.bench.tables import figure, markdown_table, with_progress
from sensor_repair.errors import InputError, located
from sensor_repair.formats.files import read_text
from sensor_repair.formats.network_file import read_network
from sensor_repair.formats.readers.options import ReadOptions, Source
from sensor_repair.formats.readers.parsers.delimited import read_delimited
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import counted

Case = tuple[Network, Requirement]

_SHARES = (0.9, 0.75, 0.6, 0.45)


def on_generated_cases(seed: int, quick: bool) -> str:
    """Compare on one network from each of several points of the paper's experiments."""
    points = experiments.points(_SHARES)[: 1 if quick else None]
    networks = [experiment.draw(seed, 0, share)[1] for experiment, share in points]
    return compare([(network, experiments.REQUIREMENT) for network in networks], seed)


def suite_cases(folder: Path) -> list[Case]:
    """Read the networks that the columns `file`, `range` and `k` of reference.csv name."""
    index = folder / "reference.csv"
    # The reader finds a header by two roles of a mote's, so these columns stand in for them.
    source = Source(str(index), ReadOptions(columns={"id": "file", "x": "range"}), [("id", "x")])
    table = read_delimited(read_text(index), source)
    numbers = [table.numbers(name, table.called(name)) for name in ("range", "k")]
    names, cases = table.ids(table.called("file").cells, "file"), list[Case]()
    for row, (name, radio_range, k) in enumerate(zip(names, *numbers, strict=True)):
        with located(f"{index}, {table.place(row)}"):
            if row in table.faults:
                raise InputError(table.faults[row])
            requirement = AllPairs(int(k) if k.is_integer() else k.item(), float(radio_range))
            cases.append((read_network(folder / name), requirement))
    if not cases:
        raise InputError(f"{index}: lists no network")
    return cases


def compare(cases: Sequence[Case], seed: int) -> str:
    """Run every algorithm on every case under both guarantees, and return a table for each."""
    sections = []
    for guarantee in ("motes", "all"):
        outcomes: dict[str, list[Outcome]] = {name: [] for name in COMPARED}
        for network, requirement in with_progress(cases, f"guarantee {guarantee}"):
            for name in COMPARED:
                wanted = replace(requirement, guarantee=guarantee)
                outcomes[name].append(attempt(network, wanted, name, seed))
        sections += [
            f"Guarantee `{guarantee}`, {counted(len(cases), 'network')}:",
            _table(outcomes),
        ]
    return "\n\n".join(sections)


def _table(outcomes: dict[str, list[Outcome]]) -> str:
    best = sum(outcome.relays or 0 for outcome in outcomes["best"])
    rows = []
    for name, runs in outcomes.items():
        relays, seconds = sum(run.relays or 0 for run in runs), [run.seconds for run in runs]
        complete = all(run.relays is not None for run in (*runs, *outcomes["best"]))
        relative = f"{relays / best:.2f}" if best and complete else ""
        times = figure(fmean(seconds)), figure(max(seconds))
        rows.append([f"`{name}`", relays, relative, *times, _remarks(name, runs)])
    return markdown_table(["Algorithm", "Relays", "/ best", "Mean s", "Longest s", "Remarks"], rows)


def _remarks(algorithm: str, runs: Sequence[Outcome]) -> str:
    remarks = []
    if algorithm == "best":
        bound = sum(run.lower_bound or 0 for run in runs)
        proven = sum(run.relays is not None and run.lower_bound == run.relays for run in runs)
        remarks.append(f"lower bound {bound:,}; {proven} proven minimal")
    if unproven := sum(run.unproven for run in runs):
        remarks.append(f"{unproven} unproven after {OPTIMAL_SECONDS:g} s")
    if failed := sum(run.relays is None for run in runs):
        remarks.append(f"no plan for {failed}, left out")
    return "; ".join(remarks)
