"""Stock, spots out of reach, the release test, lost contact and altitudes."""

from dataclasses import replace

import numpy as np
import pytest

from sensor_repair.mission.dispatcher.executor import MAX_INTERRUPTIONS, Phase
from sensor_repair.mission.dispatcher.machine import PLAN_TIMEOUT, Dispatcher
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.aircraft import Aircraft
from sensor_repair.vehicles.interface import Drive, Release
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from sensor_repair.world.occupancy import OccupancyMap
from support.dispatching import A, B, C, Rig, StuckRobot
from support.missions import mask_of, plan_of


def environment_of(bounce=None, **options):
    return Environment(PlanOptions(**options), bounce)


def test_an_empty_robot_goes_home_at_once_and_waits_to_be_reloaded():
    rig = Rig(A, B, environment=environment_of(capacity=1))
    rig.run(1)
    assert not rig.dispatcher.reloaded()[0]
    rig.run()
    assert (rig.dispatcher.stock, rig.robot.position) == (0, (0, 0))
    first, rest = (A, B) if rig.dropped == ["a"] else (B, A)
    rig.tell(rest, present=[first])
    assert rig.run(200) is Phase.AWAITING_RELOAD
    rig.dispatcher.approve()
    assert (rig.run(), rig.chute.calls) == (Phase.AWAITING_RELOAD, 1)
    assert rig.dispatcher.reloaded() == (True, "1 on board")
    rig.run()
    assert sorted(rig.dropped) == ["a", "b"]


def test_drops_that_lie_together_share_a_trip():
    east, west = [("e1", 20.0, 0.0), ("e2", 20.0, 1.0)], ("w", -3.0, 0.0)
    rig = Rig(west, *east, environment=environment_of(capacity=2), auto_start=False)
    rig.run(1)
    assert rig.dispatcher.tour[-1].id == "w"


def test_the_order_goes_by_the_way_round_a_wall():
    cells = np.zeros((40, 120))
    cells[19:21, :112] = 100  # Along y = 5, open only at the east end.
    stops = [("s1", 5.0, 4.0), ("s2", 15.0, 4.0), ("n1", 5.0, 6.0), ("n2", 15.0, 6.0)]

    def turn_of_s2(environment):
        robot = KinematicRobot(RobotSettings(start_x=1.0, start_y=1.0))
        rig = Rig(*stops, ("s3", 1.0, 4.0), robot=robot, environment=environment, auto_start=False)
        rig.run(0.1)
        sides = "".join(relay.id[0] for relay in rig.dispatcher.tour)
        return "nn" in sides, [relay.id for relay in rig.dispatcher.tour]

    walled, open_floor = turn_of_s2(environment_of(map=OccupancyMap(cells, 0.25))), turn_of_s2(None)
    assert walled[0]
    assert walled[1] != open_floor[1]


@pytest.mark.parametrize(
    ("claim", "reason"),
    [(Drive.ARRIVED, "9 m from a"), (Drive.FAILED, "not reach"), (Drive.UNDER_WAY, "goal_timeout")],
)
def test_a_robot_that_is_not_there_drops_nothing_and_gives_the_spot_up(claim, reason):
    rig = Rig(A, robot=StuckRobot(claim), goal_timeout=2.0)
    assert rig.run() is Phase.WAITING
    assert (rig.chute.calls, rig.robot.goals) == (0, 3)
    assert rig.dispatcher.state.unreachable == (A[1:],)
    assert rig.has_said(reason)
    rig.tell(state="holds")
    assert rig.dispatcher.state.unreachable == ()


def test_a_robot_that_reaches_nothing_halts():
    rig = Rig(A, robot=StuckRobot(Drive.FAILED), max_unreachable=2)
    for relay in (B, C, ("d", 1.0, 1.0)):
        rig.run()
        rig.tell(relay)
    assert (rig.run(), rig.robot.goals) == (Phase.HALTED, 3 * 3 + 3)  # The last three lead home.
    assert "max_unreachable" in rig.dispatcher.status


