"""The whole `plan` command where gaps are long, beside an earlier release and the paper."""

import argparse
import os
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import sensor_repair
from sensor_repair.bench.experiments import Outcome
from sensor_repair.bench.tables import figure, markdown_table, run_program, with_progress
from sensor_repair.errors import InputError, SensorRepairError
from sensor_repair.formats.network_file import write_positions
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge

FAMILIES = ((100, 40, 1), (100, 40, 2), (40, 15, 3), (1_000, 32, 2), (10_000, 100, 2))
"""Motes, the side of their square in ranges, and k."""
_QUICK_FAMILIES = ((6, 3, 2),)
_NAME = re.compile(r"(\d+)-in-([\d.]+)-k(\d+)\.csv")
_HURRIED_MOTES, _HURRIED_SECONDS = 1_000, 2
"""Networks of this size are also planned with this time limit."""
_GREEDY = ("--algorithm", "greedy", "--guarantee", "motes")


class Case(NamedTuple):
    """A row of the table: its label, and what to plan at range 1."""

    label: str
    file: Path
    k: int
    flags: tuple[str, ...] = ()


class Program(NamedTuple):
    """How to start a `sensor-repair`, and the checkout that it is to import, if any."""

    command: tuple[str, ...]
    checkout: Path | None = None


def register(subparsers: Any) -> None:
    """Add `bench sparse`."""
    parser = subparsers.add_parser("sparse", help="plans across long gaps, beside a release")
    add = parser.add_argument
    add("--release", metavar="PATH", help="a checkout or executable of the release to compare with")
    add("--folder", metavar="FOLDER", help="plan its files named MOTES-in-SIDE-kK.csv, at range 1")
    add("--most", type=int, metavar="MOTES", help="leave out larger networks")
    add("--seed", type=int, default=0, metavar="N", help="chooses the networks, seeds the search")
    add("--quick", action="store_true", help="a tiny size, as a trial run")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the table."""
    seed = PlanOptions(seed=arguments.seed).seed
    release = None if arguments.release is None else program_at(arguments.release)
    with TemporaryDirectory() as scratch:
        if arguments.folder is None:
            _generate(Path(scratch), _QUICK_FAMILIES if arguments.quick else FAMILIES, seed)
        cases = cases_in(Path(arguments.folder or scratch), arguments.most)
        print(compare(cases, release, seed, Path(scratch)))
    return 0


def program_at(path: str) -> Program:
    """Return the program of a checkout, or of an executable."""
    if (Path(path) / "sensor_repair" / "__main__.py").is_file():
        return Program((sys.executable, "-m", "sensor_repair"), Path(path).resolve())
    if found := shutil.which(path):
        return Program((str(Path(found).absolute()),))
    raise InputError(f"{path}: is neither a checkout with sensor_repair/ in it nor an executable")


def cases_in(folder: Path, most: int | None) -> list[Case]:
    """Return a case for each file whose name gives its motes, its side and its k."""
    names = filter(None, (_NAME.fullmatch(file.name) for file in folder.glob("*.csv")))
    found = sorted((max(int(name[1]), 100), int(name[3]), name[0], name) for name in names)
    cases = []
    for _, k, file, name in found:
        if most is None or int(name[1]) <= most:
            path, flags = folder.resolve() / file, ("--time-limit", str(_HURRIED_SECONDS))
            cases.append(Case(f"{int(name[1]):,}, {name[2]}, {k}", path, k))
            if int(name[1]) == _HURRIED_MOTES:
                cases.append(Case(f"The same, `{' '.join(flags)}`", path, k, flags))
    if not cases:
        small = "" if most is None else f" with at most {most:,} motes"
        raise InputError(f"{folder}: has no file named like 100-in-40-k2.csv{small}")
    return cases


def compare(cases: list[Case], release: Program | None, seed: int, scratch: Path) -> str:
    """Run each program on each case, one at a time, and verify every plan."""
    ours = program_at(str(Path(sensor_repair.__file__).parents[1]))
    header = ["Motes, side, k", "Relays", "Bound", "Seconds"]
    header += ["Release: relays", "Bound", "Seconds", "Time / release's"] if release else []
    rows = []
    for case in with_progress(cases, "sparse networks"):
        flags = "--seed", str(seed), *case.flags
        best = _plan(ours, case, flags, scratch)
        row: list[object] = [case.label, best.relays, best.lower_bound, figure(best.seconds)]
        if release:
            old = _plan(release, case, flags, scratch)
            ratio = f"{best.seconds / old.seconds:.2f}"
            row += [old.relays, old.lower_bound, figure(old.seconds), ratio]
        greedy = None if case.flags else _plan(ours, case, _GREEDY, scratch)
        rows.append([*row, *((greedy.relays, figure(greedy.seconds)) if greedy else ("", ""))])
    return markdown_table([*header, "`greedy`: relays", "Seconds"], rows)


def _generate(folder: Path, families: tuple[tuple[int, int, int], ...], seed: int) -> None:
    for motes, side, k in families:
        points = np.random.default_rng([seed, motes, side]).random((motes, 2)) * side
        network = Network(tuple(f"m{row}" for row in range(motes)), points)
        write_positions(folder / f"{motes}-in-{side}-k{k}.csv", network)


def _plan(program: Program, case: Case, flags: tuple[str, ...], scratch: Path) -> Outcome:
    output, environment = scratch / "plan.json", dict(os.environ)
    output.unlink(missing_ok=True)
    inherited = environment.pop("PYTHONPATH", "").split(os.pathsep)
    if program.checkout:  # An executable finds its own package, which ours must not hide.
        environment["PYTHONPATH"] = os.pathsep.join([str(program.checkout), *inherited])
    words = "plan", case.file, "--range", 1, "-k", case.k, "-o", output, *flags
    done, seconds = run_program([*program.command, *words], env=environment, cwd=scratch)
    name = program.checkout or program.command[0]
    if done.returncode or not output.exists():
        cause = done.stderr.strip()[-300:]
        raise SensorRepairError(f"{name} made no plan for {case.file}: {cause}")
    plan = read_plan(output)
    if not judge(plan.apply(), AllPairs(case.k, 1.0, plan.requirement.guarantee)).holds:
        raise SensorRepairError(f"the plan of {name} for {case.file} failed verification")
    return Outcome(len(plan.relays), plan.lower_bound, seconds)
