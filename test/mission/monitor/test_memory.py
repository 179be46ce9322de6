"""What the monitor remembers across a restart, and how it treats the file."""

import json

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import CheckpointFile
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report
from sensor_repair.mission.site import StateSettings
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.requirements.all_pairs import AllPairs
from support import FIXTURES
from support.monitor import LINE, SQUARE, Rig
from support.truth import network_of

SAMPLE = FIXTURES / "monitor-memory-1.json"


@pytest.fixture(params=[True, False], ids=["lists", "range"])
def rig(request):
    return lambda *args, **more: Rig(*args, lists=request.param, **more)


def split(rig):
    site = rig(LINE).started()
    site.field.kill(["m2"])
    assert site.run(10).state is State.BROKEN
    return site


def test_a_restart_during_a_split_does_not_hide_the_far_side(rig):
    site = split(rig)
    site.restart().run(1)
    last = site.restart().run(10)  # The second comes before start-up has ended.
    assert (last.state, last.failed, last.cut_off) == (State.BROKEN, {"m2"}, {"m3", "m4", "m5"})
    assert State.HOLDS not in site.states()
    site.drop((2, 0))
    assert (site.run(12).state, site.ever_failed()) == (State.HOLDS, {"m2"})


def test_a_mote_that_died_while_the_monitor_was_down_is_found(rig):
    site = rig(LINE).started()
    site.field.kill(["m2"])
    last = site.restart().run(10)
    assert (last.state, last.failed, last.cut_off) == (State.BROKEN, {"m2"}, {"m3", "m4", "m5"})


def test_a_restart_changes_nothing_about_relays(rig):
    site = rig(LINE, dead_first=1).started()
    drops = {"dud": (4, 0.5), "relay-1": (5, 0.5), "relay-2": (0, 0.5)}
    for name, spot in drops.items():
        site.drop(spot, name)
        site.run(7)
    site.field.kill(["m2"])
    before = site.run(10)
    assert before.renamed == {"relay-1": "radio-2", "relay-2": "radio-3"}
    site.restart()
    for name, spot in drops.items():
        site.monitor.note_drop(name, spot, site.now)
    after = site.run(10)
    for part in ("state", "renamed", "failed", "cut_off"):
        assert getattr(after, part) == getattr(before, part)
    for part in ("ids", "relays", "links"):
        assert getattr(after.network, part) == getattr(before.network, part)


def test_sleepers_low_batteries_and_positions_sent_once_are_remembered():
    site = Rig(None, network=network_of([*SQUARE, (0.5, 0.5)], asleep={"m4"}))
    site.alter("m1", battery=0.01)
    site.started().restart().alter("m1", position=None)
    site.muted = {"m4"}
    last = site.run(10)
    assert (last.network.asleep, last.failing, last.cut_off) == ({"m4"}, {"m1"}, set())


def test_a_forgotten_mote_stays_forgotten_until_it_reports(rig, tmp_path):
    survey = tmp_path / "survey.csv"
    survey.write_text("".join(f"m{x},{x},0\n" for x in range(6)))
    site = split(rig)
    for mote in ("m2", "m3", "m4", "m5"):
        site.monitor.forget(mote)
    assert site.run(1).state is State.HOLDS
    last = site.restart(survey=str(survey)).run(10)
    assert (last.network.ids, last.failed) == (("m0", "m1"), set())
    site.field.dead.clear()
    assert len(site.run(2).network) == 6
    with pytest.raises(InputError, match="no mote 'm9'"):
        site.monitor.forget("m9")


@pytest.mark.parametrize("name", [None, "relay-1"])
def test_a_replayed_drop_does_not_bring_a_forgotten_relay_back(name):
    site = Rig(SQUARE, scatter=0.05).started()
    real = site.drop((0.5, 0.5), name)
    site.run(3)
    site.field.kill([real])
    site.monitor.forget(real)
    site.restart().monitor.note_drop(name or real, (0.5, 0.5), site.now)
    last = site.run(10)
    assert (len(last.network), last.failed, last.renamed) == (4, set(), {})


