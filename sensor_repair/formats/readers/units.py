"""The unit of x and y, from a cell, a heading, a column or a note."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.cells import RowFaults, split_unit
from sensor_repair.formats.readers.headings import METRES, role_of, unit_called
from sensor_repair.formats.readers.projection import MENTION
from sensor_repair.formats.readers.table import Column, Table
from sensor_repair.formats.readers.vocabulary import GRIDS
from sensor_repair.geometry import Floats, Points

_UNIT = (
    r"(?:(?:u\.?s\.?|survey|international|intl?\.?)[ _-]*){0,2}(?:feet|foot|ft)(?:[ _]?us)?|usft"
    r"|(?:kilo|centi|milli)?met(?:re|er)s?|[kcm]?m|yards?|yds?|inch(?:es)?|miles"
)
_STATED = re.compile(rf"(\bin\s+|\bunits?\b\W*(?:are\s+|is\s+)?|[(\[:=]\s*|\b)({_UNIT})\b")
_OF_THE_WHOLE = re.compile(
    r"(^|\d|\b(all|everything|survey|site|plot|plan|map|layout|points|stations|motes|nodes|sensors"
    r"|distances?|dimensions|measurements|lengths?|linear))(\W+(are|is|given|measured|surveyed))*\W*$"
)
_OF_POSITIONS = re.compile(
    r"coord|position|location|\bx\b|\bxy|easting|northing|horizontal|\bgrid\b|state ?plane"
    r"|\b(?:all|survey) (?:distances|dimensions|measurements|values|lengths|units)"
)
_OF_OTHERS = re.compile(
    r"height|elev|altitude|depth|vertical|\bz\b|level|range|accura|error|precision|radius"
    r"|diameter|girth|thick|width|dbh|spacing|cable|value|reading|rain|snow|stage|\bresult|measure\b"
)
_READING = re.compile(r"value|reading|result|measur|parameter|variable|quantity")


def in_metres(
    table: Table, axes: Axes, points: Points, unread: RowFaults, grid_unit: float | None
) -> tuple[Points, bool]:
    """Return x and y in metres, and whether anything said what their unit is.

    The rows that are `unread` as plain numbers may have a unit in the cell itself.
    """
    own = np.full(points.shape, np.nan)
    if unread:
        written = {role: list(column.cells) for role, column in axes.items()}
        for row, (axis, cells) in product(unread, enumerate(written.values())):
            number, suffix = split_unit(cells[row])
            if length := _length_of(suffix):
                cells[row], own[row, axis] = number, length
        numbers, faults = table.try_numbers(written)
        table.reject(faults)
        points, own = np.column_stack(numbers), np.where(np.isnan(own), own[:, ::-1], own)
    unit = _metres_per_unit(table, axes)
    if unit is None and grid_unit is None:
        _warn_of_feet(table)
    scale = np.where(np.isnan(own), (grid_unit or 1.0) if unit is None else unit, own)
    if grid_unit:  # Plain "feet" are the grid's own kind.
        scale[np.isclose(scale, grid_unit, rtol=1e-5)] = grid_unit
    return points * scale, bool(grid_unit or unit is not None or not np.isnan(own).all())


def _metres_per_unit(table: Table, axes: Axes) -> Floats | float | None:
    """Return what to multiply x and y by, for all rows or for each; None if nothing says."""
    if table.options.units == "degrees":
        raise table.error("its coordinate system is not in degrees; give --crs none if x and y are")
    if table.options.units:
        return METRES[table.options.units]
    x, y = (_of_heading(table, column) for column in axes.values())
    if x or y:
        return np.array([x or y, y or x])
    if table.mapped and table.crs:  # Its attributes say nothing of its geometry.
        return None
    by_row = _of_column(table, axes)
    return _of_notes(table) if by_row is None else by_row[:, np.newaxis]


def _of_heading(table: Table, column: Column) -> float | None:
    name, unit = column.name, column.unit
    if unit == "°":
        raise table.error(
            f"the column {name!r} is in degrees; say which is which with "
            "--column lon=NAME --column lat=NAME, or give --units degrees if x is the longitude"
        )
    if unit in METRES:
        return METRES[unit]
    if within := re.search(rf"\b({_UNIT})\b", " ".join(column.words)):
        return _length_of(within[1])
    if unit and role_of(name) and not any(grid.search(unit) for grid in (MENTION, *GRIDS.values())):
        advice = f"give --units, with one of {', '.join(METRES)}"
        raise table.error(f"the unit of the column {name!r} is unknown; {advice}")
    return None


def _of_column(table: Table, axes: Axes) -> Floats | None:
    for column in table.find("unit", "usual", "likely"):
        lengths = {text: _length_of(text) for text in set(column.texts) - {""}}
        known = {length for length in lengths.values() if length}
        if not known or not (column.means("unit") or _is_of_axes(table, column, axes, lengths)):
            continue
        lengths[""] = known.pop() if len(known) == 1 else None  # Often only the first row says.
        unknown = ((row, text) for row, text in enumerate(column.texts) if not lengths[text])
        table.reject({r: f"the unit {t[:40]!r} is unknown (--units overrules)" for r, t in unknown})
        if set(lengths.values()) != {1.0}:
            table.warn(f"the unit of x and y is taken from {column.name!r}; --units overrules")
        return np.array([lengths[text] or np.nan for text in column.texts])
    return None


def _is_of_axes(table: Table, units: Column, axes: Axes, lengths: dict[str, float | None]) -> bool:
    """Beside a column of readings, or among °C and %, a plain "unit" of mm is the rain's."""
    for before, column in pairwise(table.columns):
        subject = " ".join(before.words)
        positional = before in axes.values() or subject in ("z", "elevation", "elev")
        if column is units and not positional and _OF_OTHERS.search(subject):
            return False
    if {METRES["ft"], METRES["usft"]}.intersection(lengths.values()):
        return True
    readings = any(_READING.search(name.lower()) for name in table.names)
    return not readings and None not in lengths.values()


