"""The monitor against the simulated field, on a made-up clock."""

import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor import findings as monitor_module
from sensor_repair.mission.monitor.failure_detector import GRACE
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report, position_report, status_report
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.requirements.all_pairs import AllPairs
from support.monitor import HOLD, LINE, SQUARE, STEPS, TIMEOUT, Rig
from support.truth import network_of


@pytest.fixture(params=[(True, 0), (True, 1), (True, 2), (False, 3), (False, 4)], ids=str)
def rig(request):
    lists, seed = request.param
    return lambda *args, **more: Rig(*args, lists=lists, seed=seed, **more)


def test_a_half_heard_network_is_not_judged(rig):
    site = rig(SQUARE, k=2, hold=0)
    site.muted = {"m0", "m1", "m2", "m3"}
    assert site.run(20).state is State.LISTENING
    site.muted = {"m2", "m3"}
    site.run(3)
    assert site.states() == [State.LISTENING]
    site.muted = {"m3"}
    assert site.run(3).connectivity is None
    site.muted = set()
    site.run(8)
    assert site.states() == [State.LISTENING, State.HOLDS]


def test_start_up_ends_although_new_motes_keep_coming():
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings(TIMEOUT, HOLD))
    for second in range(25):
        monitor.hear(Report(f"m{second}", (0, 0)), second)
    assert monitor.update(25).state is State.HOLDS


def test_a_failure_is_suspect_for_the_hold_time_and_then_broken(rig):
    site = rig(SQUARE, k=2).started()
    site.field.kill(["m2"])
    last = site.run(9)
    assert site.states() == [State.HOLDS, State.SUSPECT, State.BROKEN]
    suspect = [snapshot for snapshot in site.seen if snapshot.state is State.SUSPECT]
    assert len(suspect) / STEPS == pytest.approx(HOLD, abs=0.11)
    assert (last.failed, last.cut_off, last.connectivity, last.cut) == ({"m2"}, set(), 1, ("m0",))


def test_a_dead_mote_that_neighbours_stop_listing_is_never_one_to_reach():
    site = Rig(LINE, hold=0).started()
    site.field.kill(["m5"])
    assert site.run(9).failed == {"m5"}
    assert site.states() == [State.HOLDS]


def test_a_mote_that_returns_within_the_hold_time_sends_no_robot(rig):
    site = rig(SQUARE, k=2, hold=3.5).started()
    site.field.kill(["m2"])
    assert site.run(5.5).failed == {"m2"}
    assert State.BROKEN not in site.states()
    site.field.dead.clear()
    last = site.run(6)
    assert State.BROKEN not in site.states()
    assert (last.state, last.failed) == (State.HOLDS, set())


@pytest.mark.parametrize("lists", [True, False])
def test_short_silences_are_learned_unless_a_motes_neighbours_miss_it_too(lists):
    site = Rig(SQUARE, k=2, hold=3.5, lists=lists).started()
    for _ in range(3):
        site.field.kill(["m2"])
        site.run(5.5)
        site.field.dead.clear()
        last = site.run(6)
    assert (last.state, last.unreliable) == (
        (State.BROKEN, {"m2"}) if lists else (State.HOLDS, set())
    )


def test_the_far_side_of_a_split_is_cut_off_and_returns_whole(rig):
    site = rig(LINE).started()
    site.field.kill(["m2"])
    last = site.run(30)
    assert site.ever_failed() == {"m2"}
    assert (last.state, last.connectivity, last.cut_off) == (State.BROKEN, 0, {"m3", "m4", "m5"})
    site.drop((2, 0))
    last = site.run(15)
    assert site.states() == [State.HOLDS]
    assert (site.ever_failed(), last.cut_off) == ({"m2"}, set())


@pytest.mark.parametrize("outage", [2.5, 3.0, 3.3, 3.6, 4.0, 4.5, 30])
def test_a_gateway_outage_of_any_length_fails_nobody(rig, outage):
    site = rig(LINE, hold=0).started()
    site.muted = set(site.field.radios.ids)
    last = site.run(outage)
    assert not site.ever_failed()
    if outage > TIMEOUT:
        assert (last.state, last.connectivity, len(last.network)) == (State.UNKNOWN, None, 6)
    site.muted = set()
    assert not site.run(10).cut_off
    assert not site.ever_failed()
    assert set(site.states()) <= {State.UNKNOWN, State.HOLDS}


