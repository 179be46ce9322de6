"""Route first, cluster second: cut one tour into trips (Beasley, Omega 11, 1983).

A sliding-window minimum makes it linear (Vidal, Computers & Operations Research 69, 2016).
"""

from collections import deque

import numpy as np

from sensor_repair.routing.legs import Legs
from sensor_repair.routing.trips import Trips


def split_tour(
    order: list[int], legs: Legs, start: int, base: int, stock: int, capacity: int
) -> tuple[float, Trips]:
    """Cut an order into its cheapest trips; return their length too.

    The first trip leaves `start` with `stock` and may be empty; all others leave `base`.
    """
    stops = np.array(order)
    home = legs.between(stops, np.full_like(stops, base)).tolist()
    direct, opening = legs.between(np.array([start, start]), np.array([base, order[0]])).tolist()
    along = [0.0, *np.cumsum(legs.between(stops[:-1], stops[1:])).tolist()]
    # For each count of drops done: the least length, and where its last trip began (-1: start).
    least, began = [direct], [-1]
    window: deque[tuple[float, int]] = deque()
    for last in range(len(order)):
        cost = least[last] + home[last] - along[last]
        while window and window[-1][0] > cost:
            window.pop()
        window.append((cost, last))
        if window[0][1] <= last - capacity:
            window.popleft()
        cost, first = min(window[0], (opening, -1)) if last < stock else window[0]
        least.append(cost + along[last] + home[last])
        began.append(first)
    trips, done = [], len(order)
    while began[done] >= 0:
        trips.append(order[began[done] : done])
        done = began[done]
    return least[-1], [order[:done], *reversed(trips)]
