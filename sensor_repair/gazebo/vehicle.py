"""A Vehicle that steers the model of a rover or a multicopter over Gazebo's own transport."""

import math
import threading
import time
from dataclasses import dataclass

import numpy as np

from sensor_repair.formats.exports.sdf import STEP
from sensor_repair.gazebo import steering
from sensor_repair.gazebo.staging import COMMANDS, ODOMETRY
from sensor_repair.gazebo.transport import Pose, Transport, pose_in
from sensor_repair.geometry import Point
from sensor_repair.settings import NOT_NEGATIVE, POSITIVE, Settings, setting
from sensor_repair.vehicles.interface import Drive, Motion

LEASE = 0.25
"""Simulated seconds that the world may run past the last pose that was answered."""
QUIET, SILENCE = 0.2, 30.0
"""Seconds of the wall without a pose, after which the world has paused; and is not just slow."""
ARRIVAL = {"ground": 0.06, "aerial": 0.15}
STANDING_SPEED, OVERTURNED = 0.1, 75.0
NOISE_TIME = 10.0
"""Seconds over which the error of the position changes: a first-order Gauss-Markov process."""


@dataclass(frozen=True)
class GazeboSettings(Settings):
    """The vehicle of `navigator: gazebo`."""

    position_noise: float = setting(
        0.02, "Gazebo's vehicle: metres of standard deviation in its position", NOT_NEGATIVE
    )
    real_time_factor: float = setting(
        1.0, "Gazebo's vehicle: the most simulated seconds a second while it moves", POSITIVE
    )
    seed: int = setting(0, "Seed of the simulated vehicle's errors")


class GazeboVehicle:
    """Goes straight to each goal. A thread of its own answers each pose with a command.

    With each command it lets the world run for one LEASE more. So a busy computer slows the
    simulation, and never leaves the vehicle unsteered.
    """

    def __init__(self, kind: str, settings: GazeboSettings, transport: Transport | None = None):
        self._kind, self._settings = kind, settings
        self._transport = transport or Transport({ODOMETRY: "Odometry"})
        self._random, self._error = np.random.default_rng(settings.seed), np.zeros(3)
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._pose: Pose | None = None
        self._leg: steering.Leg | None = None
        self._altitude: float | None = None
        self._drive, self._near = Drive.STOPPED, False
        self._heard, self._pace = -math.inf, 0.0
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def go_to(self, goal: Point) -> None:
        """Start along the line from where it is."""
        with self._lock:
            self._leg = (self._pose[:2] if self._pose else goal), goal
            self._drive, self._near = Drive.UNDER_WAY, False

    def stop(self) -> None:
        """Brake, and keep any altitude."""
        with self._lock:
            self._leg, self._drive = None, Drive.STOPPED

    def hold_altitude(self, altitude: float) -> None:
        """Climb or descend. Until the first call, an aircraft rests on the ground."""
        self._altitude = altitude

    def poll(self, now: float) -> Motion:
        """Report the position as the vehicle believes it."""
        with self._lock:
            pose, drive = self._pose, self._drive
        if pose is None or time.monotonic() - self._heard > SILENCE:
            return Motion(drive, None, ready=False, detail="Gazebo is paused, or does not run")
        return Motion(
            drive,
            pose[:2],
            altitude=pose.z if self._kind == "aerial" else None,
            error=3 * self._settings.position_noise,
            halt="the vehicle has overturned" if steering.tilt(pose) > OVERTURNED else "",
            arrives_within=ARRIVAL[self._kind],
        )

    def close(self) -> None:
        """Stop steering, which leaves the world paused."""
        self._closing.set()
        self._thread.join(timeout=1.0)
        self._transport.close()

    def _run(self) -> None:
        leased, held = -math.inf, None
        while not self._closing.is_set():
            newest = self._transport.receive(QUIET)[-1:]
            if not (odometry := newest[0] if newest else held):
                continue
            pose = pose_in(odometry["pose"], odometry["header"])
            if newest and pose.time > leased:
                # It runs free, as at its start. A lease that ends in its past would not bind it.
                self._transport.call("control", "WorldControl", {"pause": True})
                held = odometry
                continue
            leased, held, self._heard = pose.time + LEASE, None, time.monotonic()
            self._answer(pose, math.hypot(*odometry["twist"].get("linear", {}).values()))
            end = {"sec": int(leased), "nsec": int(leased % 1 * 1e9)}
            self._transport.call("control", "WorldControl", {"run_to_sim_time": end})

    def _answer(self, truth: Pose, speed: float) -> None:
        with self._lock:
            self._pose = pose = self._measured(truth)
            leg, altitude = self._leg, self._altitude
            self._near |= leg is not None and math.dist(pose[:2], leg[1]) < ARRIVAL[self._kind]
            if leg and self._near and speed < STANDING_SPEED:
                self._drive = Drive.ARRIVED
            climbs = altitude is not None and abs(altitude - pose.z) > 0.3
            self._set_pace(moving=self._drive is Drive.UNDER_WAY or climbs)
            if self._kind == "ground":
                command = steering.drive(pose, None if self._near else leg)
                self._transport.publish(COMMANDS, "Twist", command)
            elif altitude is not None:
                self._transport.publish(COMMANDS, "Twist", steering.fly(pose, leg, altitude))

    def _measured(self, truth: Pose) -> Pose:
        elapsed = truth.time - self._pose.time if self._pose else math.inf
        kept, noise = math.exp(-abs(elapsed) / NOISE_TIME), self._settings.position_noise
        self._error = kept * self._error + self._random.normal(0, noise * math.sqrt(1 - kept**2), 3)
        x, y, z = (self._error + truth[:3]).tolist()
        return truth._replace(x=x, y=y, z=z)

    def _set_pace(self, *, moving: bool) -> None:
        """A world in which nothing happens need not hurry, and leaves the processor to others."""
        fastest = self._settings.real_time_factor
        if (pace := fastest if moving else min(fastest, 2.0)) != self._pace:
            self._pace = pace
            physics = {"real_time_factor": pace, "max_step_size": STEP}
            self._transport.call("set_physics", "Physics", physics)
