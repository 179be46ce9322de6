"""Reading a network from a file of positions or links, an array or a graph; writing positions."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import FilePath, csv_text, write_atomically
from sensor_repair.formats.plausibility import check_plausible
from sensor_repair.formats.readers import mesh_rules, roles, selection
from sensor_repair.formats.readers.axes import lacks_positions
from sensor_repair.formats.readers.cells import looks_numeric, text_of
from sensor_repair.formats.readers.links import Survey, between_motes, link_motes
from sensor_repair.formats.readers.loading import load
from sensor_repair.formats.readers.measurements import neighbours_of, nodes_of, read_qualities
from sensor_repair.formats.readers.motes import NO_POSITIONS, Motes, read_motes
from sensor_repair.formats.readers.options import ReadOptions, Source
from sensor_repair.formats.readers.parsers.records import flatten
from sensor_repair.formats.readers.table import Table, table_of_records
from sensor_repair.formats.readers.vocabulary import ENDS
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import ReportedNeighbours
from sensor_repair.text import name_some
from sensor_repair.world.datum import with_datum


def read_network(path: FilePath, **options: Any) -> Network:
    """Read motes from a table, a workbook, a map, a GIS layer, a graph, a saved mesh or a plan.

    The keywords mirror the reading flags: `columns={"id": "mac"}`, `where={"site": "lille"}`,
    `skip_bad_rows`, `units`, `number_repeats`, `keep_offline`, `keep_labels`, `blurred`,
    `encoding`, `decimal`, `sheet`, `datum`, `crs`, `links`, `link_threshold`, `both_ways`,
    `match_suffix`, `unmeasured` and `gateways`. What cannot be read for certain raises InputError,
    and what is ignored or assumed is told in an InputWarning. A bad role, k or priority matters
    only under guarantee "gateway", so without `gateways` it is not refused until the check.

    >>> read_network("examples/farm.csv", where={"role": "gateway"}).ids
    ('barn',)
    """
    return read_survey(path, ReadOptions(**options)).network


def read_survey(path: FilePath, options: ReadOptions) -> Survey:
    """Read a network, and keep the knowledge of which motes were never measured."""
    source = Source(os.fsdecode(path), options)
    if isinstance(content := load(source), Table) and _may_list_links(content):
        content.links = neighbours_of(content)
        links = None if content.links else load(replace(source, pairs=ENDS))
        if isinstance(links, Table) and (nodes := nodes_of(links)):  # --where has chosen links.
            return survey_of(nodes, replace(source, options=replace(options, where={})))
    return survey_of(content, source)


def _may_list_links(table: Table) -> bool:
    if table.links or table.options.links or table.mesh:
        return False
    if table.headed:
        return lacks_positions(table)
    # A header that names no axis may have been taken for a row.
    top = (cell for column in table.columns[:2] for cell in column.cells[:1])
    return "source" in table.options.columns or not any(map(looks_numeric, top))


def survey_of(content: Table | Network, source: Source) -> Survey:
    """Make motes of a table, give them their links, and check the result."""
    survey, options = _linked_motes(content, source), source.options
    names = survey.reported.names if survey.reported else {}
    network = roles.settle_roles(roles.with_gateways(survey.network, source, names), source)
    file = source.name if source.is_file else None
    if options.needs_positions:
        network = placed_only(network, file)
    if len(network.unplaced) == len(network) > 0:  # It has no scale to check.
        if options.unmeasured == "range":
            raise source.error("holds no positions, so nothing can be linked by range")
        if len(network) < 2:
            raise source.error("under two radios are left, so no link is tested")
    elif options.radio_range is not None:
        check_plausible(network.without(network.unplaced), options.radio_range, file)
    return survey._replace(network=network)


def placed_only(network: Network, source: str | None = None) -> Network:
    """Refuse a network that lacks positions, unless only some leaves do; those are left out."""
    start = f"{source}: " if source else ""
    if len(network.unplaced) == len(network) > 0:
        raise InputError(f"{start or 'the network '}{NO_POSITIONS}")
    if routers := sorted(network.unplaced - network.leaves):
        raise InputError(f"{start}this needs a position for {name_some(routers)}")
    if network.unplaced:
        warn(f"{start}left out for want of a position: {name_some(sorted(network.unplaced))}")
    return network.without(network.unplaced)


def _linked_motes(content: Table | Network, source: Source) -> Survey:
    table, options = content if isinstance(content, Table) else None, source.options
    own, where = table.links if table and options.links is None else None, options.where
    if links := _load_links(options.links, options) if options.links else own:
        where, of_links = selection.share_out(where, table, links)
        selection.select_rows(links, of_links)
    if isinstance(content, Table):
        selection.select_rows(content, where)
    elif where:
        raise source.error("a plan or snapshot has no columns to select rows by")
    elif options.crs not in (None, "none"):
        source.warn("has its frame already, so the crs is not applied")
    motes = read_motes(content) if isinstance(content, Table) else Motes(content)
    network, mesh = motes.network, table.mesh if table else None
    if mesh and len(network.unplaced) < len(network):
        network = mesh_rules.trust_positions(network, mesh, own_links=own is not None)
    left_out = motes.left_out.union(motes.network.index.keys() - network.index.keys())
    network = with_datum(network, options.datum)
    if links:
        return _with_links(motes._replace(network=network, left_out=left_out), links, links is own)
    if options.links is False:
        network = replace(network, measured=frozenset(), links=frozenset())
    if mesh is None:
        return Survey(network)
    said = ReportedNeighbours(mesh.remedies, {}, (), mesh.blurs, mesh.unplaced, mesh.names)
    return Survey(network, reported=said)


def _with_links(motes: Motes, links: Table, own: bool) -> Survey:
    """A file's `own` links name its nodes, whichever column the motes' ids were taken from."""
    if links.mesh:
        return mesh_rules.add_mesh_links(motes, links, links.mesh)
    measured = read_qualities(links, own=own)
    if own:
        if (node_ids := motes.node_ids) is None:
            raise links.error("its links cannot be followed, as its nodes have no ids")
        measured = {(node_ids.get(a, a), node_ids.get(b, b)): q for (a, b), q in measured.items()}
    qualities, named = between_motes(measured, motes, links.source)
    return link_motes(motes.network, qualities, named, links.options.least_quality, links.source)


def _load_links(path: FilePath, options: ReadOptions) -> Table:
    source = Source(os.fsdecode(path), replace(options, sheet=None), ENDS)
    if isinstance(content := load(source), Network):
        raise source.error("a plan or snapshot is not a table of links")
    if content.mesh and content.links is None:
        raise source.error("a node list holds no links; give it as the network")
    return content.links or neighbours_of(content) or content


def write_positions(path: FilePath, network: Network) -> None:
    """Write a table of id, x and y."""
    rows = zip(network.ids, *network.positions.T.tolist(), strict=True)
    write_atomically(path, csv_text([("id", "x", "y"), *rows]))


def as_network(network: Any, **options: Any) -> Network:
    """Make a Network of an array, a networkx graph or a file's path; see `read_network`.

    An array has the shape (n, 2) in metres, and its ids are "0", "1" and so on. A graph's edges,
    if it has any, are measured links. Its nodes may have `pos`, or `x` and `y`, or `lat` and `lon`,
    which a plan needs, and any other column of a file as an attribute.
    """
    if isinstance(network, (str, os.PathLike)):
        return read_network(network, **options)
    source = Source("the network", ReadOptions(**options), is_file=False)
    if isinstance(network, Network):
        return survey_of(network, source).network
    if not (hasattr(network, "nodes") and hasattr(network, "edges")):
        return survey_of(_array_table(network, replace(source, name="the array")), source).network
    read = survey_of(_graph_table(network, replace(source, name="the graph")), source).network
    nodes = {text_of(str(node)): node for node in network.nodes}
    return replace(read, nodes={mote: nodes[mote] for mote in read.ids if mote in nodes})


def _array_table(points: Any, source: Source) -> Table:
    try:
        array = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError) as error:
        kinds = "a Network, a networkx graph or rows of x and y"
        raise InputError(f"a network must be {kinds}: {error}") from error
    if array.shape == (0,):
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"positions must have the shape (n, 2), not {array.shape}")
    table = Table(source, [], len(array), "row {}".format)
    table.add("id", [str(row) for row in range(len(array))])
    # A data frame's own headings are kept, so that its degrees are not taken for metres.
    headings = [name for name in getattr(points, "columns", ()) if isinstance(name, str)]
    for name, cells in zip(headings or "xyz", array.T.tolist(), strict=False):
        table.add(name, cells)
    return table


def _graph_table(graph: Any, source: Source) -> Table:
    nodes, edges = list(graph.nodes(data=True)), list(graph.edges(data=True))
    records = [
        flatten({key: _plain(value) for key, value in data.items()}) | {"id": str(node)}
        for node, data in nodes
    ]
    motes = table_of_records(records, source, lambda row: f"node {nodes[row][0]!r}")
    if ends := [data | {"source": str(a), "target": str(b)} for a, b, data in edges]:
        motes.links = table_of_records(ends, source, lambda row: f"edge {edges[row][:2]!r}")
        motes.links.mutual = not graph.is_directed()
    return motes


def _plain(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_plain(part) for part in value]
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
