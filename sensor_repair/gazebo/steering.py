"""Twists that lead a rover or a multicopter along a straight leg.

Both follow a point that runs ahead on the leg: pure pursuit (Coulter, CMU-RI-TR-92-01, 1992).
The gains leave room for a command that takes effect 0.3 s after its pose.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from sensor_repair.gazebo.transport import Message, Pose, vector
from sensor_repair.geometry import Floats, Point

Leg = tuple[Point, Point]
SPEEDS = {"ground": 2.0, "aerial": 12.0}
CLIMB_SPEED, TURN_RATE = 3.0, 1.5
GAIN, TURN_GAIN, BRAKING = 0.8, 1.8, 1.5
"""Speed for each metre to go, turn for each radian, and metres a second lost in each second."""
LOOK_AHEAD = {"ground": 2.0, "aerial": 15.0}
ALIGNED = 0.1
"""Radians off its course at which a rover stops, and only turns."""


def drive(pose: Pose, leg: Leg | None) -> Message:
    """Return a rover's command. With no leg it stands."""
    if leg is None:
        return {}
    east, north, _ = Rotation.from_quat(pose.attitude).apply((1, 0, 0))
    ahead, speed = _pursue(pose, leg, "ground")
    off = math.remainder(math.atan2(ahead[1], ahead[0]) - math.atan2(north, east), math.tau)
    forward = speed * max(0.0, 1 - (off / ALIGNED) ** 2)
    turn = max(-TURN_RATE, min(TURN_RATE, TURN_GAIN * off))
    return {"linear": {"x": forward}, "angular": {"z": turn}}


def fly(pose: Pose, leg: Leg | None, altitude: float) -> Message:
    """Return a multicopter's command. With no leg it brakes, and hovers where that ends."""
    ahead, speed = _pursue(pose, leg, "aerial") if leg else (np.zeros(2), 0.0)
    wanted = (*(speed * ahead), climb_rate(altitude - pose.z))
    # Its controller takes the command along its tilted axes, which would turn speed into descent.
    return {"linear": vector(Rotation.from_quat(pose.attitude).apply(wanted, inverse=True))}


def climb_rate(rise: float) -> float:
    """Return the metres a second at which to close a gap in height."""
    return math.copysign(_approach(abs(rise), CLIMB_SPEED), rise)


def tilt(pose: Pose) -> float:
    """Return the degrees by which a vehicle is off the level."""
    x, y, _, _ = pose.attitude
    return math.degrees(2 * math.asin(min(1.0, math.hypot(x, y))))


def _pursue(pose: Pose, leg: Leg, kind: str) -> tuple[Floats, float]:
    """Return a unit vector toward the point to follow, and the speed."""
    here, (start, goal) = np.array(pose[:2]), np.array(leg)
    along = _unit(goal - start)
    ahead = goal - along * max(0.0, (goal - here) @ along - LOOK_AHEAD[kind])
    return _unit(ahead - here), _approach(math.dist(here, goal), SPEEDS[kind])


def _approach(metres: float, top_speed: float) -> float:
    return min(top_speed, GAIN * metres, math.sqrt(2 * BRAKING * metres))


def _unit(way: Floats) -> Floats:
    return way / (math.hypot(*way) or 1.0)
