import csv

import numpy as np
from PIL import Image

from sensor_repair.bench import paper
from sensor_repair.bench.experiments import COMPARED, FIGURES, TABLE_1, Outcome, Trial
from sensor_repair.bench.paper import draw_figure, summary
from support.tables import rows_of


def trial_of(experiment, share, optimal, others, optimum="proven"):
    outcomes = {name: Outcome(others, None, 0.0, {"pruned_share": 0.5}) for name in COMPARED}
    outcomes["optimal"] = Outcome(optimal, None, 0.0, {"optimum": optimum})
    return Trial(experiment, share, 0, 50, 40, outcomes)


def test_a_quick_run_writes_its_files_and_its_tables_agree_with_them(cli, tmp_path):
    code, out, err = cli("bench", "paper", "--quick", "-o", tmp_path)
    assert code == 0
    assert "trials" in err
    with open(tmp_path / "trials.csv", newline="") as file:
        runs = list(csv.DictReader(file))
    relays = {
        n: np.array([int(r["relays"]) for r in runs if r["algorithm"] == n]) for n in COMPARED
    }
    assert rows_of(out)["total"][:7] == ["6", *(str(relays[name].sum()) for name in COMPARED)]
    for name in ("greedy", "approx", "distributed"):
        assert (relays["optimal"] <= relays[name]).all()
    assert "1.35 (0.72)" in rows_of(out)["complete, the paper"]
    for number in (5, 7):
        with Image.open(tmp_path / f"paper-figure-{number}.png") as image:
            assert image.width > image.height > 100


def test_a_full_run_has_ten_trials_at_every_point():
    schedule = paper._schedule(quick=False)
    points = {(experiment, share) for experiment, share, _ in schedule}
    assert {experiment for experiment, _ in points} == {*FIGURES.values(), *TABLE_1}
    assert len(set(schedule)) == 10 * len(points)


def test_the_seed_and_the_trial_decide_the_network():
    first, again, *others = (
        FIGURES[7].draw(seed, trial, 0.6)[1].positions.tolist()
        for seed, trial in [(0, 0), (0, 0), (1, 0), (0, 1)]
    )
    assert first == again
    assert first not in others


def test_the_summary_counts_what_is_unproven_or_missing():
    text = summary(
        [
            trial_of(TABLE_1[0], None, 2, 2),
            trial_of(TABLE_1[0], None, 4, 12, optimum="unproven at the time limit"),
            trial_of(TABLE_1[0], None, 5, None),
        ]
    )
    assert rows_of(text)["total / optimal"][1] == "2.33"  # 14 / 6: the third trial is left out.
    assert "2.00 (1.41)" in text
    assert "in 1 of 3 trials" in text
    assert "random found no plan in 1 trial," in text


def test_a_plot_shows_the_mean_at_each_share():
    points = [(0.9, 1), (0.9, 3), (0.6, 7)]
    figure = draw_figure("", [trial_of(FIGURES[5], share, n, 9) for share, n in points])
    curves = {bars.get_label(): bars[0] for axes in figure.axes for bars in axes.containers}
    assert set(curves) == set(COMPARED)
    assert list(curves["optimal"].get_ydata()) == [7, 2]


def test_a_folder_that_cannot_be_made_is_refused_before_the_work(cli, tmp_path):
    (tmp_path / "taken").touch()
    code, _, err = cli("bench", "paper", "-o", tmp_path / "taken")
    assert code == 2
    assert "taken: cannot be written" in err
