"""Trips by endurance, fleets and `reconnect`, against brute force that shares no code with them."""

import math
from functools import cache
from itertools import permutations, product

import networkx as nx
import numpy as np
import pytest

from sensor_repair.model.context import SolveContext
from sensor_repair.routing import exact, reconnect
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.outage import Outage
from sensor_repair.routing.stops import soonest_home
from sensor_repair.routing.vehicle import Vehicle


def random_fleet(seed, drops, size):
    """Vehicles that differ in everything. The first can make each drop, and the others not."""
    random = np.random.default_rng(seed)
    spots, fleet = random.uniform(0, 100, (drops, 2)), []
    for row in range(size):
        base, speed = random.uniform(0, 100, 2), random.uniform(1, 3)
        alone = 2 * np.hypot(*(spots - base).T) / speed + 5
        endurance = [math.inf, alone.max() * 1.15, np.median(alone) * 1.2][seed % 2 + bool(row)]
        capacity = int(random.choice([2, 3, drops]))
        barred = frozenset((np.flatnonzero(alone > endurance) + 2).tolist())
        legs, reload = Legs(np.vstack([base, base, spots])), random.choice([0, 30])
        fleet.append(Vehicle(legs, capacity, capacity, speed, 5, reload, endurance, barred=barred))
    return fleet


def timetable(vehicle, trips):
    """Return when each drop is made and when the vehicle is home; None past one of its limits."""
    clock, made, spots = -vehicle.reload_time, {}, vehicle.legs.points.tolist()
    for trip in filter(None, trips):
        left = clock = clock + vehicle.reload_time
        for before, stop in zip([1, *trip], [*trip, 1], strict=True):
            clock += math.dist(spots[before], spots[stop]) / vehicle.speed
            if stop != 1:
                made[stop] = clock = clock + vehicle.drop_time
        if len(trip) > vehicle.capacity or clock - left > vehicle.endurance + 1e-9:
            return None
    return made, max(clock, 0)


def outcome(fleet, shares):
    tables = [timetable(*pair) for pair in zip(fleet, shares, strict=True)]
    assert sorted(drop for trips in shares for trip in trips for drop in trip) == fleet[0].drops
    return {drop: t for made, _ in tables for drop, t in made.items()}, max(t[1] for t in tables)


def every_outcome(fleet):
    @cache
    def timetables(vehicle, drops):
        found = []
        for order, cuts in product(permutations(drops), product((0, 1), repeat=len(drops[1:]))):
            trips = np.split(order, np.flatnonzero(cuts) + 1)
            found.append(timetable(vehicle, [trip.tolist() for trip in trips]))
        return list(filter(None, found))

    drops = fleet[0].drops
    for owners in product(fleet, repeat=len(drops)):
        shares = [tuple(d for d, o in zip(drops, owners, strict=True) if o is v) for v in fleet]
        for tables in product(*map(timetables, fleet, shares)):
            yield {d: t for made, _ in tables for d, t in made.items()}, max(t[1] for t in tables)


def random_outage(seed, drops):
    """Return an outage, and the mean wait of a timetable by NetworkX. Radio 0 is the gateway."""
    random, relays = np.random.default_rng(seed), range(2, drops + 2)
    graph, motes = nx.empty_graph(2 * drops + 2), range(drops + 2, 2 * drops + 2)
    graph.add_edge(0, 1)
    for relay, mote in zip(relays, motes, strict=True):
        graph.add_edge(relay, int(random.choice([*range(max(0, relay - 3), relay)])))
        graph.add_edge(mote, int(random.choice(relays)))
        graph.add_edge(mote, int(random.choice([*relays, *motes])))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    hops, leaves = [None, 4, None][seed % 3], set(motes[::3])
    priority = {mote: float(random.integers(1, 9)) for mote in (1, *motes)}
    onward = nx.DiGraph([(a, b) for a, b in graph.to_directed().edges if a not in leaves])

    @cache
    def routed(made):
        reached = nx.single_source_shortest_path_length(onward.subgraph([0, 1, *motes, *made]), 0)
        return sum(priority.get(n, 0) for n, far in reached.items() if far <= (hops or far))

    def mean_wait(times):
        order = sorted(times, key=times.get)
        served = [routed(frozenset(order[:count])) for count in range(drops + 1)]
        return np.diff(served) @ [times[drop] for drop in order] / (served[-1] - served[0])

    links = [list(graph[radio]) for radio in graph]
    return Outage(links, {relay: relay for relay in relays}, priority, {0}, leaves, hops), mean_wait


@pytest.mark.parametrize(("drops", "size"), [(5, 1), (4, 2), (4, 3)])
@pytest.mark.parametrize("seed", range(6))
def test_a_few_drops_are_shared_and_ordered_exactly(monkeypatch, seed, drops, size):
    monkeypatch.setattr(reconnect, "_ROUNDS_A_PAIR", 0)  # Or annealing would find it first.
    fleet, (outage, mean_wait) = random_fleet(seed, drops, size), random_outage(seed, drops)
    outcomes = list(every_outcome(fleet))
    _, last = outcome(fleet, soonest_home(fleet, SolveContext()))
    assert last == pytest.approx(min(last for _, last in outcomes))
    times, _ = outcome(fleet, reconnect.reconnect_soonest(fleet, outage, SolveContext()))
    assert mean_wait(times) == pytest.approx(min(mean_wait(times) for times, _ in outcomes))


@pytest.mark.parametrize(("seed", "size"), [(1, 1), (2, 2), (3, 2), (4, 3)])
def test_the_searches_come_close_to_the_exact_answers(monkeypatch, seed, size):
    fleet, (outage, mean_wait) = random_fleet(seed, 8, size), random_outage(seed, 8)

    def both():
        urgent = reconnect.reconnect_soonest(fleet, outage, SolveContext())
        last = outcome(fleet, soonest_home(fleet, SolveContext()))[1]
        return np.array([last, mean_wait(outcome(fleet, urgent)[0])])

    best = both()
    monkeypatch.setattr(exact, "MAX_FOR_TRIPS", 1)
    monkeypatch.setattr(reconnect, "MAX_EXACT", {})
    assert both() == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize(("drops", "size", "limit"), [(14, 1, None), (14, 4, None), (600, 3, 0)])
@pytest.mark.parametrize("seed", range(2))
def test_many_drops_keep_to_every_limit(monkeypatch, seed, drops, size, limit):
    monkeypatch.setattr(reconnect, "_ROUNDS_A_PAIR", 10)
    monkeypatch.setattr("sensor_repair.routing.trips._TIMED_ROUNDS", 500)
    fleet, (outage, mean_wait) = random_fleet(seed, drops, size), random_outage(seed, drops)
    context = SolveContext(time_limit=limit)
    shortest = outcome(fleet, soonest_home(fleet, context))
    urgent = outcome(fleet, reconnect.reconnect_soonest(fleet, outage, context))
    if limit is None:
        assert shortest[1] <= urgent[1] and mean_wait(urgent[0]) <= mean_wait(shortest[0])
