"""The loop with sleepers, weak radios, spots out of reach and motes that cannot be repaired."""

import math

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.planner.derating import MAX_STEPS, STEP
from sensor_repair.mission.planner.machine import PlannerSettings
from sensor_repair.mission.planner.waking import MAX_ORDERS
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.vehicles.interface import Drive, Motion
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.loops import assert_repaired, drops, is_connected, listening_to
from support.missions import ladder, ladder_with_sleepers, mask_of
from support.truth import network_of

BY_HAND = DispatcherSettings("simulated")


def wake_orders(loop):
    orders, wake = [], loop.field.wake
    loop.field.wake = lambda mote: (orders.append(mote), wake(mote))
    return orders


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_wakes_what_it_can_and_drops_for_the_rest(algorithm):
    planner = PlannerSettings(algorithm=algorithm, navigator="simulated")
    dispatcher = DispatcherSettings("simulated", auto_start=True, extra_drops=100)
    loop = listening_to(ladder_with_sleepers((8, 1)), planner=planner, dispatcher=dispatcher)
    loop.field.kill(["m4"])
    assert_repaired(loop)
    assert (loop.robot.travelled, loop.field.radios.asleep) == (0, set())
    loop.field.kill(["m8"])
    assert_repaired(loop)
    assert drops(loop)
    assert {plan.algorithm for plan in loop.plans} == {algorithm}


def test_a_sleeper_that_does_not_wake_is_planned_around():
    loop = listening_to(ladder_with_sleepers((8, 1), (8, 2)))
    loop.field.deaf, orders = {"s0", "s1"}, wake_orders(loop)
    loop.field.kill(["m4"])
    assert_repaired(loop)
    assert sorted(orders) == ["s0"] * MAX_ORDERS + ["s1"] * MAX_ORDERS
    assert len(drops(loop)) == 1
    loop.field.deaf.clear()
    loop.field.kill(drops(loop))
    assert_repaired(loop)
    assert len(drops(loop)) == 1


def test_a_sleeper_beyond_a_split_is_not_given_up_before_an_order_can_reach_it():
    spots = [(0, 0), (5, 0), (10, 0), (15, 0), (20, 0), (15, 1)]
    chain = Network(("a", "b", "c", "d", "e", "s"), spots, frozenset("s"))
    loop = listening_to(chain, AllPairs(1, 6.0), dispatcher=BY_HAND)
    loop.field.kill(["b", "d"])
    loop.run_until(lambda: "b" in loop.snapshot.failed, 60)
    loop.monitor.forget("d")
    loop.run_for(100)
    assert (loop.planner.plan.wake, loop.planner.deaf) == (("s",), [])
    assert loop.dispatcher.approve()[0]
    assert_repaired(loop)
    assert len(drops(loop)) == 1


@pytest.mark.parametrize("short", ["true_range", "relay_range"])
def test_relays_whose_links_do_not_appear_are_followed_by_more_cautious_ones(short):
    # A ring with a gap of 9 m: one relay would close it, if the radios reached the stated 6 m.
    spots = [(0, 0), (-1, 3.5), (0, 7), (3, 9), (6, 9), (9, 7), (10, 3.5), (9, 0), (3, 0), (6, 0)]
    loop = listening_to(network_of(spots), motes=FieldSettings(**{short: 4.0}))
    loop.field.kill(["m8", "m9"])
    assert_repaired(loop)
    first = next(plan for plan in loop.plans if plan.relays)
    assert loop.planner.link_margin > 0
    assert len(drops(loop)) > len(first.relays)


def test_derating_has_a_limit_and_so_has_the_repair():
    loop = listening_to(ladder(6), motes=FieldSettings(relay_range=0.5))
    loop.field.kill(["m4"])
    assert loop.settle()
    assert loop.dispatcher.phase is Phase.HALTED
    assert loop.planner.link_margin == pytest.approx(MAX_STEPS * STEP * 5.5)


class BoggedRobot(KinematicRobot):
    """Fails every goal within 2.5 m of where the mote m4 was."""

    def go_to(self, goal):
        self.bogged = math.dist(goal, (8, 0)) < 2.5
        super().go_to(self.position if self.bogged else goal)

    def poll(self, now):
        motion = super().poll(now)
        failed = motion.drive is Drive.ARRIVED and self.bogged
        return Motion(Drive.FAILED, motion.position) if failed else motion


@pytest.mark.parametrize("algorithm", ["best", "greedy"])
def test_a_spot_out_of_reach_is_planned_around_by_a_restarted_planner_too(algorithm):
    planner = PlannerSettings(algorithm=algorithm, navigator="simulated")
    loop = listening_to(ladder(6), rover=BoggedRobot(RobotSettings()), planner=planner)
    loop.field.kill(["m4"])
    assert loop.run_until(lambda: loop.dispatcher.state.unreachable, 100)
    (spot,) = loop.dispatcher.state.unreachable
    loop.restart_planner()
    before = len(loop.plans)
    assert_repaired(loop)
    aims = [aim for plan in loop.plans[before:] for aim in plan.positions]
    assert min(math.dist(aim, spot) for aim in aims) > 1.29  # A fifth of this range is only 1.2 m.
    assert loop.dispatcher.state.unreachable == ()


def test_motes_that_cannot_be_repaired_are_named_and_the_rest_is_repaired():
    site = Environment(PlanOptions(keepout=mask_of(18, -10, 50, 14)))
    loop = listening_to(ladder(10), environment=site)
    loop.field.kill(["m4", "m16"])
    assert loop.settle()
    assert {"m18", "m19"} <= set(loop.planner.plan.unmended) <= {"m17", "m18", "m19"}
    assert "m18" in loop.dispatcher.status
    assert (len(drops(loop)), loop.robot.position) == (1, (0, 0))
    assert is_connected(loop, without=loop.planner.plan.unmended)


def test_of_a_split_that_cannot_be_bridged_the_gateways_side_is_repaired_though_it_is_smaller():
    site = Environment(PlanOptions(keepout=mask_of(14, -20, 60, 24)))
    loop = listening_to(ladder(14), environment=site)
    loop.field.kill(["m2", *(f"m{row}" for row in range(8, 12))])
    assert loop.settle()
    unmended = set(loop.planner.plan.unmended)
    assert {f"m{row}" for row in range(12, 28)} <= unmended <= loop.snapshot.cut_off
    assert is_connected(loop, without=unmended)
