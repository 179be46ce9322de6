"""The loop at its default timing, fed what real meshes send, and judged by the field's truth."""

import math
from itertools import groupby

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.summary import Level
from sensor_repair.mission.reports import Report, fix_report, position_report, status_report
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.simulation.loop import Loop, LoopSettings
from sensor_repair.vehicles.kinematic import RobotSettings
from support.loops import assert_repaired, drops, is_connected
from support.truth import network_of

RANGE, PERIOD, HOUR = 50.0, 10.0, 3600.0
LADDER = [(30 * rung, y) for rung in range(4) for y in (0, 30)]
CHAIN = [(40 * link, 0) for link in range(4)]
MARGINAL = [(0, 0), (49.5, 0), (80, 0)]
"""The first link's mean quality is 0.52."""
ROW = pytest.mark.parametrize("lists", [True, False], ids=["lists", "positions"])


def site(spots=LADDER, k=2, lists=True, auto=True, vehicle="ground", rejoin_time=0.0, **faults):
    settings = LoopSettings(
        FieldSettings(report_period=PERIOD, report_neighbors=lists, **faults),
        MonitorSettings(rejoin_time=rejoin_time),
        dispatcher=DispatcherSettings("simulated", auto_start=auto),
        robot=RobotSettings(2.0, 0.0, -15.0, -10.0),
        environment=Environment(PlanOptions(time_limit=0.0, vehicle=vehicle)),
        drop_error=1.0,
        step=2.0,
    )
    loop = Loop(network_of(spots), AllPairs(k, RANGE), settings)
    assert loop.run_until(lambda: loop.snapshot.state is State.HOLDS, 400)
    return loop


def watch(loop, seconds):
    """Return every snapshot of that time."""
    seen, end = [], loop.now + seconds
    while loop.now < end:
        loop.step(skip_idle=True)
        seen.append(loop.snapshot)
    return seen


def states(seen):
    return [state for state, _ in groupby(snapshot.state for snapshot in seen)]


def error_of(loop, mote):
    view, field = loop.snapshot.network, loop.field.radios
    return math.dist(view.positions[view.index[mote]], field.positions[field.index[mote]])


@pytest.mark.parametrize(("harm", "spared"), [("kill", 1), ("drain", 1), ("drain", 0)])
def test_under_two_motes_left_never_holds_and_the_message_names_the_others(harm, spared):
    loop = site([(5 * row, row % 2) for row in range(6)], k=1)
    victims = loop.field.radios.ids[spared:]
    getattr(loop.field, harm)(victims)
    assert states(watch(loop, 600))[-2:] == [State.SUSPECT, State.BROKEN]
    level, text = loop.monitor.summary()
    assert level is Level.ERROR and all(mote in text for mote in victims)
    assert loop.robot.travelled == 0


@pytest.mark.parametrize(("harm", "word"), [("kill", "failed"), ("drain", "failing")])
def test_a_network_that_holds_without_a_mote_is_not_level_ok(harm, word):
    loop = site(k=1)
    assert loop.monitor.summary() == (Level.OK, "The network is 1-connected")
    getattr(loop.field, harm)(["m7"])
    assert states(watch(loop, 100)) == [State.HOLDS]
    assert loop.monitor.summary() == (Level.WARN, f"The network is 1-connected; {word}: m7")


@ROW
@pytest.mark.parametrize("off", [12.0, 300.0])
def test_a_first_fix_that_is_off_gives_way_to_later_ones(lists, off):
    loop = site(lists=lists, wild_first_fixes=1.0, wild_distance=off, gps_stated=True)
    assert states(watch(loop, 60)) == [State.HOLDS]
    assert max(error_of(loop, mote) for mote in loop.field.radios.ids) == 0
    assert loop.robot.travelled == 0


@ROW
def test_one_wild_fix_moves_nothing(lists):
    loop = site(lists=lists)
    before = watch(loop, 30)[-1]
    loop.monitor.hear(Report("m3", (330.0, 30.0)), loop.now)
    assert all(snapshot is before for snapshot in watch(loop, 100))


def test_measured_links_overrule_fixes_that_contradict_them():
    loop = site()
    hear = loop.monitor.hear
    loop.monitor.hear = lambda report, now: hear(
        Report("m3", (330.0, 30.0), report.neighbours) if report.mote == "m3" else report, now
    )
    assert states(watch(loop, 300)) == [State.HOLDS]
    assert error_of(loop, "m3") == 0
    assert "overruled: m3" in loop.monitor.summary()[1]


def test_an_approved_relay_does_not_become_a_larger_repair():
    loop = site([(30 * rung, y) for rung in range(8) for y in (0, 30)], auto=False)
    loop.field.kill(["m2"])
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.AWAITING_APPROVAL, 100)
    assert loop.dispatcher.approve()[1] == "approved: 1 planned, at most 3 relays in all"
    loop.field.kill([f"m{row}" for row in range(6, 14)])
    assert loop.settle(HOUR)
    assert loop.dispatcher.phase is Phase.AWAITING_APPROVAL
    assert len(drops(loop)) <= 3


