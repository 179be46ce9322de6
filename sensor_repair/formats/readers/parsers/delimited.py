"""Rows of cells, from delimited text, TSPLIB or a spreadsheet: where the table starts and ends."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import islice, takewhile
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.cells import NO_VALUE, RowFaults, looks_numeric, text_of
from sensor_repair.formats.readers.headings import METRES, role_of, split_heading, unit_called
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.table import Column, Table, check_rows
from sensor_repair.text import counted, name_some

HEADER_WITHIN = 100
MAX_COLUMNS = 16_384
_DELIMITERS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"\s*(#[ #]|#$|```)")  # "#1" is an id, and "#" before a delimiter a heading.
_ABOVE_SPACED_ROWS = re.compile(
    r"(([#%]|//).*[,;].*\n)+(?=\s*[^\s,;#%]+[ \t][^,;\n]+$)", re.MULTILINE
)
_MEASURE = re.compile(r"\d[.,]\d\d|\d ?°|^\d+ ?[A-Za-z]{1,2}$|^[NSEW] ?\d\d+$")
_BEARING = re.compile(r"(°|(decimal[ _])?deg(rees?)?)[ _]?([NSEW]|north|south|east|west)?", re.I)
_REMARK = re.compile(r"\b(coordinates|positions|units?|distances|dimensions)\b.*\w", re.I)

Row = Sequence[Any]
Rows = dict[int, Row]
"""The rows that are not empty, by their numbers."""
RULE = re.compile(r"^(?=.*(-[-:|]|:-|==|[─═━]))[-=+|: \t\u2500-\u257f]{3,}$", re.MULTILINE)
TSPLIB = re.compile(r"^ *(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE)\b", re.MULTILINE)


def read_delimited(text: str, source: Source) -> Table:
    """Parse CSV, TSV or a table parted by spaces, finding the delimiter."""
    check_rows(text.count("\n"), source)
    if marked := _ABOVE_SPACED_ROWS.match(text):
        text = re.sub(r"(?m)^[#%/]+", "# ", marked[0]) + text[marked.end() :]
    text, comments = _without_comments(text, source) if "#" in text or "```" in text else (text, {})
    text = RULE.sub("", text) if "--" in text or "==" in text else text
    text = re.sub(r"\Asep=.$", "", text, flags=re.MULTILINE)
    if "\0" in text:
        text = _without_padding(text, source)
    top = [line[:20_000] for line in text[:2_000_000].split("\n") if line.strip()][:HEADER_WITHIN]
    delimiter = max(_DELIMITERS, key=lambda each: _fitness(top, each, source))
    try:
        rows = _split(text, delimiter, source)
    except InputError:  # Perhaps only padding after a closing quote, which the module forbids.
        rows = _split(re.sub(r'" +(?=[,;|\t\n]|\Z)', '"', text), delimiter, source)
    if header_in(rows.values(), source) is None:
        rows = _header_among(comments, rows, source) | rows
    table = table_of_rows(rows, source, delimiter)
    table.notes += islice(comments.values(), HEADER_WITHIN)
    return table


def read_tsplib(text: str, source: Source) -> Table:
    """Read the NODE_COORD_SECTION of a problem in the plane."""
    head = dict(re.findall(r"^ *([A-Z_]+) *: *(.*?) *$", text[:10_000], re.MULTILINE))
    if (metric := head.get("EDGE_WEIGHT_TYPE", "EUC_2D")) not in ("EUC_2D", "CEIL_2D"):
        raise source.error(f"EDGE_WEIGHT_TYPE {metric} is not a distance in the plane")
    cities, inside = Rows(), False
    for number, cells in enumerate(map(str.split, text.split("\n")), 1):
        if cells and re.fullmatch(r"EOF|[A-Z_]+_SECTION:?", cells[0]):
            inside = cells[0].startswith("NODE_COORD")
        elif cells and inside:
            cities[number] = cells
    if (stated := head.get("DIMENSION")) not in (None, str(len(cities))):
        raise source.error(f"DIMENSION is {stated}, but NODE_COORD_SECTION lists {len(cities)}")
    return table_of_rows({0: ("id", "x (m)", "y (m)"), **cities}, source, " ")


def table_of_rows(numbered: Rows, source: Source, delimiter: str = "") -> Table:
    """Make a table of the rows below the header. A spreadsheet has no `delimiter`."""
    if not numbered:
        raise source.error("the file is empty")
    rows, lines, word = list(numbered.values()), list(numbered), "line" if delimiter else "row"
    if (header := header_in(rows, source)) is None:
        header = _unknown_header(rows)
    start = _first_data_row(rows, delimiter) if header is None else header
    notes = [", ".join(filter(None, map(text_of, row))) for row in rows[:start]]
    if delimiter == " ":
        notes = [note.replace(", ", " ") for note in notes]
    if header is None:
        widths = [_width(row) for row in rows[start : start + HEADER_WITHIN]]
        names = [str(number + 1) for number in range(max(widths, key=widths.count))]
    else:
        names, start = [text_of(cell) for cell in rows[header][: _width(rows[header])]], header + 1
        for row, line in zip(rows[:header], lines, strict=False):
            if len(row) >= len(names) and sum(map(looks_numeric, row)) >= 2:
                source.at(f"{word} {line}").warn("ignored, because it stands above the header")
        beside = (cell for row in rows[: header + 10] for cell in row[len(names) :])
        notes += [text_of(cell) for cell in beside if isinstance(cell, str) and not delimiter]
        if start < len(rows) and _is_row_of_units(rows[start]):
            names, start = _with_units(names, rows[start]), start + 1
    rows, lines = rows[start:], lines[start:]
    if rows and _is_remark(rows[-1], delimiter):
        notes.append(" ".join(map(text_of, rows.pop())))
    if len(names) > MAX_COLUMNS:
        raise source.error(f"more columns than the limit of {MAX_COLUMNS:,}")
    return Table(
        source,
        [Column(name, partial(_cells_at, rows, index)) for index, name in enumerate(names)],
        len(rows),
        place=lambda row: f"{word} {lines[row]}",
        faults=_misshapen(rows, len(names), delimiter),
        headed=header is not None,
        delimiter=delimiter,
        notes=notes,
    )


def header_in(rows: Iterable[Row], source: Source) -> int | None:
    """Return the row near the top that names a pair of the roles that are sought, if any does."""
    top = list(islice(rows, HEADER_WITHIN + 1))
    fitting = (n for n, row in enumerate(top[:HEADER_WITHIN]) if is_header(row, source))
    return next((number for number in fitting if not _among_its_like(top, number)), None)


def is_header(cells: Iterable[Any], source: Source) -> bool:
    """Tell whether a row has both roles of a pair, by their usual names or by the user's."""
    names = [cell.strip().lower() for cell in cells if isinstance(cell, str)]
    named = {role: str(name).lower() for role, name in source.options.columns.items()}
    roles = {role for role, name in named.items() if name in names and not name.isdecimal()}
    return any(map(roles.union(map(role_of, names)).issuperset, source.pairs))


