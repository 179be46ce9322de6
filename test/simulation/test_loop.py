"""The whole loop on a simulated clock, judged by the field's truth with NetworkX."""

import numpy as np
import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.planner.machine import PlannerSettings
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.vehicles.kinematic import RobotSettings
from support.loops import assert_repaired, drops, listening_to
from support.missions import ladder
from support.truth import network_of

BY_HAND = DispatcherSettings("simulated")


def random_mission(seed):
    """Return a loop on a jittered grid, with damage and every nuisance drawn from `seed`."""
    random = np.random.default_rng(seed)
    grid = np.array([(x, y) for x in range(6) for y in range(3)]) * 4.0
    loop = listening_to(
        network_of(grid + random.uniform(-0.8, 0.8, grid.shape)),
        AllPairs(1 + seed % 3, 6.5, ("all", "motes")[seed % 2]),
        motes=FieldSettings(
            report_neighbors=bool(random.integers(2)),
            scatter=random.choice([0.1, 0.6]),  # The second is more than the plan allows for.
            dead_on_arrival=0.15,
            tells_ids=seed % 4 < 2,
            seed=seed,
        ),
        robot=RobotSettings(robot_speed=random.choice([3.0, 25.0]), arrival_error=0.15, seed=seed),
        dispatcher=DispatcherSettings("simulated", auto_start=True, extra_drops=10),
        planning_time=random.choice([0.0, 0.3, 2.0]),
    )
    loop.field.kill_region((random.uniform(8, 14), 4.0), random.uniform(4.5, 6.0))
    loop.run_for(random.uniform(0, 15))
    loop.field.kill_at_random(2)
    return loop


@pytest.mark.parametrize("seed", range(6))
def test_random_damage_is_repaired(seed):
    assert_repaired(random_mission(seed))


def test_the_same_seed_gives_the_same_run():
    first, second = random_mission(1), random_mission(1)
    assert first.settle() and second.settle()
    assert first.dispatcher.state.log.drops == second.dispatcher.state.log.drops != ()


def test_a_healthy_network_and_a_dead_gateway_send_no_robot():
    loop = listening_to(ladder(6))
    loop.run_for(30)
    assert [plan.relays for plan in loop.plans] == [()]
    loop.field.kill(loop.field.gateways)
    loop.run_for(60)
    assert loop.robot.travelled == 0


@pytest.mark.parametrize("tells_ids", [True, False])
@pytest.mark.parametrize("algorithm", ["best", "greedy"])
def test_with_no_surprise_no_more_is_dropped_than_first_planned(algorithm, tells_ids):
    planner = PlannerSettings(algorithm=algorithm, navigator="simulated")
    loop = listening_to(ladder(6), planner=planner, motes=FieldSettings(tells_ids=tells_ids))
    loop.field.kill(["m4", "m5"])
    assert_repaired(loop)
    first = next(plan for plan in loop.plans if plan.relays)
    assert 2 <= len(drops(loop)) <= len(first.relays)
    assert {drop.position for drop in loop.dispatcher.state.log.drops} <= {
        *map(tuple, first.positions)
    }
    assert loop.robot.position == (0, 0)


@pytest.mark.parametrize("timeout", [3.0, 40.0])
def test_one_approval_covers_dead_relays_and_hidden_damage_but_no_later_failure(timeout):
    loop = listening_to(
        ladder(10),
        dispatcher=BY_HAND,
        motes=FieldSettings(dead_first=1),
        monitor=MonitorSettings(timeout, 1.0),
    )
    loop.field.kill(["m4", "m5", "m6", "m7"])
    assert loop.settle()
    assert loop.robot.travelled == 0
    assert loop.dispatcher.approve()[0]
    assert_repaired(loop)

    travelled = loop.robot.travelled
    loop.field.kill(["m14"])
    assert loop.settle()
    assert (loop.dispatcher.phase, loop.robot.travelled) == (Phase.AWAITING_APPROVAL, travelled)


def test_a_box_of_dead_relays_is_not_emptied():
    settings = DispatcherSettings("simulated", auto_start=True, max_replacements=2)
    loop = listening_to(ladder(6), dispatcher=settings, motes=FieldSettings(dead_first=4))
    loop.field.kill(["m4"])
    assert loop.settle()
    assert loop.dispatcher.phase is Phase.HALTED
    assert "never reported" in loop.dispatcher.status
    assert len(drops(loop)) == 3
    assert loop.dispatcher.approve()[0]
    assert_repaired(loop)