@pytest.mark.parametrize(("noise", "drift", "stated"), [(2, 0, True), (5, 0, False), (4, 30, True)])
def test_gps_noise_raises_no_alarm_and_a_real_move_is_followed(noise, drift, stated):
    loop = site(lists=False, gps_noise=noise, gps_drift=drift, gps_stated=stated, wild_fixes=0.01)
    assert states(watch(loop, HOUR)) == [State.HOLDS]
    assert loop.robot.travelled == 0
    for mote, error in loop.snapshot.errors.items():
        assert error_of(loop, mote) < 5 * error < 5 * noise
    assert len(loop.snapshot.errors) == len(LADDER)
    loop.field.move("m7", (90.0, 65.0))
    assert loop.run_until(lambda: error_of(loop, "m7") < 3 * noise, 10 * PERIOD)


@pytest.mark.parametrize("seed", range(3))
def test_a_link_that_wanders_about_the_threshold_has_one_verdict_until_it_is_gone(seed):
    loop = site(MARGINAL, k=1, link_noise=0.1, link_drift=10.0 * seed, seed=seed)
    assert states(watch(loop, 2 * HOUR)) == [State.HOLDS]
    assert loop.robot.travelled == 0
    loop.field.move("m1", (75.0, 0.0))
    assert loop.run_until(lambda: loop.snapshot.state is State.BROKEN, 8 * PERIOD)


@ROW
def test_a_mote_that_comes_and_goes_is_named_and_planned_around_once(lists):
    loop, approvals = site(lists=lists, auto=False, flaky_motes="m3", flaky_period=60.0), 0
    while loop.now < HOUR:
        loop.step(skip_idle=True)
        if loop.dispatcher.phase is Phase.AWAITING_APPROVAL:
            approvals += loop.dispatcher.approve()[0]
    assert approvals <= 3  # Twice it has merely failed; the third time it is known.
    assert (len(drops(loop)), loop.snapshot.unreliable) == (1, {"m3"})
    assert "unreliable: m3" in loop.monitor.summary()[1]
    assert is_connected(loop, without={"m3"} - loop.field.truth().failed)


def test_a_mote_that_hears_no_relay_is_named_and_the_rest_is_repaired():
    loop = site([(30 * rung, y) for rung in range(6) for y in (0, 30)], deaf_motes="m11")
    loop.field.kill(["m2", "m9", "m10"])
    assert loop.settle(HOUR)
    assert "m11 hears no relay" in loop.dispatcher.status
    assert len(drops(loop)) <= 6
    assert is_connected(loop, without=["m11"])


def test_a_deaf_mote_that_is_the_only_way_on_is_named_when_the_robot_halts():
    loop = site(CHAIN, k=1, deaf_motes="m1")
    loop.field.kill(["m2"])
    assert loop.settle(HOUR)
    assert "no relay is heard by m1" in loop.dispatcher.status


def test_it_is_named_before_an_operator_approves_a_second_load():
    loop = site(CHAIN, k=1, auto=False, deaf_motes="m1")
    loop.field.kill(["m2"])
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.AWAITING_APPROVAL, HOUR)
    loop.dispatcher.approve()
    assert loop.run_until(lambda: drops(loop), HOUR)
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.AWAITING_APPROVAL, HOUR)
    assert "no relay is heard by m1" in loop.dispatcher.status and len(drops(loop)) <= 3


@pytest.mark.parametrize("gps", [True, False], ids=["gps", "no gps"])
@pytest.mark.parametrize("upset", ["contact", "restart"])
def test_a_relay_that_reports_long_before_the_news_of_its_drop_is_known(gps, upset):
    loop = site(lists=False, relay_gps=gps, tells_ids=False)
    loop.field.kill(["m3"])
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.SETTLING, HOUR)
    if upset == "restart":
        loop.restart_monitor()
    loop.in_contact = False
    loop.run_for(400 if upset == "contact" else 10)
    loop.in_contact = True
    assert_repaired(loop)
    assert (len(drops(loop)), loop.snapshot.renamed) == (1, {"relay-1": "radio-1"})


def test_a_first_fix_that_nobody_could_hear_yields_to_the_second():
    loop = site(CHAIN, k=1, lists=False)
    for x, believed in [(-300, -300), (-40, -40), (-300, -40)]:
        loop.monitor.hear(Report("late", (x, 0.0)), loop.now)
        loop.step()
        network = loop.snapshot.network
        assert network.positions[network.index["late"]].tolist() == [believed, 0]