def _cells_at(rows: list[Row], index: int) -> list[Any]:
    return [row[index] if index < len(row) else None for row in rows]


def _without_comments(text: str, source: Source) -> tuple[str, dict[int, str]]:
    """Take out the comments, and return them too, by their lines."""
    lines, rows, comments = text.split("\n"), [], {}
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line):
            lines[number - 1], comments[number] = "", line.lstrip(" \t#")
            numeric = list(map(looks_numeric, re.split(r"[\s,;|]+", comments[number])))
            if any(numeric[2:3]) and 2 * sum(numeric) >= len(numeric):
                rows.append(str(number))
    if rows:
        source.at(f"line {name_some(rows)}").warn("ignored, because # starts a comment")
    return "\n".join(lines), comments


def _header_among(comments: dict[int, str], rows: Rows, source: Source) -> Rows:
    """Take out a header that is written as a comment above the rows, however it is parted."""
    width = max(map(_width, islice(rows.values(), HEADER_WITHIN)), default=0)
    for line in reversed([n for n in comments if n < next(iter(rows), n + 1)]):
        heading, _, unit = re.sub(r"^\w+: ", "", comments[line]).partition(" in ")
        for parting in (r"[,;|\t]", r"[\s,;|]+(?![\s(\[])"):
            names = [name.strip(' "') for name in re.split(parting, heading.strip())]
            if is_header(names if len(names) == width else names[:3], source):
                comments[line] = unit and f"positions in {unit}"
                return {line: names}
    return {}


def _without_padding(text: str, source: Source) -> str:
    """Drop the NULs that pad fixed-width cells. Any other marks a hole in the file."""
    text = re.sub(r'(?<!\0)\0+(?=[",;|\s]|\Z)', "", text)
    if (hole := text.find("\0")) >= 0:
        line = text.count("\n", 0, hole) + 1
        raise source.at(f"line {line}").error("holds NUL bytes; it is damaged, or is not text")
    return text


def _fitness(lines: list[str], delimiter: str, source: Source) -> tuple[int, ...]:
    """Rate a delimiter: first by a header that it shows, then by the numbers that it frees."""
    mark = None if delimiter == " " else delimiter
    rows = [[cell.strip(' "') for cell in line.split(mark)] for line in lines]
    if (header := header_in(rows, source)) is not None:
        return True, sum(len(row) == len(rows[header]) > 1 for row in rows[header:])
    numbers = [sum(map(looks_numeric, row[:9])) for row in rows if len(row) > 1]
    return False, *(sum(count >= least for count in numbers) for least in (2, 1, 0))


