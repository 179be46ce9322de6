"""The loss against the ITU's validation values, and the fast paths against the plain one."""

import csv

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from sensor_repair.radio.diffraction import Propagation
from sensor_repair.radio.paths import PathLoss
from sensor_repair.world.elevation import Elevation
from support.land import DATUM, landscape, write_land

WAVE = Propagation(0.915)


def terms(wave, km, ground, masts, clutter=0.0):
    """Return Lbulla, Lbulls, Ldsph and Ld of one profile, from all its samples in doubles."""
    shares, length = (km / km[-1])[None], km[-1:]
    heights = ground - np.interp(shares, (0, 1), ground[[0, -1]] + masts)
    edge = wave.edge(length, shares[:, 1:-1], (heights + clutter)[:, 1:-1])
    shape = wave.shape(length, shares, heights)._replace(edge=edge)

    def every_sample(_):
        return shares[:, 1:-1]

    sphere, smooth = wave.smooth(length, shape.first, shape.second, every_sample)
    whole = wave.loss(length, shape, every_sample)
    return np.concatenate([wave.bullington(length, shape.edge), smooth, sphere, whole])


def test_every_validation_value_of_p1812_is_met_to_a_thousandth_of_a_decibel(shared):
    cases = list(csv.DictReader((shared / "data/itu/expected.csv").read_text().splitlines()))
    assert len(cases) >= 7
    for case in cases:
        path = shared / f"data/itu/{case['profile']}.csv"
        km, ground, clutter = np.loadtxt(path, delimiter=",", skiprows=1).T
        masts = float(case["htg_m"]), float(case["hrg_m"])
        waves = [
            Propagation(float(case["f_ghz"]), float(case[radius]), case["polarisation"] == "V")
            for radius in ("a_for_Lbulla_km", "ae_for_Ld50_km")
        ]
        parts, median = (terms(wave, km, ground, masts, clutter) for wave in waves)
        expected = [float(case[f"{name}_db"]) for name in ("Lbulla", "Lbulls", "Ldsph", "Ld50")]
        assert [*parts[:3], median[3]] == pytest.approx(expected, abs=0.001), case["profile"]


def test_low_masts_on_a_plain_lose_far_more_than_a_knife_edge_tells():
    knife, _, _, whole = terms(WAVE, np.linspace(0, 3, 105), np.zeros(105), (2, 2))
    free, flat = WAVE.free_space(np.array([3.0]))[0], PathLoss(WAVE)
    assert (free + knife, free + whole) == pytest.approx((111, 125), abs=0.6)
    here, there = (flat.ends(np.array([[x, 0.0]]), np.array([2.0])) for x in (0, 3000))
    assert flat.loss(here, there) == pytest.approx([free + whole], abs=1e-6)


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    heights = landscape(100, 100, widest=12, relief=250)
    path = write_land(tmp_path_factory.mktemp("land") / "land.tif", heights)
    paths, random = PathLoss(WAVE, Elevation.read([path]).at(DATUM)), np.random.default_rng(0)
    starts = random.uniform(-4900, 4900, (3000, 2))
    ends = starts + (random.uniform(-4900, 4900, (3000, 2)) - starts) * random.random((3000, 1))
    return heights, paths, *(paths.ends(at, random.uniform(1, 30, 3000)) for at in (starts, ends))


def test_whole_arrays_give_the_loss_of_each_profile_sampled_by_scipy(hills):
    heights, paths, first, second = hills
    centres = np.arange(-4950.0, 5000, 100)
    height_at = RegularGridInterpolator((centres, centres), heights[::-1].T)
    losses = paths.loss(first, second)
    for row in range(0, 3000, 20):
        start, end = first.positions[row], second.positions[row]
        metres = np.linalg.norm(end - start)
        samples = 8 * int(np.ceil(metres / 240)) + 1
        km, masts = np.linspace(0, metres / 1000, samples), (first.masts[row], second.masts[row])
        loss = terms(WAVE, km, height_at(np.linspace(start, end, samples)), masts)[3]
        assert losses[row] == pytest.approx(loss + 92.4 + 20 * np.log10(0.915 * km[-1]), abs=0.01)


def test_a_loss_is_the_same_either_way_round(hills):
    _, paths, first, second = hills
    assert np.array_equal(paths.loss(first, second), paths.loss(second, first))


@pytest.mark.parametrize("most", [100.0, 127.0, 150.0])
def test_screening_turns_away_only_paths_that_lose_too_much(hills, most):
    _, paths, first, second = hills
    exact, screened = paths.loss(first, second), paths.loss(first, second, np.full(3000, most))
    kept = np.isfinite(screened)
    assert 0 < kept.sum() < 3000 and (exact[~kept] > most).all()
    assert screened[kept] == pytest.approx(exact[kept], abs=1e-3)
