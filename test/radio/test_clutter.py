"""The loss among trees and buildings, against published values and a separate calculation."""

import csv

import numpy as np
import pytest

from sensor_repair import InputError, InputWarning
from sensor_repair.formats.link_model import read_budget
from sensor_repair.radio.clutter import ClutteredPathLoss, terminal_loss, woodland
from sensor_repair.radio.diffraction import Propagation
from sensor_repair.radio.model import Radios
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation
from support.land import DATUM, landscape, write_land, write_radio
from support.woods import BUILT, TREES, forest, loss_on_a_plain, strips, value_at, write_cover


def at(*points):
    return Radios(np.array(points, float), datum=DATUM)


@pytest.fixture
def budget(tmp_path):
    def make(values=None, elevation=None, **keys):
        cover = None if values is None else write_cover(tmp_path / "cover.tif", values)
        return read_budget(write_radio(tmp_path / "radio.yaml", **keys), elevation, cover=cover)

    return make


@pytest.mark.parametrize(
    ("ghz", "mast", "street", "clutter", "expected"),
    [
        *[(1.5, 2, 27, *row) for row in [(6, 14.6), (10, 20.5), (15, 24.5), (20, 27.1)]],
        (3, 3, 15, 15, 29.0),
        (1.5, 2.5, 25, 10, 20.2),
        (0.03, 2.1, 24.5, 9.8, 5.7),
        (1.7, 30, 24.5, 30, 0.0),
    ],
)
def test_an_antenna_under_clutter_meets_ntias_values_for_p2108(
    ghz, mast, street, clutter, expected
):
    assert terminal_loss(ghz, np.array(clutter - mast), street) == pytest.approx(expected, abs=0.05)


def test_woodland_follows_the_table_of_p833_and_rises_beyond_it():
    assert woodland(949) == pytest.approx((0.17, 26.5))
    assert np.greater(woodland(2440), woodland(2117.5)).all()


def test_the_itus_profile_with_clutter_is_met_from_two_rasters(shared, tmp_path, monkeypatch):
    """Its antennas stand inside the clutter, which that version of P.1812 takes no account of."""
    name, itu = "rburg_urban_with_clutter_vertical", shared / "data/itu"
    km, ground, clutter = np.loadtxt(itu / f"{name}.csv", delimiter=",", skiprows=1).T
    clutter[[0, -1]] = 0
    terrain = Elevation.read([write_land(tmp_path / "land.tif", np.tile(ground, (3, 1)))]).at(DATUM)
    canopy = write_cover(tmp_path / "c.tif", np.tile(clutter, (3, 1)).astype("float32"), 100)
    monkeypatch.setattr("sensor_repair.radio.paths.PARTS", 1)
    monkeypatch.setattr("sensor_repair.radio.paths.LONGEST_STEP", 100.01)
    monkeypatch.setattr(type(terrain), "cell_size", 100.01)
    rows = csv.DictReader((itu / "expected.csv").read_text().splitlines())
    cases = [row for row in rows if row["profile"] == name]
    assert len(cases) == 6
    for case in cases:
        wave = Propagation(float(case["f_ghz"]), float(case["ae_for_Ld50_km"]))
        paths = ClutteredPathLoss(wave, terrain, cover=Cover.read([canopy]).at(DATUM))
        ends = [
            paths.ends(np.array([[side * 500 * km[-1], 0]]), np.array([float(case[mast])]))
            for side, mast in ((-1, "htg_m"), (1, "hrg_m"))
        ]
        loss = paths.loss(*ends) - wave.free_space(km[-1:])
        assert loss == pytest.approx([float(case["Ld50_db"])], abs=0.01)


@pytest.mark.parametrize("cover", ["trees", "Forest", 25, "dense urban"])
def test_a_cover_of_the_whole_site_gives_a_reach_like_the_published_ones(budget, cover):
    assert 50 < budget(cover=cover).range < 1750 < budget().range == pytest.approx(3272, abs=10)


@pytest.mark.parametrize("metres", [5, 100, 400, 1500, 2500])
@pytest.mark.parametrize("mast", [0.1, 2, 12, 30])
def test_a_uniform_forest_loses_what_the_recommendations_say(budget, metres, mast):
    loss = budget(cover="trees", antenna_height=mast).loss(at((0, 0)), at((metres, 0)))
    expected = loss_on_a_plain(lambda x, _: 0 * x + 15, (0, 0), (metres, 0), (mast, mast))
    assert loss == pytest.approx([expected], abs=0.3)


