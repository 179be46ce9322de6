"""Seeded missions with every setback at once. Each ends k-connected, or with a true reason."""

import math
import random
from collections import Counter
from itertools import takewhile

import networkx as nx
import numpy as np
import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.vehicles.interface import Drive, Motion, Release
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.loops import is_connected, listening_to
from support.missions import mask_of
from support.truth import connectivity_among, graph_of, network_of

MISSIONS, RANGE, SCATTER, BASE = 40, 6.5, 0.12, (-3.0, 0.0)
LIMITS = DispatcherSettings(
    "simulated", True, max_unreachable=3, max_replacements=3, extra_drops=10
)
FENCE = 5.0
"""In some missions, all ground east of this is kept out."""


class Rover(KinematicRobot):
    """Fails some goals, and claims some others from far off. `goals` notes which were missed."""

    def __init__(self, rng, fault_rate):
        speed = rng.choice([4.0, 25.0])
        super().__init__(RobotSettings(speed, 0.1, *BASE, seed=rng.randrange(1000)))
        self.rng, self.fault_rate, self.goals = rng, fault_rate, []

    def go_to(self, goal):
        faulty = self.rng.random() < self.fault_rate
        self.lies = faulty and goal != BASE and self.rng.random() < 0.5
        self.goals.append((goal, faulty))
        super().go_to((goal[0], goal[1] + 2 * RANGE * faulty))

    def poll(self, now):
        motion = super().poll(now)
        failed = motion.drive is Drive.ARRIVED and self.goals[-1][1] and not self.lies
        return Motion(Drive.FAILED, motion.position) if failed else motion


