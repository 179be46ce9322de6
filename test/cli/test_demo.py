"""The demo, as a user runs it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from sensor_repair import read_network
from sensor_repair.cli.demo import scripted
from sensor_repair.cli.main import main
from support.routes import truly_unserved
from support.truth import graph_of, true_connectivity


@contextmanager
def demo(folder, *words, **environment):
    """Yield the running demo and its nodes' process ids."""
    command = [sys.executable, "-m", "sensor_repair", "demo", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, **pipes) as process:
        try:
            assert "Started" in next_line(process), process.stderr.read()
            children = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
            assert len(children) == 4
            yield process, [int(child) for child in children]
        finally:
            process.kill()


def next_line(process):
    """Pass over Fast DDS's remarks on shared-memory ports that other processes left broken."""
    while "RTPS_TRANSPORT_SHM" in (line := process.stdout.readline()):
        pass
    return line


def running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def assert_repairs(run, folder, reach, k):
    process, nodes = run
    story, errors = process.communicate(timeout=240)
    assert (process.returncode, errors) == (0, ""), story
    assert not any(map(running, nodes))
    damaged, final = (read_network(folder / "out" / name) for name in ("damaged.csv", "final.csv"))
    assert true_connectivity(damaged, reach, k) < k == true_connectivity(final, reach, k)
    assert set(damaged.ids) < set(final.ids)
    assert (folder / "out" / "repair.png").read_bytes().startswith(b"\x89PNG")
    return story


@pytest.mark.ros
def test_the_default_demo_and_one_of_islands_with_sleepers_run_side_by_side(tmp_path):
    # Each of these, if it were obeyed, would keep the nodes from starting or from meeting.
    settings = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF", "ROS_DOMAIN_ID": "none"}
    islands = tmp_path / "islands"
    islands.mkdir()
    # Two squares with sides of 700 m, 1,400 m apart, and a sleeper between them.
    spots = [(48.1 + 0.0063 * y, 11.5 + 0.0094 * x) for x in (0, 1, 3, 4) for y in (0, 1)]
    rows = [f"{row},{lat},{lon},no" for row, (lat, lon) in enumerate(spots)]
    (islands / "gps.csv").write_text("\n".join(["id,lat,lon,asleep", *rows, "s,48.1,11.5188,yes"]))
    with (
        demo(tmp_path, RMW_IMPLEMENTATION="rmw_missing", **settings) as first,
        demo(islands, "gps.csv", "--range", 1000, "-k", 2) as second,
    ):
        assert "dead on arrival" in assert_repairs(first, tmp_path, 20, 3)
        story = assert_repairs(second, islands, 1000, 2)
    assert "No route" in story
    assert "wakes s," in story


@pytest.mark.ros
def test_the_demo_repairs_a_real_layout(tmp_path, shared):
    layout = shared / "data" / "intel-lab" / "mote_locs.txt"
    with demo(tmp_path, layout, "--range", 7, "-k", 3) as run:
        assert_repairs(run, tmp_path, 7, 3)


@pytest.mark.ros
def test_the_demo_restores_the_routes_to_a_gateway(tmp_path, cli):
    rows = [f"n{x}{y},{12 * x},{12 * y},,," for x in range(5) for y in range(3)]
    rows += ["end,60,12,leaf,,5", "spare,66,0,,0,", "far,300,0,,0,"]
    (tmp_path / "site.csv").write_text("\n".join(["id,x,y,role,k,priority", *rows]))
    flags = ("--range", 20, "-k", 2, "--hops", 6)
    with demo(tmp_path, "site.csv", "--gateway", "n01", *flags) as (process, _):
        story, errors = process.communicate(timeout=240)
    assert (process.returncode, errors) == (0, ""), story
    assert "connected" not in story
    for name, code in ("damaged.csv", 1), ("final.csv", 0):
        path = tmp_path / "out" / name
        assert path.read_text().startswith("id,x,y,role,k,priority")
        motes = read_network(path)
        assert (motes.gateways, motes.own_k["far"]) == ({"n01"}, 0)
        assert bool(truly_unserved(motes, 2, 6, graph=graph_of(motes, 20))) == code
        assert cli("check", path, "--guarantee", "gateway", *flags)[0] == code


@pytest.mark.ros
@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_no_node_outlives_an_interrupted_demo(tmp_path, number, code):
    with demo(tmp_path) as (process, nodes):
        if number != signal.SIGTERM:  # That one meets nodes that are still starting.
            assert "Monitor" in next_line(process)
        process.send_signal(number)
        assert process.wait(60) == code
        assert process.stderr.read() == ""
    deadline = time.monotonic() + (60 if number == signal.SIGKILL else 0)
    while any(map(running, nodes)):
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.ros
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_that_lands_inside_rclpy_still_ends_the_demo_quietly(monkeypatch, number):
    def play(*_):
        try:
            signal.raise_signal(number)
        except BaseException:
            raise RuntimeError("Unable to convert call argument") from None

    monkeypatch.setattr("sensor_repair.cli.demo.command._play", play)
    with pytest.raises(SystemExit) as ending:
        main(["demo"])
    assert ending.value.code == 128 + number


@pytest.mark.ros
def test_the_demo_fails_when_a_node_dies(tmp_path):
    with demo(tmp_path) as (process, nodes):
        os.kill(nodes[1], signal.SIGKILL)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 1
    assert "demo failed: the planner ended" in errors
    assert not any(map(running, nodes))


def test_a_vehicle_in_gazebo_comes_home_even_if_the_verdict_outruns_its_drop(monkeypatch):
    site, states = MagicMock(robot={"navigator": "gazebo"}), ["idle", "returning", "releasing"]
    monkeypatch.setattr(scripted, "start_site", lambda _: 1.0)
    for step in ("_await_first_verdict", "_damage", "_repair"):
        monkeypatch.setattr(scripted.ScriptedDemo, step, lambda _: None)
    demo = scripted.ScriptedDemo(site)
    (tell,) = site.probe.follow_diagnostics.call_args.args
    site.probe.spin = lambda _: tell("/dispatcher", "", {"state": states.pop()})
    demo.play()
    assert not states


def test_without_ros_the_demo_says_how_to_get_it(cli, monkeypatch, tmp_path):
    monkeypatch.setattr("sensor_repair.cli.demo.command.find_spec", lambda _: None)
    code, _, errors = cli("demo", "-o", tmp_path / "out")
    assert code == 2
    assert "[ros]" in errors
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["motes.txt"], "--range"),
        (["missing.txt", "--range", 7], "missing.txt"),
        (["--seed", -1], "--seed"),
        (["-k", 0], "k must"),
        (["--hops", 3], "guarantee gateway"),
        (["--gateway", "nowhere"], "nowhere"),
        (["--gateway", "m1", "--gateways-fail"], "more gateways"),
        (["motes.txt", "--range", 7, "--guarantee", "gateway"], "needs a gateway"),
        (["--vehicle", "aerial"], "need --gazebo"),
        (["--film"], "need --gazebo"),
        (["-o", "motes.txt"], "cannot be written"),
    ],
)
def test_bad_input_is_refused(cli, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    Path("motes.txt").write_text("a 0 0\n")
    code, _, errors = cli("demo", *words)
    assert code == 2
    assert cause in errors
