"""Calibration against surveys that were drawn from a known truth, and against public ones."""

import re
from itertools import combinations, permutations

import numpy as np
import pytest
import yaml

from sensor_repair import InputError, read_network
from sensor_repair.formats.link_model import read_budget
from sensor_repair.formats.radio_file import read_radio
from sensor_repair.radio.calibration import safest
from sensor_repair.radio.censored_fit import Cause, Margins, fit_margins
from sensor_repair.radio.correction import Correction
from sensor_repair.radio.model import Radios
from support.land import PLANE, write_radio, write_table
from support.woods import CROPS, TREES, strips, value_at, write_cover

RADIO = "frequency_mhz: 2400\ntx_power: 0\nsensitivity: -90\nantenna_height: 30\n"


def true_signal(first, second, random):
    """dBm in a cluttered hall: 35 dB a decade, with 4 dB of shadowing."""
    return -40 - 35 * np.log10(np.hypot(*(first - second).T)) + random.normal(0, 4, len(first))


def scores(output):
    rows = re.findall(r"(?m)^  (?:this model|best single).* ([\d.]+)% +([\d.]+)%$", output)
    return [(float(false), float(missed)) for false, missed in rows]


@pytest.fixture
def site(tmp_path, monkeypatch):
    """Write 60 motes and the starting radio; return their positions and each pair's signal."""
    monkeypatch.chdir(tmp_path)
    random = np.random.default_rng(1)
    points = random.uniform(0, 70, (60, 2)).round(2)
    rows = "".join(f"m{n},{x},{y}\n" for n, (x, y) in enumerate(points.tolist()))
    (tmp_path / "motes.csv").write_text("id,x,y\n" + rows)
    (tmp_path / "radio.yaml").write_text(RADIO)
    pairs = np.array(list(combinations(range(60), 2)))
    signals = true_signal(*points[pairs.T], random).round(1)
    return points, dict(zip(map(tuple, pairs.tolist()), signals.tolist(), strict=True))


@pytest.fixture
def calibrate(cli, tmp_path):
    def run(links, *flags):
        (tmp_path / "links.csv").write_text(links)
        words = ["motes.csv", "--links", "links.csv", "--radio", "radio.yaml", "-o", "fitted.yaml"]
        return cli("calibrate", *words, *flags)

    return run


def table(signals, heading, cell, both=True):
    ways = [
        (way, dbm) for pair, dbm in signals.items() for way in [*permutations(pair)][: 1 + both]
    ]
    rows = (f"m{a},m{b},{cell(dbm)}\n" for (a, b), dbm in ways if cell(dbm) is not None)
    return f"source,target,{heading}\n" + "".join(rows)


