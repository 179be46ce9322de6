"""A snapshot as markers for RViz."""

from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.radio.measured import link_pairs
from sensor_repair.ros.messages import marker_of

MAX_LINKS = 20_000
"""More would be a grey sheet, and would take seconds to convert."""


def network_markers(snapshot: Snapshot, header: Header) -> MarkerArray:
    """Draw the radios by kind, the links and the weak cut, each in a namespace of its own."""
    network = snapshot.network.without(snapshot.network.unplaced)
    reach = snapshot.requirement.radio_range
    awake = network.awake()
    reporting = frozenset(awake.ids) - snapshot.cut_off
    groups = (
        ("motes", reporting - network.relays - network.gateways, 0.12, (0.85, 0.85, 0.85, 1.0)),
        ("gateways", reporting & network.gateways, 0.2, (0.0, 0.62, 0.45, 1.0)),
        ("relays", reporting & network.relays, 0.14, (0.0, 0.45, 0.7, 1.0)),
        ("cut_off", snapshot.cut_off, 0.12, (0.9, 0.62, 0.0, 1.0)),
        ("asleep", network.asleep, 0.08, (0.5, 0.5, 0.5, 0.6)),
        ("cut", snapshot.cut, 0.28, (0.84, 0.37, 0.0, 0.7)),
    )
    pairs = link_pairs(awake, snapshot.requirement.radio)
    ends = awake.positions[pairs[:MAX_LINKS].ravel()].tolist()
    markers = [marker_of(header, "links", Marker.LINE_LIST, ends, reach / 80, (0.6, 0.6, 0.6, 0.6))]
    for name, ids, size, colour in groups:
        placed = sorted(network.index.keys() & ids)
        points = network.positions[[network.index[radio] for radio in placed]].tolist()
        markers.append(marker_of(header, name, Marker.SPHERE_LIST, points, size * reach, colour))
    return MarkerArray(markers=markers)
