"""The journal's file, and what a restarted dispatcher makes of it."""

import errno
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.dispatcher import journal
from sensor_repair.mission.dispatcher import journal as journal_records
from sensor_repair.mission.dispatcher.approval import Approval
from sensor_repair.mission.dispatcher.drops import Drop, DropLog, Intent
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.journal import Journal
from sensor_repair.mission.dispatcher.state import PersistentState
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import Release
from support import FIXTURES, ROOT
from support.dispatching import A, B, C, Rig
from support.missions import plan_of, snapshot_of
from support.truth import network_of

FULL = PersistentState(
    log=DropLog((Drop("é-1", (1.5, 2.0), "relay-1", (1.25, 2.0), "0x1f", True, True),)),
    releasing=Intent("relay-2", (7.0, 0.0), (7.1, 0.0), frozenset({"m3", "m4"})),
    spent=1,
    base=(-2.0, -0.5),
    away=True,
    approval=Approval(14, 1, frozenset({"m9"}), frozenset({"m5"})),
    halt="aborted by the operator",
    unreachable=((3.0, 4.0),),
)
THREE = Environment(PlanOptions(capacity=3))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "dispatcher.journal"


def written(path, *states):
    """Keep each state in turn, and return the file's size after each."""
    store = Journal(path)
    sizes = [path.stat().st_size for state in states if store.save(state)]
    store.close()
    return sizes


def read(path):
    store = Journal(path)
    store.close()
    return store.state


def break_disk(patch):
    def fail(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    patch.setattr(os, "fsync", fail)


def test_a_journal_of_version_1_opens(tmp_path):
    sample = FIXTURES / "journal-v1.journal"
    assert read(Path(shutil.copy(sample, tmp_path))) == FULL


def test_a_last_record_torn_at_any_byte_is_left_out_and_the_file_goes_on(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    before = replace(FULL, releasing=None, log=DropLog())
    start, end = written(path, before, FULL)
    content = path.read_bytes()
    for size in range(start, end - 1):
        path.write_bytes(content[:size] + b"\0" * (size % 3))
        assert read(path) == before
    written(path, FULL)
    assert read(path) == FULL


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda text: text.replace(b'"spent": 1', b'"spent": 0', 1), "line 4: the journal is dam"),
        (lambda text: text.replace(b'"version": 1', b'"version": 2'), "version 2 is unknown"),
        (lambda text: b"id,x,y\n\xff", "not valid JSON"),
    ],
)
def test_any_other_damage_is_refused_and_the_file_is_left_alone(path, spoil, words):
    written(path, FULL, replace(FULL, spent=2))
    path.write_bytes(content := spoil(path.read_bytes()))
    for _ in range(2):  # The first refusal must have freed the lock.
        with pytest.raises(InputError, match=words):
            Journal(path)
    assert path.read_bytes() == content


def test_a_journal_has_one_owner_and_must_be_a_file(path):
    first = Journal(path)
    with pytest.raises(InputError, match="another dispatcher"):
        Journal(path)
    first.close()
    assert read(path) == PersistentState()
    with pytest.raises(InputError, match="ordinary file"):
        Journal(path.parent)
    with pytest.raises(InputError, match="cannot be written"):
        Journal(path / "below-a-file")


