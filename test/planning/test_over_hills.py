"""Plans for a link budget, with each option of the planner."""

import re
from dataclasses import replace

import numpy as np
import pytest

from sensor_repair import InputError, InputWarning, Network, NoPlanError, plan
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.discrete.site_links import _memory_of
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.planner import plan_repair
from sensor_repair.radio.link_budget import LinkBudget
from support.land import DATUM, holds_over, landscape, ridge, write_land, write_radio
from support.maps import along, boxes_map, gaps
from support.truth import network_of

pytestmark = pytest.mark.filterwarnings("ignore:the longest flight")
MOTES = network_of(np.random.default_rng(2).uniform(-2700, 2700, (10, 2)), datum=DATUM)
ACROSS = network_of([(-1500, 0), (1500, 0)], datum=DATUM)


def model_of(folder, heights, cell=100):
    land = write_land(folder / "land.tif", heights, cell)
    return {"radio": write_radio(folder / "radio.yaml"), "elevation": land, "vehicle": "aerial"}


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("hills"), landscape(30, 30, widest=3), 200)


@pytest.fixture(scope="module")
def over_ridge(tmp_path_factory):
    return model_of(tmp_path_factory.mktemp("ridge"), ridge())


def holds_when_missed(made, radii, tries=25):
    after, random = made.apply(), np.random.default_rng(0)
    for _ in range(tries):
        angles, moved = random.uniform(0, 2 * np.pi, len(made.relays)), after.positions.copy()
        moved[-len(angles) :] += np.transpose([np.cos(angles), np.sin(angles)] * np.array(radii))
        on_the_raster = replace(after, positions=moved.clip(-2999, 2999))
        if not holds_over(on_the_raster, made.requirement):
            return False
    return True


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("guarantee", ["all", "motes"])
def test_any_k_holds_under_either_guarantee(hills, k, guarantee):
    made = plan(MOTES, k=k, guarantee=guarantee, **hills)
    assert holds_over(made.apply(), made.requirement) and not holds_over(MOTES, made.requirement)
    assert 1 <= made.lower_bound <= len(made.relays)
    assert made.bound_over == "spots" and not made.minimal


def test_one_relay_on_the_crest_joins_two_valleys(over_ridge):
    [relay] = plan(ACROSS, k=1, **over_ridge).relays
    assert abs(relay.x) < 200 and relay.ground > 300


def test_a_plan_holds_wherever_relays_land_within_their_tolerances(hills):
    made = plan(MOTES, k=2, drop_error=15, **hills)
    tolerances = [relay.tolerance for relay in made.relays]
    assert min(tolerances) >= 15
    assert holds_when_missed(made, 15) and holds_when_missed(made, tolerances)
    assert not holds_when_missed(made, 400)


def test_a_replan_reuses_its_links_and_they_do_not_change_the_plan(hills, monkeypatch):
    asked, margins = [], LinkBudget.margins

    def counting(self, first, second, **options):
        asked[-1] += len(first.sends)
        return margins(self, first, second, **options)

    monkeypatch.setattr(LinkBudget, "margins", counting)
    _memory_of.cache_clear()
    options = PlanOptions(drop_error=25, vehicle="aerial")
    asked.append(0)
    first = plan(MOTES, k=2, drop_error=25, **hills)
    asked.append(0)
    assert plan_repair(MOTES, first.requirement, options).relays == first.relays
    assert asked[1] < asked[0] / 2

    aims = tuple((relay.x, relay.y) for relay in first.relays)
    after_a_drop = MOTES.with_relays(["relay-1"], first.positions[:1])
    rest = plan_repair(after_a_drop, first.requirement, replace(options, earlier=aims[1:]))
    assert {(relay.x, relay.y) for relay in rest.relays} == set(aims[1:])


def test_a_sleeper_on_the_crest_is_woken_before_a_relay_is_dropped(over_ridge):
    motes = network_of([*ACROSS.positions, (0, 0), (2500, 900)], asleep={"m2", "m3"}, datum=DATUM)
    for k in (1, 2):
        made = plan(motes, k=k, **over_ridge)
        assert "m2" in made.wake and len(made.relays) == k - 1
        assert holds_over(made.apply(), made.requirement)


