"""A property over random sequences of faults and orders: an aircraft that is ours gets home.

Whose it is, and where, is judged from the scripted aircraft alone. After each sequence:

- left alone, an aircraft that is ours comes home before it is empty;
- or `repair/return` is accepted, and brings it straight home;
- and one that the pilot hands back comes home after `repair/approve` and `repair/return`.

Throughout, it obeys no goal of ours between a takeover and an approval. No program can steer over
a dead link, so a sequence's outages add up to at most `OUTAGES` of the battery's endurance.

`SENSOR_REPAIR_SEQUENCES=10000` runs that many for each autopilot.
"""

import math
import os
import random
import re

import pytest

from sensor_repair.vehicles.mavlink.autopilot import Autopilot
from sensor_repair.vehicles.mavlink.battery import BatteryGuard
from support.autopilot import RETURN, ScriptedAutopilot
from support.flying import ScriptedConnection, Sortie

SEQUENCES = int(os.environ.get("SENSOR_REPAIR_SEQUENCES", 100))
BATCH = 100
OUTAGES = 0.05
AT_BASE = 5.0
CROSSING = 5.0
"""Seconds into an outage for which a goal of ours may still cross a takeover on the air."""


class Radio(ScriptedConnection):
    """Dead in either direction until a time, and losing a share of the rest."""

    def __init__(self, vehicle, chance):
        super().__init__(vehicle)
        self.up_at = self.down_at = self.loss = 0.0
        self._chance, self._vehicle = chance, vehicle

    def receive(self):
        return [each for each in super().receive() if self._carries(self.down_at)]

    def send(self, system, name, *fields):
        if name != "HEARTBEAT" and self._carries(self.up_at):
            super().send(system, name, *fields)

    def _carries(self, back_at):
        return self._vehicle.now >= back_at and not (
            self.loss and self._chance.random() < self.loss
        )


class Witness(ScriptedAutopilot):
    """Knows whether the pilot has it: from a takeover until it obeys us after an approval."""

    taken = approved = may_go_unseen = False

    def _reposition(self, order):
        before, result = self.target, super()._reposition(order)
        if self.taken and self.target is not before:
            assert self.approved or self.may_go_unseen, "a goal was obeyed after a takeover"
            self.taken = self.paused or not self.approved
            if not self.taken:  # What the pilot has used up is not our doing.
                seconds = math.hypot(*self.place[:2]) / self.speed + 30
                self.charge = max(self.charge, seconds / self.endurance + 2 * OUTAGES)
        return result


