import math

import numpy as np
import pytest

from sensor_repair import InputError
from sensor_repair.formats.map_file import read_map
from sensor_repair.geometry import as_points
from sensor_repair.world.configuration_space import cached_space
from sensor_repair.world.occupancy import OccupancyMap
from sensor_repair.world.traversability import Traversability
from support.maps import along, boxes_map, gaps, line_length


def two_rooms(door):
    return boxes_map(10, 6, [(5, 0, 5.1, 4), (5, 4 + door, 5.1, 6)])


def allows(ground, *points):
    return ground.allows(np.array(points, float)).tolist()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("mapped", [True, False])
def test_drops_and_paths_keep_their_clearance_in_clutter(seed, mapped):
    random = np.random.default_rng(seed)
    radius, error = [(0.0, 0.0), (0.22, 0.3), (0.4, 0.0), (0.0, 0.2)][seed % 4]
    clutter = OccupancyMap(100 * (random.random((30, 40)) < 0.05), 0.35, (-3.3, 1.7))
    mask = OccupancyMap(100 * (random.random((15, 15)) < 0.06), 0.53, (0.11, 3.07))
    ground = Traversability(clutter if mapped else None, mask, radius=radius, drop_error=error)
    tries = random.uniform((-5, 0), (12, 14), (200, 2))
    spots, allowed = ground.nearest(tries), ground.allows(tries)
    assert ground.allows(spots).all() and 0 < allowed.sum() < len(tries)
    assert (spots[allowed] == tries[allowed]).all()
    lines = [path(ground, *spots[row : row + 2]) for row in range(8)]
    for obstacles in (clutter, mask) if mapped else (mask,):
        assert gaps(spots, obstacles).min() >= max(radius + error, 1e-9)
        assert min(gaps(along(line), obstacles).min() for line in lines) >= radius * 0.4
        assert not any(enters(line, obstacles) for line in lines)
    estimates = np.diag(ground.distances(spots[:9]), 1)
    assert estimates.sum() == pytest.approx(sum(map(line_length, lines)), rel=0.1)


def enters(line, occupancy):
    """Whether a line runs more than a rounding error into an occupied cell."""
    nudges = 1e-6 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    return np.all([gaps(along(line) + nudge, occupancy) == 0 for nudge in nudges], axis=0).any()


def test_a_door_needs_room_for_the_radius_but_not_for_the_drop_error():
    wide = Traversability(two_rooms(0.7), radius=0.3, drop_error=0.5, start=(1, 1))
    assert allows(wide, (8, 3), (5.05, 4.35), (4.3, 2), (4, 2)) == [True, False, False, True]
    narrow = Traversability(two_rooms(0.5), radius=0.3, start=(1, 1))
    assert allows(narrow, (8, 3), (2, 3)) == [False, True]
    assert narrow.nearest(np.array([[8.0, 3.0]]))[0, 0] < 5


def test_unknown_space_and_all_beyond_the_map_are_not_floor():
    cells = np.zeros((50, 50))
    cells[:, 30:] = -1
    ground = Traversability(OccupancyMap(cells, 0.1), radius=0.2)
    assert allows(ground, (1, 1), (4, 1), (-1, 1), (0.1, 1), (1e9, -1e9)) == [True, *[False] * 4]


def test_a_corridor_one_coarse_cell_wide_takes_drops():
    corridor = boxes_map(10, 3, [(0, 0, 10, 1), (0, 2, 10, 3)], resolution=1)
    assert allows(Traversability(corridor, radius=0.22), (5, 1.5), (5, 1.1)) == [True, False]


def test_a_start_against_a_wall_stays_on_its_own_side():
    for x, room in ((4.99, [True, False]), (5.11, [False, True])):
        ground = Traversability(two_rooms(0), radius=0.3, start=(x, 1))
        assert allows(ground, (2, 3), (8, 3)) == room
        assert line_length(path(ground, (x, 1), (2 if room[0] else 8, 1))) < 3.1


@pytest.mark.parametrize(
    ("start", "cause"), [((5.05, 1), "in an obstacle"), ((-4, 1), r"off the map \(x 0 to 10")]
)
def test_an_impossible_start_is_refused_with_the_nearest_floor(start, cause):
    with pytest.raises(InputError, match=f"{cause}.*the nearest floor is"):
        Traversability(two_rooms(1), radius=0.3, start=start)


@pytest.mark.parametrize("cells", [np.full((9, 9), 100), np.zeros((3, 3))])
def test_a_map_without_room_is_refused(cells):
    with pytest.raises(InputError, match="no free floor"):
        Traversability(OccupancyMap(cells, 0.1), radius=0.3)


