"""Judging a real mesh by its own rules: some nodes do not relay, and some tell little."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats import meshtastic
from sensor_repair.formats.readers.links import Survey, link_motes, match_ids
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import MeshDetails, Table
from sensor_repair.geometry import lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import counted, name_some


def add_mesh_links(motes: Motes, table: Table, mesh: MeshDetails, options: ReadOptions) -> Survey:
    """Link the routers that hear each other, and see that every other node has a parent."""
    source, known = table.source, motes.network.index
    alike = {mote.lower() for mote in (*known, *motes.left_out)}
    # A survey may call a device by its address or by its name.
    called = {
        node: name if node.lower() not in alike and name.lower() in alike else node
        for node, name in mesh.names.items()
    }
    optional = {called[node] for node in mesh.leaves}
    found = match_ids(sorted(set(called.values())), motes, source, options.match_suffix, optional)
    mote_of = {node: found[name] for node, name in called.items() if name in found}
    routers = {node: mote for node, mote in mote_of.items() if node not in mesh.leaves}
    silent = [node for node in routers if node in mesh.silent]
    _warn_of_silence(mesh, silent, len(routers), options)
    reporting = {node: mote for node, mote in routers.items() if node not in mesh.silent}
    rows = list(zip(*map(table.column, range(3)), strict=True)) if table.size else []
    network, leaves = _with_roles(motes, mesh, mote_of, options)
    listing = reporting | {node: leaves[node] for _, node, _ in rows if node in leaves}
    qualities: dict[tuple[str, str], float] = {}
    for heard, reporter, quality in rows:
        if heard in listing and reporter in listing and heard != reporter:
            pair = listing[heard], listing[reporter]
            qualities[pair] = min(quality, qualities.get(pair, quality))
    if mesh.remedies is meshtastic.ADVICE:
        heard_by = [(mote_of.get(a, a), mote_of.get(b, b)) for a, b, _ in rows]
        unlisted = {mote_of.get(node, node) for node in mesh.silent}
        _doubt_relayed_links(qualities, heard_by, unlisted, motes.network, source, options)
    least = _threshold(mesh, options)
    _warn_of_asymmetry(qualities, least, mesh)
    _warn_of_leaves(mesh, mesh.leaves - motes.left_out, options)
    measured = {*listing.values(), *set(leaves.values()) - network.attached}
    for child, parent in mesh.children:
        if child in leaves and parent in reporting:
            pair = leaves[child], reporting[parent]
            qualities[pair] = qualities[pair[::-1]] = np.inf
            measured.add(leaves[child])
    survey = link_motes(network, qualities, least, measured, source, options)
    lists: dict[str, set[str]] = {mote: set() for mote in reporting.values()}
    for heard, reporter, _ in rows:
        if reporter in reporting:
            lists[reporting[reporter]].add(mote_of.get(heard, heard))
    reported = ReportedNeighbours(
        mesh.remedies,
        lists,
        partial=[mote for mote, heard in lists.items() if len(heard) >= mesh.most_listed],
        blurred=mesh.blurs,
        unplaced={called[node] for node in called.keys() - mote_of.keys() - mesh.leaves}
        - motes.left_out,
        names={mote_of.get(node, node): name for node, name in mesh.names.items()},
    )
    return survey._replace(reported=reported)


def _doubt_relayed_links(
    qualities: dict[tuple[str, str], float],
    listed: list[tuple[str, str]],
    unlisted: set[str],
    network: Network,
    source: str,
    options: ReadOptions,
) -> None:
    """Name the Meshtastic links that may pass through nodes which send no list.

    Where such nodes are linked by range they stand in for those links, which are then removed.
    """
    placed, in_range = network.without(network.unplaced), set()
    if options.radio_range:
        pairs = Disc(options.radio_range).links(Radios.of(placed)).tolist()
        in_range = {(placed.ids[a], placed.ids[b]) for pair in pairs for a, b in (pair, pair[::-1])}
    adjacency = defaultdict(list)
    for first, second in (*listed, *in_range):
        adjacency[first].append(second)

    def through(nodes: set[str]) -> list[tuple[str, str]]:
        links = meshtastic.doubtful_links(adjacency, nodes) - in_range
        return sorted(link for link in links if link in qualities and link[::-1] in qualities)

    doubtful = through(unlisted)
    removed = through(unlisted & placed.index.keys()) if options.unmeasured == "range" else []
    for link in removed:
        del qualities[link]
        del qualities[link[::-1]]
    if doubtful:
        warn(
            f"{source}: {counted(len(doubtful), 'pair')} may list each other only through a node "
            f"that sends no list ({name_some((f'{a} and {b}' for a, b in doubtful), 3)}); "
            f"{len(doubtful) - len(removed):,} of them count as linked all the same"
        )


def _with_roles(
    motes: Motes, mesh: MeshDetails, mote_of: Mapping[str, str], options: ReadOptions
) -> tuple[Network, dict[str, str]]:
    """Return the network with the mesh's gateways and leaves, and the mote of each leaf in it."""
    if mesh.orphans:
        doubt = ", unless it is one whose scan failed" if mesh.silent else ""
        warn(f"{mesh.source}: {mesh.leaf}s with no parent{doubt}: {_names(mesh, mesh.orphans)}")
    orphans = frozenset() if mesh.silent else mesh.orphans
    counted_leaves = orphans if options.all_pairs else mesh.leaves
    network = motes.network.without(
        mote_of[n] for n in mesh.leaves - counted_leaves if n in mote_of
    )
    leaves = {node: mote_of[node] for node in counted_leaves if node in mote_of}
    unmatched = sorted(counted_leaves - mote_of.keys())
    lost = [node for node in unmatched if motes.left_out.isdisjoint((node, mesh.names[node]))]
    if lost and options.planning:
        names = _names(mesh, lost)
        warn(f"{mesh.source}: the plan does not reach {names}; the survey must place them")
    elif lost:
        more = network.with_relays(lost, np.zeros((len(lost), 2)))
        network = replace(more, relays=network.relays, unplaced=network.unplaced.union(lost))
        leaves |= {node: node for node in lost}
    gateways = network.gateways.union(mote_of[node] for node in mesh.gateways if node in mote_of)
    network = replace(
        network,
        gateways=gateways,
        leaves=network.leaves.union(leaves.values()) - gateways,
        attached=frozenset(mote for node, mote in leaves.items() if node not in orphans),
    )
    return network, leaves