class Mission:
    def __init__(self, seed):
        self.rng = rng = random.Random(seed)
        k = rng.choice([1, 1, 1, 2, 2, 2, 2, 3])
        grid = [(4.0 * x, 4.0 * y) for x in range(5) for y in range(2 + (k == 3))]
        spots = [(x + rng.uniform(-0.6, 0.6), y + rng.uniform(-0.6, 0.6)) for x, y in grid]
        spots += [(rng.uniform(2, 14), rng.uniform(0, 4)) for _ in range(rng.choice([0, 0, 2]))]
        self.capacity, self.fenced = rng.choice([None, 1, 2]), rng.random() < 0.05
        keepout = mask_of(FENCE, -20, 40, 30) if self.fenced else None
        self.rover = Rover(rng, rng.choice([0.0, 0.1, 0.1, 0.2, 0.2, 0.2, 0.2, 0.3, 0.3, 0.9]))
        self.loop = loop = listening_to(
            network_of(spots, asleep={f"m{row}" for row in range(len(grid), len(spots))}),
            AllPairs(k, RANGE, ("all", "motes")[seed % 2]),
            self.rover,
            motes=FieldSettings(
                report_neighbors=rng.random() < 0.5,
                scatter=SCATTER,
                dead_on_arrival=rng.choice([0.0, 0.0, 0.1, 0.1, 0.1, 0.2, 0.3, 0.9]),
                deaf_sleepers=0.4,
                tells_ids=seed % 4 < 2,
                seed=seed,
            ),
            dispatcher=LIMITS,
            environment=Environment(PlanOptions(capacity=self.capacity, keepout=keepout)),
            planning_time=rng.choice([0.0, 0.3, 2.0]),
        )
        self.jam_rate, self.jams = rng.choice([0.0, 0.0, 0.0, 0.1, 0.1, 0.5]), []
        self.load = 0
        self._release, self._answer = loop.dropper.release, loop.dropper.poll
        loop.dropper.release = self.release

    def release(self):
        """Check each release; jam on some, and leave some others unanswered."""
        loop, relay = self.loop, self.loop.dispatcher.tour[0]
        self.jams.append(self.rng.random() < self.jam_rate)
        if self.jams[-1]:
            loop.dropper.poll = lambda: Release(False, "jammed")
            return
        loop.dropper.poll = self._answer if self.rng.random() < 0.95 else lambda: None
        # Nothing is doubled: the plan that asks for this relay counts each earlier one that works.
        plan = next(plan for plan in loop.plans if any(each is relay for each in plan.relays))
        live = loop.field.live()
        for earlier in live.relays:
            spot = live.positions[live.index[earlier]]
            assert min(math.dist(spot, other) for other in plan.network.positions) <= SCATTER
        self._release()
        self.load += 1
        assert self.load <= (self.capacity or math.inf)
        assert math.dist(loop.field.radios.positions[-1], (relay.x, relay.y)) <= relay.tolerance

    def play(self):
        loop, rng = self.loop, self.rng
        loop.field.kill_region((rng.uniform(7, 11), 3.0), rng.uniform(3.5, 5.5))
        upsets = [loop.restart_dispatcher, loop.restart_planner, loop.restart_monitor]
        upsets += [self.lose_contact, lambda: loop.field.kill_at_random(1)]
        loop.run_for(5)
        for upset in rng.choices(upsets, k=4):
            loop.run_for(rng.uniform(0, 4))
            upset()
        for _ in range(60):
            assert loop.settle(), loop.dispatcher.status
            if loop.dispatcher.phase is not Phase.AWAITING_RELOAD:
                return
            assert math.dist(loop.robot.position, BASE) <= 0.1
            assert loop.dispatcher.reloaded()[0]
            self.load = 0
            loop.step()

    def lose_contact(self):
        self.loop.in_contact = False
        self.loop.run_for(self.rng.choice([3, 10, 10, 70]))
        self.loop.in_contact = True

    def proven_outcome(self):
        """Hold the dispatcher's last word against what really happened, and name it."""
        loop, status, tries = self.loop, self.loop.dispatcher.status, LIMITS.max_attempts
        field, drops = loop.field, loop.dispatcher.state.log.drops
        relays = [radio for radio in field.radios.ids if radio in field.radios.relays]
        assert len(relays) <= len(drops) <= len(relays) + sum(self.jams)
        if loop.dispatcher.phase is Phase.IDLE:
            assert is_connected(loop)
            return "repaired"
        if "never reported" in status:
            count = LIMITS.max_replacements + 1 - (len(drops) - len(relays))
            assert sum(relay in field.dead for relay in relays) >= count
            return "dead relays"
        goals = self.rover.goals[::-1]
        misses = sum(faulty for _, faulty in takewhile(lambda g: g[0] == goals[0][0], goals))
        if "jammed" in status:
            assert self.jams[-tries:] == [True] * tries
            return "jammed"
        if "reach the base" in status:
            assert goals[0] == (BASE, True)
            assert misses >= tries
            return "no way home"
        if "max_unreachable" in status:
            missed = Counter(goal for goal, faulty in self.rover.goals if faulty)
            assert sum(count >= tries for count in missed.values()) > LIMITS.max_unreachable
            return "out of reach"
        assert "no reachable placement mends" in status
        assert not is_connected(loop) or set(loop.planner.plan.unmended) <= field.dead
        assert not self.could_be_repaired()
        return "beyond repairing"

    def could_be_repaired(self):
        """Tell whether relays all over the open ground would give the motes their k paths."""
        view, k = self.loop.snapshot.network, self.loop.snapshot.requirement.k
        radios = view.awake(view.asleep - self.loop.field.deaf - self.loop.field.dead)
        east = FENCE - 0.75 if self.fenced else 20
        spots = np.array(
            [(x, y) for x in np.arange(east, -3, -1.5) for y in np.arange(-3, 11, 1.5)]
        )
        for spot in self.loop.dispatcher.state.unreachable:
            spots = spots[np.hypot(*(spots - spot).T) > RANGE / 5]
        graph = graph_of(radios, RANGE)
        names = [f"spot-{row}" for row in range(len(spots))]
        sure = graph_of(radios.with_relays(names, spots), RANGE - 0.5)
        graph = nx.compose(graph, nx.Graph(sure.edges(names)))
        return connectivity_among(graph, sorted(view.awake().index.keys() - view.relays), k) == k


@pytest.mark.timeout(1200)
def test_every_mission_ends_repaired_or_with_a_true_reason():
    outcomes = Counter()
    for seed in range(MISSIONS):
        try:
            mission = Mission(seed)
            mission.play()
            outcomes[mission.proven_outcome()] += 1
        except AssertionError as error:
            raise AssertionError(f"mission {seed}: {mission.loop.dispatcher.status}") from error
    print(dict(outcomes))
    assert outcomes["repaired"] > MISSIONS / 3  # In over a quarter, nine of ten drives fail.
    assert len(outcomes) >= 3
