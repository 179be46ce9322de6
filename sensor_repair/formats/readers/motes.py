"""Turning the rows of a table into motes."""

from typing import NamedTuple

import numpy as np

from sensor_repair.formats.readers import status
from sensor_repair.formats.readers.axes import Axes, find_axes, lacks_positions
from sensor_repair.formats.readers.cells import has_value, texts_of
from sensor_repair.formats.readers.geographic import project
from sensor_repair.formats.readers.hardware import read_hardware
from sensor_repair.formats.readers.ids import id_column, unique_ids
from sensor_repair.formats.readers.positions import read_positions
from sensor_repair.formats.readers.roles import RoleReader
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.unused import warn_of_unused
from sensor_repair.geometry import as_points
from sensor_repair.model.network import MAX_MOTES, Network
from sensor_repair.text import counted, name_some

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


def read_motes(table: Table) -> Motes:
    """Return the motes in a table; every row becomes one, or is accounted for."""
    if not table.size and not table.columns:
        return Motes(Network((), as_points([])))
    if table.size > MAX_MOTES:
        raise table.error(f"{table.size:,} motes are past the limit of {MAX_MOTES:,}")
    linked = bool(table.links or table.options.links)
    placeless = linked and lacks_positions(table)
    if placeless and table.links and table.options.needs_positions:
        raise table.error(NO_POSITIONS)
    may_lack_positions = linked and not table.options.needs_positions
    axes = {} if placeless and may_lack_positions else find_axes(table)
    named = id_column(table, axes)
    labels = named.use().texts if named else [str(row + 1) for row in range(table.size)]
    offline = status.offline_rows(table, "radio", labels.__getitem__)
    table.keep(running := [row for row in range(table.size) if row not in offline])
    unplaced = _blank_rows(table, axes) if may_lack_positions else set()
    network, ids = _network_of(table, axes, named or [labels[row] for row in running], unplaced)
    warn_of_unused(table)
    if not (named and linked):
        return Motes(network)
    # A graph's own links call each node by its "id", whichever column names the motes.
    key = next((c for name in ("id", "node_id") for c in table.columns if c.name == name), named)
    every = texts_of(named.read())
    node_ids = dict(zip([*texts_of(key.read()), *key.texts], [*every, *network.ids], strict=True))
    left_out = frozenset(every).difference(network.ids, named.texts)
    return Motes(network, left_out, node_ids, frozenset(ids).difference(network.ids))


def _network_of(
    table: Table, axes: Axes, named: Column | list[str], unplaced: set[int]
) -> tuple[Network, list[str]]:
    """Return the network of the sound rows, which alone stay in the table, and every row's id."""
    with table.excusing(unplaced):
        points, in_degrees = read_positions(table, axes) if axes else (np.zeros((table.size, 2)), 0)
    asleep = status.sleeping_rows(table)
    hardware = read_hardware(table) if table.options.hardware else None
    ids, copies = unique_ids(table, named, points) if isinstance(named, Column) else (named, set())
    points, datum = project(table, points, ids, unplaced) if in_degrees else (points, None)
    points[list(unplaced)] = 0.0
    table.keep(rows := [row for row in table.sound_rows() if row not in copies])
    lost = [ids[row] for row in rows if row in unplaced]
    if axes and lost:
        count = counted(len(lost), "radio")
        table.warn(f"no position for {count} ({name_some(lost)}); only measured links reach them")
    kept = tuple(ids[row] for row in rows)
    network = Network(
        kept,
        points[rows],
        asleep=frozenset(ids[row] for row in asleep.intersection(rows)),
        datum=datum,
        hardware=None if hardware is None else hardware[rows],
        unplaced=frozenset(lost),
        **RoleReader(table, kept, axes).fields(),
    )
    return network, ids


def _blank_rows(table: Table, axes: Axes) -> set[int]:
    """Return the rows that give neither coordinate, unless --skip-bad-rows is to leave them out."""
    if axes and table.options.skip_bad_rows:
        return set()
    rows = range(table.size)
    return {row for row in rows if not any(has_value(axis.cells[row]) for axis in axes.values())}