def test_an_approval_with_nothing_to_drop_reopens_the_spots_that_were_given_up():
    rig = Rig(A, robot=StuckRobot(Drive.ARRIVED))
    rig.run()
    rig.dispatcher.on_plan(plan_of(unmended=("m1",)))
    assert rig.run() is Phase.WAITING
    assert "mends m1" in rig.dispatcher.status
    assert rig.dispatcher.approve()[0]
    assert rig.dispatcher.state.unreachable == ()


def test_a_partial_repair_does_not_keep_its_approval():
    rig = Rig(A, auto_start=False)
    rig.run(1)
    rig.dispatcher.approve()
    rig.run()
    rig.tell(present=[A])
    rig.dispatcher.on_plan(plan_of(network=rig.dispatcher._snapshot.network, unmended=("m1",)))
    rig.run()
    rig.tell(B, present=[A], failed=["x"])
    assert rig.run() is Phase.AWAITING_APPROVAL


def test_an_absent_navigator_is_waited_for_and_no_spot_is_blamed():
    rig = Rig(A, robot=StuckRobot(Drive.UNDER_WAY))
    rig.run(1)
    rig.robot.ready, rig.robot.claim = False, Drive.FAILED
    assert (rig.run(1000), rig.dispatcher.status) == (Phase.WAITING, "Nav2 is away")
    rig.robot.claim = Drive.UNDER_WAY
    for _ in range(MAX_INTERRUPTIONS):
        rig.robot.ready = True
        assert rig.run(1) is Phase.DRIVING
        rig.robot.ready = False
        rig.run(1)
    assert (rig.dispatcher.phase, rig.dispatcher.state.unreachable) == (Phase.HALTED, ())


@pytest.mark.parametrize(
    ("miss", "tolerance", "bounce", "released"),
    [
        (0.24, None, None, True),
        (0.26, None, None, False),
        (0.49, None, 0.0, True),
        (0.11, None, 0.4, False),
        (1.74, 2.0, None, True),
        (1.76, 2.0, None, False),
    ],
)
def test_the_miss_plus_the_bounce_must_stay_within_the_tolerance(miss, tolerance, bounce, released):
    rig = Rig(
        (*A, tolerance),
        robot=StuckRobot(Drive.ARRIVED, 9 + miss),
        environment=environment_of(bounce),
    )
    rig.run()
    assert rig.chute.calls == released


def test_a_plan_that_cannot_take_the_bounce_is_refused_before_the_robot_moves():
    rig = Rig(A, environment=environment_of(bounce=0.6))
    assert (rig.run(), rig.robot.travelled) == (Phase.HALTED, 0)
    assert "drop_error" in rig.dispatcher.status


def test_a_plan_file_is_carried_out_but_for_its_drops_in_a_keep_out_area():
    rig = Rig(environment=environment_of(keepout=mask_of(17, -1, 19, 1)))
    rig.dispatcher.on_plan(plan_of(A, B, live=False))
    assert (rig.run(), rig.dropped) == (Phase.WAITING, ["a"])
    assert rig.robot.travelled == pytest.approx(18)
    assert "1 spot out of reach" in rig.dispatcher.status


def test_a_wide_tolerance_lets_no_relay_bounce_into_a_keep_out_area():
    environment = environment_of(keepout=mask_of(11, -1, 13, 1))
    rig = Rig((*A, 3.0), robot=StuckRobot(Drive.ARRIVED, 7.0), environment=environment)
    rig.run(0.1)
    rig.robot.position = (10.9, 0.0)
    rig.run()
    assert rig.chute.calls == 0
    assert rig.has_said("could land in a keep-out area")


