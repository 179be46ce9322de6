"""An aircraft far from its base: silences, a battery that runs down, and goals that are too far."""

import math
from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from support.autopilot import DATUM, ScriptedAutopilot
from support.flying import RELEASE, Sortie
from support.missions import mask_of

BOTH = pytest.mark.parametrize("kind", ["copter", "px4"])


def sortie_to(metres, kind="copter", endurance=1200, **settings):
    sortie = Sortie(kind, [("a", metres, 0.0)], **{"max_distance": 10_000} | settings)
    sortie.vehicle.endurance, sortie.tick = endurance, 1.0
    return sortie


def low_over_the_spot(kind, **settings):
    sortie = sortie_to(1500.0, kind, **settings)
    return sortie.until(lambda: sortie.vehicle.place[2] < RELEASE + 1)


def silence(sortie, seconds, meanwhile=lambda: None):
    vehicle, linked = sortie.vehicle, sortie.connection.vehicles
    linked.clear()
    for second in range(seconds):
        vehicle.step(sortie.run(1).now)
        if second == seconds - 1:
            meanwhile()
    vehicle.outbox.clear()
    linked.append(vehicle)


def lands_with(sortie):
    sortie.until(lambda: not sortie.store.state.away, 3000)
    assert math.hypot(*sortie.vehicle.place[:2]) < 2 and not sortie.vehicle.trespasses
    return sortie.vehicle.charge


@BOTH
def test_after_a_silence_it_drops_nothing_and_comes_home_by_itself(kind):
    sortie = low_over_the_spot(kind)
    silence(sortie, 4)
    assert "heartbeat" in sortie.halt and sortie.stays_silent(30)
    assert "an order to come home" in sortie.status
    assert lands_with(sortie) > 0.5 and not sortie.vehicle.dropped


@BOTH
@pytest.mark.parametrize("fault", ["silence", "restart", "failsafe", "poor fix"])
@pytest.mark.parametrize("percent", [80, 3])
def test_the_operator_can_call_it_home_at_any_charge(kind, fault, percent):
    sortie = low_over_the_spot(kind, endurance=math.inf)
    vehicle = sortie.vehicle
    if fault == "silence":
        silence(sortie, 4)
    elif fault == "restart":
        sortie.start(resumed=True)
    else:
        vars(vehicle).update({"failsafe": True} if fault == "failsafe" else {"accuracy": 9})
    vehicle.battery = percent
    assert sortie.run(4).dispatcher.come_home()[0]
    sortie.until(lambda: vehicle.place[0] < 1400, 30)
    lands_with(sortie)


@BOTH
@pytest.mark.parametrize("unseen", ["silence", "restart"])
def test_a_takeover_that_nobody_heard_still_outranks_everything(kind, unseen):
    sortie = low_over_the_spot(kind)
    vehicle = sortie.vehicle

    def fly_by_hand():
        vehicle.take_over()
        vehicle.place = (1490, 5, 9)
        vehicle.hand_over()
        vehicle.outbox.clear()

    if unseen == "silence":
        silence(sortie, 5, fly_by_hand)
    else:
        fly_by_hand()
        sortie.start(resumed=True)
    sortie.dispatcher.come_home()
    vehicle.battery = 25
    assert sortie.stays_silent(200) and not sortie.dispatcher.come_home()[0]
    vehicle.battery = 25
    accepted, answer = sortie.dispatcher.approve()
    assert accepted and "only to come home" in answer
    assert lands_with(sortie) and not vehicle.dropped


def test_an_abort_brakes_an_aircraft_that_was_left_to_finish_its_goal():
    sortie = sortie_to(3000.0).to_mid_leg()
    sortie.vehicle.muted = {"HEARTBEAT"}
    sortie.until(lambda: sortie.halt).vehicle.muted = set()
    sortie.run(3).dispatcher.abort()
    assert sortie.run(10).vehicle.target[0] < 200


def test_one_that_is_approved_after_a_silence_brakes_when_its_fix_goes_bad():
    sortie = sortie_to(3000.0).to_mid_leg()
    silence(sortie, 5)
    assert sortie.dispatcher.approve()[0]
    sortie.vehicle.accuracy = 9
    assert sortie.run(30).vehicle.place[0] < 200


@BOTH
def test_a_failsafe_that_takes_no_action_is_given_time_and_then_brings_it_home(kind):
    sortie = sortie_to(1500.0, kind).to_mid_leg()
    sortie.vehicle.failsafe = True
    assert sortie.stays_silent(8) and not sortie.dispatcher.approve()[0]
    sortie.until(lambda: not sortie.store.state.away, 60)


