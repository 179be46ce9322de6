"""The site that gazebo.launch.py shows when it is given none: a ring of motes in a walled yard."""

import math

import numpy as np

from sensor_repair.model.network import Network
from sensor_repair.planning.flight import Flight
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import FREE, OCCUPIED, OccupancyMap

DATUM = (48.0, 11.9)
"""Far from the middle of its UTM zone, so that a frame along that grid would be 2 degrees off."""
MOTES, RING_RADIUS = 10, 4.0
START = (-0.8, 0.2)
HALF_SIDE, CELL = 5.2, 0.05
WALLS = (
    (-5.2, 5.2, -5.2, -5.0),
    (-5.2, 5.2, 5.0, 5.2),
    (-5.2, -5.0, -5.2, 5.2),
    (5.0, 5.2, -5.2, 5.2),
    (0.2, 1.8, 1.2, 1.4),
    (1.6, 1.8, -1.0, 1.4),
    (-2.2, -1.6, -2.4, -1.8),
    (3.4, 5.0, 3.6, 5.0),
)
"""Left, right, bottom and top, in metres."""


def example_plan() -> Plan:
    """Return the ring, which is 2-connected until any mote fails."""
    angles = [math.tau * number / MOTES for number in range(MOTES)]
    spots = np.round(RING_RADIUS * np.column_stack([np.cos(angles), np.sin(angles)]), 2)
    motes = Network(tuple(f"m{number + 1}" for number in range(MOTES)), spots, datum=DATUM)
    return Plan(motes, AllPairs(2, 3.6), "best", start=START, flight=Flight(4.0, 2.0))


def example_walls() -> OccupancyMap:
    """Return the yard."""
    side = round(2 * HALF_SIDE / CELL)
    cells = np.full((side, side), FREE, np.int8)
    for left, right, bottom, top in np.rint((np.array(WALLS) + HALF_SIDE) / CELL).astype(int):
        cells[bottom:top, left:right] = OCCUPIED
    return OccupancyMap(cells, CELL, (-HALF_SIDE, -HALF_SIDE))
