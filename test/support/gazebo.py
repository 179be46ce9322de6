"""Gazebo's own word on where things are, taken with its own `gz topic`, past our bridge."""

import json
import re
import subprocess
import sys
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from sensor_repair.formats.exports.sdf import POSES_TOPIC
from sensor_repair.gazebo.installation import simulator
from sensor_repair.gazebo.staging import ODOMETRY
from sensor_repair.ros.sandbox import Sandbox


class Witness:
    """Records the poses in the partition of a sandbox."""

    def __init__(self, sandbox):
        self._echoes = {
            topic: sandbox.start_program(
                "echo", [*simulator(), "topic", "-e", "--json-output", "-t", topic]
            )
            for topic in (ODOMETRY, POSES_TOPIC)
        }

    def _heard(self, topic):
        lines = self._echoes[topic].output().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def track(self):
        """Return the vehicle's x, y, z and time, ten times a simulated second."""
        rows = [(*_place(m["pose"]), _seconds(m["header"])) for m in self._heard(ODOMETRY)]
        return np.reshape(rows, (-1, 4))

    def way(self):
        """Return its x, y and z at every hundredth of a second, from a record with no gap."""
        track = self.track()
        assert np.diff(track[:, 3]).max() < 0.15
        return np.vstack([np.linspace(a, b, 10) for a, b in pairwise(track[:, :3])])

    def places(self):
        """Return the last x, y and z of the vehicle and of each relay, by model."""
        return {
            entry["value"][0]: _place(pose)
            for message in self._heard(POSES_TOPIC)
            for pose in message["pose"]
            for entry in pose["header"]["data"]
            if entry["key"] == "child_frame_id"
        }


def _place(pose):
    return [pose["position"].get(axis, 0) for axis in "xyz"]


def _seconds(header):
    return int(header["stamp"].get("sec", 0)) + header["stamp"].get("nsec", 0) / 1e9


@contextmanager
def witnessed_demo(folder, *words):
    """Yield the running `demo --gazebo`, with no display, and a Witness of it."""
    command = [sys.executable, "-m", "sensor_repair", "demo", "--gazebo", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with Sandbox(folder / "witness") as sandbox:
        blind = {k: v for k, v in sandbox.environment.items() if not k.endswith("DISPLAY")}
        with subprocess.Popen(command, cwd=folder, env=blind, **pipes) as process:
            try:
                found = (re.search(r"GZ_PARTITION=(\w+)", line) for line in process.stdout)
                partition = next(filter(None, found), None)
                assert partition, process.stderr.read()
                assert partition[1] != sandbox.environment["GZ_PARTITION"]
                sandbox.environment["GZ_PARTITION"] = partition[1]
                yield process, Witness(sandbox)
            finally:
                process.kill()