def test_a_belt_between_open_antennas_is_an_edge_and_is_never_stepped_over(budget):
    values, starts = strips((0, 10, TREES)), [(-1000 - shift, 0) for shift in range(0, 60, 3)]
    losses = budget(values).loss(at(*starts), at(*[(1000, 0)] * 20))
    expected = loss_on_a_plain(lambda x, _: 15.0 * (abs(x) < 20), (-1000, 0), (1000, 0))
    assert losses == pytest.approx([expected] * 20, abs=1)
    assert expected > budget().loss(at((-1000, 0)), at((1000, 0))) + 10


def test_open_classes_cost_nothing_and_buildings_cost_more_than_trees(budget):
    ends = at((-60, 0)), at((60, 0))
    grass, trees, built = (budget(strips(rest=kind)).loss(*ends) for kind in (30, TREES, BUILT))
    assert (
        grass == pytest.approx(budget().loss(*ends), abs=0.001) and grass < trees - 10 < built - 20
    )


@pytest.mark.parametrize(("hills", "scale"), [(True, 1), (False, 1), (True, 0.5), (False, 1.5)])
def test_cover_never_helps_is_mutual_and_screening_loses_no_link(budget, tmp_path, hills, scale):
    land = (
        write_land(tmp_path / "land.tif", landscape(32, 32, widest=6, relief=120))
        if hills
        else None
    )
    covered, bare = budget(forest(), land, cover_loss={"scale": scale}), budget(None, land)
    radios, (here, there) = (
        at(*np.random.default_rng(0).uniform(-1400, 1400, (80, 2))),
        np.triu_indices(80, 1),
    )
    first, second = radios.take(here), radios.take(there)
    loss = covered.loss(first, second)
    assert (loss >= bare.loss(first, second) - 0.001).all()
    assert np.array_equal(loss, covered.loss(second, first))
    linked = np.column_stack([here, there])[loss <= 127]
    assert 80 < len(linked) < len(bare.links(radios)) and np.array_equal(
        covered.links(radios), linked
    )


def test_a_wood_with_glades_is_seldom_more_hopeful_than_the_separate_calculation(budget):
    values, random = forest(), np.random.default_rng(1)
    starts = random.uniform(-900, 900, (200, 2))
    ends = starts + random.uniform(-500, 500, (200, 2))
    expected = [
        loss_on_a_plain(lambda x, y: 15.0 * (value_at(values, x, y) == TREES), *pair)
        for pair in zip(starts, ends, strict=True)
    ]
    excess = budget(values).loss(at(*starts), at(*ends)) - expected
    assert abs(np.median(excess)) < 1 and (excess > -1).mean() > 0.95


def test_unknown_cover_gives_no_link_until_the_radio_file_says_what_is_there(budget):
    values = strips((-100, 100, 0))
    radios = Radios(np.array([(-500.0, 0), (500, 0)]), ("a", "b"), datum=DATUM)
    with pytest.warns(InputWarning, match="cover.tif has voids.*state the cover of the voids"):
        assert not len(budget(values).links(radios))
    assert len(budget(values, cover="water").links(radios)) == 1
    for x, cause in ((0, "has a void or a gap at b"), (4000, "does not cover b")):
        with pytest.raises(InputError, match=f"cover.tif {cause}.*key cover"):
            budget(values).links(radios.moved_to(np.array([(-500.0, 0), (x, 0)])))


@pytest.mark.parametrize(("mhz", "published"), [(868, 17), (433, 28)])
def test_antennas_that_lie_flat_lose_what_two_rays_with_a_surface_wave_do(budget, mhz, published):
    keys, ends = {"frequency_mhz": mhz, "antenna_height": 0.1}, (at((0, 0)), at((200, 0)))
    flat, upright = budget(antenna="flat", **keys), budget(**keys)
    assert flat.loss(*ends) - upright.loss(*ends) == pytest.approx([published], abs=1)
    assert flat.margin(ends[0], at((flat.range, 0))) == pytest.approx([0], abs=0.05)


def test_a_flat_relay_is_crossed_with_an_upright_mote_unless_its_site_has_a_mast(budget):
    flat, upright = (
        budget(relay={"antenna_height": 0.1, "antenna": a}) for a in ("flat", "upright")
    )
    hardware = np.array([[np.nan] * 4, [np.nan] * 3 + [3]])
    relays = Radios(np.array([(300.0, 0)] * 2), relays=np.ones(2, bool), hardware=hardware)
    motes = Radios(np.zeros((2, 2)))
    assert flat.loss(motes, relays) - upright.loss(motes, relays) == pytest.approx(
        [13.4, 0], abs=0.1
    )
