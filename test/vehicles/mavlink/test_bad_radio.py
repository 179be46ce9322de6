"""Seeded trips over a link that loses and delays, with a pilot who keeps interfering."""

import math
import random
from collections import deque

import pytest

from support.autopilot import mav
from support.flying import FAR, NEAR, RELEASE, TICK, ScriptedConnection, Sortie


class BadRadio(ScriptedConnection):
    """Loses a share of the messages in each direction, and delays the rest by whole ticks."""

    def __init__(self, vehicle, chance, loss, delay):
        super().__init__(vehicle)
        self._chance, self._loss = chance, loss
        self._down, self._up = (deque([] for _ in range(delay)) for _ in range(2))
        self._sending = []

    def receive(self):
        self._up.append(self._sending)
        self._sending = []
        for order in self._up.popleft():
            super().send(*order)
        self._down.append([each for each in super().receive() if self._gets_through()])
        return self._down.popleft()

    def send(self, *order):
        if self._gets_through():
            self._sending.append(order)

    def _gets_through(self):
        return self._chance.random() > self._loss


def trip(kind, seed, loss, delay, meddling):
    """Fly until home, approving after each halt; return the sortie and the halts' reasons."""
    chance, sortie, halts = random.Random(seed), Sortie(kind), []
    vehicle = sortie.vehicle
    sortie.connection = BadRadio(vehicle, chance, loss, delay)
    sortie.start()
    while len(sortie.drops) < 2 or sortie.store.state.away:
        assert sortie.now < 1500, sortie.status
        sortie.run(TICK)
        if sortie.store.state.away and chance.random() < meddling * TICK:
            vehicle.take_over()
            sortie.run(chance.uniform(2.5, 4))
            vehicle.hand_over()
            sortie.until(lambda: sortie.halt, 5)
        if sortie.halt:
            halts.append(sortie.halt)
            sortie.run(5).dispatcher.approve()
    return sortie, halts


@pytest.mark.parametrize("kind", ["copter", "px4", "rover"])
@pytest.mark.parametrize("seed", range(3))
def test_no_relay_falls_twice_uncounted_or_off_its_spot(kind, seed):
    sortie, _ = trip(kind, seed, loss=0.1, delay=seed, meddling=0.02)
    vehicle, height = sortie.vehicle, 0 if kind == "rover" else RELEASE
    spots = [
        min((NEAR, FAR), key=lambda spot, at=at: math.dist(spot[1:], at[:2]))
        for at in vehicle.dropped
    ]
    assert 0 < len(set(spots)) == len(spots) <= len(sortie.drops)
    for spot, at in zip(spots, vehicle.dropped, strict=True):
        assert math.dist((*spot[1:], height), at) < 0.6
    # A command may cross a takeover on the air, but none may be able to change the mode.
    assert {order.command for order in vehicle.trespasses} <= {
        mav.MAV_CMD_DO_REPOSITION,
        mav.MAV_CMD_DO_GRIPPER,
    }
    assert not [o for o in vehicle.commands if o.command == mav.MAV_CMD_DO_REPOSITION and o.param2]


@pytest.mark.parametrize("brake_is_lost", [False, True])
def test_a_goal_that_was_replaced_on_the_air_is_not_taken_for_a_strangers(brake_is_lost):
    sortie = Sortie("rover")
    vehicle = sortie.vehicle
    vehicle.speed = 1.5
    sortie.connection = BadRadio(vehicle, random.Random(0), loss=0, delay=3)
    sortie.start()
    sortie.until(lambda: sortie.drops)
    spot = vehicle.place
    sortie.run(2 * TICK)  # The next goal has been sent, and nothing has moved yet.
    sortie.dispatcher.abort()
    if brake_is_lost:
        sortie.run(TICK).connection._sending.clear()
    sortie.run(15)
    assert "aborted" in sortie.halt and math.dist(spot, vehicle.place) < 0.5
    assert max(math.dist(spot, place) for place in vehicle.track[-75:]) > 0.1