FORMS = {
    "heard pairs": ("rssi", lambda dbm: dbm if dbm >= -90 else None),
    "blanks": ("RSSI (dBm)", lambda dbm: dbm if dbm >= -90 else ""),
    "quality alone": ("quality", lambda dbm: int(dbm >= -90)),
    "both": ("quality,rssi", lambda dbm: f"1,{dbm}" if dbm >= -90 else "0,"),
    "each pair once": ("rssi", lambda dbm: dbm if dbm >= -90 else None, False),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_fitted_file_predicts_the_links_of_new_radios(site, calibrate, form):
    code, output, _ = calibrate(table(site[1], *FORMS[form]))
    assert code == 0 and scores(output)[0][0] <= 5
    random = np.random.default_rng(2)
    first, second = random.uniform(0, 70, (2, 20_000, 2))
    predicted = read_budget("fitted.yaml").margin(Radios(first), Radios(second)) >= 0
    real = true_signal(first, second, random) >= -90
    assert 0.92 < real[predicted].mean() < 0.98
    # Distance is all that there is to know here, so the best range cannot be beaten.
    ideal = safest(-np.hypot(*(first - second).T), real)
    assert 1 - predicted[real].mean() < ideal.missed + 0.05


def test_leaving_out_the_unheard_pairs_would_be_too_hopeful(site):
    points, signals = site
    pairs, margin = np.array(list(signals)), np.array(list(signals.values())) + 90
    zeros = np.zeros(len(pairs))
    seen = Margins(
        pairs,
        zeros,
        np.maximum(margin, 0),
        np.where(margin < 0, -1.0, 0.0),
        np.empty((len(pairs), 0)),
    )
    censored, lucky = (
        fit_margins(("",) * 60, points, each, 0)
        for each in (seen, seen.take(np.flatnonzero(margin >= 0)))
    )
    assert censored.correction.db_per_decade == pytest.approx(35, abs=1.5)
    assert censored.shadowing == pytest.approx(4, abs=0.3)
    assert lucky.correction.db_per_decade < 30


def test_the_loss_of_a_wall_is_found(site):
    points, signals = site
    pairs = np.array(list(signals))
    walls = np.abs(np.subtract(*(points[pairs.T, 0] // 10)))
    margin, zeros = np.array(list(signals.values())) + 110 - 7 * walls, np.zeros(len(pairs))
    fit = fit_margins(
        ("",) * 60,
        points,
        Margins(pairs, zeros, margin, zeros, walls[:, None]),
        0,
        [Cause("wall", 0, 10)],
    )
    assert fit.rates == pytest.approx([7], abs=0.3)


def test_a_deaf_mote_is_learnt_and_pruning_loses_no_link(site, calibrate):
    signals = {pair: dbm - 12 * (7 in pair) for pair, dbm in site[1].items()}
    assert calibrate(table(signals, *FORMS["blanks"]))[0] == 0
    budget, radios = read_budget("fitted.yaml"), Radios.of(read_network("motes.csv"))
    assert max(budget.correction.radios, key=budget.correction.radios.get) == "m7"
    pairs = np.array(list(signals))
    linked = budget.margin(radios.take(pairs[:, 0]), radios.take(pairs[:, 1])) >= 0
    assert budget.links(radios).tolist() == pairs[linked].tolist()


def test_fitting_a_fitted_file_again_changes_nothing(site, calibrate, tmp_path):
    links = table(site[1], *FORMS["both"])
    calibrate(links)
    (tmp_path / "fitted.yaml").replace(tmp_path / "radio.yaml")
    calibrate(links)
    assert read_radio("fitted.yaml") == read_radio("radio.yaml")


def test_the_correction_is_symmetric_bounded_and_follows_the_datum():
    random = np.random.default_rng(0)
    between = random.normal(0, 5, (6, 6))
    anchors, datum = random.uniform(0, 100, (6, 2)), (48.0, 11.0)
    made = Correction(3, -4, 80, {"a": -2.0}, anchors, 20, between + between.T, datum)
    correction = Correction.from_fields(yaml.safe_load(yaml.safe_dump(made.fields())))
    first, second = random.uniform(-50, 150, (2, 500, 2))
    loss = made.loss(first, second, ["a"] * 500, (), datum)
    assert correction.loss(second, first, (), ["a"] * 500, datum) == pytest.approx(loss)
    assert (loss >= correction.least(np.hypot(*(first - second).T))).all()
    north = np.array([0, 111.19])
    moved = correction.loss(first - north, second - north, ["a"] * 500, (), (48.001, 11.0))
    assert moved == pytest.approx(loss, abs=0.01)
    with pytest.raises(InputError, match="--datum"):
        correction.loss(first, second)


@pytest.mark.parametrize(
    "damage", [{"offset_db": "x"}, {"width_m": 0}, {"radios": 3}, {"anchors": [[1, 2]]}]
)
def test_a_damaged_calibration_is_refused(damage):
    with pytest.raises(InputError, match="calibration is not"):
        Correction.from_fields(Correction().fields() | damage)


def test_a_threshold_never_parts_equal_scores():
    real = np.array([True] * 60 + [False] * 40)
    assert safest(np.array([2.0] * 30 + [1.0] * 70), real) == (2.0, 30, 0.0, 0.5)
    assert safest(np.ones(100), real) is None


@pytest.mark.parametrize(
    ("links", "cause"),
    [
        ("source,target,rssi\nm1,m2,-50\nm2,m1,-50\n", "too small"),
        ("source,target,rssi\nm1,m2,200\nm2,m1,180\n", "not in dBm"),
        ("source,target,rssi\nm1,m2,\n", "no signal strength"),
        ("source,target,rssi,signal\nm1,m2,-50,-50\n", "--strength"),
        ("lat,lon,m1\n48,11,-50\n48.001,11,-60\n", "both be in degrees"),
        ("x,y,m1\n4,1,-50\n5,1,loud\n", "line 3"),
    ],
)
def test_a_survey_that_cannot_be_used_says_why(site, calibrate, tmp_path, links, cause):
    code, _, errors = calibrate(links)
    assert code == 2 and cause in errors and not (tmp_path / "fitted.yaml").exists()


def test_links_that_ignore_distance_give_no_file(site, calibrate):
    random = np.random.default_rng(0)
    signals = {pair: random.choice([-50, -100]) for pair in site[1]}
    code, _, errors = calibrate(table(signals, *FORMS["quality alone"]))
    assert code == 2 and "no fade margin" in errors


def test_a_walk_among_receivers_is_a_survey(site, calibrate):
    random = np.random.default_rng(3)
    spots = random.uniform(0, 70, (150, 2))
    heard = [true_signal(spots, np.tile(mote, (150, 1)), random) for mote in site[0][:10]]
    lines = [",".join(f"{value:.1f}" for value in row) for row in np.column_stack([spots, *heard])]
    code, output, _ = calibrate("\n".join(["x,y," + ",".join(f"M{n}" for n in range(10)), *lines]))
    assert code == 0 and "1,500 pairs" in output
    assert 15 < read_budget("fitted.yaml").range < 27


@pytest.mark.parametrize(
    ("motes", "links", "radio"),
    [
        ("grenoble_nodes.csv", "grenoble_links.csv.gz", (2450, 0, -91, 0.5)),
        ("powder_receivers.csv", "powder.csv.gz", (462.7, 30, -90, 1.5)),
    ],
)
def test_the_model_beats_the_best_range_on_public_surveys(
    cli, shared, tmp_path, motes, links, radio
):
    keys = ("frequency_mhz", "tx_power", "sensitivity", "antenna_height")
    (tmp_path / "radio.yaml").write_text(yaml.safe_dump(dict(zip(keys, radio, strict=True))))
    folder = shared / "data" / "links"
    files = ["--links", folder / links, "--radio", tmp_path / "radio.yaml", "-o", tmp_path / "out"]
    code, output, errors = cli("calibrate", folder / motes, *files)
    assert code == 0, errors
    (false, missed), (false_by_range, missed_by_range) = scores(output)
    assert max(false, false_by_range) <= 5 and missed < missed_by_range - 5


def test_the_loss_of_each_class_of_cover_is_found(calibrate, tmp_path, monkeypatch):
    """In truth only the metres through trees and crops count, and neither as the model has it."""
    monkeypatch.chdir(tmp_path)
    random, values = np.random.default_rng(3), strips((-500, -100, TREES), (100, 500, CROPS))
    points, pairs = random.uniform(-700, 700, (60, 2)), np.array(list(combinations(range(60), 2)))
    write_table(
        tmp_path / "motes.csv",
        "id,lon,lat",
        *zip([f"m{n}" for n in range(60)], *PLANE(*points.T, inverse=True), strict=True),
    )
    bare = read_budget(write_radio(tmp_path / "radio.yaml", sensitivity=-105))
    first, second = points[pairs.T]
    classes = value_at(values, *np.linspace(first, second, 200).T)
    km = {
        kind: (classes == kind).mean(axis=1) * np.hypot(*(first - second).T) / 1000
        for kind in (TREES, CROPS)
    }
    loss = bare.loss(Radios(first), Radios(second)) + 60 * km[TREES] + 25 * km[CROPS]
    dbm = (18 - loss + random.normal(0, 3, len(loss))).round(1)
    links = table(
        dict(zip(map(tuple, pairs), dbm, strict=True)), "rssi", lambda x: x if x >= -105 else None
    )
    code, output, _ = calibrate(links, "--cover", write_cover("cover.tif", values))
    found = read_radio("fitted.yaml").cover_loss
    assert (
        code == 0
        and found["scale"] < 0.15
        and f"crops: {found['crops_per_km']:g} dB a km" in output
    )
    excess = [found[f"{name}_per_km"] - found["grass_per_km"] for name in ("trees", "crops")]
    assert excess == pytest.approx([60, 25], abs=8)
    assert scores(output)[0][1] < scores(output)[1][1] / 2
    radios = Radios.of(read_network("motes.csv"))
    fitted = read_budget("fitted.yaml", cover="cover.tif")
    margin = fitted.link_margins(radios, pairs)
    assert fitted.links(radios).tolist() == pairs[margin >= 0].tolist()
    assert (margin + fitted.spec.fade_margin - dbm - 105)[dbm > -105].std() < 3.5
