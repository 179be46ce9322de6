"""Progress of long runs, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from sensor_repair.model.context import Progress

_QUIET_SECONDS = 2.0


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Yield a callback that draws a bar once a run proves long; a log gets fewer updates."""
    interval = 0.2 if sys.stderr.isatty() else 5.0
    layout = "{desc}{percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(
        delay=_QUIET_SECONDS, mininterval=interval, miniters=0, leave=False, bar_format=layout
    ) as bar:

        def show(stage: str, done: int, total: int) -> None:
            bar.set_description(stage, refresh=False)
            bar.total, bar.n = max(total, done, 1), done
            bar.update(0)

        yield show


@contextmanager
def status_line(describe: Callable[[float], str]) -> Iterator[Callable[[float], None]]:
    """Yield the same for a run of unknown length, which tells only how far it has come."""
    quiet = not sys.stderr.isatty()
    with tqdm(delay=_QUIET_SECONDS, leave=False, bar_format="{desc}", disable=quiet) as line:

        def show(reached: float) -> None:
            if line.update():
                line.set_description_str(describe(reached))

        yield show
