import itertools
import json
import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensor_repair import read_network
from sensor_repair.bench.tours import OPTIMA
from sensor_repair.errors import CancelledError
from sensor_repair.geometry import distances
from sensor_repair.model.context import SolveContext
from sensor_repair.routing import exact
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.stops import Stops, led_by
from sensor_repair.routing.vehicle import Vehicle
from sensor_repair.world.traversability import Traversability
from support.maps import boxes_map, line_length

spots = st.tuples(st.integers(0, 6), st.integers(0, 6))


def route_drops(
    drops, position=None, base=None, stock=None, capacity=None, ground=None, context=None, **search
):
    """Order drops by `Stops`, and follow the result round the obstacles."""
    known = [point for point in (position, base) if point is not None]
    start, end = (known or drops[:1])[0], (known or drops[:1])[-1]
    stops = Stops(start, end, drops, ground, context or SolveContext())
    trips = stops.trips(stock, capacity, **search)
    trips = trips if known else led_by(2, trips)
    line = stops.legs.points[[0, *(stop for trip in trips for stop in (*trip, 1))]]
    turns = [turn.tolist() for turn in (ground or Traversability()).turns(line[:-1], line[1:])]
    legs = zip(line, turns, line[1:], strict=False)
    trips = [[stop - 2 for stop in trip] for trip in trips]
    length = line_length([point for a, via, b in legs for point in (a, *via, b)])
    return SimpleNamespace(
        trips=trips, order=[*itertools.chain(*trips)], turns=turns, length=length
    )


def length_of(trips, drops, position, base):
    line = [position, *(spot for trip in trips for spot in (*drops[list(trip)], base))]
    return sum(itertools.starmap(math.dist, itertools.pairwise(line)))


def every_route(count, stock, capacity):
    for order in itertools.permutations(range(count)):
        for reloads in itertools.product((False, True), repeat=count):
            cuts = [0, *itertools.compress(range(count), reloads), count]
            trips = [order[first:past] for first, past in itertools.pairwise(cuts)]
            if len(trips[0]) <= stock and all(len(trip) <= capacity for trip in trips[1:]):
                yield trips


@settings(max_examples=40)
@given(st.lists(spots, min_size=1, max_size=5), spots, spots, st.integers(0, 5), st.integers(1, 5))
def test_a_few_drops_are_routed_exactly(drops, position, base, stock, capacity):
    drops = np.array(drops, float)
    route = route_drops(drops, position=position, base=base, stock=stock, capacity=capacity)
    routes = every_route(len(drops), stock, capacity)
    assert route.length == pytest.approx(min(length_of(r, drops, position, base) for r in routes))


@settings(max_examples=60)
@given(
    st.lists(spots, min_size=1, max_size=30), spots, spots, st.integers(0, 30), st.integers(1, 9)
)
def test_every_drop_is_made_once_within_the_loads(drops, position, base, stock, capacity):
    drops = np.array(drops, float)
    route = route_drops(drops, position=position, base=base, stock=stock, capacity=capacity)
    assert sorted(route.order) == list(range(len(drops)))
    assert len(route.trips[0]) <= stock
    assert all(0 < len(trip) <= capacity for trip in route.trips[1:])
    assert route.length == pytest.approx(length_of(route.trips, drops, position, base))


@pytest.mark.parametrize("seed", range(5))
def test_the_searches_come_close_to_the_exact_answer_just_past_its_limit(seed):
    points = np.random.default_rng(seed).random((16, 2))
    table, ends = distances(points, points), {"position": points[0], "base": points[1]}
    path = exact.shortest_path(table, list(range(2, 16)), 0, 1)
    best = length_of([path], points, **ends)
    assert best - 1e-9 <= route_drops(points[2:], **ends).length <= 1.02 * best
    best = length_of(exact.soonest_home([Vehicle(Legs(points[:13]), 2, 3)])[0], points, **ends)
    assert (
        best - 1e-9 <= route_drops(points[2:13], **ends, stock=2, capacity=3).length <= 1.02 * best
    )


def test_without_a_base_the_trips_leave_from_the_first_drop():
    drops = np.random.default_rng(1).random((14, 2))
    route = route_drops(drops, capacity=3)
    base = drops[route.order[0]]
    assert route.length == pytest.approx(length_of(route.trips, drops, base, base))
    assert route == route_drops(drops, capacity=3) and max(map(len, route.trips)) == 3


def test_a_loaded_robot_at_base_is_not_asked_to_reload_first():
    drops = np.random.default_rng(2).random((7, 2))
    assert route_drops(drops, base=(0, 0), capacity=2).trips[0]


def test_walls_change_the_order():
    drops = np.array([(4.5, 1), (5.5, 1), (4.5, 3), (5.5, 3)])
    ground = Traversability(boxes_map(10, 10, [(5, 0, 5.1, 9)]), radius=0.2)
    straight = route_drops(drops, base=(1, 1), capacity=2)
    round_the_wall = route_drops(drops, base=(1, 1), capacity=2, ground=ground)
    assert sorted(map(sorted, round_the_wall.trips)) == [[0, 2], [1, 3]]
    assert round_the_wall.length > straight.length + 20
    assert [len(turns) > 0 for turns in round_the_wall.turns].count(True) == 2


@pytest.mark.parametrize("position", [(1, 1), (1, 5)])
def test_a_search_goes_round_a_wall_once_each_way(position):
    drops = np.array([(x, y) for x in (4.5, 5.6) for y in np.arange(0.5, 7, 0.5)])
    ground = Traversability(boxes_map(10, 10, [(5, 0, 5.1, 9)]), radius=0.2)
    route = route_drops(drops, position=position, base=(1, 1), ground=ground)
    assert sorted(route.order) == list(range(len(drops)))
    assert np.count_nonzero(np.diff([0, *(drops[route.order, 0] > 5), 0])) == 2


