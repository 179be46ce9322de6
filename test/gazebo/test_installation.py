"""Which Gazebo is used, and what is fetched. The programs are scripts that note their words."""

import shutil
import subprocess

import pytest

from sensor_repair.errors import InputError
from sensor_repair.gazebo import installation


@pytest.fixture
def programs(tmp_path, monkeypatch):
    """Return a function that puts a script on a PATH that has no Gazebo."""
    folder = tmp_path / "bin"
    folder.mkdir()
    for tool in ("env", "bash"):
        (folder / tool).symlink_to(shutil.which(tool))
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("SENSOR_REPAIR_GAZEBO", str(tmp_path / "own"))
    monkeypatch.setattr(installation, "PYTHONS", ("python3",))

    def add(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    (tmp_path / "own").mkdir()
    installation._find.cache_clear()
    yield add
    installation._find.cache_clear()


def test_the_demo_says_how_to_get_gazebo_and_writes_nothing(programs, cli, tmp_path):
    code, _, errors = cli("demo", "--gazebo", "-o", tmp_path / "out")
    assert code == 2 and "make gazebo" in errors and not (tmp_path / "out").exists()
    with pytest.raises(InputError, match=r"micromamba.*https://"):
        installation.install()


def test_an_installed_gazebo_is_used_without_the_libraries_of_the_wheels(programs, monkeypatch):
    monkeypatch.setenv("LD_LIBRARY_PATH", "/venv/site-packages/ros/lib:/opt/ros/lib")
    programs("gz", 'echo 8.9.0 "$LD_LIBRARY_PATH"')
    programs("python3", "echo 13")
    installation.install()  # There is no installer, and none is needed.
    assert subprocess.check_output(installation.simulator(), text=True) == "8.9.0 /opt/ros/lib\n"


@pytest.mark.parametrize("installer", ["micromamba", "mamba", "conda"])
@pytest.mark.parametrize(("gz", "fetched"), [("echo 8.9.0", 1), ("echo 7.9.0", 2), ("exit 1", 2)])
def test_what_is_missing_is_fetched_once_from_conda_forge_alone(
    programs, tmp_path, installer, gz, fetched
):
    programs("gz", gz)
    programs(installer, f'echo "$@" >> {tmp_path}/calls')
    for _ in range(2):
        installation.install()
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == fetched
    assert all("--override-channels --channel conda-forge --prefix" in call for call in calls)
    assert installation.simulator() and installation.bridge()


def test_an_installation_that_failed_is_not_taken_for_one(programs):
    programs("conda", "exit 1")
    with pytest.raises(InputError, match="conda could not install gz-sim8"):
        installation.install()
    with pytest.raises(InputError, match="not installed"):
        installation.simulator()
