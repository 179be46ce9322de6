"""Which events the monitor's views and the dispatcher's deeds make."""

from dataclasses import replace

from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.monitor.events import NetworkWatcher
from sensor_repair.mission.monitor.summary import summarise
from sensor_repair.mission.snapshot import NetworkState, Note, Snapshot
from sensor_repair.requirements.all_pairs import AllPairs
from support.console import LADDER
from support.dispatching import A, B, Rig

WHOLE = Snapshot(LADDER, AllPairs(2, 10), NetworkState.HOLDS, connectivity=2)


def told(writer):
    return [(event.kind, event.message) for event in writer.news()]


def watch(*snapshots, failed=()):
    watcher = NetworkWatcher(writer := HistoryWriter("monitor", None), failed)
    for snapshot in snapshots:
        watcher.follow(snapshot, summarise(snapshot, "", "", ())[1])
    return writer


def without(*dead, **changes):
    notes = dict.fromkeys(dead, Note("failed", "it stayed silent"))
    return replace(
        WHOLE, network=LADDER.without(dead), failed=frozenset(dead), notes=notes, **changes
    )


def test_each_change_is_told_once_with_its_cause():
    broken = without("m4", state=NetworkState.BROKEN, connectivity=1, cut=("m5",))
    low = replace(WHOLE, notes={"m1": Note("failing", "its battery is low")})
    holds = ("verdict", "The network is 2-connected: no single failure can split its 10 radios.")
    assert told(watch(WHOLE, replace(WHOLE), broken, replace(broken), WHOLE, low, WHOLE)) == [
        holds,
        ("failure", "Failed: m4. Cause: it stayed silent."),
        ("verdict", "The network is not 2-connected: if m5 fails, it will split."),
        ("return", "Reporting again: m4."),
        holds,
        ("warning", "Failing: m1. Cause: its battery is low."),
        ("return", "No longer failing: m1."),
    ]


def test_a_condition_and_its_end_are_changes_of_verdict():
    events = told(watch(WHOLE, replace(WHOLE, cut_off=frozenset({"m9"})), WHOLE))
    assert [" if " in message for _, message in events] == [False, True, False]


def test_a_restart_repeats_no_failure_but_notices_a_return():
    listening = Snapshot(LADDER, WHOLE.requirement, NetworkState.LISTENING)
    events = watch(listening, without("m0"), failed=["m0", "m9"]).news()
    assert [(e.kind, e.motes) for e in events] == [("return", ("m9",)), ("verdict", ())]


def test_a_mass_failure_names_every_radio_in_few_events():
    dead = [f"{{x{number}}}" for number in range(120)]
    failures = [event for event in watch(without(*dead)).news() if event.kind == "failure"]
    assert len(failures) == 3 and {m for event in failures for m in event.motes} == set(dead)


def run(rig, watcher, seconds=20):
    for _ in range(seconds * 10):
        rig.run(0.1)
        watcher.follow()


def test_a_repair_is_told_from_request_to_halt():
    rig, writer = Rig(A, B, auto_start=False), HistoryWriter("dispatcher", None)
    watcher, dispatcher = RobotWatcher(writer, rig.dispatcher), rig.dispatcher
    run(rig, watcher, 1)
    for name in ("stale", plan := dispatcher.plan_id):
        watcher.note_order("approve", *dispatcher.approve(name), name)
    run(rig, watcher, 5)
    watcher.note_order("return", *dispatcher.come_home())
    run(rig, watcher, 5)
    for _ in range(3):
        watcher.note_order("stock", *dispatcher.restock(4))
    events = writer.news()
    assert [(event.kind, event.plan, event.motes) for event in events] == [
        ("request", plan, ()),
        ("refusal", "stale", ()),
        ("approval", plan, ()),
        ("trip", "", ()),
        ("drop", "", ("a",)),
        ("recall", "", ()),
        ("halt", "", ()),
        ("trip", "", ()),
        ("reload", "", ()),
    ]
    assert events[6].message == "Halted: called home by the operator."


def test_a_restart_repeats_no_drop_and_auto_start_is_named(tmp_path):
    rig, writer = Rig(A, journal=tmp_path / "journal"), HistoryWriter("dispatcher", None)
    run(rig, RobotWatcher(writer, rig.dispatcher), 5)
    rig.restart()
    run(rig, RobotWatcher(writer, rig.dispatcher), 1)
    rig.store.close()
    events = told(writer)
    assert "auto_start" in events[0][1] and [kind for kind, _ in events].count("drop") == 1
