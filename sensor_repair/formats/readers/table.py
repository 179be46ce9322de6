"""What every format is parsed into: columns that are found by their meaning, and faulty rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sensor_repair.errors import InputError
from sensor_repair.formats.readers import headings
from sensor_repair.formats.readers.cells import Cells, RowFaults, read_ids, read_numbers, texts_of
from sensor_repair.formats.readers.options import Source
from sensor_repair.geometry import Floats
from sensor_repair.text import counted, name_some

if TYPE_CHECKING:
    from sensor_repair.formats.readers.mesh_rules import Mesh

MAX_ROWS = 5_000_000
MAX_DEPTH = 100
TOO_DEEP = f"nested more deeply than the limit of {MAX_DEPTH} levels"
MAX_TOLD = 5
_DEGREES = {"d", "dd", "deg", "degrees", "decimal"}

Record = dict[str, Any]
Place = Callable[[int], str]
"""Says where a row is in its file, such as "line 7"."""


class Column:
    """A heading and its raw cells. `read` gives them all, and is not called until they are needed.

    Attributes:
        used: It has been given a meaning, so no warning calls it unused.
    """

    def __init__(self, name: str, read: Callable[[], Cells]) -> None:
        self.read, self.used = read, False
        self._selections: list[Sequence[int]] = []
        self.rename(name)

    def rename(self, name: str) -> None:
        """Give it this heading."""
        self.name, self.words = name, headings.words_of(name)
        self.bare, self.unit = headings.split_heading(name)

    @cached_property
    def cells(self) -> Cells:
        """Text, numbers or None, for each row that the table still has."""
        cells = self.read()
        for rows in self._selections:
            cells = [cells[row] for row in rows]
        return cells

    @cached_property
    def texts(self) -> list[str]:
        """The same as trimmed text."""
        return texts_of(self.cells)

    def means(self, role: str, *tiers: str) -> bool:
        """Tell whether its heading is usual for a role, or else is in one of these tiers."""
        return any(headings.means(self.name, role, tier) for tier in tiers or ["usual"])

    def use(self) -> "Column":
        """Mark it as used, and return it."""
        self.used = True
        return self

    def keep(self, rows: Sequence[int]) -> None:
        """Leave out all other rows."""
        self._selections.append(rows)
        for cached in ("cells", "texts"):
            vars(self).pop(cached, None)


@dataclass
class Table:
    """Columns, and what stands around them. It shrinks as rows are left out.

    Attributes:
        faults: The first thing that was found wrong with each faulty row.
        headed: If it is not, the columns are named by their numbers from 1.
        delimiter: What parted the cells, as a hint to the decimal mark.
        links: The links that the same file lists.
        mutual: Whether a link that is listed once runs both ways, if the file says.
        notes: Titles, comments and other words around the table, which may state its unit.
        crs: The coordinate system that the format itself, or a .prj file beside it, states.
        mapped: The rows are the features of a map, whose names are only labels.
        mesh: What the mesh that wrote the file says beyond its rows.
    """

    source: Source
    columns: list[Column]
    size: int
    place: Place
    faults: RowFaults = field(default_factory=dict)
    headed: bool = True
    delimiter: str = ""
    links: "Table | None" = None
    mutual: bool | None = None
    notes: list[str] = field(default_factory=list)
    crs: str = ""
    mapped: bool = False
    mesh: "Mesh | None" = None

    def __post_init__(self) -> None:
        self.options = self.source.options
        self.error, self.warn = self.source.error, self.source.warn

    @property
    def names(self) -> list[str]:
        """The headings."""
        return [column.name for column in self.columns]

    def add(self, name: str, cells: Cells) -> None:
        """Append a column."""
        self.columns.append(Column(name, lambda: cells))

    def keep(self, rows: Sequence[int]) -> None:
        """Leave out all other rows. These must be in order."""
        if len(rows) < self.size:
            for column in self.columns:
                column.keep(rows)
            place, faults = self.place, self.faults
            self.size, self.place = len(rows), lambda row: place(rows[row])
            self.faults = {new: faults[old] for new, old in enumerate(rows) if old in faults}

    def called(self, name: str | int) -> Column:
        """Return the column that the user means by a name, or by a number from 1."""
        wanted = str(name).strip()
        for fold in (str, str.lower):
            found = [column for column in self.columns if fold(column.name) == fold(wanted)]
            if len(found) > 1:
                raise self.error(f"several columns are called {wanted}; give a number")
            if found:
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.columns):
            return self.columns[int(wanted) - 1]
        raise self.error(f"no column is called {wanted!r}; {self.list_columns()}")

    def find(self, role: str, *tiers: str) -> list[Column]:
        """Return every column whose heading `means` a role."""
        return [column for column in self.columns if column.means(role, *tiers)]

    def candidates(self, role: str, tier: str = "usual") -> list[Column]:
        """Return the column that the user names for a role, or those that fit, the best first."""
        if role in (named := self.options.columns):
            return [self.called(named[role])] if named[role] != "" else []
        taken = {str(name).lower() for name in named.values()}
        found = [column for column in self.find(role, tier) if column.name.lower() not in taken]
        # Of "tower_height" and "ant_height", the second is the antenna's.
        return sorted(found, key=lambda c: (c.bare != headings.bare(role), c.bare[:3] != role[:3]))

    def only(self, role: str, *, loosely: bool = False) -> Column | None:
        """Return the one column for a role, if there is any; `loosely`, also by a likely name."""
        found = self.candidates(role)
        if loosely and not found:
            found = self.candidates(role, "likely")
            found = [column for column in found if _DEGREES.intersection(column.words)] or found
        if len(found) > 1:
            raise self.error(
                f"the columns {name_some(column.name for column in found)} could each "
                f"be {role}; choose with --column {role}=NAME, or a column's number"
            )
        return found[0] if found else None

    def id_columns(self) -> list[Column]:
        """Return the columns that may hold ids, the likeliest first."""
        likely = dict.fromkeys(headings.id_headings(self.names))
        return [column for name in likely for column in self.columns if column.name == name]

    def list_columns(self) -> str:
        """Name the columns, for a message."""
        if not self.headed:
            return f"no header was recognised, so the columns are numbered 1 to {len(self.columns)}"
        return f"the columns are {name_some((repr(name[:40]) for name in self.names if name), 20)}"

    def ids(self, cells: Cells, what: str = "id") -> list[str]:
        """Read a column as ids, and reject the rows that have none."""
        ids, faults = read_ids(cells, what)
        self.reject(faults)
        return ids

    def numbers(self, name: str, column: Column) -> Floats:
        """Read a column as numbers. A row that has none is rejected, and gives NaN."""
        [numbers], faults = self.try_numbers({name: column.use().cells})
        self.reject(faults)
        return numbers

    def try_numbers(self, columns: Mapping[str, Cells]) -> tuple[list[Floats], RowFaults]:
        """Read cells as numbers in this table's notation, and reject nothing."""
        return read_numbers(columns, self.options.decimal, self.delimiter)

    def reject(self, faults: RowFaults) -> None:
        """Note what is wrong with these rows."""
        self.faults = faults | self.faults

    def reject_where(self, wrong: ArrayLike, why: Callable[[int], str]) -> None:
        """Note what is wrong with each row that is marked."""
        self.reject({row: why(row) for row in np.flatnonzero(wrong).tolist()})

    @contextmanager
    def excusing(self, rows: Iterable[int]) -> Iterator[None]:
        """Forget whatever is found wrong with these rows meanwhile."""
        excused = set(rows).difference(self.faults)
        yield
        self.faults = {row: why for row, why in self.faults.items() if row not in excused}

    def sound_rows(self) -> list[int]:
        """Return the rows without a fault. Any other is an error, or is skipped with a warning."""
        faults, skip = self.faults, self.options.skip_bad_rows
        if faults:
            told = [f"{self.place(row)}: {faults[row]}" for row in sorted(faults)[:MAX_TOLD]]
            if len(faults) > len(told):
                told.append(f"and {len(faults) - len(told):,} more")
            listing, count = "; ".join(told), counted(len(faults), "bad row")
            if len(faults) == self.size > 1 or (skip and self.size == 1):
                raise InputError(f"{self.source.name}, {listing}. No row can be used")
            if not skip:
                raise InputError(
                    f"{self.source.name}, {listing}. --skip-bad-rows leaves out {count}"
                )
            self.warn(f"skipped {count} of {self.size:,}: {listing}")
        return [row for row in range(self.size) if row not in faults]


def numbered(noun: str) -> Place:
    """Place rows by their numbers from 1."""
    return lambda row: f"{noun} {row + 1}"


def check_rows(count: int, source: Source) -> None:
    """Refuse a table past the limit."""
    if count > MAX_ROWS:
        raise source.error(f"more rows than the limit of {MAX_ROWS:,}")


def table_of_records(records: Sequence[Record], source: Source, place: Place, **more: Any) -> Table:
    """Make a table with one column for each key that any record has, and with `more` fields."""
    check_rows(len(records), source)

    def under(key: str) -> Cells:
        return [record.get(key) for record in records]

    keys = dict.fromkeys(chain.from_iterable(records))
    columns = [Column(str(key), partial(under, key)) for key in keys]
    return Table(source, columns, len(records), place, **more)
