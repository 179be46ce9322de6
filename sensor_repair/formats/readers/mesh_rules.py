"""Judging a real mesh by its own rules: some nodes do not relay, and some tell little."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from sensor_repair.formats import meshtastic
from sensor_repair.formats.readers.links import Survey, link_motes, match_ids, renamed
from sensor_repair.formats.readers.measurements import Direction, Qualities
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.table import Table
from sensor_repair.geometry import lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.evidence import AdviceWording, ReportedNeighbours
from sensor_repair.text import counted, name_some


@dataclass(frozen=True)
class Mesh:
    """What the file of a real mesh says beyond positions and qualities, by the nodes' ids.

    Attributes:
        leaf: The mesh's word for a node that does not relay.
        names: What people call the nodes.
        orphans: The leaves that no router lists as its child.
        children: Each leaf with a router that does, which proves a link in both directions.
        silent: The routers that gave no list of neighbours.
        scale: What its qualities are, the least that a link needs, and the most that there is.
        blurs: The metres by which a position may be off, where its sender coarsened it.
        unplaced: The working routers that have no row, for want of a position.
        most_listed: The neighbours that one list can hold.
    """

    source: Source
    remedies: AdviceWording
    leaf: str
    names: Mapping[str, str]
    leaves: frozenset[str]
    gateways: frozenset[str] = frozenset()
    orphans: frozenset[str] = frozenset()
    children: frozenset[tuple[str, str]] = frozenset()
    silent: frozenset[str] = frozenset()
    scale: tuple[str, float, float | None] = ("a quality", -math.inf, None)
    blurs: Mapping[str, float] = field(default_factory=dict)
    unplaced: frozenset[str] = frozenset()
    most_listed: float = math.inf

    @property
    def least_quality(self) -> float:
        """What a link must reach both ways. A threshold below 1 is a share of the most."""
        (_, usual, most), given = self.scale, self.source.options.link_threshold
        if given is None:
            return usual
        return given * most if most and given < 1 else given

    def listed(self, nodes: Iterable[str]) -> str:
        """Name some nodes, for a message."""
        names = ((node, self.names.get(node, node)) for node in sorted(nodes))
        return name_some(node if name == node else f"{name} at {node}" for node, name in names)


def add_mesh_links(motes: Motes, table: Table, mesh: Mesh) -> Survey:
    """Link the routers that hear each other, and see that every other node has a parent."""
    alike = {mote.lower() for mote in (*motes.network.ids, *motes.left_out)}
    # A survey may call a device by its address or by its name.
    called = {
        node: name if node.lower() not in alike and name.lower() in alike else node
        for node, name in mesh.names.items()
    }
    optional = {called[node] for node in mesh.leaves}
    found = match_ids(sorted(set(called.values())), motes, mesh.source, optional)
    mote_of = {node: found[name] for node, name in called.items() if name in found}
    routers = {node: mote for node, mote in mote_of.items() if node not in mesh.leaves}
    _warn_of_silence(mesh, routers)
    reporting = {node: mote for node, mote in routers.items() if node not in mesh.silent}
    entries = list(zip(*(column.cells for column in table.columns), strict=True))
    network, leaves = _with_roles(motes, mesh, mote_of)
    listing = reporting | {node: leaves[node] for _, node, _ in entries if node in leaves}
    qualities = renamed((((heard, by), quality) for heard, by, quality in entries), listing)
    heard_by = [(mote_of.get(heard, heard), mote_of.get(by, by)) for heard, by, _ in entries]
    if mesh.remedies is meshtastic.ADVICE:
        unlisted = {mote_of.get(node, node) for node in mesh.silent}
        _doubt_relayed_links(qualities, heard_by, unlisted, motes.network, mesh.source)
    _warn_of_asymmetry(qualities, mesh)
    _warn_of_leaves(mesh, mesh.leaves - motes.left_out)
    measured = {*listing.values(), *set(leaves.values()) - network.attached}
    for child, parent in mesh.children:
        if child in leaves and parent in reporting:
            pair = leaves[child], reporting[parent]
            qualities[pair] = qualities[pair[::-1]] = np.inf
            measured.add(leaves[child])
    survey = link_motes(network, qualities, measured, mesh.least_quality, mesh.source)
    lists: dict[str, set[str]] = {mote: set() for mote in reporting.values()}
    for heard, reporter in heard_by:
        lists.get(reporter, set()).add(heard)
    unplaced = {called[node] for node in called.keys() - mote_of.keys() - mesh.leaves}
    reported = ReportedNeighbours(
        mesh.remedies,
        lists,
        partial=[mote for mote, heard in lists.items() if len(heard) >= mesh.most_listed],
        blurred=mesh.blurs,
        unplaced=unplaced - motes.left_out,
        names={mote_of.get(node, node): name for node, name in mesh.names.items()},
    )
    return survey._replace(reported=reported)


def _doubt_relayed_links(
    qualities: Qualities, listed: list[Direction], unlisted: set[str], net: Network, source: Source
) -> None:
    """Name the Meshtastic links that may pass through nodes which send no list.

    Where such nodes are linked by range they stand in for those links, which are then removed.
    """
    placed, in_range, options = net.without(net.unplaced), set(), source.options
    if options.radio_range:
        pairs = Disc(options.radio_range).links(Radios.of(placed)).tolist()
        in_range = {(placed.ids[a], placed.ids[b]) for pair in pairs for a, b in (pair, pair[::-1])}
    adjacency = defaultdict(list)
    for first, second in (*listed, *in_range):
        adjacency[first].append(second)

    def through(nodes: set[str]) -> list[Direction]:
        links = meshtastic.doubtful_links(adjacency, nodes) - in_range
        return sorted(link for link in links if link in qualities and link[::-1] in qualities)

    doubtful = through(unlisted)
    removed = through(unlisted & placed.index.keys()) if options.unmeasured == "range" else []
    for link in removed:
        del qualities[link], qualities[link[::-1]]
    if doubtful:
        source.warn(
            f"{counted(len(doubtful), 'pair')} may list each other only through a node that "
            f"sends no list ({name_some((f'{a} and {b}' for a, b in doubtful), 3)}); "
            f"{len(doubtful) - len(removed):,} of them count as linked all the same"
        )


def _with_roles(
    motes: Motes, mesh: Mesh, mote_of: dict[str, str]
) -> tuple[Network, dict[str, str]]:
    """Return the network with the mesh's gateways and leaves, and the mote of each leaf in it."""
    source = mesh.source
    if mesh.orphans:
        doubt = ", unless it is one whose scan failed" if mesh.silent else ""
        source.warn(f"{mesh.leaf}s with no parent{doubt}: {mesh.listed(mesh.orphans)}")
    orphans = frozenset() if mesh.silent else mesh.orphans
    judged = orphans if source.options.all_pairs else mesh.leaves
    network = motes.network.without(mote_of[n] for n in mesh.leaves - judged if n in mote_of)
    leaves = {node: mote_of[node] for node in judged if node in mote_of}
    unmatched = sorted(judged - mote_of.keys())
    lost = [node for node in unmatched if motes.left_out.isdisjoint((node, mesh.names[node]))]
    if lost and source.options.planning:
        source.warn(f"the plan does not reach {mesh.listed(lost)}; the survey must place them")
    elif lost:
        more = network.with_relays(lost, np.zeros((len(lost), 2)))
        network = replace(more, relays=network.relays, unplaced=network.unplaced.union(lost))
        leaves |= {node: node for node in lost}
    gateways = network.gateways.union(mote_of[node] for node in mesh.gateways if node in mote_of)
    attached = frozenset(mote for node, mote in leaves.items() if node not in orphans)
    all_leaves = network.leaves.union(leaves.values()) - gateways
    return replace(network, gateways=gateways, leaves=all_leaves, attached=attached), leaves


