"""The radios and links that the reports add up to."""

import math
from collections.abc import Set
from dataclasses import dataclass, replace

from scipy.spatial import cKDTree

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.monitor.neighbours import NeighbourTable
from sensor_repair.mission.monitor.positions import IMPOSSIBLE
from sensor_repair.mission.monitor.roster import Roster
from sensor_repair.network.model import Network
from sensor_repair.radio.model import LinkModel, Radios

Link = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Mesh:
    """A network, and the claims of a link that were not believed, each from the mote that made it.

    Attributes:
        one_way: The other end sends whole lists, and leaves the mote out.
        impossible: The two stand too far apart for any radio.
    """

    network: Network
    one_way: tuple[Link, ...] = ()
    impossible: tuple[Link, ...] = ()


def mesh_of(
    radios: Set[str],
    measured: Set[str],
    roster: Roster,
    table: NeighbourTable,
    radio_range: float,
    datum: Point | None,
) -> Mesh:
    """Return the mesh of `radios`, in which those that are `measured` go by their lists."""
    spots, longest = roster.positions, IMPOSSIBLE * radio_range
    links, one_way, impossible = [], [], []
    for mote, near, linked in table.claims_among(measured):
        if math.dist(spots[mote], spots[near]) > longest:
            impossible.append((mote, near))
        elif linked:
            links.append((mote, near))
        elif near not in table.partial:
            one_way.append((mote, near))
    ids = tuple(sorted(radios))
    network = Network(
        ids,
        as_points([spots[radio] for radio in ids]),
        asleep=frozenset(radios & roster.asleep),
        relays=frozenset(radios & roster.relays),
        measured=frozenset(measured),
        links=frozenset(links),
        datum=datum,
    )
    return Mesh(network, tuple(sorted(one_way)), tuple(sorted(impossible)))


def at_best(network: Network, table: NeighbourTable, radio: LinkModel) -> Network:
    """Add each link that partial lists may have left out: predicted, or named by one end."""
    ids, measured = network.ids, network.measured
    near = ((ids[a], ids[b]) for a, b in radio.links(Radios.of(network)).tolist())
    named = ((mote, other) for mote, other, _ in table.claims_among(measured))
    spots, row = network.positions.tolist(), network.index
    possible = frozenset(
        (a, b)
        for a, b in (*near, *named)
        if a in measured and b in measured and table.may_hear(a, b) and table.may_hear(b, a)
        if math.dist(spots[row[a]], spots[row[b]]) <= IMPOSSIBLE * radio.range
    )
    return replace(network, links=network.links | possible)


def check_density(roster: Roster, radios: Set[str], radio_range: float, most: int) -> None:
    """Refuse to list more than `most` pairs within range, which would exhaust the memory."""
    if len(radios) ** 2 > 2 * most:
        tree = cKDTree(as_points([roster.positions[radio] for radio in radios]))
        if (pairs := (tree.count_neighbors(tree, radio_range) - len(radios)) // 2) > most:
            raise InputError(
                f"{pairs:,} pairs of radios are within range, past the limit of {most:,}; "
                "check radio_range, or raise max_motes"
            )
