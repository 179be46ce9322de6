"""Small maps, and their geometry by brute force."""

import numpy as np

from sensor_repair.world.occupancy import OccupancyMap


def boxes_map(width, height, boxes=(), resolution=0.1, origin=(0.0, 0.0)):
    """Free floor with occupied boxes (left, bottom, right, top), measured from the origin."""
    cells = np.zeros((round(height / resolution), round(width / resolution)), np.int8)
    for box in boxes:
        left, bottom, right, top = (round(edge / resolution) for edge in box)
        cells[bottom:top, left:right] = 100
    return OccupancyMap(cells, resolution, origin)


def gaps(points, occupancy):
    """The distance from each point to the nearest occupied cell's square."""
    centres = (np.argwhere(occupancy.cells == 100)[:, ::-1] + 0.5) * occupancy.resolution
    offsets = np.abs(np.reshape(points, (-1, 1, 2)) - occupancy.origin - centres)
    outside = np.maximum(offsets - occupancy.resolution / 2, 0)
    return np.linalg.norm(outside, axis=2).min(axis=1, initial=np.inf)


def along(line, each=100):
    """Points spread along every leg of a line."""
    return np.linspace(line[:-1], line[1:], each).reshape(-1, 2)


def line_length(line):
    return np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