def settle_blurs(network: Network, blurs: Mapping[str, float], source: Source) -> Network:
    """Refuse to plan from blurred positions, or leave them out, or warn of them."""
    if not (blurred := [mote for mote in network.ids if mote in blurs]):
        return network
    fact = (
        f"{len(blurred):,} of {counted(len(network), 'position')} blurred by the sender, by up to "
        f"{max(blurs[mote] for mote in blurred):,.0f} m ({name_some(blurred)})"
    )
    remedy = "raise the position precision on their channel, or survey them"
    if source.options.planning and source.options.blurred is None:
        raise source.error(
            f"{fact}. A drop planned from those may link nothing: {remedy}. --blurred drop "
            "leaves them out, and --blurred use takes them as they are"
        )
    if source.options.blurred == "drop":
        source.warn(f"{fact}; they are left out")
        return network.without(blurred)
    source.warn(f"{fact}, so their links are a guess; {remedy}, or give --blurred drop")
    return network


def trust_positions(network: Network, mesh: Mesh, *, own_links: bool) -> Network:
    """Settle what becomes of blurred positions, and of the nodes that do not relay."""
    options, leaves = mesh.source.options, [mote for mote in network.ids if mote in mesh.leaves]
    judged = network.without(leaves if options.all_pairs else ())
    trusted = settle_blurs(judged, mesh.blurs, mesh.source)
    network = network.without(judged.index.keys() - trusted.index.keys())
    if own_links:  # Those will tell of the leaves.
        return network
    _warn_of_leaves(mesh, leaves)
    leaves = [leaf for leaf in leaves if leaf in network.index]
    routers = network.without(leaves)
    network = replace(network, leaves=frozenset(leaves), attached=frozenset(leaves))
    by_range = options.guarantee != "gateway" and not options.links
    if not (by_range and len(routers)) or options.radio_range is None:
        return network
    # A node may stand anywhere in its cell, up to the corner.
    doubt = {mote: 1.5 * mesh.blurs.get(mote, 0.0) for mote in network.ids}
    reach = options.radio_range + np.array([doubt[mote] for mote in routers.ids])
    gaps = (lengths(routers.positions - network.positions[network.index[leaf]]) for leaf in leaves)
    stranded = [n for n, gap in zip(leaves, gaps, strict=True) if (gap > reach + doubt[n]).all()]
    if stranded and not options.hardware:
        mesh.source.warn(f"{mesh.leaf}s with no relaying node in range: {name_some(stranded)}")
    # Under a radio file, distance alone shows no parent.
    kept = {*stranded, *(leaf for leaf in leaves if options.hardware and leaf not in mesh.blurs)}
    unfit = options.blurred == "drop" or (options.planning and options.blurred is None)
    if unfit and (blurred := sorted(kept & mesh.blurs.keys())):
        mesh.source.warn(f"left out for a blurred position: {name_some(blurred)}")
        network = network.without(blurred)
    return replace(network, attached=network.attached - kept)


