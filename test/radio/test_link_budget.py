"""Who hears whom under a link budget."""

import numpy as np
import pytest

from sensor_repair import InputWarning, Network, check
from sensor_repair.formats.link_model import read_budget
from sensor_repair.model.context import reporting
from sensor_repair.radio import link_budget as budgets
from sensor_repair.radio.model import Radios
from sensor_repair.world.walls import Walls
from support.land import DATUM, graph_over, landscape, ridge, write_land, write_radio, write_table
from support.maps import boxes_map
from support.truth import network_of

NAN = np.nan
ACROSS = [(-1000, 0), (1000, 0)]


@pytest.fixture
def radio(tmp_path):
    return write_radio(tmp_path / "radio.yaml")


def margin_of(budget, points, **fields):
    radios = Radios.of(network_of(points, datum=DATUM, **fields))
    return budget.margin(radios.take([0]), radios.take([1]))[0]


def test_the_range_is_where_the_budget_runs_out_on_a_plain(radio):
    budget = read_budget(radio)
    assert budget.range == pytest.approx(3300, abs=60)
    assert margin_of(budget, [(0, 0), (budget.range, 0)]) == pytest.approx(0, abs=0.01)


def test_a_ridge_blocks_a_link_that_a_plain_allows(radio, tmp_path):
    motes, land = network_of(ACROSS, datum=DATUM), write_land(tmp_path / "land.tif", ridge())
    assert check(motes, k=1, radio=radio).holds
    assert not check(motes, k=1, radio=radio, elevation=land).holds


def test_two_hilltops_link_at_many_times_the_flat_range(radio, tmp_path):
    x = np.arange(-11950.0, 12000, 100)
    heights = np.tile(200 + 300 * np.exp(-np.abs(np.abs(x) - 11050) / 500), (4, 1))
    motes = network_of([(-11050, 0), (11050, 0)], datum=DATUM)
    assert check(motes, k=1, radio=radio, elevation=write_land(tmp_path / "a.tif", heights)).holds


@pytest.mark.parametrize(
    ("first", "second", "gain"),
    [
        ((24, NAN, NAN, NAN), (NAN,) * 4, 0),  # Only one direction gains.
        ((24, -129, NAN, NAN), (NAN,) * 4, 10),
        ((24, NAN, NAN, NAN), (20, NAN, NAN, NAN), 6),
        ((NAN, -110, NAN, NAN), (NAN,) * 4, -9),
        ((NAN, NAN, 8, NAN), (NAN, NAN, 3, NAN), 7),
    ],
)
def test_a_link_has_the_margin_of_its_weaker_direction(radio, first, second, gain):
    budget = read_budget(radio)
    mixed = margin_of(budget, ACROSS, hardware=[first, second])
    assert mixed - margin_of(budget, ACROSS) == pytest.approx(gain)


def test_relays_have_their_own_hardware(tmp_path):
    budget = read_budget(write_radio(tmp_path / "radio.yaml", relay={"antenna_height": 10}))
    on_a_mast = margin_of(budget, ACROSS, hardware=[(NAN, NAN, NAN, 10), (NAN,) * 4])
    assert margin_of(budget, ACROSS, relays={"m0"}) == on_a_mast > margin_of(budget, ACROSS) + 10


def test_a_motes_columns_count_with_a_radio_file_and_not_with_a_range(radio, tmp_path):
    header, far = "id,x,y,antenna_height", ("b", 5000, 0, "")
    assert check(
        write_table(tmp_path / "a.csv", header, ("a", 0, 0, 9), far), k=1, radio=radio
    ).holds
    odd = write_table(tmp_path / "b.csv", header, ("a", 0, 0, "tall"), far)
    assert check(odd, k=1, radio_range=5000).holds


def test_measured_links_overrule_predicted_ones(radio):
    heard = Network(("a", "b"), [(0, 0), (9000, 0)], measured={"a", "b"}, links={("a", "b")})
    unheard = Network(("a", "b"), [(0, 0), (900, 0)], measured={"a", "b"})
    assert check(heard, k=1, radio=radio).holds and not check(unheard, k=1, radio=radio).holds


def test_pruning_in_batches_loses_no_link_and_tells_its_progress(tmp_path, monkeypatch):
    monkeypatch.setattr(budgets, "_PAIRS_AT_ONCE", 500)
    land = write_land(tmp_path / "land.tif", landscape(100, 100, widest=12))
    budget, random = (
        read_budget(write_radio(tmp_path / "r", tx_power=-12), land),
        np.random.default_rng(0),
    )
    hardware = np.where(random.random((120, 4)) < 0.2, (-8, -122, 4, 15), NAN)
    motes = network_of(random.uniform(-4900, 4900, (120, 2)), datum=DATUM, hardware=hardware)
    steps = []
    with reporting(lambda *step: steps.append(step)):
        links = budget.links(Radios.of(motes))
    expected = {frozenset(edge) for edge in graph_over(motes, budget).edges}
    assert {frozenset(motes.ids[row] for row in link) for link in links} == expected
    assert len(expected) > 100 and len(steps) > 3


def test_no_link_is_counted_across_a_void(radio, tmp_path):
    heights = ridge(0)
    heights[:, 29] = -32768
    motes, land = network_of(ACROSS, datum=DATUM), write_land(tmp_path / "land.tif", heights)
    with pytest.warns(InputWarning, match="land.tif has voids"):
        assert not check(motes, k=1, radio=radio, elevation=land).holds


def test_each_wall_costs_its_loss_however_thick(tmp_path):
    rooms = boxes_map(20, 10, [(5, 0, 5.1, 10), (10, 0, 12, 6)])
    radio = write_radio(tmp_path / "radio.yaml", wall_loss=7)
    walled, open_floor = read_budget(radio, map=rooms), read_budget(radio, map=boxes_map(20, 10))
    for end, walls in [((4, 9), 0), ((9, 1), 1), ((19, 1), 2), ((14, 9.9), 1), ((40, 1), 2)]:
        line = [(1, 1) if end[1] < 9.5 else (1, 9.9), end]
        assert margin_of(open_floor, line) - margin_of(walled, line) == pytest.approx(7 * walls)


def test_a_wall_one_cell_thin_is_crossed_at_any_angle():
    diagonal = boxes_map(10, 10, [(n / 10, n / 10, n / 10 + 0.1, n / 10 + 0.1) for n in range(100)])
    along = np.random.default_rng(0).uniform(2, 8, (2, 200, 1)).round(1)
    crossed = Walls.of(diagonal).crossed(along[0] + np.array([-1, 1]), along[1] + np.array([1, -1]))
    assert (crossed == 1).all()


def test_giving_up_early_loses_no_link_that_a_calibration_saves(tmp_path):
    gain = {"offset_db": -9, "db_per_decade": 0, "longest_m": 1, "width_m": 1, "radios": {}}
    radio = write_radio(tmp_path / "radio.yaml", tx_power=-55, wall_loss=7, calibration=gain)
    budget = read_budget(radio, map=boxes_map(60, 10, [(20, 0, 21, 10), (40, 0, 41, 10)]))
    motes = network_of(np.random.default_rng(0).uniform(0, (60, 10), (40, 2)))
    expected = graph_over(motes, budget).number_of_edges()
    assert 0 < len(budget.links(Radios.of(motes))) == expected < 40 * 39 / 2