def test_the_memory_of_another_site_is_not_taken_up_and_is_kept(tmp_path):
    site, file = split(Rig), CheckpointFile(tmp_path / "monitor.json")
    file.keep(site.run(1), site.monitor.checkpoint, 0, False)
    earlier = file.path.read_text()
    site.restart().field = Rig([(x + 50, y) for x, y in SQUARE]).field
    last = site.run(10)
    assert (last.state, len(last.network), last.failed) == (State.HOLDS, 4, set())
    file.keep(last, site.monitor.checkpoint, 1, site.monitor.other_site)
    assert (tmp_path / "monitor.json.kept-1").read_text() == earlier
    assert "not those heard now" in file.trouble


def test_many_motes_without_a_position_do_not_make_it_another_site():
    site = split(Rig).restart()
    for _ in range(10):
        for number in range(9):
            site.monitor.hear(Report(f"no-fix-{number}"), site.now)
        last = site.run(1)
    assert last.cut_off == {"m3", "m4", "m5"}


def test_the_file_is_written_when_radios_come_or_go_and_otherwise_seldom(tmp_path):
    site, file = Rig(SQUARE), CheckpointFile(tmp_path / "monitor.json")

    def is_written(seconds):
        file.path.unlink(missing_ok=True)
        file.keep(site.run(seconds), site.monitor.checkpoint, site.now, False)
        return file.path.exists()

    assert [is_written(seconds) for seconds in (1, 8, 70)] == [False, True, False]
    site.field.kill(["m2"])
    assert is_written(7)
    site.alter("m1", position=(0.9, 0))
    assert [is_written(seconds) for seconds in (2, 60)] == [False, True]


def test_a_disk_that_fails_is_reported_and_tried_again(tmp_path):
    site, file = Rig(SQUARE).started(), CheckpointFile(tmp_path / "gone" / "monitor.json")
    file.keep(site.run(1), site.monitor.checkpoint, 0, False)
    assert "cannot be written" in file.trouble
    file.path.parent.mkdir()
    file.keep(site.run(1), site.monitor.checkpoint, 61, False)
    assert (file.trouble, len(file.load().network)) == ("", 4)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:100], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "version 2"),
        (lambda text: json.dumps(json.loads(text) | {"renamed": {"x": "y"}}), "renamed"),
        (lambda text: json.dumps(json.loads(text) | {"unheard": 5}), "int"),
    ],
)
def test_a_damaged_or_newer_file_is_set_aside_whole(tmp_path, damage, cause):
    path, text = tmp_path / "monitor.json", damage(SAMPLE.read_text())
    for turn in (1, 2):
        path.write_text(text)
        file = CheckpointFile(path)
        assert file.load() is None
        assert cause in file.trouble
        assert (tmp_path / f"monitor.json.kept-{turn}").read_text() == text


def test_a_file_of_version_1_opens(tmp_path):
    (tmp_path / "monitor.json").write_bytes(SAMPLE.read_bytes())
    memory = CheckpointFile(tmp_path / "monitor.json").load()
    monitor = Monitor(AllPairs(1, 1.0), MonitorSettings(4.0), memory)
    for now in range(9):
        monitor.hear(Report("a"), now)
    last = monitor.update(now)
    assert (last.failed, last.cut_off, last.failing) == ({"b"}, {"c", "radio-1"}, {"d"})
    assert last.renamed == {"relay-1": "radio-1"}


def test_where_state_is_kept(tmp_path):
    def folder(state_dir="", namespace="/", domain=0, simulated=False):
        settings = StateSettings(str(state_dir))
        return settings.folder(namespace, domain, simulated, {"ROS_HOME": str(tmp_path)})

    assert folder(namespace="/north", domain=7) == tmp_path / "sensor_repair/domain-7/north"
    assert folder(simulated=True) is folder("none") is None
    assert folder(tmp_path / "own", "/north", simulated=True) == tmp_path / "own/north"
    with pytest.raises(InputError, match="state_dir must"):
        folder(SAMPLE)


def test_a_stored_memory_with_motes_that_have_no_position_opens_whole():
    network = CheckpointFile(SAMPLE.with_name("monitor-memory-1-by-lists.json")).load().network
    assert (network.unplaced, network.gateways) == (set("bcdefG"), {"G"})
    assert len(network) == 7 and len(network.links) == 10
