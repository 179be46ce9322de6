"""When the vehicle is ours to command, and each way in which it stops being so."""

import math

import pytest

from support.autopilot import ScriptedAutopilot, mav, sent_by
from support.flying import CRUISE, FAR, NEAR, RELEASE, TICK, Sortie
from support.missions import mask_of

KINDS = ["copter", "px4", "rover"]


def finishes(sortie):
    """Both relays fell on their spots, once, and no rule of the pilot's was broken."""
    vehicle = sortie.to_the_base().vehicle
    height = 0 if vehicle.kind == "rover" else RELEASE
    assert len(vehicle.dropped) == len(sortie.drops) == 2
    for fell, (_, *aim) in zip(
        sorted(vehicle.dropped, key=lambda p: p[1]), (NEAR, FAR), strict=True
    ):
        assert math.dist(fell, (*aim, height)) < 0.5
    assert math.hypot(*vehicle.place[:2]) < 0.5 and not vehicle.trespasses


@pytest.mark.parametrize(
    ("kind", "release"),
    [
        ("copter", "gripper"),
        ("heli", "servo"),
        ("px4", "gripper"),
        ("px4", "servo"),
        ("rover", "servo"),
    ],
)
def test_a_whole_trip(kind, release):
    sortie = Sortie(kind, release=release, servo_channel=3)
    vehicle = sortie.vehicle
    vehicle.servo = 3
    finishes(sortie)
    assert not (vehicle.is_open or vehicle.ground_stations or sortie.chute.calls)
    if kind != "rover":
        spots = [(0, 0), NEAR[1:], FAR[1:]]
        between = [z for *xy, z in vehicle.track if min(math.dist(xy, s) for s in spots) > 1]
        assert min(between) > CRUISE - 0.5
        assert vehicle.place[2] == pytest.approx(CRUISE, abs=0.1)  # Over the people at the base.


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_is_commanded_until_the_pilot_hands_over(kind):
    vehicle = ScriptedAutopilot(kind)
    sortie = Sortie(kind, vehicle=vehicle)
    vehicle.set_mode(vehicle.goal_mode)
    assert not sortie.run(10).vehicle.goals and "not armed" in sortie.status
    if kind != "rover":  # PX4 would take off for a goal.
        vehicle.armed = True
        assert not sortie.run(10).vehicle.goals and "not in flight" in sortie.status
    vehicle.take_over()
    vehicle.armed, vehicle.place = True, (0, 0, 0 if kind == "rover" else 8)
    assert sortie.stays_silent() and "the pilot has the vehicle" in sortie.status
    vehicle.hand_over()
    finishes(sortie)


@pytest.mark.parametrize(
    ("kind", "planned", "why"),
    [
        ("plane", "copter", "not supported"),
        ("copter", "rover", "to aerial"),
        ("rover", "copter", "to ground"),
    ],
)
def test_a_vehicle_of_another_kind_is_left_alone(kind, planned, why):
    vehicle = ScriptedAutopilot(kind)
    vehicle.hand_over()
    sortie = Sortie(planned, vehicle=vehicle)
    assert sortie.stays_silent() and why in sortie.status


def for_seconds(sortie):
    sortie.vehicle.take_over()
    sortie.vehicle.step(sortie.now + 1)  # PX4's next heartbeat.
    sortie.now += 1
    assert sortie.stays_silent(3)
    sortie.vehicle.hand_over()


def between_two_polls(sortie):
    """ArduPilot's two heartbeats wait in one batch. PX4 sends none, but resets its target."""
    sortie.vehicle.take_over()
    sortie.vehicle.hand_over()


def with_the_heartbeats_lost(sortie):
    between_two_polls(sortie)
    sortie.vehicle.outbox.clear()
    assert sortie.stays_silent(4)


def by_a_ground_stations_goal(sortie):
    sortie.vehicle.target = (-30, 5, sortie.vehicle.place[2])


def by_a_failsafe(sortie):
    sortie.vehicle.failsafe = True
    assert sortie.stays_silent(2)
    sortie.vehicle.failsafe = False


def unseen_in_a_silence(sortie):
    sortie.vehicle.muted = {"HEARTBEAT"}
    sortie.until(lambda: "heartbeat was lost" in sortie.halt, 4)
    sortie.vehicle.muted = set()


def unseen_in_a_reboot(sortie):
    sortie.vehicle.reboot()
    sortie.until(lambda: "restarted" in sortie.halt, 8)


def unseen_while_we_restart(sortie):
    sortie.start(resumed=True)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "take_over",
    [
        for_seconds,
        between_two_polls,
        with_the_heartbeats_lost,
        by_a_ground_stations_goal,
        by_a_failsafe,
        unseen_in_a_silence,
        unseen_in_a_reboot,
        unseen_while_we_restart,
    ],
)
def test_after_a_takeover_only_an_approval_resumes_even_with_auto_start(kind, take_over):
    sortie = Sortie(kind).to_mid_leg()
    take_over(sortie)
    assert sortie.stays_silent() and sortie.halt and not sortie.vehicle.dropped
    assert sortie.dispatcher.approve()[0]
    finishes(sortie)


