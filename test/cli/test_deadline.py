import json
import signal

import pytest

from sensor_repair import check, read_plan
from sensor_repair.cli import deadline
from sensor_repair.model.context import SolveContext
from support.problems import uniform


@pytest.fixture
def request_words(tmp_path):
    rows = (f"m{n},{x},{y}\n" for n, (x, y) in enumerate(uniform(20, 16, seed=0).positions))
    (tmp_path / "motes.csv").write_text("id,x,y\n" + "".join(rows))
    return "plan", tmp_path / "motes.csv", "--range", 1, "-k", 1, "-o", tmp_path / "plan.json"


@pytest.fixture
def press_in_the_search(monkeypatch):
    """Press Ctrl-C so many times at the tenth step of the search; return the steps taken."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    usual, steps = SolveContext.step, []

    def arrange(times):
        def step(context, stage, *counts):
            steps.extend([stage] * (stage.startswith("searching")))
            for _ in range(times * (stage.startswith("searching") and len(steps) == 10)):
                signal.raise_signal(signal.SIGINT)
            usual(context, stage, *counts)

        monkeypatch.setattr(SolveContext, "step", step)
        return steps

    yield arrange
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def test_ctrl_c_writes_the_best_plan_so_far(cli, request_words, press_in_the_search):
    steps = press_in_the_search(1)
    code, out, _ = cli(*request_words, "--time-limit", 3600)
    assert code == 0 and "interrupted" in out and len(steps) < 20
    assert check(read_plan(request_words[-1]).apply(), radio_range=1, k=1).holds


def test_a_second_ctrl_c_gives_the_plan_up(cli, request_words, press_in_the_search):
    press_in_the_search(2)
    assert cli(*request_words)[0] == 130 and not request_words[-1].exists()


def test_a_limit_that_cannot_be_kept_is_owned_up_to_once(cli, request_words, monkeypatch):
    monkeypatch.setattr(deadline, "_SECONDS_A_MOTE", 1.0)
    code, _, err = cli(*request_words, "--time-limit", 0)
    assert code == 0 and err.count("a first valid plan needs longer") == 1
    assert json.loads(request_words[-1].read_text())["relays"]


def test_the_clock_says_so_too_when_the_size_gave_no_warning(capsys, monkeypatch):
    monkeypatch.setattr(deadline, "_OVERRUN_SECONDS", 0.0)
    with deadline.Deadline(0.0) as limit:
        limit._timer.join()
    assert "needs longer than the time limit of 0 s" in capsys.readouterr().err


def test_a_limit_that_is_kept_brings_no_warning(capsys):
    with deadline.Deadline(3600.0) as limit:
        limit.expect(1_000_000)
    assert not capsys.readouterr().err
