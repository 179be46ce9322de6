"""Positions as x and y: into metres from the unit that a file states; never degrees by mistake."""

import re
from collections.abc import Iterator

import numpy as np

from sensor_repair.formats.plausibility import bulk_of
from sensor_repair.formats.readers import cells, columns, selection
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.geometry import Floats, Points, lengths
from sensor_repair.model.network import MAX_COORDINATE

_UNIT_COLUMN = re.compile(
    r"(|x|xyz?|coord(?:inate)?s?|position|location|map|grid|horizontal|linear|length|distance)"
    r"(?:units?|uom|unitofmeasure(?:ment)?)"
)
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
_SYSTEM_COLUMNS = ("epsg", "crs", "srid", "srs", "coordinatesystem", "coordsys", "projection")
_EPSG = re.compile(r"epsg\W{0,3}(\d{4,5})\b", re.IGNORECASE)


def read_metres(table: Table, axes: Axes, options: ReadOptions, faults: RowFaults) -> Points:
    """Return x and y of every row in metres; a faulty cell gives NaN."""
    points, own = _numbers(table, axes, faults)
    unit = _metres_per_unit(table, axes, options.units, faults)
    points = points * np.where(np.isnan(own), 1.0 if unit is None else unit, own)
    selection.refuse_mixed_frames(table, points, options.where)
    for row in np.flatnonzero((np.abs(points) > MAX_COORDINATE).any(axis=1)).tolist():
        faults.setdefault(row, f"x and y must be within {MAX_COORDINATE:g} m")
    if table.delimiter == ";" and not table.decimal:
        written = [cell for index in axes.indices for cell in table.column(index)]
        if doubt := cells.could_be_thousands(written):
            table.warn(f"read {doubt} as a decimal; if it is not, give --decimal comma")
    zero = (points == 0).all(axis=1)
    others = points[~zero & (np.abs(points) <= MAX_COORDINATE).all(axis=1)]
    if len(others) >= 3 and lengths(others).min() > max(1e5, 20 * np.ptp(others, axis=0).max()):
        # As on a national grid.
        faults.update(dict.fromkeys(np.flatnonzero(zero).tolist(), "0,0 marks a missing fix"))
    elif unit is None and np.isnan(own).all() and len(others) >= 2:
        _doubt_metres(table, axes, others, options.radio_range)
    return points


def look_like_degrees(points: Points, radio_range: float | None = None) -> int:
    """Return 0 if not, 1 if they could be, and 2 if no site in metres would look like this.

    Degrees huddle far from the origin and have many decimals. A bench-top layout can too, so
    where the range is known, it must dwarf the site as well.
    """
    size = np.abs(points)
    if ((size.max(axis=1) <= 180) & (size.min(axis=1) <= 90)).mean() < 0.9:
        return 0
    middle, width = bulk_of(points)
    away = float(np.hypot(*middle))
    fine, finest = (
        (np.abs(points - points.round(n)) > 1e-9).any(axis=1).mean() > 0.5 for n in (2, 3)
    )
    if fine:
        huddled = 0 < width < (5 if finest else 1) and away > max(1, 10 * width)
    else:
        huddled = 0 < width < 0.5 and away > max(1, 50 * width)
    if radio_range is None:
        return 2 if huddled and finest and width < 1 and away > 5 else int(huddled)
    dwarfed = (fine or huddled) and away > width > 0 and 100 * width < radio_range
    return 2 if dwarfed or (huddled and finest and 3 * width < radio_range) else int(huddled)


def _doubt_metres(table: Table, axes: Axes, points: Points, radio_range: float | None) -> None:
    if not (likeness := look_like_degrees(points, radio_range)):
        return
    x, y = (table.names[index] for index in axes.indices)
    if np.median(np.abs(points[:, 1])) > 90:  # No latitude is.
        x, y = y, x
    advice = (
        f"give --column lon={x} --column lat={y} (or the other way round), or --units m if they "
        "are metres"
    )
    sample = f"such as {points[0, 0]:.10g}, {points[0, 1]:.10g}"
    if likeness == 2 and table.from_file:
        raise table.error(f"x and y look like degrees, {sample}; {advice}")
    table.warn(f"x and y are read as metres, but look like degrees, {sample}; {advice}")


def _numbers(table: Table, axes: Axes, faults: RowFaults) -> tuple[Points, Points]:
    """Return the numbers, and the metres in the unit of each cell that has its own, else NaN."""
    unread: RowFaults = {}
    points = axes.numbers(table, unread)
    own = np.full(points.shape, np.nan)
    if unread:
        raw = {role: list(table.column(index)) for role, index in zip(*axes, strict=True)}
        for axis, written in enumerate(raw.values()):
            for row in unread:
                match = re.fullmatch(r"(.*\d) ?([A-Za-z]+|['′])", cells.text_of(written[row])[:100])
                if match and (length := _length_of(match[2])):
                    written[row], own[row, axis] = match[1], length
        points = np.column_stack(cells.read_numbers(table, raw, faults))
        for row in np.flatnonzero(np.isnan(own).sum(axis=1) == 1).tolist():
            own[row] = np.nanmax(own[row])
    return points, own


