"""Split a drive into legs that end inside a rolling costmap. Imports no ROS."""

import math

from sensor_repair.geometry import Point

WINDOW_SHARE = 0.4
"""A leg's share of the costmap's side. The robot is at the centre, and may have to swerve."""
PASSING_SHARE = 1 / 3
"""With this share of a leg left, its stop counts as passed: it may lie hard by an obstacle."""
_DETOURS = ((1.0, 0), (0.6, 0), (1.0, 30), (1.0, -30), (0.6, 55), (0.6, -55))
"""Shares of a leg, and degrees off the straight line. Each ends nearer to the goal."""


def next_stops(start: Point, goal: Point, longest: float) -> list[Point]:
    """Return where the next leg may end, best first: the goal alone, once it is near enough.

    A stop on the way is only a guess at open ground, so there are others in case it is blocked.
    """
    distance = math.dist(start, goal)
    if distance <= longest:
        return [goal]
    bearing = math.atan2(goal[1] - start[1], goal[0] - start[0])
    length = distance / math.ceil(distance / longest)  # Even legs leave no stub at the end.
    turned = ((share * length, bearing + math.radians(turn)) for share, turn in _DETOURS)
    return [(start[0] + far * math.cos(way), start[1] + far * math.sin(way)) for far, way in turned]