def test_no_order_recall_or_wait_moves_a_vehicle_that_the_pilot_took():
    sortie = Sortie(hover_timeout=20).to_mid_leg()
    between_two_polls(sortie)
    sortie.run(1).dispatcher.come_home()
    assert sortie.stays_silent(5)
    sortie.dispatcher.abort()
    sortie.vehicle.battery = 10
    assert sortie.stays_silent(130)


def test_a_takeover_while_idle_needs_an_approval_too():
    sortie = Sortie(relays=()).run(5)
    between_two_polls(sortie)
    sortie.dispatcher.on_plan(Sortie().plan)
    assert sortie.stays_silent() and "not in GUIDED" in sortie.halt


def test_px4s_target_shows_a_takeover_that_moves_nothing_and_whose_heartbeat_is_lost():
    sortie = Sortie("px4", [NEAR]).to_the_base().run(3)
    vehicle = sortie.vehicle
    vehicle.muted = {"HEARTBEAT"}
    vehicle.take_over()
    sortie.run(1.6)
    vehicle.muted = set()
    vehicle.hand_over()
    assert "stopped reporting its target" in sortie.run(1).halt


@pytest.mark.parametrize("seconds_a_target", [0.2, 1, 2])
def test_neither_a_short_blackout_nor_a_slow_stream_is_a_takeover(seconds_a_target):
    sortie = Sortie()
    vehicle = sortie.run(2).vehicle
    vehicle._periods[mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT] = seconds_a_target
    sortie.to_mid_leg()
    vehicle.muted = {"HEARTBEAT", "GLOBAL_POSITION_INT", "POSITION_TARGET_GLOBAL_INT"}
    sortie.run(1.8 if seconds_a_target < 1 else 0).vehicle.muted = set()
    finishes(sortie)


def test_a_takeover_at_any_moment_of_a_drop_neither_trespasses_nor_loses_count():
    """From the descent to the climb away, with the vehicle handed straight back."""
    counts = set()
    for ticks in range(0, 45, 2):
        sortie = Sortie(relays=[("a", 8.0, 0.0)])
        vehicle = sortie.vehicle
        sortie.until(lambda vehicle=vehicle: vehicle.place[2] < RELEASE + 1).run(ticks * TICK)
        between_two_polls(sortie)
        assert sortie.stays_silent(5) and sortie.halt
        assert len(sortie.drops) == len(vehicle.dropped)
        counts.add(len(sortie.drops))
    assert counts == {0, 1}


@pytest.mark.parametrize("release", ["service", "gripper"])
def test_a_release_waits_for_a_heartbeat_that_vouches_for_the_mode(release):
    sortie = Sortie("px4", release=release)
    sortie.until(lambda: "arrived" in sortie.status)
    sortie.vehicle.muted = {"HEARTBEAT"}
    sortie.run(TICK)
    sortie.vehicle.mode = 0  # Its target and position show nothing.
    assert sortie.stays_silent(1.6)
    sortie.vehicle.muted = set()
    assert sortie.stays_silent() and sortie.halt and not sortie.drops


def test_a_ground_station_a_camera_and_their_answers_are_not_the_autopilot():
    sortie = Sortie()
    refusal = (mav.MAV_CMD_DO_REPOSITION, mav.MAV_RESULT_DENIED, 0, 0)
    step = sortie.vehicle.step

    def chatter(now):
        sortie.vehicle.outbox += [
            sent_by(mav.MAVLink_heartbeat_message(mav.MAV_TYPE_GCS, 0, 0, 0, 0, 3), 255, 190),
            sent_by(mav.MAVLink_heartbeat_message(mav.MAV_TYPE_CAMERA, 8, 0, 0, 0, 3), 1, 100),
            sent_by(mav.MAVLink_command_ack_message(*refusal, 255, 190), 1, 1),
            sent_by(mav.MAVLink_command_ack_message(*refusal, 1, 191), 1, 100),
        ]
        step(now)

    sortie.vehicle.step, sortie.vehicle.muted = chatter, {"POSITION_TARGET_GLOBAL_INT"}
    finishes(sortie)


def second_vehicle(sortie, system):
    other = ScriptedAutopilot(system=system, at=(300, 0))
    other.hand_over()
    other.reboot()
    sortie.connection.vehicles.insert(0, other)
    return other


@pytest.mark.parametrize(("system", "why"), [(2, "set autopilot_id"), (1, "share the id 1")])
def test_of_two_vehicles_neither_is_guessed_at(system, why):
    sortie = Sortie()
    other = second_vehicle(sortie, system)
    assert sortie.stays_silent() and why in sortie.status
    assert not other.commands and sortie.store.state.base is None


@pytest.mark.parametrize("named", [True, False])
def test_a_second_vehicle_is_ignored_once_ours_is_named_or_under_way(named):
    sortie = Sortie(autopilot_id=1) if named else Sortie().to_mid_leg()
    other = second_vehicle(sortie, 2)
    finishes(sortie)
    assert not other.commands


@pytest.mark.parametrize("kind", ["copter", "rover"])
def test_the_way_leads_round_a_keep_out_area(kind):
    mask = mask_of(20, -15, 30, 15)
    sortie = Sortie(kind, [NEAR], {"keepout": mask, "robot_radius": 1.0}).to_the_base()
    assert len(sortie.vehicle.dropped) == 1
    assert not [1 for x, y, _ in sortie.vehicle.track if 20 < x < 30 and abs(y) < 15]
