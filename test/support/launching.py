"""The launch files under upstream's `ros2 launch`, from a colcon install."""

import importlib.util
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from sensor_repair.ros.sandbox import NodeProcess
from support import ROOT


def needs(*modules):
    missing = [name for name in modules if not importlib.util.find_spec(name)]
    return pytest.mark.skipif(bool(missing), reason=f"cannot import {', '.join(missing)}")


def colcon_install(folder):
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "install", "log")
    shutil.copytree(ROOT, folder / "src" / "sensor_repair", ignore=litter)
    subprocess.check_output([sys.executable, "-m", "colcon", "build"], cwd=folder)
    return folder / "install"


@contextmanager
def launched(site, install, *words):
    script = f'. "{install}/local_setup.sh" && exec ros2 launch "$@"'
    log = site.sandbox.log_folder / f"launch-{len(site.sandbox.nodes)}.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["bash", "-c", script, "launch", *words],
            env=site.sandbox.environment | {"ROS_HOME": str(log.parent), "PYTHONUNBUFFERED": "1"},
            cwd=log.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            preexec_fn=os.setpgrp,
        )
    site.sandbox.nodes.append(launch := NodeProcess("launch", process, log))
    try:
        yield launch
    finally:
        launch.stop()
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)


def parameters(site, node, *names):
    client = site.node.create_client(GetParameters, f"{node}/get_parameters")
    site.wait_until(client.service_is_ready, node)

    def ask():  # A node serves its parameters before it has declared them.
        answer = client.call_async(GetParameters.Request(names=names))
        site.wait_until(answer.done, "the parameters")
        return [parameter_value_to_python(value) for value in answer.result().values]

    return site.wait_until(ask, "declared parameters")
