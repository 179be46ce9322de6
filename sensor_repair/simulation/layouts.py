"""Seeded fields of motes to damage. The radio range is 1."""

import math

import numpy as np
from numpy.random import Generator

from sensor_repair.geometry import Points, as_points
from sensor_repair.model.network import Network
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge


def numbered(points: Points) -> Network:
    """Name the motes m1, m2 and so on."""
    return Network(tuple(f"m{row + 1}" for row in range(len(points))), points)


def grid(columns: int, rows: int) -> Network:
    """Return a grid of unit spacing. Its corners have only two neighbours."""
    return numbered(as_points(np.indices((columns, rows)).reshape(2, -1).T))


def uniform(motes: int, density: float, random: Generator) -> Network:
    """Scatter motes over a square, `density` to the square range."""
    return numbered(random.uniform(0, math.sqrt(motes / density), (motes, 2)))


def filled(side: int, k: int, random: Generator) -> Network:
    """Scatter motes over a square, one by one, until they are k-connected.

    It takes at least one to the square range, so that a chance huddle of the first few does
    not pass for a field.
    """
    points, degrees, requirement = as_points([]), np.zeros(0, int), AllPairs(k, 1.0)
    while True:
        spot = random.uniform(0, side, (1, 2))
        heard = requirement.radio.slack(Radios(points), Radios(spot)) >= 0
        points, degrees = np.vstack([points, spot]), np.append(degrees + heard, heard.sum())
        if len(points) >= side**2 and degrees.min() >= k:
            network = numbered(points)
            if judge(network, requirement).holds:
                return network
