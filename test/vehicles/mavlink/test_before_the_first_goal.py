"""The autopilot's parameters, its gripper on the ground, and a ground station's pause."""

import math

import pytest

from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.history.writer import HistoryWriter
from support.autopilot import ScriptedAutopilot
from support.flying import NEAR, Sortie

NAMES = {
    "copter": ("BATT_FS_LOW_ACT", "FS_GCS_ENABLE", "FENCE_ENABLE"),
    "px4": ("COM_LOW_BAT_ACT", "NAV_DLL_ACT", "GF_MAX_HOR_DIST"),
}


def as_shipped(kind, **settings):
    sortie = Sortie(kind, **settings)
    sortie.vehicle.parameters = dict(sortie.vehicle.defaults)
    return sortie


@pytest.mark.parametrize("kind", NAMES)
def test_an_aircraft_with_no_battery_failsafe_stays_until_it_has_one(kind):
    sortie, (battery, *others) = as_shipped(kind).run(20), NAMES[kind]
    accepted, answer = sortie.dispatcher.approve()
    assert not (accepted or sortie.vehicle.goals)
    assert f"{battery} is 0" in answer and "require_failsafe" in sortie.status
    for name in NAMES[kind]:
        assert name in sortie.dispatcher.warning
        assert sum(name in text for text in sortie.vehicle.texts) == 1
    sortie.vehicle.parameters[battery] = 2
    assert len(sortie.to_the_base().vehicle.dropped) == 2
    warning = sortie.dispatcher.warning
    assert battery not in warning and all(name in warning for name in others)


@pytest.mark.parametrize(
    ("kind", "settings"), [("px4", {"require_failsafe": False}), ("rover", {})]
)
def test_a_rover_or_an_aircraft_that_is_excused_is_only_warned_of(kind, settings):
    sortie = as_shipped(kind, auto_start=False, **settings).run(5)
    accepted, answer = sortie.dispatcher.approve()
    assert accepted and "no battery failsafe" in answer and "The battery is at 90%" in answer
    assert len(sortie.to_the_base().vehicle.dropped) == 2


@pytest.mark.parametrize(
    ("kind", "name", "value", "warned"),
    [
        ("px4", "GF_ACTION", 1, True),
        ("px4", "GF_ACTION", 2, False),
        ("copter", "FENCE_ACTION", 0, True),
        ("copter", "BATT_LOW_VOLT", 0.0, True),
        ("copter", "BATT_FS_CRT_ACT", 0, False),
    ],
)
def test_each_failsafe_is_judged_by_its_value(kind, name, value, warned):
    sortie = Sortie(kind)
    sortie.vehicle.parameters[name] = value
    warning = sortie.to_mid_leg().dispatcher.warning
    assert f"{name} is {value:g}" in warning if warned else not warning


@pytest.mark.parametrize("value", [None, math.nan])
def test_a_failsafe_that_cannot_be_read_is_named_and_delays_the_first_goal_a_little(value):
    sortie = Sortie()
    sortie.vehicle.parameters["FENCE_ENABLE"] = value
    assert not sortie.run(4).vehicle.goals and "reading" in sortie.status
    assert sortie.run(4).vehicle.goals and "no answer for FENCE_ENABLE" in sortie.dispatcher.warning


def test_an_alarm_before_the_take_off_halts_nothing():
    vehicle = ScriptedAutopilot()
    vehicle.failsafe = True  # As while the pilot's transmitter is off.
    sortie = Sortie(vehicle=vehicle).run(20)
    vehicle.failsafe = False
    vehicle.hand_over()
    assert len(sortie.to_the_base().vehicle.dropped) == 2


def test_a_missing_gauge_is_warned_of_and_recorded():
    sortie, history = Sortie(), HistoryWriter("dispatcher", None)
    watcher = RobotWatcher(history, sortie.dispatcher)
    sortie.vehicle.battery = -1
    for _ in range(20):
        sortie.run(0.2)
        watcher.follow()
    assert sum("o battery gauge" in event.message for event in history.recent()) == 1


@pytest.mark.parametrize("release", ["gripper", "servo"])
def test_the_gripper_is_closed_on_the_ground_after_each_boot_and_on_arming(release):
    vehicle = ScriptedAutopilot()
    sortie = Sortie(vehicle=vehicle, release=release, servo_channel=7)
    assert vehicle.is_open and not sortie.run(6).vehicle.is_open
    vehicle.is_open = True  # Whoever loads it is left in peace.
    assert sortie.stays_silent(20)
    vehicle.armed = True
    assert not sortie.run(2).vehicle.is_open
    vehicle.armed = False
    sortie.run(5).vehicle.reboot()
    assert vehicle.is_open and not sortie.run(15).vehicle.is_open
    assert not vehicle.trespasses


def test_a_gripper_that_does_not_close_is_named_before_take_off():
    vehicle = ScriptedAutopilot()
    vehicle.has_gripper = False
    assert "GRIP_ENABLE" in Sortie(vehicle=vehicle).run(8).dispatcher.warning


@pytest.mark.parametrize(("drop_error", "drops"), [(8.0, 1), (4.0, 0)])
def test_a_rover_has_arrived_within_its_own_radius(drop_error, drops):
    sortie = Sortie("rover", [NEAR], drop_error=drop_error)
    vehicle = sortie.vehicle
    vehicle.speed, vehicle.stops_short, vehicle.parameters["WP_RADIUS"] = 1.5, True, 3.0
    assert ("WP_RADIUS" in sortie.to_mid_leg().dispatcher.warning) is not bool(drops)
    assert len(sortie.to_the_base().vehicle.dropped) == drops
    assert 2 < math.hypot(*vehicle.place[:2]) <= 3


@pytest.mark.parametrize(("kind", "heard"), [("copter", False), ("copter", True), ("px4", False)])
def test_a_pause_is_the_pilots_and_blames_no_spot(kind, heard):
    sortie = Sortie(kind, auto_start=True).to_mid_leg()
    vehicle = sortie.vehicle
    vehicle.pause(answer_is_heard=heard)
    assert sortie.stays_silent(1 if heard else 6) and sortie.store.state.hands_off
    assert sortie.stays_silent(100) and not sortie.dispatcher.come_home()[0]
    vehicle.paused = False
    assert sortie.stays_silent(30) and not (vehicle.dropped or sortie.store.state.unreachable)
    assert sortie.dispatcher.approve()[0] and len(sortie.to_the_base().vehicle.dropped) == 2