def test_thousands_of_drops_need_no_table():
    side = 45
    grid = np.indices((side, side), float).reshape(2, -1).T
    drops = np.random.default_rng(0).permutation(np.vstack([grid, grid]))
    tracemalloc.start()
    route = route_drops(
        drops, base=(0, 0), capacity=len(drops) - 1, context=SolveContext(time_limit=0)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sorted(route.order) == list(range(len(drops))) and len(route.trips) == 2
    assert route.length < 1.2 * side**2 and peak < len(drops) ** 2


def test_groups_of_trips_keep_to_the_loads(monkeypatch):
    monkeypatch.setattr("sensor_repair.routing.stops._MAX_IN_A_GROUP", 10)
    drops, ends = np.random.default_rng(3).random((31, 2)), {"position": (1, 1), "base": (0, 0)}
    route = route_drops(drops, **ends, stock=2, capacity=4)
    hurried = route_drops(drops, **ends, stock=2, capacity=4, context=SolveContext(time_limit=0))
    assert sorted(route.order) == list(range(31)) and route.length < hurried.length
    assert len(route.trips[0]) <= 2 and max(map(len, route.trips)) == 4


@pytest.mark.parametrize("shape", ["line", "lattice", "clusters", "far off"])
@pytest.mark.parametrize("end", [0, 1])
def test_both_searches_find_the_best_path_among_awkward_points(shape, end):
    random = np.random.default_rng(4)
    points = {
        "line": random.random((15, 1)) * [3, 4],
        "lattice": random.permutation(np.indices((3, 5), float).reshape(2, -1).T),
        "clusters": random.random((3, 2)).repeat(5, axis=0) + 1e-4 * random.random((15, 2)),
        "far off": random.random((15, 2)) + 5e6,
    }[shape]
    ends = {"position": points[0], "base": points[end]}
    path = exact.shortest_path(distances(points, points), list(range(1, 15)), 0, end)
    for thorough, margin in ((False, 1.02), (True, 1 + 1e-9)):
        route = route_drops(points[1:], **ends, thorough=thorough)
        assert sorted(route.order) == list(range(14))
        assert route.length <= margin * length_of([path], points, **ends)


@pytest.mark.parametrize("options", [{}, {"thorough": True}, {"capacity": 7}])
def test_a_search_can_be_cancelled_and_repeats_by_its_seed(options):
    drops, asked = np.random.default_rng(5).random((25, 2)), itertools.count()
    first = route_drops(
        drops, context=SolveContext(7, cancelled=lambda: next(asked) < 0), **options
    )
    assert first == route_drops(drops, context=SolveContext(7), **options)
    late = itertools.count(10 - next(asked))
    with pytest.raises(CancelledError):
        route_drops(drops, context=SolveContext(7, cancelled=lambda: next(late) > 0), **options)


def test_with_no_time_left_a_map_gets_straight_distances_but_real_legs():
    drops = np.array([(4.5, 1), (5.5, 1), (4.5, 3), (5.5, 3)])
    ground = Traversability(boxes_map(10, 10, [(5, 0, 5.1, 9)]), radius=0.2)
    straight = route_drops(drops, base=(1, 1), capacity=2)
    hurried = route_drops(drops, base=(1, 1), capacity=2, ground=ground, context=SolveContext(0, 0))
    assert hurried.trips == straight.trips and hurried.length > straight.length + 20


@pytest.mark.parametrize("name", ["eil51", "kroA100", "a280"])
def test_tsplib_tours_are_within_three_in_a_thousand(cli, shared, name):
    path = shared / f"data/tsplib/{name}.tsp"
    code, out, _ = cli("tour", path)
    found, points = json.loads(out), read_network(path)
    assert code == 0 and sorted(found["order"]) == sorted(points.ids)
    line = points.positions[[points.index[stop] for stop in found["order"] + found["order"][:1]]]
    assert found["length"] == pytest.approx(line_length(line))
    rounded = np.floor(np.hypot(*np.diff(line, axis=0).T) + 0.5).sum()  # As TSPLIB counts.
    assert OPTIMA[name] <= rounded <= 1.003 * OPTIMA[name]


@pytest.mark.parametrize(
    ("rows", "order", "length"), [("a,1,0\n", ["a"], 6), ("b,3,0\na,1,0\n", ["a", "b"], 10)]
)
def test_a_tour_from_a_start_is_written_to_a_file(cli, tmp_path, rows, order, length):
    (tmp_path / "points.csv").write_text(f"id,x,y\n{rows}")
    assert (
        cli("tour", tmp_path / "points.csv", "--start", "-2,0", "-o", tmp_path / "t.json")[0] == 0
    )
    assert json.loads((tmp_path / "t.json").read_text()) == {"order": order, "length": length}


def test_the_benchmark_runs_beside_pyvrp(cli, shared):
    pytest.importorskip("pyvrp")
    words = "bench", "tours", shared / "data/tsplib/eil51.tsp", "--quick", "--peer-seconds", 0.1
    code, out, _ = cli(*words)
    trips, waits = ([row.split("|") for row in part.splitlines()] for part in out.split("\n\n"))
    assert code == 0 and "PyVRP" in trips[0][-2] and len(trips) == 6
    assert all(0 < float(row[-2]) < 1.03 for row in trips[2:])
    assert float(waits[2][-3]) == 1 <= float(waits[2][-2])
