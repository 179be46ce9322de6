"""Finds Gazebo and its Python bindings. Run as a module, it installs what is missing of them."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

from sensor_repair.errors import InputError

BRIDGE = str(Path(__file__).with_name("bridge.py"))
PYTHONS = ("python3", "/usr/bin/python3")
SIMULATOR, BINDINGS = "sim", "transport"
PACKAGES = {
    SIMULATOR: ["gz-sim8=8.10.0"],
    BINDINGS: ["gz-transport14-python=14.1.0", "gz-msgs11-python=11.1.0"],
}
"""Two environments of conda-forge. In one, their two versions of the messages would clash."""
_ACTIVATED = """
unset LD_LIBRARY_PATH PYTHONPATH GZ_CONFIG_PATH GZ_SIM_SYSTEM_PLUGIN_PATH
export CONDA_PREFIX=$0 PATH=$0/bin:$PATH
for script in "$0"/etc/conda/activate.d/*.sh; do [ -f "$script" ] && . "$script"; done
exec "$@"
"""
_NO_INSTALLER = (
    "Gazebo Harmonic or its Python bindings are missing, and so are micromamba, mamba and conda, "
    "one of which would fetch them. micromamba is one file, and needs no root: "
    "https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html. "
    "Or install gz-harmonic as https://gazebosim.org/docs/harmonic/install says."
)


def simulator() -> list[str]:
    """Return the command that stands for `gz`; InputError if there is none."""
    return _required(SIMULATOR, "Gazebo Harmonic is")


def bridge() -> list[str]:
    """Return the command that runs `bridge.py`; InputError if no Python has the bindings."""
    return [*_required(BINDINGS, "Gazebo's Python bindings are"), BRIDGE]


def _required(part: str, name: str) -> list[str]:
    if command := _find(part):
        return command
    raise InputError(
        f"{name} not installed; run `make gazebo` in the repository, or "
        f"`{shlex.quote(sys.executable)} -m sensor_repair.gazebo.installation`"
    )


def _prefix(part: str) -> Path:
    return Path(os.environ.get("SENSOR_REPAIR_GAZEBO") or Path(sys.prefix, "gazebo"), part)


@cache
def _find(part: str) -> list[str]:
    if _prefix(part).with_suffix(".complete").exists():
        program = "gz" if part == SIMULATOR else "python"
        return ["bash", "-c", _ACTIVATED, str(_prefix(part).absolute()), program]
    # The libraries of ROS's wheels would hide Gazebo's own.
    folders = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    clean = ["env", "LD_LIBRARY_PATH=" + ":".join(f for f in folders if "site-packages" not in f)]
    if part == SIMULATOR:
        version = _output(*clean, "gz", "sim", "--versions")  # Gazebo Classic has a `gz` too.
        return [*clean, "gz"] if re.match(r"[89]\.", version) else []
    pythons = ([*clean, python] for python in PYTHONS)
    return next((python for python in pythons if _output(*python, BRIDGE, "--version")), [])


def _output(*command: str) -> str:
    """Return what a program prints, or nothing if it is missing or fails."""
    try:
        done = subprocess.run(command, capture_output=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace")


def install() -> None:
    """Fetch each missing part from conda-forge, and from no other channel."""
    for part in [part for part in PACKAGES if not _find(part)]:
        installer = next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)
        if installer is None:
            raise InputError(_NO_INSTALLER)
        prefix, packages = _prefix(part).absolute(), PACKAGES[part]
        print(f"Installing {' and '.join(packages)} from conda-forge into {prefix}", flush=True)
        if (prefix / "conda-meta").exists():  # An installation that was cut short.
            shutil.rmtree(prefix)
        options = ["--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]
        if subprocess.call([installer, "create", *options, "--prefix", prefix, *packages]):
            raise InputError(f"{installer} could not install {' and '.join(packages)}")
        prefix.with_suffix(".complete").touch()
    _find.cache_clear()


if __name__ == "__main__":
    try:
        install()
    except InputError as error:
        sys.exit(str(error))
