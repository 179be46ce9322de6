"""What every benchmark needs: a clock, Markdown tables, and progress while they are made."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a table that reads well in a terminal too. Whole numbers get separators."""
    cells = [[f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in rows]
    widths = [max(3, *map(len, column)) for column in zip(header, *cells, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(row: Sequence[str]) -> str:
        padded = [row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *cells]))


def figure(value: float) -> str:
    """Round to about three digits, which is all that a timing is good for."""
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}" if value >= 1 else f"{value:.2g}"


def with_progress(items: Sequence[Item], stage: str) -> Iterable[Item]:
    """Draw a bar on standard error; a log gets fewer updates than a terminal."""
    interval = 0.2 if sys.stderr.isatty() else 10.0
    bar: Iterable[Item] = tqdm(items, stage, leave=False, mininterval=interval, miniters=1)
    return bar


def timed(work: Callable[[], Item], repeats: int = 1) -> tuple[Item, float]:
    """Return a result and its least CPU seconds, which other work on the machine does not raise."""
    runs = []
    for _ in range(repeats):
        started = time.process_time()
        runs.append((work(), max(time.process_time() - started, 1e-9)))
    return min(runs, key=lambda run: run[1])


def run_program(
    command: Sequence[object], **options: Any
) -> tuple["subprocess.CompletedProcess[str]", float]:
    """Return what a program did and its seconds by the clock, with those of starting Python."""
    started = time.perf_counter()
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    return done, time.perf_counter() - started