def test_it_stays_small_and_loses_nothing_recent(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    monkeypatch.setattr(journal, "MAX_GROWTH", 5_000)
    monkeypatch.setattr("sensor_repair.mission.dispatcher.drops.MAX_DROPS", 10)
    monkeypatch.setattr(journal_records, "MAX_DROPS", 10)
    states = [PersistentState()]
    for number in range(300):
        states.append(states[-1].released(Intent(f"r{number}", (0.0, 0.0), (0.0, 0.0)), None))
    assert max(written(path, *states)) < 8_000
    assert read(path) == states[-1]


def test_a_journal_that_is_deleted_under_it_comes_back_whole(path):
    store = Journal(path)
    store.save(FULL)
    path.unlink()
    store.update(spent=2)
    store.close()
    assert read(path) == replace(FULL, spent=2)


def test_the_disk_is_flushed_before_and_after_a_release(path, monkeypatch):
    rig, flushed, fsync = Rig(A, journal=path), [], os.fsync

    def spy(file):
        fsync(file)
        state = journal_records.state_from(path.read_bytes(), "")
        flushed.append((bool(state.releasing), state.spent, rig.chute.calls, rig.dropped))

    monkeypatch.setattr(os, "fsync", spy)
    rig.run()
    assert flushed[-2:] == [(True, 0, 0, []), (False, 1, 1, [])]


def test_a_disk_that_fails_means_no_release_until_it_is_back_and_approved(path, monkeypatch):
    rig = Rig(A, journal=path)
    assert rig.run(1) is Phase.DRIVING
    with monkeypatch.context() as patch:
        break_disk(patch)
        assert (rig.run(), rig.chute.calls) == (Phase.HALTED, 0)
        assert "No space left" in rig.dispatcher.status
        assert not rig.dispatcher.approve()[0]
        assert not rig.dispatcher.reloaded()[0]
        assert "would forget" in rig.dispatcher.abort()[1]
    assert (rig.run(), rig.chute.calls) == (Phase.HALTED, 0)
    rig.restart()
    rig.tell(A)
    assert rig.run() is Phase.HALTED
    assert rig.dispatcher.approve()[0]
    rig.run()
    assert (rig.dropped, rig.chute.calls) == (["a"], 1)


def test_a_relay_is_announced_though_the_disk_fails_as_it_falls(path, monkeypatch):
    rig = Rig(A, journal=path)
    rig.chute.release = lambda: break_disk(monkeypatch)
    assert (rig.run(), rig.dropped) == (Phase.HALTED, ["a"])


def test_stock_approval_and_base_survive_and_a_stale_plan_is_not_followed(path):
    rig = Rig(A, B, journal=path, environment=THREE, auto_start=False)
    rig.run(1)
    rig.dispatcher.approve()
    rig.run()
    rig.restart()
    rig.tell(A, B)
    assert rig.run() is Phase.WAITING
    assert (rig.dropped, rig.chute.calls, rig.dispatcher.stock) == (["a", "a"], 1, 2)
    rig.tell(B, present=[A])
    rig.run()
    rig.tell(state="holds", present=[A, B])
    rig.restart()
    rig.tell(state="holds", present=[A, B])
    assert (rig.run(), rig.robot.position, rig.dispatcher.stock) == (Phase.IDLE, (0, 0), 1)
    assert rig.dropped == ["a", "a", "b"]
    rig.tell(C, present=[A, B])
    assert rig.run() is Phase.AWAITING_APPROVAL


def test_an_abort_survives_even_with_auto_start(path):
    rig = Rig(C, journal=path)
    rig.run(2)
    rig.dispatcher.abort()
    stopped_at = rig.robot.position
    rig.restart()
    rig.tell(C)
    assert (rig.run(), rig.robot.position) == (Phase.HALTED, stopped_at)


@pytest.mark.parametrize(("found_at", "base"), [((0.2, 0.0), (0, 0)), ((50.0, 0.0), (50, 0))])
def test_a_robot_that_was_carried_off_from_its_base_has_a_new_one(path, found_at, base):
    rig = Rig(journal=path)
    rig.run(1)
    rig.robot.position = found_at
    rig.restart()
    rig.run(1)
    assert rig.dispatcher.state.base == base


@pytest.mark.parametrize("reports", [True, False])
def test_a_release_with_no_known_outcome_is_settled_by_whether_the_relay_reports(path, reports):
    rig = Rig(A, journal=path, environment=THREE)
    rig.chute.answer = None
    assert rig.run(5) is Phase.RELEASING
    rig.restart()
    rig.tell(A)
    if reports:
        found = network_of([(0, 0), (35, 0), (9.1, 0)])
        rig.dispatcher.on_snapshot(snapshot_of(network=found))
    rig.run(60)
    assert (rig.dropped, rig.chute.calls) == (["m2" if reports else "a"], 1)
    assert rig.dispatcher.stock == 2
    if not reports:
        rig.tell(("again", 9.0, 0.0), failed=["a"])
        rig.run(1)
        assert rig.chute.calls == 2


def test_a_plan_file_is_resumed_and_another_with_the_same_ids_is_new_work(path):
    rig = Rig(journal=path)
    for plan, calls in (([A], 1), ([A, B], 2), ([("a", 5.0, 5.0)], 3)):
        rig.restart()
        rig.dispatcher.on_plan(plan_of(*plan, live=False))
        assert (rig.run(), rig.chute.calls) == (Phase.IDLE, calls)


def killed_in_mid_release(path):
    rig = Rig(A, B, journal=path)
    rig.chute.answer = None
    assert rig.run(5) is Phase.RELEASING
    rig.chute.answer = Release(True)
    return rig


def finishes_from_its_reserve(rig):
    rig.restart()
    rig.dispatcher.on_plan(plan_of(A, B, live=False))
    assert (rig.run(60), rig.robot.position) == (Phase.IDLE, (0, 0))
    assert (rig.dropped, rig.chute.calls) == (["a", "b"], 2)
    rig.store.close()
    assert read(rig.journal) == rig.dispatcher.state


@pytest.mark.parametrize("torn", [b"", b'0badf00d {"spent', b"\0" * 2000 + b"\n"])
def test_where_no_new_file_can_be_made_it_goes_on_in_the_old_one(path, torn):
    rig = killed_in_mid_release(path)
    path.write_bytes(path.read_bytes() + torn)
    Path(f"{path}.new").mkdir()
    finishes_from_its_reserve(rig)


def on_a_full_disk(folder):
    """Run in a mount namespace, where the folder is a small disk of its own."""
    path = Path(folder) / "dispatcher.journal"
    rig = killed_in_mid_release(path)
    for spare in (8192, 0):  # A rewrite fits in the first, but would give the reserve away.
        with open(Path(folder) / "filler", "ab", buffering=0) as filler:
            with pytest.raises(OSError, match="No space"):
                while True:
                    filler.write(bytes(4096))
            filler.truncate(filler.tell() - spare)
        rig.restart()
        assert path.stat().st_blocks * 512 >= 2**20
    finishes_from_its_reserve(rig)


def test_killed_in_mid_release_on_a_full_disk_it_finishes_the_repair(tmp_path):
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=3m tmpfs "$0" && exec "$@"']
    if not shutil.which("unshare") or subprocess.run([*mount, tmp_path, "true"]).returncode:
        pytest.skip("this system lets no user mount a disk")
    code = f"import runpy; runpy.run_path({__file__!r})['on_a_full_disk']({str(tmp_path)!r})"
    paths = os.pathsep.join([str(ROOT), str(ROOT / "test"), *sys.path])
    command = [*mount, tmp_path, sys.executable, "-c", code]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": paths}, check=True)


def test_with_no_room_at_all_it_still_announces_the_relay_and_comes_home(path, monkeypatch):
    rig = killed_in_mid_release(path)
    break_disk(monkeypatch)
    rig.restart()
    rig.tell(A, B)
    assert (rig.run(60), rig.robot.position) == (Phase.HALTED, (0, 0))
    assert (rig.dropped, rig.chute.calls) == (["a"], 1)
    assert "No space left" in rig.dispatcher.status


def test_an_autopilots_targets_are_kept(path):
    state = replace(FULL, targets=((1.5, -2.0, 503.25),))
    written(path, state)
    assert read(path) == state


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux claims blocks past a file's end")
def test_the_journal_owns_the_blocks_that_it_will_grow_into(path):
    Journal(path).close()
    assert path.stat().st_size < 4096 and path.stat().st_blocks * 512 >= 2**20
