"""`sensor-repair bench`: measure the package beside its peers, and print Markdown tables."""

import argparse
import os
import platform
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from sensor_repair import __version__
from sensor_repair.bench import checking, comparison, growth, live
from sensor_repair.cli.arguments import Subparsers
from sensor_repair.errors import InputError
from sensor_repair.planning.options import PlanOptions

BENCHMARKS = (
    "sparse",
    "paper",
    "tours",
    "monitor",
    "links",
    "soak.command",
    "soak.year",
    "console",
)
"""The modules with a subcommand of their own; each has `register(subparsers)`."""
PARTS: dict[str, tuple[str, Callable[[int, bool], str]]] = {
    "algorithms": ("Relays and time", comparison.on_generated_cases),
    "check": ("The check", checking.check_beside_networkx),
    "gateways": ("Routes to a gateway", checking.routes_at_scale),
    "greedy": ("Growth of greedy", growth.growth_of_greedy),
    "growth": ("Growth with size", growth.growth_of_best),
    "live": ("The live planner", live.replanning),
}
"""The title of each part, and what makes its table from a seed and whether to be quick."""

Run = Callable[[argparse.Namespace], int]


def register(subparsers: Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser("bench", help="measure relays, time and memory")
    # These have names of their own, because a subcommand's defaults would overwrite them.
    add = parser.add_argument_group("with no BENCHMARK").add_argument
    only = "measure only this part; may be repeated"
    add("--only", dest="parts", action="append", choices=tuple(PARTS), help=only)
    add("--suite", dest="parts_suite", metavar="FOLDER", help="compare on FOLDER/reference.csv")
    add("--seed", dest="parts_seed", type=int, metavar="N", help="choose other networks")
    add("--quick", dest="parts_quick", action="store_true", help="use tiny sizes, as a trial run")
    parser.set_defaults(run=run)
    benchmarks = parser.add_subparsers(title="other benchmarks", metavar="BENCHMARK")
    for benchmark in BENCHMARKS:
        import_module(f"sensor_repair.bench.{benchmark}").register(benchmarks)
    for each in benchmarks.choices.values():
        each.set_defaults(run=partial(_run_subcommand, each.get_default("run")))


def run(arguments: argparse.Namespace) -> int:
    """Print each part's table as soon as it is measured."""
    seed, quick = PlanOptions(seed=arguments.parts_seed or 0).seed, arguments.parts_quick
    parts, suite = arguments.parts or PARTS, []
    if arguments.parts_suite is not None:
        if "algorithms" not in parts:
            raise InputError("--suite is for the part algorithms, which --only leaves out")
        suite = comparison.suite_cases(Path(arguments.parts_suite))
    print(_machine(), flush=True)
    for part, (title, measure) in PARTS.items():
        if part in parts:
            on_suite = suite and part == "algorithms"
            table = comparison.compare(suite, seed) if on_suite else measure(seed, quick)
            print(f"\n### {title}\n\n{table}", flush=True)
    return 0


def _run_subcommand(own_run: Run, arguments: argparse.Namespace) -> int:
    strays = (arguments.parts, arguments.parts_suite, arguments.parts_seed)
    if arguments.parts_quick or any(value is not None for value in strays):
        raise InputError("a benchmark's flags go after its name, as in `bench paper --quick`")
    return own_run(arguments)


def _machine() -> str:
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "networkx"))
    return (
        f"sensor-repair {__version__} on {platform.system()} {platform.machine()} with "
        f"{os.cpu_count()} cores; Python {platform.python_version()}, {libraries}."
    )
