"""Turning the rows of a table into motes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sensor_repair.formats.readers import cells, geographic, selection, status
from sensor_repair.formats.readers.axes import Axes, find_axes, lacks_positions
from sensor_repair.formats.readers.hardware import read_hardware
from sensor_repair.formats.readers.ids import id_column, read_ids
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.positions import read_positions
from sensor_repair.formats.readers.roles import with_roles
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.formats.readers.unused import warn_of_unused
from sensor_repair.geometry import as_points
from sensor_repair.model.network import MAX_MOTES, Network
from sensor_repair.text import counted, name_some

RELAY = "dropped relay"
"""The column in which a parser marks the relays of one of our own exports."""
NO_POSITIONS = (
    "holds links but no positions, which this needs; give a file of surveyed positions as the "
    "network, and this one as --links"
)


class Motes(NamedTuple):
    """A network, and what else a table of links needs to know.

    Attributes:
        left_out: The ids of the rows that were not selected, or were skipped.
        node_ids: For each node of a graph file, its mote's id, which may be another column's.
        skipped: Those of `left_out` that are running, for all the file says, but have a fault.
    """

    network: Network
    left_out: frozenset[str] = frozenset()
    node_ids: dict[str, str] | None = None
    skipped: frozenset[str] = frozenset()


def read_motes(whole: Table, options: ReadOptions) -> Motes:
    """Return the motes in a table; every row becomes one, or is accounted for."""
    if not whole.size and not whole.names:
        return Motes(Network((), as_points([])))
    table = selection.select_rows(replace(whole, decimal=options.decimal), options.where)
    if table.size > MAX_MOTES:
        raise table.error(f"{table.size:,} motes are past the limit of {MAX_MOTES:,}")
    table, axes = _find_axes(table, options)
    axis_columns = axes.indices if axes else ()
    named_by = id_column(table, axis_columns, options)
    table.used.update(axis_columns)
    labels = range(1, table.size + 1) if named_by is None else table.use(named_by)
    offline = status.offline_rows(table, "radio", lambda row: cells.text_of(labels[row]), options)
    running = [row for row in range(table.size) if row not in offline]
    table = table.select(running) if offline else table
    network, ids, rows = _network_of(table, axes, named_by, running, options)
    kept = table.select(rows)
    network = with_roles(network, kept, axis_columns, options)
    warn_of_unused(kept, options)
    if named_by is None or (len(rows) == whole.size and not whole.links):
        return Motes(network)
    every = [cells.text_of(cell) for cell in whole.column(named_by)]
    node_ids = dict(zip(_node_keys(whole, named_by), every, strict=True))
    node_ids |= zip(_node_keys(kept, named_by), network.ids, strict=True)
    skipped = frozenset(ids).difference(network.ids)
    return Motes(network, frozenset(every).difference(network.ids), node_ids, skipped)


def _find_axes(table: Table, options: ReadOptions) -> tuple[Table, Axes | None]:
    """Return no axes for a table that has none, if its links will do."""
    if (table.links or options.links) and lacks_positions(table, options):
        if not options.needs_positions:
            return table, None
        if table.links:
            raise table.error(NO_POSITIONS)
    return find_axes(table, options)


def _network_of(
    table: Table, axes: Axes | None, named_by: int | None, running: list[int], options: ReadOptions
) -> tuple[Network, list[str], list[int]]:
    """Return the network of the sound rows, the id of every row, and which are the sound ones."""
    faults: RowFaults = {}
    points, in_degrees = np.zeros((table.size, 2)), False
    if axes:
        points, in_degrees = read_positions(table, axes, options, faults)
    linked = bool(table.links or options.links) and not options.needs_positions
    # With --skip-bad-rows, a row that has no position is one of those to leave out.
    unplaced = _blank_rows(table, axes) if linked and not (axes and options.skip_bad_rows) else {}
    faults = {row: fault for row, fault in faults.items() if row not in unplaced}
    asleep = status.sleeping_rows(table, options, faults)
    hardware = read_hardware(table, options, faults) if options.hardware else None
    ids, copies = [str(row + 1) for row in running], set[int]()
    if named_by is not None:
        ids, copies = read_ids(table, named_by, points, options, faults)
    datum = None
    if in_degrees:
        placed = replace(table, faults=table.faults | unplaced)
        points, datum = geographic.project(placed, points, ids, faults)
    points[list(unplaced)] = 0.0
    rows = [row for row in table.sound_rows(faults, options.skip_bad_rows) if row not in copies]
    lost = [ids[row] for row in rows if row in unplaced]
    if axes and lost:
        count = counted(len(lost), "radio")
        table.warn(f"no position for {count} ({name_some(lost)}); only measured links reach them")
    relays = table.use(table.names.index(RELAY)) if RELAY in table.names else None
    network = Network(
        tuple(ids[row] for row in rows),
        points[rows],
        asleep=frozenset(ids[row] for row in asleep.intersection(rows)),
        relays=frozenset(ids[row] for row in rows if relays[row]) if relays else frozenset(),
        datum=datum,
        hardware=None if hardware is None else hardware[rows],
        unplaced=frozenset(lost),
    )
    return network, ids, rows


def _blank_rows(table: Table, axes: Axes | None) -> RowFaults:
    """Return the rows that give neither coordinate."""
    written = [table.column(index) for index in axes.indices] if axes else []
    rows = (r for r in range(table.size) if not any(cells.has_value(c[r]) for c in written))
    return dict.fromkeys(rows, "has no position")


def _node_keys(table: Table, named_by: int) -> list[str]:
    """Return what a graph's own links call each row."""
    index = next((table.names.index(k) for k in ("id", "node_id") if k in table.names), named_by)
    return [cells.text_of(cell) for cell in table.column(index)]
