"""Reading a network from a file of positions or links, an array or a graph; writing positions."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import FilePath, csv_text, write_atomically
from sensor_repair.formats.plausibility import check_plausible
from sensor_repair.formats.readers import axes, cells, loading, mesh_rules, roles, selection
from sensor_repair.formats.readers.axes import AXES
from sensor_repair.formats.readers.links import ENDS, Survey, add_links, neighbours_of, nodes_of
from sensor_repair.formats.readers.motes import NO_POSITIONS, Motes, read_motes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.parsers.records import flatten
from sensor_repair.formats.readers.table import Table, table_of_records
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
    content = loading.load(path, AXES, options)
    if isinstance(content, Network) or not _may_list_links(content, options):
        return survey_of(content, options, str(path))
    if heard := neighbours_of(content):
        return survey_of(replace(content, links=heard), options, str(path))
    links = loading.load(path, ENDS, options)
    if isinstance(links, Table) and (nodes := nodes_of(links, options)):
        content, options = nodes, replace(options, where={})
    return survey_of(content, options, str(path))


def _may_list_links(table: Table, options: ReadOptions) -> bool:
    if table.links or options.links or table.mesh:
        return False
    if table.headed:
        return axes.lacks_positions(table, options)
    # A header that names no axis may have been taken for a row.
    top = (cell for index, _ in enumerate(table.names[:2]) for cell in table.column(index)[:1])
    return "source" in options.columns or not any(map(cells.looks_numeric, top))


def survey_of(content: Table | Network, options: ReadOptions, source: str | None = None) -> Survey:
    """Make motes of a table, give them their links, and check the result of the file `source`."""
    survey = _linked_motes(content, options, source)
    start, names = f"{source}: " if source else "", survey.reported.names if survey.reported else {}
    network = roles.with_gateways(survey.network, options.gateways, names, start)
    network = roles.settle_roles(network, options, start)
    if options.needs_positions:
        network = placed_only(network, source)
    if len(network.unplaced) == len(network) > 0:  # It has no scale to check.
        if options.unmeasured == "range":
            raise InputError(f"{start}holds no positions, so nothing can be linked by range")
        if len(network) < 2:
            raise InputError(f"{start}under two radios are left, so no link is tested")
    elif options.radio_range is not None:
        check_plausible(network.without(network.unplaced), options.radio_range, source)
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


def _linked_motes(content: Table | Network, options: ReadOptions, source: str | None) -> Survey:
    table = content if isinstance(content, Table) else None
    own = table.links if table and options.links is None else None
    if links := load_links(options.links, options) if options.links else own:
        where, of_links = selection.share_out(options.where, table, links)
        links, options = selection.select_rows(links, of_links), replace(options, where=where)
    if not table and options.where:
        raise InputError(f"{source}: a plan or snapshot has no columns to select rows by")
    if not table and options.crs not in (None, "none"):
        warn(f"{source or 'the network'}: has its frame already, so the crs is not applied")
    motes = Motes(content) if isinstance(content, Network) else read_motes(content, options)
    mesh = table.mesh if table else None
    if mesh and len(motes.network.unplaced) < len(motes.network):
        trusted = mesh_rules.trust_positions(motes.network, mesh, options)
        gone = set(motes.network.ids).difference(trusted.ids)
        motes = motes._replace(network=trusted, left_out=motes.left_out | gone)
    motes = motes._replace(network=with_datum(motes.network, options.datum))
    if links and links.mesh:
        return mesh_rules.add_mesh_links(motes, links, links.mesh, options)
    if links:
        return add_links(motes, links, options, own=options.links is None)
    network = motes.network
    if options.links is False:
        network = replace(network, measured=frozenset(), links=frozenset())
    if mesh is None:
        return Survey(network)
    said = ReportedNeighbours(mesh.remedies, {}, (), mesh.blurs, mesh.unplaced, mesh.labels)
    return Survey(network, reported=said)


def write_positions(path: FilePath, network: Network) -> None:
    """Write a table of id, x and y."""
    rows = zip(network.ids, *network.positions.T.tolist(), strict=True)
    write_atomically(path, csv_text([("id", "x", "y"), *rows]))


def load_links(path: FilePath, options: ReadOptions) -> Table:
    """Return the table of links in a file."""
    content = loading.load(path, ENDS, replace(options, sheet=None))
    if isinstance(content, Network):
        raise InputError(f"{path}: a plan or snapshot is not a table of links")
    if content.mesh and content.links is None:
        raise InputError(f"{path}: a node list holds no links; give it as the network")
    return content.links or neighbours_of(content) or content


def as_network(network: Any, **options: Any) -> Network:
    """Make a Network of an array, a networkx graph or a file's path; see `read_network`.

    An array has the shape (n, 2) in metres, and its ids are "0", "1" and so on. A graph's edges,
    if it has any, are measured links. Its nodes may have `pos`, or `x` and `y`, or `lat` and `lon`,
    which a plan needs, and any other column of a file as an attribute.
    """
    if isinstance(network, (str, os.PathLike)):
        return read_network(network, **options)
    if isinstance(network, Network):
        content: Table | Network = network
    elif hasattr(network, "nodes") and hasattr(network, "edges"):
        read = survey_of(_graph_table(network), ReadOptions(**options)).network
        nodes = {cells.text_of(str(node)): node for node in network.nodes}
        return replace(read, nodes={mote: nodes[mote] for mote in read.ids if mote in nodes})
    else:
        content = _array_table(network)
    return survey_of(content, ReadOptions(**options)).network


def _array_table(points: Any) -> Table:
    try:
        array = np.asarray(points, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"a network must be a Network, a networkx graph or rows of x and y: {error}"
        ) from error
    if array.shape == (0,):
        array = array.reshape(0, 2)
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise InputError(f"positions must have the shape (n, 2), not {array.shape}")
    columns = [[str(row) for row in range(len(array))], *array.T.tolist()]
    # A data frame's own headings are kept, so that its degrees are not taken for metres.
    headings = [name for name in getattr(points, "columns", ()) if isinstance(name, str)]
    names = ["id", *(headings or "xyz"[: array.shape[1]])]
    cells, place = columns.__getitem__, "row {}".format
    return Table("the array", names, len(array), cells, place, from_file=False)


def _graph_table(graph: Any) -> Table:
    nodes, edges = list(graph.nodes(data=True)), list(graph.edges(data=True))
    records = [
        flatten({key: _plain(value) for key, value in data.items()}) | {"id": str(node)}
        for node, data in nodes
    ]
    ends = [data | {"source": str(first), "target": str(second)} for first, second, data in edges]
    table = partial(table_of_records, source="the graph", from_file=False)
    motes = table(records, place=lambda row: f"node {nodes[row][0]!r}")
    links = table(ends, place=lambda row: f"edge {edges[row][:2]!r}")
    return replace(motes, links=replace(links, mutual=not graph.is_directed())) if edges else motes


def _plain(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_plain(part) for part in value]
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