def test_a_pack_that_was_half_empty_at_boot_is_saved_by_the_voltage_alarm():
    sortie = sortie_to(3000.0, require_failsafe=False)
    vehicle = sortie.vehicle
    vehicle.fit_pack(0.45)
    vehicle.low_charge, vehicle.parameters["BATT_FS_LOW_ACT"] = 0.3, 0
    assert sortie.run(3).dispatcher.motion.battery.startswith("99%, if the pack was full at boot")
    assert lands_with(sortie) > 0.05 and "failsafe" in sortie.halt


@BOTH
def test_a_wrong_datum_moves_nothing_and_the_refusal_says_how_to_go_further(kind):
    vehicle = ScriptedAutopilot(kind, datum=(DATUM[0] + 0.075, DATUM[1]))
    vehicle.hand_over()
    sortie = Sortie(kind, vehicle=vehicle).run(20)
    accepted, answer = sortie.dispatcher.approve()
    assert not (accepted or vehicle.goals)
    for text in (answer, sortie.status):
        assert "8,339 m from the base" in text and "datum" in text and "larger max_distance" in text


@pytest.mark.parametrize(("metres", "limit", "goes"), [(990, 0, 1), (1010, 0, 0), (1010, 1020, 1)])
def test_max_distance(metres, limit, goes):
    sortie = sortie_to(float(metres), max_distance=limit).run(10)
    assert bool(sortie.vehicle.goals) == goes


def test_a_base_that_was_stored_under_another_datum_is_not_flown_to():
    sortie = Sortie().to_mid_leg()
    sortie.settings = replace(sortie.settings, datum=f"{DATUM[0] + 0.075},{DATUM[1]}")
    sortie.start(resumed=True)
    sortie.run(5).dispatcher.approve()
    sortie.run(5).dispatcher.come_home()
    assert "has the datum been changed" in sortie.run(100).status
    assert math.hypot(*sortie.vehicle.place[:2]) < 100


@BOTH
@pytest.mark.parametrize(("metres", "drops"), [(3000.0, 1), (4500.0, 0), (8300.0, 0)])
def test_a_far_drop_is_made_only_if_the_charge_also_brings_it_back(kind, metres, drops):
    sortie = sortie_to(metres, kind).to_mid_leg()
    assert lands_with(sortie) > (0.15 if drops else 0.6)
    assert len(sortie.vehicle.dropped) == drops
    assert drops or "for the goal and back" in sortie.halt


@BOTH
def test_it_turns_home_on_the_charge_that_the_way_needs_and_no_abort_holds_it(kind):
    sortie = sortie_to(3000.0, kind, hover_timeout=1000)
    vehicle = sortie.vehicle
    sortie.until(lambda: vehicle.place[0] > 2900, 400)
    answers = []
    while sortie.store.state.away:
        answers.append(sortie.dispatcher.abort())
        sortie.run(2)
        if vehicle.place[0] < 100:
            break
    assert vehicle.charge > 0.1
    assert any(not taken and "only the pilot" in answer for taken, answer in answers)
    assert any("way home needs" in text for text in vehicle.texts)


def test_the_way_home_counts_its_detours():
    def charge_at_the_turn(site):
        sortie = Sortie(relays=[("a", 120.0, 0.0)], site=site, return_battery=0.1)
        vehicle = sortie.vehicle
        vehicle.speed, vehicle.endurance, sortie.tick = 3, 600, 1.0
        sortie.until(lambda: "arrived" in sortie.status)
        while not sortie.dispatcher.motion.urgent:
            sortie.dispatcher.abort()
            sortie.run(1)
        return vehicle.charge

    walled = {"keepout": mask_of(50, -100, 60, 100)}
    assert charge_at_the_turn(walled) > charge_at_the_turn({}) + 0.05


def test_a_rover_turns_home_too_and_an_abort_holds_it():
    sortie = sortie_to(2000.0, "rover", endurance=1500)
    sortie.vehicle.speed = 2
    sortie.until(lambda: sortie.halt, 1000).run(10)
    assert sortie.dispatcher.abort()[0]
    assert sortie.run(200).dispatcher.phase is Phase.HALTED and sortie.store.state.away
    assert sortie.dispatcher.come_home()[0] and lands_with(sortie) > 0.15


def test_one_that_the_pilot_flew_off_and_handed_over_can_be_called_home():
    sortie = Sortie(relays=()).run(5)
    sortie.vehicle.place = (300, 0, 10)
    assert "coming home" in sortie.run(2).dispatcher.come_home()[1]
    lands_with(sortie)
