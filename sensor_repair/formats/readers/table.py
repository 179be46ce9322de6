"""What every format is parsed into, and how faults in its rows are told."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any

from sensor_repair.errors import InputError, warn
from sensor_repair.requirements.evidence import AdviceWording
from sensor_repair.text import counted, name_some

MAX_ROWS = 5_000_000
MAX_DEPTH = 100
MAX_TOLD = 5

Record = Mapping[str, Any]
RowFaults = dict[int, str]
"""What is wrong with each faulty row."""


def check_rows(count: int, source: str) -> None:
    """Refuse a table past the limit."""
    if count > MAX_ROWS:
        raise InputError(f"{source}: more rows than the limit of {MAX_ROWS:,}")


@dataclass(frozen=True)
class MeshDetails:
    """What the file of a real mesh says beyond positions and qualities, by the nodes' ids.

    Attributes:
        names: Every node that its links may name, and what people call it.
        leaves: The nodes that do not relay; `leaf` is the mesh's word for one.
        orphans: The leaves that no router lists as its child.
        children: Each leaf with a router that does, which proves a link in both directions.
        silent: The routers that gave no list of neighbours.
        scale: What its qualities are, the least that a link needs, and the most that there is.
        blurs: The metres by which a position may be off, where its sender coarsened it.
        labels: What people call the nodes, where links do not name them.
        unplaced: The working routers that have no row, for want of a position.
        most_listed: The neighbours that one list can hold.
    """

    source: str
    remedies: AdviceWording
    names: Mapping[str, str] = field(default_factory=dict)
    leaves: frozenset[str] = frozenset()
    leaf: str = ""
    orphans: frozenset[str] = frozenset()
    silent: frozenset[str] = frozenset()
    scale: tuple[str, float | None, float | None] = ("a quality", None, None)
    blurs: Mapping[str, float] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    unplaced: frozenset[str] = frozenset()
    most_listed: float = math.inf
    gateways: frozenset[str] = frozenset()
    children: frozenset[tuple[str, str]] = frozenset()


@dataclass(frozen=True)
class Table:
    """Named columns of raw cells: text, numbers or None.

    Attributes:
        source: The file's name, for messages.
        names: Without a header, the columns' numbers from 1.
        column: Returns the cells of one column.
        place: Says where a row is in the file, such as "line 7".
        faults: Rows that the format itself found wrong.
        delimiter: What parted the cells, as a hint to the decimal mark.
        decimal: That mark, where the user has given it.
        links: The links that the same file lists.
        mutual: Whether a link that is listed once runs both ways, if the file says.
        notes: Titles, comments and other words around the table, which may state its unit.
        crs: The coordinate system that the format itself, or a .prj file beside it, states.
        mapped: The rows are the features of a map, whose names are only labels.
        from_file: False for an array or a graph, whose caller has no flags to settle a doubt.
        mesh: The rules of the mesh that wrote the file.
        used: The columns that have been given a meaning so far. Selections share the set.
    """

    source: str
    names: Sequence[str]
    size: int
    column: Callable[[int], list[Any]]
    place: Callable[[int], str]
    faults: RowFaults = field(default_factory=dict)
    headed: bool = True
    delimiter: str = ""
    decimal: str | None = None
    links: "Table | None" = None
    mutual: bool | None = None
    notes: Sequence[str] = ()
    crs: str = ""
    mapped: bool = False
    from_file: bool = True
    mesh: MeshDetails | None = None
    used: set[int] = field(default_factory=set)

    def use(self, index: int) -> list[Any]:
        """Return the cells of a column that is heeded, so that no warning calls it unused."""
        self.used.add(index)
        return self.column(index)

    def error(self, message: str) -> InputError:
        """Return an error that names the file."""
        return InputError(f"{self.source}: {message}")

    def warn(self, message: str) -> None:
        """Give a warning that names the file."""
        warn(f"{self.source}: {message}")

    def with_columns(self, more: Mapping[str, list[Any]]) -> "Table":
        """Return the table with these columns after its own."""
        added, width = list(more.values()), len(self.names)
        return replace(
            self,
            names=[*self.names, *more],
            column=lambda index: self.column(index) if index < width else added[index - width],
        )

    def select(self, rows: Sequence[int]) -> "Table":
        """Return the table of these rows alone."""

        def column(index: int) -> list[Any]:
            cells = self.column(index)
            return [cells[row] for row in rows]

        return replace(
            self,
            size=len(rows),
            column=column,
            place=lambda row: self.place(rows[row]),
            faults={new: self.faults[old] for new, old in enumerate(rows) if old in self.faults},
        )

    def sound_rows(self, faults: RowFaults, skip: bool) -> list[int]:
        """Return the rows without a fault. Any other is an error, or with `skip` a warning."""
        faults = faults | self.faults
        if faults:
            told = [f"{self.place(row)}: {faults[row]}" for row in sorted(faults)[:MAX_TOLD]]
            if len(faults) > len(told):
                told.append(f"and {len(faults) - len(told):,} more")
            listing, count = "; ".join(told), counted(len(faults), "bad row")
            if len(faults) == self.size > 1 or (skip and self.size == 1):
                raise InputError(f"{self.source}, {listing}. No row can be used")
            if not skip:
                raise InputError(f"{self.source}, {listing}. --skip-bad-rows leaves out {count}")
            self.warn(f"skipped {count} of {self.size:,}: {listing}")
        return [row for row in range(self.size) if row not in faults]


def choose_part(
    kind: str, parts: Collection[str], fitting: Sequence[str], asked: str | None, source: str
) -> str:
    """Return the sheet, table or layer that is asked for, or else the only one that fits."""
    if asked is not None and asked not in parts:
        raise InputError(f"{source}: no {kind} is called {asked!r}; it has {name_some(parts)}")
    if asked is None and len(choices := fitting or list(parts)) > 1:
        raise InputError(f"{source}: choose among the {kind}s {name_some(choices)} with --sheet")
    return choices[0] if asked is None else asked


def table_of_records(
    records: Sequence[Record], source: str, place: Callable[[int], str], **fields: Any
) -> Table:
    """Make a table with one column for each key that any record has, and with these `fields`."""
    check_rows(len(records), source)
    keys = list(dict.fromkeys(chain.from_iterable(records)))

    def column(index: int) -> list[Any]:
        return [record.get(keys[index]) for record in records]

    return Table(source, [str(key) for key in keys], len(records), column, place, **fields)
