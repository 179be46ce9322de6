import os
import subprocess
import sys
import time

import pytest

from sensor_repair.placement import workers
from sensor_repair.placement.workers import Workers
from support.tasks import square_unless_elsewhere, square_with_pid


@pytest.fixture
def hired(monkeypatch):
    monkeypatch.setattr(workers, "spare_cores", lambda: 1)
    pools = []

    def hire(work):
        pools.append(Workers(work, lambda _: None))
        pools[-1].hire(5)
        return pools[-1]

    yield hire
    for pool in pools:
        pool.close()


def test_another_process_takes_a_share_and_is_ended(hired):
    pool, pids, deadline = hired(square_with_pid), set(), time.monotonic() + 120
    while len(pids) < 2 and time.monotonic() < deadline:
        squares, found = zip(*pool.map(range(4), lambda: True), strict=True)
        assert squares == (0, 1, 4, 9)
        pids.update(found)
    (other,) = pids - {os.getpid()}
    pool.close()
    with pytest.raises(ProcessLookupError):
        os.kill(other, 0)


def test_the_task_of_a_worker_that_dies_is_done_here(hired, tmp_path):
    pool, deadline = hired(square_unless_elsewhere), time.monotonic() + 120
    tasks = [(number, os.getpid(), tmp_path / "died") for number in range(4)]
    while not (tmp_path / "died").exists():
        assert pool.map(tasks, lambda: True) == [0, 1, 4, 9] and time.monotonic() < deadline


def test_tasks_are_left_undone_once_time_is_up():
    answers = iter([True, True])
    results = Workers(square_with_pid, lambda _: None).map(range(4), lambda: next(answers, False))
    assert [result and result[0] for result in results] == [0, 1, None, None]


def test_a_script_with_no_main_guard_runs_once(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os\n"
        "from sensor_repair.placement import workers\n"
        "from support.tasks import square_with_pid\n"
        "open('runs', 'a').write('x')\n"
        "workers.spare_cores = lambda: 1\n"
        "pool = workers.Workers(square_with_pid, lambda _: None)\n"
        "pool.hire(1)\n"
        "while {pid for _, pid in pool.map(range(4), lambda: True)} == {os.getpid()}: pass\n"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, check=True, timeout=120
    )
    assert (tmp_path / "runs").read_text() == "x"