def settle_blurs(
    network: Network, blurs: Mapping[str, float], source: str, options: ReadOptions
) -> Network:
    """Refuse to plan from blurred positions, or leave them out, or warn of them."""
    if not (blurred := [mote for mote in network.ids if mote in blurs]):
        return network
    fact = (
        f"{source}: {len(blurred):,} of {counted(len(network), 'position')} blurred by the "
        f"sender, by up to {max(blurs[mote] for mote in blurred):,.0f} m ({name_some(blurred)})"
    )
    remedy = "raise the position precision on their channel, or survey them"
    if options.planning and options.blurred is None:
        raise InputError(
            f"{fact}. A drop planned from those may link nothing: {remedy}. --blurred drop "
            "leaves them out, and --blurred use takes them as they are"
        )
    if options.blurred == "drop":
        warn(f"{fact}; they are left out")
        return network.without(blurred)
    warn(f"{fact}, so their links are a guess; {remedy}, or give --blurred drop")
    return network


def trust_positions(network: Network, mesh: MeshDetails, options: ReadOptions) -> Network:
    """Settle what becomes of blurred positions, and of the nodes that do not relay."""
    leaves = [mote for mote in network.ids if mote in mesh.leaves]
    judged = network.without(leaves if options.all_pairs else ())
    trusted = settle_blurs(judged, mesh.blurs, mesh.source, options)
    network = network.without(judged.index.keys() - trusted.index.keys())
    if mesh.names and options.links is None:  # Its own links will tell of the leaves.
        return network
    _warn_of_leaves(mesh, leaves, options)
    leaves = [leaf for leaf in leaves if leaf in network.index]
    routers = network.without(leaves)
    network = replace(network, leaves=frozenset(leaves), attached=frozenset(leaves))
    if (
        options.guarantee == "gateway"
        or options.radio_range is None
        or options.links
        or not len(routers)
    ):
        return network
    # A router may stand anywhere in its cell, up to the corner.
    doubt = 1.5 * np.array([mesh.blurs.get(mote, 0.0) for mote in routers.ids])
    reach = options.radio_range + doubt
    stranded = []
    for leaf in leaves:
        spot, own = network.positions[network.index[leaf]], 1.5 * mesh.blurs.get(leaf, 0.0)
        if not (lengths(routers.positions - spot) <= reach + own).any():
            stranded.append(leaf)
    if stranded and not options.hardware:
        warn(f"{mesh.source}: {mesh.leaf}s with no relaying node in range: {name_some(stranded)}")
    # Under a radio file, distance alone shows no parent.
    kept = {*stranded, *(leaf for leaf in leaves if options.hardware and leaf not in mesh.blurs)}
    unfit = options.blurred == "drop" or (options.planning and options.blurred is None)
    if unfit and (blurred := sorted(kept & mesh.blurs.keys())):
        warn(f"{mesh.source}: left out for a blurred position: {name_some(blurred)}")
        network, kept = network.without(blurred), kept.difference(blurred)
    return replace(network, attached=network.attached - kept)


def _threshold(mesh: MeshDetails, options: ReadOptions) -> float:
    _, usual, most = mesh.scale
    if (given := options.link_threshold) is None:
        return -np.inf if usual is None else usual
    return given * most if most and given < 1 else given


def _names(mesh: MeshDetails, nodes: Iterable[str]) -> str:
    names = ((node, mesh.names.get(node, node)) for node in sorted(nodes))
    return name_some(node if name == node else f"{name} at {node}" for node, name in names)


def _warn_of_silence(
    mesh: MeshDetails, silent: list[str], routers: int, options: ReadOptions
) -> None:
    if not silent:
        return
    fact = (
        f"{mesh.source}: only {routers - len(silent):,} of {counted(routers, 'relaying node')} "
        f"reported neighbours. The links of the rest are unknown ({_names(mesh, silent)}); "
        f"on each, {mesh.remedies.unlisted}"
    )
    if options.planning and options.unmeasured == "unlinked":
        raise InputError(f"{fact}. To plan all the same, give --unmeasured range or drop")
    bound = ". The mesh may be better than this verdict" if options.unmeasured == "unlinked" else ""
    warn(fact + bound)


def _warn_of_asymmetry(
    qualities: Mapping[tuple[str, str], float], least: float, mesh: MeshDetails
) -> None:
    asymmetric = [
        f"{first} and {second}, {quality:g} and {qualities[second, first]:g}"
        for (first, second), quality in qualities.items()
        if qualities.get((second, first), np.inf) < least <= quality
    ]
    if asymmetric:
        warn(
            f"{mesh.source}: a link needs {mesh.scale[0]} of {least:g} both ways "
            f"(--link-threshold); the ends disagree for {counted(len(asymmetric), 'pair')}: "
            f"{'; '.join(asymmetric[:3])}"
        )


def _warn_of_leaves(mesh: MeshDetails, leaves: Collection[str], options: ReadOptions) -> None:
    if (count := len(leaves)) and options.all_pairs:
        warn(
            f"{mesh.source}: {mesh.leaf}s do not relay, so they are not counted (it has {count:,})"
        )