class Sequence:
    def __init__(self, kind, seed):
        self.chance = chance = random.Random(f"{kind} {seed}")
        self.vehicle = vehicle = Witness(kind, speed=chance.uniform(10, 20))
        far, bearing = 30 * 100 ** chance.random(), chance.uniform(0, math.tau)
        vehicle.endurance, vehicle.charge = chance.uniform(400, 900), chance.uniform(0.33, 1)
        if chance.random() < 0.15:  # So far that `return_battery` alone would not bring it back.
            far, vehicle.speed = chance.uniform(1500, 3000), chance.uniform(8, 12)
            vehicle.endurance, vehicle.charge = chance.uniform(350, 500), chance.uniform(0.6, 1)
        vehicle.hand_over()
        angles = [bearing + chance.uniform(-0.3, 0.3) for _ in range(chance.randint(1, 2))]
        relays = [(f"r{n}", far * math.cos(a), far * math.sin(a)) for n, a in enumerate(angles)]
        self.sortie = sortie = Sortie(kind, relays, vehicle=vehicle, max_distance=3001)
        sortie.tick = 0.25 if seed % 50 == 0 else 1.0
        self.radio = sortie.connection = Radio(vehicle, chance)
        sortie.start()
        self.outage_left, self.outage_began = OUTAGES * vehicle.endurance, -math.inf
        self.mean_pause = chance.choice([2, 6, 10 + far / vehicle.speed / 3])
        self.later, self.story = [], []

    def play(self):
        self.sortie.until(lambda: self.vehicle.goals, 20).run(1)
        for _ in range(self.chance.randint(1, 7)):
            self.wait(self.chance.expovariate(1 / self.mean_pause))
            (event,) = self.chance.choices(*zip(*EVENTS.items(), strict=True))
            self.story.append(f"{self.sortie.now:g} {event.__name__}")
            event(self)
        self.wait(self.chance.uniform(0, 10))
        if self.vehicle.taken:
            return self.end_by_handing_back()
        return self.end_by_recall() if self.chance.random() < 0.5 else self.end_unattended()

    @property
    def distance(self):
        return math.hypot(*self.vehicle.place[:2])

    def wait(self, seconds, until=lambda: False):
        sortie, vehicle, end = self.sortie, self.vehicle, self.sortie.now + seconds
        while sortie.now < end and not until():
            sortie.run(sortie.tick)
            while self.later and self.later[0][0] <= sortie.now:
                self.later.pop(0)[1]()
            assert vehicle.charge or vehicle.taken or self.distance < AT_BASE, "it ran empty"

    def after(self, seconds, action):
        self.later.append((self.sortie.now + seconds, action))
        self.later.sort(key=lambda each: each[0])

    def gets_home(self, seconds):
        def is_home():
            return self.distance < AT_BASE and not self.sortie.store.state.away

        self.wait(seconds, is_home)
        assert is_home(), "it did not get home"

    # The endings.

    def end_unattended(self):
        self.gets_home(self.vehicle.endurance)
        return "unattended"

    def end_by_recall(self):
        self.call_home()
        outage = OUTAGES * self.vehicle.endurance
        self.gets_home(self.distance / self.vehicle.speed + 2 * outage + 90)
        return "recalled"

    def end_by_handing_back(self):
        """However little charge the pilot has left it."""
        vehicle = self.vehicle
        self.wait(60, lambda: not self.later)
        self.radio.loss, vehicle.paused, vehicle.endurance = 0, False, math.inf
        vehicle.charge = max(vehicle.charge, 0.01)
        if not vehicle.in_command:
            vehicle.hand_over()
        self.wait(15)
        self.approve()
        accepted, answer = self.sortie.dispatcher.come_home()
        assert accepted or self.distance < AT_BASE, answer
        self.gets_home(self.distance / vehicle.speed + 90)
        return "handed back"

    # The operator.

    def approve(self):
        self.vehicle.approved |= self.sortie.dispatcher.approve()[0]

    def abort(self):
        self.sortie.dispatcher.abort()

    def call_home(self):
        accepted, answer = self.sortie.dispatcher.come_home()
        assert accepted or self.vehicle.taken or self.distance < AT_BASE, answer

    # The faults.

    def outage(self):
        """Return the seconds of a new one."""
        seconds = min(self.outage_left, self.chance.choice([2, 4, 6, 12, 30]))
        self.outage_left -= seconds
        self.outage_began = self.sortie.now
        self.after(seconds, lambda: None)
        return seconds

    def lose_link(self):
        self.radio.up_at = self.radio.down_at = self.sortie.now + self.outage()

    def lose_downlink(self):
        self.radio.down_at = self.sortie.now + self.outage()

    def lose_uplink(self):
        self.radio.up_at = self.sortie.now + self.outage()

    def lose_heartbeats_or_positions(self):
        name, muted = self.chance.choice(["HEARTBEAT", "GLOBAL_POSITION_INT"]), self.vehicle.muted
        muted.add(name)
        self.after(self.outage(), lambda: muted.discard(name))

    def lose_packets(self):
        self.radio.loss = 0.1

    def restart(self):
        sortie = self.sortie
        sortie.now += self.outage()
        self.vehicle.step(sortie.now)
        self.vehicle.outbox.clear()
        sortie.start(resumed=sortie.store.state.away or bool(sortie.store.state.approval))

    def worsen_fix(self):
        self.vehicle.accuracy = self.chance.choice([2.5, 8])

    def flag_failsafe(self):
        self.vehicle.failsafe = True
        if self.chance.random() < 0.5:
            self.after(3, lambda: setattr(self.vehicle, "failsafe", False))

    def jam_gripper(self):
        self.vehicle.has_gripper = False

    def meet_headwind(self):
        self.vehicle.endurance *= 0.93

    # The pilot.

    def take(self, *, may_go_unseen=False):
        """Tell whether there was anything to take."""
        vehicle = self.vehicle
        if vehicle.taken or not self.sortie.store.state.away:
            return False
        crossing = self.sortie.now - self.outage_began < CROSSING or self.radio.loss
        vehicle.taken, vehicle.approved = True, False
        vehicle.may_go_unseen = may_go_unseen or crossing
        return True

    def take_over(self):
        if self.take():
            self.vehicle.set_mode(RETURN[self.vehicle.kind])
            x, y, z = self.vehicle.place
            self.vehicle.place = (x + 3, y - 3, z)
            if self.chance.random() < 0.7:
                self.after(self.chance.uniform(2, 6), self.vehicle.hand_over)

    def give_goal(self):
        if self.take():
            x, y, z = self.vehicle.place
            self.vehicle.target = (x - 20, y + 20, z)

    def pause(self):
        """It cannot be told from an arrival, or from a hover that we have ordered."""
        if self.take(may_go_unseen=True):
            self.vehicle.pause()
            self.after(self.chance.uniform(2, 15), lambda: setattr(self.vehicle, "paused", False))


EVENTS = {
    **dict.fromkeys([Sequence.approve, Sequence.lose_link], 4),
    **dict.fromkeys([Sequence.abort, Sequence.restart, Sequence.lose_downlink], 2),
    **dict.fromkeys([Sequence.call_home, Sequence.lose_uplink, Sequence.lose_packets], 1),
    **dict.fromkeys([Sequence.lose_heartbeats_or_positions, Sequence.worsen_fix], 1),
    **dict.fromkeys([Sequence.flag_failsafe, Sequence.jam_gripper, Sequence.meet_headwind], 1),
    **dict.fromkeys([Sequence.take_over, Sequence.give_goal, Sequence.pause], 1),
}


def failures_among(kind, seeds, endings):
    for seed in seeds:
        sequence = Sequence(kind, seed)
        try:
            endings.add(sequence.play())
        except AssertionError as error:
            reason, sortie = str(error).splitlines()[0], sequence.sortie
            yield f"{seed}: {reason}; {sequence.story}; {sortie.now:g} {sortie.status}"


@pytest.mark.parametrize("first", range(0, SEQUENCES, BATCH))
@pytest.mark.parametrize("kind", ["px4", "copter"])
def test_an_aircraft_that_is_ours_gets_home(kind, first):
    endings = set()
    failures = [*failures_among(kind, range(first, first + BATCH), endings)]
    assert not failures, "\n".join(failures)
    assert endings == {"unattended", "recalled", "handed back"}


@pytest.mark.parametrize(
    ("owner", "name", "broken", "finding"),
    [
        (Autopilot, "_suspend", lambda self, why, _: self._give_back(why), "refused|ran empty"),
        (BatteryGuard, "_follow", lambda *_: None, "ran empty"),
        (Autopilot, "_give_back", lambda *_: None, "obeyed after a takeover"),
    ],
)
def test_the_property_fails_on_a_broken_product(monkeypatch, owner, name, broken, finding):
    monkeypatch.setattr(owner, name, broken)
    assert any(re.search(finding, failure) for failure in failures_among("px4", range(1000), set()))
