import threading
import time

import numpy as np
import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.itinerary import TourOptimizer, TourRequest
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.plan import Relay
from sensor_repair.routing.tour import tour_length
from support.dispatching import Rig

BASE = (0.0, 0.0)
SPOTS = np.random.default_rng(0).uniform(0, 500, (150, 2)).tolist()
RELAYS = [Relay(f"r{row}", *spot) for row, spot in enumerate(SPOTS)]


@pytest.fixture
def gate(monkeypatch):
    """Holds every thread's ordering back until it is set."""
    gate = threading.Event()

    def travel(environment, base):
        assert threading.current_thread() is threading.main_thread() or gate.wait(120)

    monkeypatch.setattr(Environment, "travel", travel)
    yield gate
    gate.set()


def finish_ordering():
    deadline = time.monotonic() + 120
    while any(thread.name == "itinerary" for thread in threading.enumerate()):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def length(tour):
    return tour_length(np.array([BASE, *(relay.aim for relay in tour)]))


def test_many_drops_are_ordered_while_the_robot_sets_out_for_the_nearest(gate):
    optimizer = TourOptimizer()
    tour = optimizer.begin(TourRequest(RELAYS, tuple(SPOTS[77]), BASE, None, Environment()))
    assert tour[0] == RELAYS[77] and optimizer.improved(tour, None) == tour
    gate.set()
    finish_ordering()
    final = optimizer.improved(tour, None)
    assert final[0] == tour[0] and set(final) == set(RELAYS)
    assert length(final) < length(tour) / 5


def test_a_late_order_brings_back_no_drop_and_does_not_turn_the_robot_round(gate):
    optimizer = TourOptimizer()
    left = optimizer.begin(TourRequest(RELAYS, BASE, BASE, None, Environment()))[5:]
    gate.set()
    finish_ordering()
    final = optimizer.improved(left, left[0].aim)
    assert final[0] == left[0] and set(final) == set(left) and final != left


def test_a_new_request_withdraws_the_one_before(gate):
    optimizer = TourOptimizer()
    optimizer.begin(TourRequest(RELAYS, BASE, BASE, None, Environment()))
    tour = optimizer.begin(TourRequest(RELAYS[:9], BASE, BASE, None, Environment()))[::-1]
    gate.set()
    finish_ordering()
    assert optimizer.improved(tour, None) is tour


def test_the_dispatcher_hears_an_abort_while_it_orders_and_then_takes_the_order(gate):
    rig = Rig(*((relay.id, *relay.aim) for relay in RELAYS))
    rig.run(1)
    before = rig.dispatcher.tour
    assert rig.dispatcher.abort()[0] and rig.run(1) is Phase.HALTED
    gate.set()
    finish_ordering()
    rig.run(1)
    assert set(rig.dispatcher.tour) == set(before) and len(before) == len(RELAYS)
    assert length(rig.dispatcher.tour) < length(before) / 5
