"""Share independent tasks with the machine's other cores. No result depends on who computes it.

A worker is a fresh interpreter that runs this module. `multiprocessing` would either fork, which
is unsafe beside the threads of a ROS node, or run the caller's script a second time.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import IO, Any, Generic, TypeVar, cast

from sensor_repair.startup import tune_process

Task = TypeVar("Task")
Result = TypeVar("Result")
GoOn = Callable[[], bool]

_MAX_WORKERS = 7  # Each is a whole interpreter, with its own NumPy and SciPy.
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
        self, work: Callable[[Task, GoOn], Result], advance: Callable[[Task | None], None]
    ) -> None:
        self._work, self._advance = work, advance
        self._hired: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._waiting: SimpleQueue[tuple[Task, Future[Result]] | None] = SimpleQueue()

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
        pending = {Future[Result](): task for task in tasks}
        futures = list(pending)
        for future, task in pending.items():
            self._waiting.put((task, future))

        def stepped() -> bool:
            self._advance(None)
            return go_on()

        while pending and go_on():
            if job := self._take():
                job[1].set_result(self._work(job[0], stepped))
                pending.pop(job[1], None)
            else:
                for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    self._advance(pending.pop(future))
        while self._take():
            pass
        return [future.result() if future.done() else None for future in futures]

    def close(self) -> None:
        """End the workers, whatever they are doing."""
        for process, _ in self._hired:
            process.kill()
            self._waiting.put(None)
        for process, thread in self._hired:
            thread.join()
            with suppress(OSError):
                process.communicate()

    def _take(self) -> "tuple[Task, Future[Result]] | None":
        with suppress(Empty):
            return self._waiting.get_nowait()
        return None

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        tasks, results = cast(IO[bytes], process.stdin), cast(IO[bytes], process.stdout)
        job = None
        try:
            pickle.load(results)  # It is ready.
            while job := self._waiting.get():
                _send(job[0], tasks)
                job[1].set_result(pickle.load(results))
        except Exception:  # The caller redoes the task, and meets the fault if it is the task's.
            if job:
                self._waiting.put(job)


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