def _warn_of_silence(mesh: Mesh, routers: Collection[str]) -> None:
    if not (silent := mesh.silent.intersection(routers)):
        return
    fact = (
        f"only {len(routers) - len(silent):,} of {counted(len(routers), 'relaying node')} "
        f"reported neighbours. The links of the rest are unknown ({mesh.listed(silent)}); "
        f"on each, {mesh.remedies.unlisted}"
    )
    unlinked = mesh.source.options.unmeasured == "unlinked"
    if unlinked and mesh.source.options.planning:
        raise mesh.source.error(f"{fact}. To plan all the same, give --unmeasured range or drop")
    mesh.source.warn(f"{fact}. The mesh may be better than this verdict" if unlinked else fact)


def _warn_of_asymmetry(qualities: Qualities, mesh: Mesh) -> None:
    least = mesh.least_quality
    asymmetric = [
        f"{first} and {second}, {quality:g} and {qualities[second, first]:g}"
        for (first, second), quality in qualities.items()
        if qualities.get((second, first), np.inf) < least <= quality
    ]
    if asymmetric:
        mesh.source.warn(
            f"a link needs {mesh.scale[0]} of {least:g} both ways (--link-threshold); the ends "
            f"disagree for {counted(len(asymmetric), 'pair')}: {'; '.join(asymmetric[:3])}"
        )


def _warn_of_leaves(mesh: Mesh, leaves: Collection[str]) -> None:
    if (count := len(leaves)) and mesh.source.options.all_pairs:
        mesh.source.warn(f"{mesh.leaf}s do not relay, so they are not counted (it has {count:,})")