def _of_notes(table: Table) -> float | None:
    systems = {text for column in table.find("crs") for text in column.texts}
    notes = [*table.notes, *(f"coordinates: {name}" for name in sorted(systems)[:20])]
    said = dict(each for note in notes for each in _statements(note))
    if len(said) > 1:
        first, second, *_ = said.values()
        raise table.error(
            f"says both {first!r} and {second!r}; give the unit of x and y with --units"
        )
    for length, words in said.items():
        if length != 1:
            table.warn(f"x and y are scaled, as it says {words!r}; --units overrules")
        return length
    return None


def _statements(note: str) -> Iterator[tuple[float, str]]:
    """Yield each unit that a note gives to the positions, or to nothing else, and its words."""
    for sentence in re.split(r"(?<![uU]\.[sS])\.\s|[;\n]", note[:1000].lower()):
        start = 0
        for match in _STATED.finditer(sentence):
            subject, words = sentence[start : match.start()], sentence[start : match.end()]
            rest = sentence[match.end() :]
            start = match.end()
            if re.match(r"\s+(for|of|above|below)\b", rest):
                subject += rest.split(",")[0]
            clause = re.split(r",|\bwith\b|\(", subject.rstrip(" ,("))[-1]
            # In "Sensor positions, heights in feet", only the heights are.
            placed = _OF_POSITIONS.search(clause if _OF_OTHERS.search(clause) else subject)
            meant: object
            if "unit" in match[1]:
                meant = placed or _OF_THE_WHOLE.search(subject) or re.search(r"[,:(-] *$", subject)
            elif match[1]:  # "in Ft Collins" and "(M. Ito)" name no unit.
                whole = _OF_THE_WHOLE.search(subject) and not _OF_OTHERS.search(subject)
                meant = placed or (whole and not re.match(r"\.? ?[a-z]", rest))
            else:  # As in "State Plane feet", but not in "a grid of 30 ft".
                meant = placed and len(match[2]) > 3 and not re.search(r"\d[ -]?$", subject)
            if meant and (length := _length_of(match[2])):
                yield length, words.strip(" ,#")[-80:]


def _warn_of_feet(table: Table) -> None:
    """Refuse or warn where a file mentions feet, since x and y may then be in feet too."""
    for note in table.notes:
        for clause in re.split(r"[;.]\s|\n", note[:1000]):
            # Not "30 feet", and not "Ft Collins".
            feet = re.search(r"(?<!\d)(?<!\d[ -])\b(?i:feet|ft)\b(?!\.? ?[A-Z])", clause)
            if feet and not _OF_OTHERS.search(clause.lower()) and feet[0] != "Ft":
                doubt = f"says {clause.strip()[:80]!r}, so x and y may be feet"
                raise table.error(f"{doubt}; give --units ft, or --units m")
    others = (column for column in table.columns if role_of(column.name) != "antenna_height")
    for text in (*table.notes, *(" ".join(column.words) for column in others)):
        if re.search(r"\b(feet|ft|usft|ftus)\b", text, re.IGNORECASE):
            table.warn(
                f"x and y are read as metres, though it mentions feet "
                f"({text.strip()[:60]!r}); --units ft or --units m settles it"
            )
            return


def _length_of(unit: str) -> float | None:
    return METRES.get(unit_called(unit))
