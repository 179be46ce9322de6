"""Share independent tasks with the machine's other cores. No result depends on who computes it.

A worker is a fresh interpreter that runs this module. `multiprocessing` would either fork, which
is unsafe beside the threads of a ROS node, or run the caller's script a second time.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, TypeVar, cast

from sensor_repair.startup import tune_process

Task = TypeVar("Task")
Result = TypeVar("Result")
GoOn = Callable[[], bool]

_MAX_WORKERS = 7
_POLL_SECONDS = 0.02


def spare_cores() -> int:
    """Count the cores that this process may use besides its own."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min((usable or 1) - 1, _MAX_WORKERS)


class Workers(Generic[Task, Result]):
    """Runs `work` here, and in other processes once they are hired and have started.

    `work` is a module's function. It takes a task, and a callback that tells it whether to go on.
    `advance` is told of each such call here, with None, and of each task that a worker finishes.
    """

    def __init__(
        self,
        work: Callable[[Task, GoOn], Result],
        advance: Callable[[Task | None], None] = lambda _: None,
    ) -> None:
        self._work, self._advance = work, advance
        self._hired: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._waiting: deque[tuple[int, Task]] = deque()
        self._done: SimpleQueue[tuple[int, Result]] = SimpleQueue()
        self._news = threading.Condition()
        self._issued, self._closed = 0, False

    def hire(self, count: int) -> None:
        """Have up to so many workers. Where none can be started, the caller does all the work."""
        command = [sys.executable, "-m", __name__, self._work.__module__, self._work.__name__]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        with suppress(OSError):
            while sys.executable and len(self._hired) < min(count, spare_cores()):
                pipe = subprocess.PIPE
                process = subprocess.Popen(
                    command,
                    stdin=pipe,
                    stdout=pipe,
                    stderr=subprocess.DEVNULL,
                    env=environment,
                    start_new_session=True,  # Ctrl-C is for the caller to answer.
                )
                thread = threading.Thread(target=self._feed, args=(process,), daemon=True)
                self._hired.append((process, thread))
                thread.start()

    def map(self, tasks: Sequence[Task], go_on: GoOn) -> list[Result | None]:
        """Return the results in order; None for those left undone once `go_on` is false."""
        tickets = range(self._issued, self._issued + len(tasks))
        self._issued, results = tickets.stop, dict[int, Result]()
        with self._news:
            self._waiting.extend(zip(tickets, tasks, strict=True))
            self._news.notify_all()

        def stepped() -> bool:
            self._advance(None)
            return go_on()

        while not all(ticket in results for ticket in tickets):
            going = go_on()
            with self._news:
                job = self._waiting.popleft() if self._waiting and going else None
            try:
                if job:
                    results[job[0]] = self._work(job[1], stepped)
                else:
                    ticket, results[ticket] = self._done.get(going, _POLL_SECONDS)
                    if ticket in tickets:
                        self._advance(tasks[ticket - tickets.start])
            except Empty:
                if not going:
                    break
        with self._news:
            self._waiting.clear()
        return [results.get(ticket) for ticket in tickets]

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        with self._news:
            self._closed = True
            self._news.notify_all()
        for process, thread in self._hired:
            process.kill()
            thread.join()
            with suppress(OSError):
                process.communicate()

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        tasks, results = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        job = None
        try:
            pickle.load(results)  # It is ready.
            while True:
                with self._news:
                    self._news.wait_for(lambda: self._waiting or self._closed)
                    if self._closed:
                        return
                    job = self._waiting.popleft()
                _send(job[1], tasks)
                self._done.put((job[0], pickle.load(results)))
        except Exception:  # The caller redoes the task, and meets the fault if it is the task's.
            with self._news:
                self._waiting.extend([job] if job else [])


def _send(message: object, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _serve(module: str, name: str) -> None:
    tune_process()
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    work: Callable[[Any, GoOn], Any] = getattr(import_module(module), name)
    _send(None, results)
    with suppress(EOFError):
        while True:
            _send(work(pickle.load(sys.stdin.buffer), lambda: True), results)


if __name__ == "__main__":
    _serve(*sys.argv[1:])