def test_without_a_start_the_robot_is_where_the_motes_are():
    rooms = boxes_map(10, 6, [(7, 0, 7.1, 6)])
    assert allows(Traversability(rooms), (2, 3), (8, 3)) == [True, False]
    among = Traversability(rooms, motes=np.array([(8.0, 1), (9, 2), (1, 1)]))
    assert allows(among, (2, 3), (8, 3)) == [False, True]


def test_a_mask_forbids_only_its_full_cells_and_what_they_enclose():
    cells = np.full((9, 9), 100)
    cells[2:7, 2:7] = 0
    ring, costs = OccupancyMap(cells, 1), OccupancyMap(cells - 1, 1)
    spots = (4.5, 4.5), (1, 1), (-1e6, 4)
    assert allows(Traversability(None, ring, radius=0.2), *spots) == [False, False, True]
    assert allows(Traversability(None, ring, radius=0.2, start=spots[0]), *spots) == [
        True,
        False,
        False,
    ]
    assert allows(Traversability(None, costs, radius=0.2), *spots) == [True] * 3


@pytest.mark.parametrize("occupancy", [None, boxes_map(10, 6)])
def test_blocked_discs_bar_drops_but_not_travel(occupancy):
    ground = Traversability(occupancy, radius=0.2, blocked=[(5, 3, 1), (5.5, 3, 1), (0.3, 0.3, 1)])
    inside = np.array([(5, 3), (5.2, 3.1), (0.4, 0.4), (-0.1, 0.2)])
    moved = ground.nearest(inside)
    assert not ground.allows(inside).any() and ground.allows(moved).all()
    assert np.linalg.norm(moved - inside, axis=1).max() < 1.5
    assert len(path(ground, (2, 3), (8, 3))) == 2


def test_points_stay_put_where_nothing_is_allowed():
    ground, points = (
        Traversability(boxes_map(2, 2), radius=0.2, drop_error=3),
        np.array([[1.0, 1.0]]),
    )
    assert not ground.allows(points).any() and (ground.nearest(points) == points).all()


def test_the_way_round_a_thin_wall_of_a_large_map_is_near_the_shortest():
    site = boxes_map(60, 50, [(30, 0, 30.05, 40)], resolution=0.05)
    ground, ends = Traversability(site), np.array([(29.9, 5), (30.2, 5), (10, 5), (50, 10)])
    table = ground.distances(ends)
    for first, second in ((0, 1), (2, 3)):
        shortest = math.dist(ends[first], (30, 40)) + math.dist(ends[second], (30.05, 40)) + 0.05
        assert shortest <= line_length(path(ground, ends[first], ends[second])) < 1.01 * shortest
        assert table[first, second] == pytest.approx(shortest, rel=0.06)


def test_a_leg_from_far_away_goes_round_a_keepout_area():
    mask = boxes_map(20, 20, [(0, 0, 20, 20)], resolution=1)
    line = path(Traversability(None, mask, radius=1), (-500, 8), (500, 8))
    assert gaps(along(line, 500), mask).min() > 0.5 and line_length(line) < 1001
    assert len(line) <= 4  # An aircraft stops at each turn.


def test_an_equal_map_is_not_worked_through_again():
    Traversability(two_rooms(1.1), radius=0.2, start=(1, 1))
    misses = cached_space.cache_info().misses
    Traversability(two_rooms(1.1), radius=0.2, start=(2, 2), blocked=[(3, 3, 1)])
    assert cached_space.cache_info().misses == misses


def test_nav2s_own_maps(shared):
    depot, sandbox, mask = (
        read_map(shared / f"data/nav2/{name}.yaml")
        for name in ("depot", "tb3_sandbox", "keepout_mask")
    )
    inside_a_shelf = (14, -4.7)  # It loads as free, but no robot gets there.
    assert allows(Traversability(depot, radius=0.22), (0, 0), inside_a_shelf) == [True, False]
    spots = np.random.default_rng(0).uniform(-3, 3, (2000, 2))
    plain, masked = (
        Traversability(sandbox, m, radius=0.22, start=(-2, -0.5)) for m in (None, mask)
    )
    assert 0 < masked.allows(spots).sum() < plain.allows(spots).sum()
    assert gaps(spots[masked.allows(spots)], mask).min() >= 0.22


def path(ground, start, end):
    return np.vstack([start, *ground.turns(as_points(start), as_points(end)), end])
