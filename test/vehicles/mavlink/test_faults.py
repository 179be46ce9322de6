"""The bounded response to each fault that is no takeover."""

import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from support.autopilot import mav
from support.flying import FAR, NEAR, TICK, Sortie


def stands(sortie, seconds=5):
    before = sortie.vehicle.place
    return math.dist(before, sortie.run(seconds).vehicle.place) < 0.1


def openings(vehicle):
    return [c for c in vehicle.commands if c.command == mav.MAV_CMD_DO_GRIPPER and not c.param2]


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        ({"muted": {"GLOBAL_POSITION_INT"}}, "no fresh position"),
        ({"_uptime": lambda: 70_000}, "no fresh position"),
        ({"muted": {"GPS_RAW_INT"}}, "does not report its fix"),
        ({"fix": 2}, "no 3D fix"),
        ({"accuracy": 6.0}, "max_fix_error"),
        ({"accuracy": 0, "hdop": 3.0}, "max_fix_error"),
        ({"accuracy": 0, "hdop": 655.35}, "known accuracy"),
    ],
)
def test_without_a_good_position_it_stands_and_then_resumes_by_itself(fault, why):
    sortie = Sortie(relays=[("a", 150.0, 0.0)]).to_mid_leg()
    vehicle = sortie.vehicle
    sound = {name: getattr(vehicle, name) for name in fault}
    vars(vehicle).update(fault)
    assert stands(sortie.run(10)) and why in sortie.status and vehicle.place[0] < 100
    vars(vehicle).update(sound)
    assert len(sortie.to_the_base().vehicle.dropped) == 1


def test_the_error_of_the_fix_holds_the_release_and_blames_no_spot():
    sortie = Sortie()
    sortie.vehicle.accuracy = 2.5  # The plan leaves 2 m.
    sortie.to_the_base()
    assert "fix" in sortie.halt and not (sortie.vehicle.dropped or sortie.store.state.unreachable)


def test_a_low_battery_brings_it_home_and_bars_approval():
    sortie = Sortie().to_mid_leg()
    vehicle = sortie.vehicle
    vehicle.battery = 30
    sortie.to_the_base()
    assert "battery" in sortie.halt and not (vehicle.dropped or sortie.dispatcher.approve()[0])
    assert [text for text in vehicle.texts if "battery" in text]
    vehicle.battery = -1  # No gauge.
    assert sortie.run(2).dispatcher.approve()[0]
    assert len(sortie.to_the_base().vehicle.dropped) == 2


@pytest.mark.parametrize("kind", ["copter", "px4"])
def test_a_spot_outside_the_fence_is_given_up_and_the_rest_is_done(kind):
    sortie = Sortie(kind)
    sortie.vehicle.fence = lambda x, y, z: y < 20
    sortie.to_the_base()
    assert sortie.store.state.unreachable == (FAR[1:],) and len(sortie.vehicle.dropped) == 1


@pytest.mark.parametrize("kind", ["copter", "px4"])
def test_a_ceiling_under_the_cruise_altitude_is_no_spots_fault(kind):
    sortie = Sortie(kind)
    sortie.vehicle.fence = lambda x, y, z: z < 12
    sortie.until(lambda: sortie.halt, 10)
    assert "height" in sortie.halt and sortie.stays_silent() and not sortie.store.state.unreachable


def test_a_breach_of_the_fence_is_left_to_the_pilot():
    sortie = Sortie("rover").to_mid_leg()
    sortie.vehicle.breached = True
    assert sortie.stays_silent() and "fence" in sortie.halt


def test_a_lost_goal_is_sent_again_but_not_for_ever():
    sortie = Sortie(release="service").to_mid_leg()
    sortie.vehicle.deaf = True
    sortie.until(lambda: sortie.vehicle.place[0] > 59.9).run(2)
    sortie.vehicle.deaf = False
    sortie.until(lambda: sortie.drops)
    sortie.vehicle.deaf = True
    sortie.until(lambda: "took no goal" in sortie.halt, 5)
    assert sortie.chute.calls == 1