def test_keep_out_areas_capacity_and_separation_bind(over_ridge):
    closed = boxes_map(6000, 3000, [(2000, 800, 4000, 2200)], 50, (-3000, -1500))
    limits = {"keepout": closed, "capacity": 1, "min_separation": 300, "start": (-1500, 100)}
    made = plan(ACROSS, k=2, **limits, **over_ridge)
    assert holds_over(made.apply(), made.requirement) and made.trips == (1, 1)
    assert np.linalg.norm(np.diff(made.positions, axis=0)) >= 300
    assert all(gaps(along(track, 20), closed).min() > 0 for track in made.tracks())


def test_a_rover_keeps_to_gentle_ground_in_its_drops_and_its_tour(tmp_path):
    heights = ridge() - 200
    heights[:8] *= 0.1  # A pass in the north.
    model = model_of(tmp_path, 200 + heights) | {"vehicle": "ground", "start": (-1500, -900)}
    motes = network_of([(-1500, -900), (1500, -900)], datum=DATUM)

    def steepest(made):
        terrain, points = made.elevation.at(DATUM), along(made.tracks()[0], 500)
        rises = [terrain.heights(points + step) - terrain.heights(points) for step in np.eye(2)]
        return np.degrees(np.arctan(np.hypot(*rises))).max()

    with pytest.warns(InputWarning, match="climb any slope"):
        assert steepest(plan(motes, k=1, **model)) > 15
    made = plan(motes, k=1, max_slope=8, **model)
    assert steepest(made) <= 8 and holds_over(made.apply(), made.requirement)
    with pytest.raises(InputError, match=r"the start is on a slope of 2\d"):
        plan(motes, k=1, max_slope=8, **model | {"start": (-200, -900)})
    with pytest.raises(InputError, match="max_slope needs an elevation"):
        plan(motes, k=1, max_slope=8, radio=model["radio"], start=(0, 0))


def test_an_unreachable_mote_is_named_with_the_least_mast_that_would_do(tmp_path):
    model = model_of(tmp_path, ridge(40)) | {"sites": Network(("pole",), [(-1400, 0)], datum=DATUM)}
    points = [(-2800, 0), (-2700, 900), (1500, 0)]

    def with_mast(metres):
        hardware = np.full((3, 4), np.nan)
        hardware[2, 3] = 2 + metres
        return plan(network_of(points, datum=DATUM, hardware=hardware), k=1, **model)

    with pytest.raises(NoPlanError, match=r"rest: m2\. m2 would be reached with") as refusal:
        with_mast(0)
    more = int(re.search(r"(\d+) m more mast", str(refusal.value))[1])
    made = with_mast(more)
    assert holds_over(made.apply(), made.requirement)
    with pytest.raises(NoPlanError):
        with_mast(more - (1 if more <= 20 else 2 if more <= 50 else 5))


def test_a_site_has_its_own_mast_and_one_off_the_raster_is_left_out(over_ridge):
    hardware = np.full((3, 4), np.nan)
    hardware[1, 3] = 300
    spots = [(-1000, 0), (-900, 0), (9000, 0)]
    sites = Network(("low", "tower", "far"), spots, datum=DATUM, hardware=hardware)
    with pytest.warns(InputWarning, match="no height at these sites: far"):
        made = plan(ACROSS, k=1, sites=sites, **over_ridge)
    assert [(r.site, r.hardware) for r in made.relays] == [("tower", (("antenna_height", 300),))]
    assert made.minimal and holds_over(made.apply(), made.requirement)


def test_with_no_time_at_all_a_plan_is_still_valid_from_fewer_spots(tmp_path):
    made = plan(MOTES, k=2, time_limit=0, **model_of(tmp_path, landscape(120, 120, widest=12), 50))
    assert made.relays and holds_over(made.apply(), made.requirement)
    assert made.details["spots_compared"] < 120**2 / 4


def test_on_a_plain_taller_relays_are_fewer(tmp_path):
    motes, counts = network_of([(0, 0), (8000, 0)]), []
    for mast in (2, 10):
        radio = write_radio(tmp_path / "radio.yaml", relay={"antenna_height": mast})
        made = plan(motes, k=1, radio=radio)
        assert holds_over(made.apply(), made.requirement)
        counts.append(len(made.relays))
    assert counts == [2, 1]


@pytest.mark.parametrize("algorithm", sorted(set(ALGORITHMS) - {"best"}))
def test_the_papers_algorithms_refuse_a_radio_file(over_ridge, algorithm):
    with pytest.raises(InputError, match="space relays by one range"):
        plan(ACROSS, k=1, algorithm=algorithm, **over_ridge)
