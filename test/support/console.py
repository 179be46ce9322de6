"""A console with no ROS behind it."""

import time

from sensor_repair.network.model import Network

LADDER = Network(
    tuple(f"m{n}" for n in range(10)), [(8.0 * (n // 2), 4.0 * (n % 2)) for n in range(10)]
)
"""2-connected at a range of 10."""


def until(condition, timeout=60.0):
    """Return what `condition` gives once that is true."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return result