@ROW
def test_a_relay_with_no_gps_and_an_id_of_its_own_is_dropped_once(lists):
    loop = site(lists=lists, relay_gps=False, tells_ids=False)
    loop.field.kill(["m3"])
    assert_repaired(loop)
    assert loop.snapshot.renamed == {"relay-1": "radio-1"}
    assert (len(drops(loop)), loop.snapshot.failed) == (1, {"m3"})


@pytest.mark.parametrize(("lists", "gps"), [(True, True), (False, True), (True, False)])
def test_relays_that_report_from_the_magazine_are_no_part_of_the_network(lists, gps):
    loop = site(lists=lists, relay_gps=gps, tells_ids=False, powered_cargo=4)
    loop.field.kill(["m3"])
    seen = watch(loop, 900)
    assert_repaired(loop)
    assert len(drops(loop)) == 1
    assert not any(snapshot.network.index.keys() & loop.field.cargo for snapshot in seen)


@ROW
def test_a_slow_mote_has_a_timeout_of_its_own_and_the_others_keep_theirs(lists):
    loop = site(lists=lists, slow_motes="m3,m4", slow_factor=12)
    assert not any(snapshot.failed for snapshot in watch(loop, HOUR / 2))
    loop.field.kill(["m7"])
    assert loop.run_until(lambda: "m7" in loop.snapshot.failed, 4 * PERIOD + 1)
    loop.field.kill(["m3"])
    assert loop.run_until(lambda: "m3" in loop.snapshot.failed, 4 * 12 * PERIOD)


@pytest.mark.parametrize(("lists", "rejoin_time"), [(True, 0.0), (False, 150.0)])
def test_a_mesh_that_is_slow_to_rejoin_loses_no_mote(lists, rejoin_time):
    loop = site(CHAIN, k=1, lists=lists, rejoin_delay=150.0, rejoin_time=rejoin_time, seed=3)
    loop.field.kill(["m1"])
    failed = set().union(*(snapshot.failed for snapshot in watch(loop, 900)))
    assert failed & set(loop.field.radios.ids) - loop.field.radios.relays == {"m1"}
    assert_repaired(loop)


def test_a_bad_field_is_skipped_and_the_rest_of_its_report_stands():
    skipped = []
    entries = [("link/b", "1.01"), ("link/c", "0.9"), ("battery", "low"), ("asleep", "no")]
    report = status_report("a", entries, skip=skipped.append)
    assert (report.neighbours, report.unread, report.battery) == ({"b", "c"}, {"b"}, None)
    assert position_report("a", (math.nan, 0), "", "map", skipped.append) == Report("a")
    assert fix_report("a", (91.0, 0.0), 0, None, skipped.append) == Report("a")
    assert len(skipped) == 4
    loop = site(bad_fields=1.0)
    assert states(watch(loop, 300)) == [State.HOLDS]
    assert loop.monitor.summary()[0] is Level.OK


@pytest.mark.parametrize("vehicle", ["ground", "aerial"])
def test_the_vehicle_goes_home_when_the_gateway_dies_in_mid_mission(vehicle):
    loop = site([(30 * rung, y) for rung in range(8) for y in (0, 30)], vehicle=vehicle)
    loop.field.kill(["m12"])
    assert loop.run_until(lambda: loop.robot.travelled > 20, 200)
    loop.gateway_up = False
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.RETURNING, 30 + 60 + 10)
    assert loop.run_until(lambda: not loop.dispatcher.state.away, 200)
    loop.gateway_up = True
    assert_repaired(loop)


@ROW
def test_a_clean_network_is_judged_after_one_timeout_and_the_hold_time(lists):
    loop = site(lists=lists)
    assert loop.now <= 30 + PERIOD + 2
    loop.run_until(lambda: loop.now % PERIOD == 0, PERIOD)
    loop.field.kill(["m3"])
    assert loop.run_until(lambda: loop.snapshot.state is State.BROKEN, 30 + PERIOD + 10)


def test_cargo_is_known_again_after_the_robot_was_out_of_contact():
    loop = site(CHAIN, k=1, powered_cargo=4)
    loop.field.kill(["m2"])
    assert loop.run_until(lambda: loop.robot.travelled > 40, 200)
    loop.in_contact = False
    loop.run_for(100)
    loop.in_contact = True
    assert_repaired(loop)
    assert {r for r, note in loop.snapshot.notes.items() if note.state == "cargo"} == {
        *loop.field.cargo
    }


@ROW
@pytest.mark.parametrize("noise", [0.0, 2.0])
def test_a_mote_that_its_only_neighbour_moved_away_from_is_reached_and_not_given_up(lists, noise):
    loop = site(CHAIN, k=1, lists=lists, gps_noise=noise)
    loop.run_for(100)
    loop.field.move("m2", (55.0, 0.0))
    loop.run_for(200)
    assert_repaired(loop)
    assert drops(loop) and not loop.snapshot.failed
