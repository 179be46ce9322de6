"""Judging a real mesh by its own rules: some nodes do not relay, and some tell little."""

from collections.abc import Iterable, Mapping

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import states
from sensor_repair.formats.readers.links import Survey, link_motes
from sensor_repair.formats.readers.matching import match_ids
from sensor_repair.formats.readers.motes import Motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.selection import select_rows
from sensor_repair.formats.readers.table import Mesh, Table, warn
from sensor_repair.network.model import Network
from sensor_repair.text import counted, name_some


def unplaced_motes(table: Table, options: ReadOptions) -> Motes:
    """Return a mesh's nodes, all at 0,0, for a check that goes by their links alone."""
    by_range = options.links is not None or options.unmeasured == "range"
    if options.radio_range is None or options.planning or by_range:
        raise InputError(
            f"{table.source}: holds links but no positions, which this needs; give a file of "
            "surveyed positions as the network, and this one as --links"
        )
    chosen = select_rows(table, options.where)
    offline = states.offline_rows(chosen, 0, options)
    ids = dict.fromkeys(node for row, node in enumerate(chosen.column(0)) if row not in offline)
    network = Network(tuple(ids), np.zeros((len(ids), 2)))
    return Motes(network, frozenset(table.column(0)).difference(ids))


def add_mesh_links(motes: Motes, table: Table, mesh: Mesh, options: ReadOptions) -> Survey:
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
    _tell_of_silence(mesh, silent, len(routers), source, options)
    reporting = {node: mote for node, mote in routers.items() if node not in mesh.silent}
    rows = zip(*map(table.column, range(3)), strict=True) if table.size else ()
    qualities: dict[tuple[str, str], float] = {}
    for heard, reporter, quality in rows:
        if heard in reporting and reporter in reporting and heard != reporter:
            pair = reporting[heard], reporting[reporter]
            qualities[pair] = min(quality, qualities.get(pair, quality))
    least = _threshold(mesh, options)
    _tell_of_lopsided(qualities, least, mesh, source)
    # Where a router did not answer, an orphan may be its child.
    stranded = set() if mesh.silent or options.planning else set(mesh.orphans)
    _tell_of_leaves(mesh, mesh.leaves - motes.left_out, source)
    if mesh.orphans:
        doubt = ", unless it is one whose scan failed" if mesh.silent else ""
        _tell_of_stranded(mesh, mesh.orphans, f"no parent{doubt}", source, options)
    gone = [mote for node, mote in mote_of.items() if node in mesh.leaves - stranded]
    measured = {*reporting.values(), *(mote_of[node] for node in stranded if node in mote_of)}
    return link_motes(motes.network.without(gone), qualities, least, measured, source, options)


def trust_positions(network: Network, mesh: Mesh, source: str, options: ReadOptions) -> Network:
    """Settle what becomes of blurred positions, and take out the nodes that do not relay."""
    leaves = [mote for mote in network.ids if mote in mesh.leaves]
    blurred = [mote for mote in network.ids if mote in mesh.blurs and mote not in mesh.leaves]
    if blurred:
        most = max(mesh.blurs[mote] for mote in blurred)
        fact = (
            f"{source}: {len(blurred):,} of {counted(len(network) - len(leaves), 'position')} "
            f"blurred by the sender, by up to {most:,.0f} m ({name_some(blurred)})"
        )
        remedy = "raise the position precision on their channel, or survey them"
        if options.planning and options.blurred is None:
            raise InputError(
                f"{fact}. A drop planned from those may link nothing: {remedy}. --blurred drop "
                "leaves them out, and --blurred use takes them as they are"
            )
        if options.blurred == "drop":
            warn(f"{fact}; they are left out")
            network = network.without(blurred)
        else:
            warn(f"{fact}, so their links are a guess; {remedy}, or give --blurred drop")
    if mesh.names and options.links is None:  # Its own links will tell of the leaves.
        return network
    _tell_of_leaves(mesh, leaves, source)
    routers = network.without(leaves)
    if not leaves or options.radio_range is None or options.links:
        return routers
    from scipy.spatial import cKDTree

    spots = network.positions[[network.index[leaf] for leaf in leaves]]
    gaps = cKDTree(routers.positions).query(spots)[0]
    stranded = [
        leaf
        for leaf, gap in zip(leaves, gaps, strict=True)
        if gap > options.radio_range + 1.5 * mesh.blurs.get(leaf, 0)  # To its cell's corner.
    ]
    if stranded:
        _tell_of_stranded(mesh, stranded, "no relaying node in range", source, options)
    if options.planning or not stranded:
        return routers
    return network.without(set(leaves).difference(stranded))


def _threshold(mesh: Mesh, options: ReadOptions) -> float:
    _, usual, most = mesh.scale
    if (given := options.link_threshold) is None:
        return -np.inf if usual is None else usual
    return given * most if most and given < 1 else given


def _names(mesh: Mesh, nodes: Iterable[str]) -> str:
    names = ((node, mesh.names.get(node, node)) for node in sorted(nodes))
    return name_some(node if name == node else f"{name} at {node}" for node, name in names)


def _tell_of_silence(
    mesh: Mesh, silent: list[str], routers: int, source: str, options: ReadOptions
) -> None:
    if not silent:
        return
    fact = (
        f"{source}: only {routers - len(silent):,} of {counted(routers, 'relaying node')} reported "
        f"neighbours. The links of the rest are unknown ({_names(mesh, silent)}); {mesh.remedy}"
    )
    if options.planning and options.unmeasured == "unlinked":
        raise InputError(f"{fact}. To plan all the same, give --unmeasured range or drop")
    bound = ". The mesh may be better than this verdict" if options.unmeasured == "unlinked" else ""
    warn(fact + bound)


def _tell_of_lopsided(
    qualities: Mapping[tuple[str, str], float], least: float, mesh: Mesh, source: str
) -> None:
    lopsided = [
        f"{first} and {second}, {quality:g} and {qualities[second, first]:g}"
        for (first, second), quality in qualities.items()
        if qualities.get((second, first), np.inf) < least <= quality
    ]
    if lopsided:
        warn(
            f"{source}: a link needs {mesh.scale[0]} of {least:g} both ways (--link-threshold); "
            f"the ends disagree for {counted(len(lopsided), 'pair')}: {'; '.join(lopsided[:3])}"
        )


def _tell_of_leaves(mesh: Mesh, leaves: Iterable[str], source: str) -> None:
    if count := len(list(leaves)):
        warn(f"{source}: {mesh.leaf}s do not relay, so they are not counted (it has {count:,})")


def _tell_of_stranded(
    mesh: Mesh, nodes: Iterable[str], lack: str, source: str, options: ReadOptions
) -> None:
    plan = "; the plan does not reach them" if options.planning else ""
    warn(f"{source}: {mesh.leaf}s with {lack}: {_names(mesh, nodes)}{plan}")