def test_a_mote_that_died_during_an_outage_gets_time_to_rejoin(rig):
    site = rig(LINE).started()
    site.muted = set(site.field.radios.ids)
    site.field.kill(["m5"])
    site.run(20)
    site.muted = set()
    assert site.run(GRACE * TIMEOUT).cut_off == {"m5"}
    assert site.run(3).failed == {"m5"}


def test_motes_that_report_only_just_within_the_timeout_are_live_neighbours():
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings(TIMEOUT, HOLD))
    for now in (-1, 0):
        monitor.hear(Report("b", (1, 0)), now)
    for turn in range(5):
        monitor.hear(Report("a", (0, 0)), turn * 3.8)
        monitor.hear(Report("a"), turn * 3.8 + 0.01)
    assert monitor.update(16).failed == {"b"}


def test_the_second_of_two_dead_in_a_row_fails_only_beside_a_working_relay(rig):
    site = rig(LINE).started()
    site.field.kill(["m2", "m3"])
    assert site.run(20).failed == {"m2"}
    site.drop((2, 0))
    assert "m3" in site.run(TIMEOUT).cut_off
    assert site.states() == [State.HOLDS]
    last = site.run(6)
    assert (last.failed, last.cut_off, last.state) == ({"m2", "m3"}, {"m4", "m5"}, State.BROKEN)


def test_a_far_side_that_is_really_dead_is_given_up_as_relays_reach_it(rig):
    site = rig(LINE).started()
    site.field.kill(["m3", "m4", "m5"])
    for x in (3, 4):
        assert site.run(10).state is State.BROKEN
        site.drop((x, 0))
    last = site.run(10)
    assert (last.state, last.failed, last.cut_off) == (State.HOLDS, {"m3", "m4", "m5"}, set())


def test_a_dead_relay_fails_and_a_replayed_drop_does_not_bring_it_back(rig):
    site = rig(SQUARE, k=2, dead_first=1).started()
    site.field.kill(["m2"])
    site.run(9)
    relay = site.drop((1, 1))
    last = site.run(TIMEOUT - 0.1)
    assert last.cut_off == last.network.relays == {relay}
    assert site.run(5).state is State.BROKEN
    site.monitor.note_drop(relay, (1, 1), site.now)
    assert site.run(0.1).failed == {"m2", relay}
    second = site.drop((1, 1))
    last = site.run(9)
    assert (last.state, last.network.relays, last.renamed) == (State.HOLDS, {second}, {})


@pytest.mark.parametrize("news_is_late", [False, True])
def test_a_new_radio_beside_a_drop_is_that_relay(rig, news_is_late):
    site = rig(SQUARE).started()
    real = site.field.drop((0.5, 0.6))
    if news_is_late:
        site.run(2)
    for _ in range(2):
        site.monitor.note_drop("relay-1", (0.5, 0.5), site.now)
        last = site.run(9)
        assert (last.renamed, last.network.relays) == ({"relay-1": real}, {real})
        assert last.network.positions[last.network.index[real]].tolist() == [0.5, 0.6]
        assert not last.failed


def test_a_relay_that_outruns_its_news_does_not_hide_a_dead_one(rig):
    site = rig(SQUARE, dead_first=1).started()
    dead, live = site.drop((0.5, 0.5)), site.field.drop((0.5, 0.5))
    assert site.run(1.5).renamed == {dead: live}
    site.monitor.note_drop(live, (0.5, 0.5), site.now)
    last = site.run(6)
    assert (last.renamed, last.failed, last.network.relays) == ({}, {dead}, {live})


def test_a_new_mote_is_not_taken_for_a_relay_that_then_speaks_for_itself(rig):
    site = rig(SQUARE).started()
    relay = site.drop((0.5, 0.5))
    site.monitor.hear(Report("new", (0.5, 0.6)), site.now)
    assert site.monitor.update(site.now).network.relays == {"new"}
    last = site.run(2)
    assert (last.renamed, last.network.relays) == ({}, {relay})