def _metres_per_unit(
    table: Table, axes: Axes, given: str | None, faults: RowFaults
) -> Floats | None:
    """Return what to multiply x and y by, as one row or a row for each; None if nothing says."""
    if given is not None:
        return np.array([columns.METRES[given]] * 2)
    headed = [_of_heading(table, index) for index in axes.indices]
    if any(headed):
        return np.array([headed[0] or headed[1], headed[1] or headed[0]])
    if (by_row := _of_column(table, axes, faults)) is not None:
        return by_row[:, np.newaxis]
    if (noted := _of_notes(table)) is not None:
        return np.array([noted, noted])
    _warn_of_feet(table)
    return None


def _of_heading(table: Table, index: int) -> float | None:
    name = table.names[index]
    unit = columns.unit_of(name)
    if unit == "°":
        raise table.error(
            f"the column {name!r} is in degrees; say which is which with "
            "--column lon=NAME --column lat=NAME, or give --units degrees if x is the longitude"
        )
    if unit in columns.METRES:
        return columns.METRES[unit]
    if within := re.search(rf"\b({_UNIT})\b", " ".join(columns.words_of(name))):
        return _length_of(within[1])
    if unit and columns.role_of(name):
        raise table.error(
            f"the unit of the column {name!r} is unknown; give --units, with one "
            f"of {', '.join(columns.METRES)}"
        )
    return None


def _of_column(table: Table, axes: Axes, faults: RowFaults) -> Floats | None:
    for index, name in enumerate(table.names):
        if not (match := _UNIT_COLUMN.fullmatch(columns.bare(name))):
            continue
        before = " ".join(columns.words_of(table.names[index - 1])) if index else ""
        beside = index - 1 in axes.indices or before in ("z", "elevation", "elev")
        if not (match[1] or beside) and _OF_OTHERS.search(before):
            continue  # The unit of that reading.
        texts = [cells.text_of(cell) for cell in table.column(index)]
        lengths = {text: _length_of(text) for text in set(texts) - {""}}
        known = {length for length in lengths.values() if length}
        if not known or not (match[1] or _speaks_of_positions(table, known, lengths)):
            continue
        lengths[""] = known.pop() if len(known) == 1 else None  # Often only the first row says.
        for row, text in enumerate(texts):
            if lengths[text] is None:
                faults.setdefault(row, f"the unit {text[:40]!r} is unknown (--units overrules)")
        if set(lengths.values()) != {1.0}:
            table.warn(f"the unit of x and y is taken from {name!r}; --units overrules")
        return np.array([lengths[text] or np.nan for text in texts])
    return None


def _speaks_of_positions(table: Table, known: set[float], lengths: dict[str, float | None]) -> bool:
    """Beside a column of readings, or among °C and %, a plain "unit" of mm is the rain's."""
    if known & {columns.METRES["ft"], columns.METRES["usft"]}:
        return True
    readings = any(_READING.search(name.lower()) for name in table.names)
    return not readings and None not in lengths.values()


def _of_notes(table: Table) -> float | None:
    notes = [*table.notes, *(f"coordinates: {name}" for name in _systems(table))]
    said = dict(each for note in notes for each in _statements(note))
    said = said or dict(_of_systems(table))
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


def _systems(table: Table) -> list[str]:
    """Return the first few coordinate systems that a column names."""
    found = (i for i, name in enumerate(table.names) if columns.bare(name) in _SYSTEM_COLUMNS)
    return list(dict.fromkeys(cells.text_of(c) for i in found for c in table.column(i)))[:20]


def _of_systems(table: Table) -> Iterator[tuple[float, str]]:
    """Yield the unit of each projected system that a note or a column names by its EPSG code."""
    codes = {code for note in table.notes for code in _EPSG.findall(note)}
    codes.update(
        m[1] for name in _systems(table) if (m := re.fullmatch(r"(?i:epsg\W*)?(\d{4,5})", name))
    )
    for code in sorted(codes):
        from pyproj import CRS
        from pyproj.exceptions import CRSError

        try:
            system = CRS.from_epsg(code)
        except CRSError:
            continue
        if system.is_projected:
            yield system.axis_info[0].unit_conversion_factor, f"EPSG:{code}"


def _warn_of_feet(table: Table) -> None:
    """Refuse or warn where a file mentions feet, since x and y may then be in feet too."""
    for note in table.notes:
        for clause in re.split(r"[;.]\s|\n", note[:1000]):
            # Not "30 feet", and not "Ft Collins".
            feet = re.search(r"(?<!\d)(?<!\d[ -])\b(?i:feet|ft)\b(?!\.? ?[A-Z])", clause)
            if feet and not _OF_OTHERS.search(clause.lower()) and feet[0] != "Ft":
                raise table.error(
                    f"says {clause.strip()[:80]!r}, so x and y may be feet; give "
                    "--units ft, or --units m"
                )
    others = (name for name in table.names if columns.role_of(name) != "antenna_height")
    headings = (" ".join(columns.words_of(name)) for name in others)
    for text in (*table.notes, *headings):
        if re.search(r"\b(feet|ft|usft|ftus)\b", text, re.IGNORECASE):
            table.warn(
                f"x and y are read as metres, though it mentions feet "
                f"({text.strip()[:60]!r}); --units ft or --units m settles it"
            )
            return


def _length_of(unit: str) -> float | None:
    return columns.METRES.get(columns.unit_called(unit))
