"""What Meshtastic's ids, roles and positions mean, wherever they are read from."""

import re
from collections.abc import Iterable, Mapping, Set
from typing import Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.requirements.evidence import AdviceWording

MAX_NEIGHBOURS = 10
"""A node's list holds no more, so a full one may lack some."""
SILENT_FOR = 24 * 3600.0
"""Seconds after which a node counts as gone: two of the longest usual reporting interval."""
HEARD_WITHIN = 3 * 3600.0
"""Seconds in which every node announces itself, by default."""
ADVICE = AdviceWording(
    unlisted="set neighbor_info.enabled, and neighbor_info.transmit_over_lora unless it uplinks",
    blurred="set module_settings.position_precision to 32 on a private channel, or survey it",
    unplaced="give it a GPS or a fixed position and a position_precision of 32, or survey it",
)

_LEAF_ROLES = ("CLIENT_MUTE", "1", "TRACKER", "5", "SENSOR", "6", "TAK_TRACKER", "10")
"""By name and by number. The last three sleep between reports if they save power, unannounced."""
_DAILY_ROLES = ("TAK", "7", "TAK_TRACKER", "10")
_STEPS = 10_000_000
_METRES_A_STEP = 111_320 / _STEPS
_SHARP_WITHIN = 5.0
"""Metres of blur that a GPS's own error would hide."""
_TELLING_ZEROS = 11
"""Both coordinates of a true fix end in this many zero bits once in four million times."""


class Fix(NamedTuple):
    """Degrees, and the metres by which the sender's rounding may have moved each of them."""

    lat: float
    lon: float
    blur: float

    @property
    def blurred(self) -> bool:
        """Whether it is too coarse to plan a drop from."""
        return self.blur > _SHARP_WITHIN

    def covers(self, other: "Fix") -> bool:
        """Tell whether another position lies in this one's cell."""
        half_cell = self.blur / _METRES_A_STEP / _STEPS
        return max(abs(self.lat - other.lat), abs(self.lon - other.lon)) <= half_cell


def node_id(node: Any) -> str:
    """Return "!" and eight hex digits, for a node's number or for such an id in any case."""
    if isinstance(node, str) and re.fullmatch(r"![0-9a-fA-F]{1,8}", node):
        node = int(node[1:], 16)
    if type(node) is not int or not 0 <= node < 2**32:
        raise InputError(f"{str(node)[:40]!r} is not the id or the number of a Meshtastic node")
    return f"!{node:08x}"


def relays(role: Any) -> bool:
    """Tell whether a node can be relied on to pass packets on. No role is the default one."""
    return str(role).upper() not in _LEAF_ROLES


def announces_daily(role: Any) -> bool:
    """Tell whether a node may say nothing for a whole day."""
    return str(role).upper() in _DAILY_ROLES


def doubtful_links(
    adjacency: Mapping[str, Iterable[str]], unlisted: Set[str]
) -> set[tuple[str, str]]:
    """Return the links, as sorted pairs, whose ends may list each other without hearing each other.

    A node lists whoever last signed a neighbour list, and only nodes that send lists sign one that
    they pass on. So two nodes list each other across any chain of the `unlisted`, which relay but
    send none. `adjacency` has every link that may exist, in one direction or both.
    """
    import networkx as nx  # It is slow to load.

    graph = nx.from_dict_of_lists(adjacency)
    doubtful = set()
    for chain in nx.connected_components(graph.subgraph(unlisted)):
        ends = nx.node_boundary(graph, chain)
        doubtful |= {(min(link), max(link)) for link in graph.subgraph(ends).edges}
    return doubtful


def fix_of(latitude_i: int, longitude_i: int, precision_bits: int | None = None) -> Fix | None:
    """Return the position in steps of 1e-7 degrees, or None if it stands for "no fix".

    A sender keeps the top `precision_bits` of each coordinate, and reports the middle of that
    cell. A node's database forgets the precision, but the zeros that it leaves still show it.
    """
    if abs(latitude_i) > 90 * _STEPS or abs(longitude_i) > 180 * _STEPS:
        raise InputError(f"{latitude_i / _STEPS:g},{longitude_i / _STEPS:g} is no place on Earth")
    both = latitude_i | longitude_i
    half_cell = both & -both  # The lowest bit that either has set.
    if precision_bits is not None and 0 < precision_bits < 32:
        half_cell = 2 ** (31 - precision_bits)
    elif half_cell < 2**_TELLING_ZEROS:
        half_cell = 0
    if latitude_i == longitude_i and latitude_i in (0, half_cell):
        return None
    return Fix(latitude_i / _STEPS, longitude_i / _STEPS, half_cell * _METRES_A_STEP)