@pytest.mark.parametrize("still_heard", ["monitor", "planner"])
def test_out_of_contact_it_turns_back_and_goes_on_only_with_fresh_news(still_heard):
    rig = Rig(C, contact_timeout=2.0)
    rig.run(1)
    both, rig.heard = rig.heard, [still_heard]
    assert rig.run(1.5) is Phase.DRIVING
    assert rig.run(100) is Phase.WAITING
    assert (rig.robot.position, rig.chute.calls) == ((0, 0), 0)
    assert "contact_timeout" in rig.dispatcher.status
    rig.heard = both
    assert rig.run(1) is Phase.WAITING
    rig.tell(A)
    rig.run()
    assert rig.dropped == ["a"]


def test_a_relay_that_the_monitor_has_forgotten_does_not_block_every_plan():
    rig = Rig(A)
    rig.run()
    rig.tell(state="holds", present=[A], cut_off=["a"])
    rig.tell(B)
    rig.run()
    assert rig.dropped == ["a", "b"]


def test_an_aircraft_travels_at_the_cruise_altitude_and_releases_at_the_other():
    rig, heights = Rig(), []
    robot, flight = rig.robot, Flight(cruise_altitude=12, release_altitude=3)
    aircraft = Aircraft(robot, flight, robot.hold_altitude)
    rig.dispatcher = Dispatcher(rig.settings, aircraft, rig.chute)
    rig.chute.release = lambda: heights.append(robot.altitude)
    rig.dispatcher.on_plan(plan_of(A, B, live=False))
    for _ in range(400):
        before = robot.position
        rig.run(0.1)
        assert robot.position == before or robot.altitude >= 11.5
    assert (heights, robot.position, rig.dispatcher.phase) == ([3, 3], (0, 0), Phase.IDLE)

    rig.dispatcher.on_plan(plan_of(C, live=False))
    rig.run(1)
    rig.dispatcher.abort()
    height = robot.altitude
    rig.run()
    assert 3 < robot.altitude == height < 11


def test_a_jam_does_not_count_against_the_spot():
    rig = Rig(A, robot=StuckRobot(Drive.ARRIVED, 9.0), max_attempts=2)
    rig.chute.answer = Release(False, "jammed")
    rig.run(1)
    rig.robot.claim, rig.chute.answer = Drive.FAILED, Release(True)
    rig.run(1)
    assert (rig.chute.calls, rig.robot.goals) == (1, 2)
    rig.robot.claim = Drive.ARRIVED
    rig.run()
    assert (rig.dropped, rig.dispatcher.state.unreachable) == (["a"], ())


def test_a_monitor_in_doubt_does_not_send_the_robot_home_at_once():
    rig = Rig(C)
    rig.run(2)
    rig.tell(C, state="suspect")
    assert rig.run(PLAN_TIMEOUT / 2) is Phase.WAITING
    assert rig.robot.position != (0, 0)
    rig.run(PLAN_TIMEOUT)
    assert (rig.robot.position, rig.dropped) == ((0, 0), [])


class Reporting(KinematicRobot):
    """Adds `news` to each report, as an autopilot does."""

    def __init__(self, **news):
        super().__init__(RobotSettings())
        self.news = news

    def poll(self, now):
        return replace(super().poll(now), **self.news)


def test_a_vehicle_that_asks_for_a_halt_waits_for_a_new_approval():
    rig = Rig(A, robot=(robot := Reporting(halt="the pilot took over")))
    rig.run(5)
    robot.news = {}
    rig.run(5)
    assert rig.dispatcher.phase is Phase.HALTED and "pilot took over" in rig.dispatcher.status
    assert rig.chute.calls == 0
    rig.dispatcher.approve()
    rig.run(5)
    assert rig.chute.calls == 1


@pytest.mark.parametrize(("error", "drops"), [(0.0, 1), (50.0, 0)])
def test_the_error_of_a_position_counts_against_the_tolerance(error, drops):
    rig = Rig(A, robot=Reporting(error=error))
    rig.run(10)
    assert rig.chute.calls == drops