def test_firmware_that_knows_no_such_goal_halts_the_repair():
    sortie = Sortie()
    sortie.vehicle._reposition = lambda _: mav.MAV_RESULT_UNSUPPORTED
    sortie.until(lambda: "UNSUPPORTED" in sortie.halt, 5)
    assert (
        sortie.stays_silent() and "Repair: halted. Pilot, you have control" in sortie.vehicle.texts
    )


def test_a_rover_that_gets_no_nearer_gives_the_spot_up():
    sortie = Sortie("rover", [NEAR]).to_mid_leg()
    sortie.vehicle.blocked = True
    sortie.until(lambda: sortie.store.state.unreachable, 100)


@pytest.mark.parametrize("end", ["abort", "close"])
def test_an_abort_or_a_shutdown_brakes_without_turning_back(end):
    sortie = Sortie("rover")
    sortie.vehicle.speed = 3
    sortie.to_mid_leg()
    sortie.dispatcher.abort() if end == "abort" else sortie.autopilot.close()
    sortie.run(TICK * (end == "abort"))
    assert sortie.vehicle.place[0] < sortie.vehicle.target[0] < 26


def test_a_hover_ends_at_the_base_with_calls_to_the_pilot_and_the_failsafe():
    sortie = Sortie(hover_timeout=20, failsafe_id=250).to_mid_leg()
    vehicle = sortie.vehicle
    sortie.dispatcher.abort()
    sortie.until(lambda: not sortie.store.state.away, 45)
    assert "hover_timeout" in sortie.halt and sortie.now - vehicle.ground_stations[250] < 1.5
    sortie.run(45)
    assert sortie.now - vehicle.ground_stations[250] > 10
    assert vehicle.texts.count("Repair: hovering too long. Pilot, land it") >= 2
    vehicle.take_over()  # A pilot who flies must not be interrupted by that failsafe.
    assert sortie.run(3).now - vehicle.ground_stations[250] < 1.5 and not vehicle.trespasses


def test_a_release_whose_answer_is_lost_is_never_sent_again():
    sortie = Sortie(relays=[NEAR])
    vehicle = sortie.vehicle
    vehicle.closes_itself = True
    sortie.until(lambda: "arrived" in sortie.status)
    vehicle.muted = {"COMMAND_ACK"}
    sortie.until(lambda: openings(vehicle))
    vehicle.muted = set()
    sortie.to_the_base()
    assert len(openings(vehicle)) == len(vehicle.dropped) == len(sortie.drops) == 1


@pytest.mark.parametrize(
    ("kind", "release", "hint"),
    [
        ("copter", "gripper", "GRIP_ENABLE"),
        ("px4", "gripper", "PD_GRIPPER_EN"),
        ("rover", "servo", "SERVO9_FUNCTION"),
        ("px4", "servo", "1 to 6"),
    ],
)
def test_a_mechanism_that_does_not_close_is_found_before_the_first_drop(kind, release, hint):
    sortie = Sortie(kind, release=release, servo_channel=9)
    vehicle = sortie.vehicle
    vehicle.has_gripper = False
    sortie.to_the_base()
    assert hint in sortie.halt and not sortie.drops and sortie.stays_silent()
    if release == "gripper":
        vehicle.has_gripper = True
        assert sortie.dispatcher.approve()[0]
        assert len(sortie.to_the_base().vehicle.dropped) == 2


def test_a_refused_release_counts_as_no_drop():
    sortie = Sortie(relays=[NEAR])
    sortie.until(lambda: "arrived" in sortie.status).vehicle.has_gripper = False
    sortie.to_the_base()
    assert openings(sortie.vehicle) and not sortie.drops and "GRIP_ENABLE" in sortie.halt


@pytest.mark.parametrize(
    "settings",
    [
        {"release": "winch"},
        {"release": "servo"},
        {"servo_open": 1100},
        {"autopilot_id": 256},
        {"return_battery": 30},
        {"datum": ""},
        {"datum": "47.1"},
        {"datum": "147,8"},
    ],
)
def test_bad_settings_are_named(settings):
    with pytest.raises(InputError, match=r"release|servo_|autopilot_id|return_battery|datum"):
        AutopilotSettings(**{"datum": "47,8"} | settings).origin()