def test_drops_replayed_at_start_up_find_their_relays_and_no_mote(rig):
    site = rig(SQUARE)
    real = site.drop((0.5, 0.5), "relay-1")
    site.monitor.note_drop("relay-2", (0.2, 0.2), 0)
    last = site.run(10)
    assert (last.renamed, last.failed) == ({"relay-1": real}, {"relay-2"})


def test_a_link_needs_both_ends_and_other_motes_go_by_range():
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings(TIMEOUT, 0))
    places = {"a": (0, 0), "b": (5, 0), "c": (5.5, 0), "plain": (0.5, 0)}
    lists = {"a": {"b", "ghost"}, "b": {"a", "c"}, "c": {"b"}}

    def run(start):
        for now in range(start, start + 15):
            for mote, place in places.items():
                heard = frozenset(lists[mote]) if mote in lists else None
                monitor.hear(Report(mote, place, heard), now)
        return monitor.update(now)

    last = run(0)
    assert (last.state, last.network.links) == (State.HOLDS, {("a", "b"), ("b", "c")})
    assert "ghost" not in last.network.ids
    lists["b"] = {"a"}
    last = run(15)
    assert (last.state, last.network.links) == (State.BROKEN, {("a", "b")})


def test_a_relay_that_its_neighbours_never_hear_stops_counting():
    site = Rig(SQUARE).started()
    site.monitor.note_drop("deaf", (0.5, 0.5), site.now)
    site.monitor.hear(Report("deaf", (0.5, 0.5), frozenset({"m0", "m1"})), site.now)
    assert site.monitor.update(site.now).state is State.HOLDS
    assert site.run(2).connectivity == 0


def test_a_sleeper_carries_nothing_never_times_out_and_counts_once_woken(rig):
    site = rig(None, k=2, network=network_of(SQUARE, asleep={"m2"}))
    assert site.run(9).state is State.BROKEN
    site.muted = {"m2"}
    last = site.run(20)
    assert (last.network.asleep, last.failed, last.cut_off) == ({"m2"}, set(), set())
    site.muted = set()
    site.field.wake("m2")
    assert site.run(3).state is State.HOLDS


def test_a_mote_without_a_position_is_named_and_left_out():
    site = Rig(SQUARE).started()
    site.monitor.hear(Report("lost", neighbours=frozenset({"m0"})), site.now)
    assert "lost" not in site.run(1).network.ids
    assert site.monitor.unplaced == ["lost"]


def test_steady_reports_cost_no_check_and_no_new_snapshot(rig, monkeypatch):
    site = rig(SQUARE).started()
    before = site.run(1)
    monkeypatch.setattr(monitor_module, "verdict_on", lambda *_: pytest.fail("checked again"))
    assert site.run(10) is before


def test_a_clock_that_jumps_back_delays_nothing(rig):
    site = rig(SQUARE).started()
    site.step -= 1000 * STEPS
    site.field.kill(["m2"])
    site.run(7)
    assert site.ever_failed() == {"m2"}


@pytest.mark.parametrize(
    ("mote", "spot", "frame", "cause"),
    [
        ("", (0, 0), "map", "empty"),
        ("a" * 300, (0, 0), "map", "longer"),
        ("a", (math.nan, 0), "map", "finite"),
        ("a", (0, 1e300), "map", "finite"),
        ("a", (0, 0), "odom", "odom"),
    ],
)
def test_a_malformed_position_is_refused(mote, spot, frame, cause):
    with pytest.raises(InputError, match=cause):
        position_report(mote, spot, frame, "map")


@pytest.mark.parametrize(
    "entry",
    [("link/b", "nan"), ("link/b", "7"), ("link/", "1"), ("battery", "low"), ("asleep", "maybe")],
)
def test_a_malformed_status_is_refused(entry):
    with pytest.raises(InputError):
        status_report("a", [entry])


def test_what_a_status_says():
    links = [("link/b", "0.4"), ("link/c", "0"), ("link/a", "1"), ("firmware", "2")]
    assert status_report("a", links) == Report(
        "a", None, frozenset("b"), asleep=False, qualities={"b": 0.4}
    )
    assert status_report("a", []).neighbours == frozenset()
    assert status_report("a", [("battery", "0.5")]) == Report("a", battery=0.5)
    assert status_report("a", [("asleep", "True")]) == Report("a", asleep=True)