def _split(text: str, delimiter: str, source: Source) -> Rows:
    physical: Any = io.StringIO(text)
    if delimiter == " ":
        physical = (line.replace("\t", " ").strip() + "\n" for line in physical)
    reader = csv.reader(physical, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, line = Rows(), 1
    try:
        for row in reader:
            if "".join(row).strip():
                rows[line] = tuple(row)  # The garbage collector soon stops visiting tuples.
                if reader.line_num > line:
                    _check_quoted_lines(row, delimiter, source.at(f"line {line}"))
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is not closed properly"
        raise source.at(f"line {line}").error(f"{cause} ({error})") from error
    return rows


def _check_quoted_lines(row: Sequence[str], delimiter: str, source: Source) -> None:
    """Refuse a stray quote, which would silently swallow the rows up to the next one."""
    for inner in (line for cell in row for line in cell.split("\n")[1:]):
        cells = inner.split(delimiter)
        if len(cells) >= len(row) - 1 and sum(map(looks_numeric, cells)) >= 2:
            swallowed = f"{inner[:60]!r}, which looks like a row of its own"
            raise source.error(f"a quote opens here and takes in {swallowed}")


def _unknown_header(rows: Sequence[Row]) -> int | None:
    """Find a header of names that we do not know: the last row of words before the numbers."""
    header = None
    for number, row in enumerate(rows[:HEADER_WITHIN]):
        if _has_numbers(row):
            return header
        valued = any(looks_numeric(cell) or text_of(cell).lower() in NO_VALUE for cell in row)
        # A second row of words as wide as the first is data that we cannot read, or units.
        again = header is not None and _width(row) == _width(rows[header]) > 2
        if _width(row) > 1 and not valued and (header is None or not _is_row_of_units(row)):
            if again and any(re.search(r"\d", text_of(cell)) for cell in row):
                return header
            header = number
    wordy = (_width(row) > 1 and not any(map(looks_numeric, row)) for row in rows[:HEADER_WITHIN])
    return next((number for number, yes in enumerate(wordy) if yes), None)


def _has_numbers(row: Row) -> bool:
    """Tell data by two numbers, even if in a notation that will be refused later."""
    numbers = [looks_numeric(cell) or bool(_MEASURE.search(text_of(cell))) for cell in row]
    return sum(numbers) >= 2 or (_width(row) > 2 and looks_numeric(row[2]))


def _among_its_like(rows: Sequence[Row], number: int) -> bool:
    """Tell a row of data that happens to say "north" and "east" from a header."""
    shape = list(map(looks_numeric, rows[number]))
    around = [*rows[max(number - 1, 0) : number], *rows[number + 1 : number + 2]]
    return sum(shape) >= 2 and any(list(map(looks_numeric, row)) == shape for row in around)


def _first_data_row(rows: Sequence[Row], delimiter: str) -> int:
    """Without a header, only a remark on the positions can be told from a faulty row."""
    titles = takewhile(lambda row: _is_remark(row, delimiter), rows[:-1])
    return len(list(islice(titles, HEADER_WITHIN)))


def _is_unit(text: str) -> bool:
    return unit_called(text) in (*METRES, "°") or bool(_BEARING.fullmatch(text))


def _is_row_of_units(row: Row) -> bool:
    texts = [text_of(cell).strip("()[]") for cell in row]
    plain = all(text in ("", "-") or _is_unit(text) for text in texts)
    return plain or (sum(map(_is_unit, texts)) >= 2 and not any(map(looks_numeric, texts)))


def _with_units(names: list[str], row: Row) -> list[str]:
    units = [text_of(cell).strip("()[]") for cell in row] + [""] * len(names)
    return [
        f"{name} ({unit})" if _is_unit(unit) and not split_heading(name)[1] else name
        for name, unit in zip(names, units, strict=False)
    ]


def _is_remark(row: Row, delimiter: str) -> bool:
    """Tell a last line such as "All coordinates in feet" from a mote that lacks its position."""
    prose = _width(row) == 1 or (delimiter == " " and not _has_numbers(row))
    return prose and bool(_REMARK.search(" ".join(map(text_of, row))))


def _width(row: Row) -> int:
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if text_of(cell)), 0)


def _misshapen(rows: Sequence[Row], width: int, delimiter: str) -> RowFaults:
    """Find rows whose cells have slipped, so that they would be read under the wrong name."""
    faults: RowFaults = {}
    if not delimiter:  # A spreadsheet's cells cannot slip; what stands beside the table is a note.
        return faults
    hint = "; is a decimal comma unquoted?" if delimiter == "," else ""
    for number, row in enumerate(rows):
        if len(row) > width and _width(row) > width:
            faults[number] = f"{counted(_width(row), 'cell')} where {width} are expected{hint}"
        elif len(row) < width and delimiter == " ":
            faults[number] = f"{counted(len(row), 'cell')} where {width} are expected"
    return faults
