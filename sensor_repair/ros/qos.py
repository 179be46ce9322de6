"""The quality-of-service profiles of the package's topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

REPORT_DEPTH = 4096
"""A gateway may send a whole network's reports in one burst."""


def latched(depth: int = 1) -> QoSProfile:
    """Return a profile that hands the last `depth` messages to late subscribers."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


def any_publisher(depth: int) -> QoSProfile:
    """Return a subscription profile that matches reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
