"""Rows of cells, from delimited text, TSPLIB or a spreadsheet: where the table starts and ends."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice, takewhile
from typing import Any, NamedTuple

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers.cells import NO_VALUE, looks_numeric, text_of
from sensor_repair.formats.readers.columns import METRES, Named, is_header, unit_called, unit_of
from sensor_repair.formats.readers.links import ENDS
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table, check_rows, choose_part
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
Sheet = tuple[list[Row], list[int]]
"""Rows that are not empty, and the number of each."""
RULE = re.compile(r"^(?=.*(-[-:|]|:-|==|[─═━]))[-=+|: \t\u2500-\u257f]{3,}$", re.MULTILINE)
TSPLIB = re.compile(r"^ *(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE)\b", re.MULTILINE)


class HeaderRoles(NamedTuple):
    """What marks a header: both roles of one pair, by their usual names or as `named`."""

    pairs: Sequence[tuple[str, str]]
    named: Named

    def header_in(self, rows: Sequence[Row]) -> int | None:
        """Return the row that is the header, if any near the top is."""
        for number, row in enumerate(rows[:HEADER_WITHIN]):
            if is_header(row, *self) and not _among_its_like(rows, number):
                return number
        return None


def read_delimited(text: str, source: str, roles: HeaderRoles) -> Table:
    """Parse CSV, TSV or a table parted by spaces, finding the delimiter."""
    check_rows(text.count("\n"), source)
    if marked := _ABOVE_SPACED_ROWS.match(text):
        text = re.sub(r"(?m)^[#%/]+", "# ", marked[0]) + text[marked.end() :]
    comments: dict[int, str] = {}
    if "#" in text or "```" in text:
        text, comments = _without_comments(text, source)
    text = RULE.sub("", text) if "--" in text or "==" in text else text
    text = re.sub(r"\Asep=.$", "", text, flags=re.MULTILINE)
    if "\0" in text:
        text = _without_padding(text, source)
    top = [line[:20_000] for line in text[:2_000_000].split("\n") if line.strip()][:HEADER_WITHIN]
    delimiter = max(_DELIMITERS, key=lambda each: _fitness(top, each, roles))
    try:
        rows, lines = _split(text, delimiter, source)
    except InputError:  # Perhaps only padding after a closing quote, which the module forbids.
        rows, lines = _split(re.sub(r'" +(?=[,;|\t\n]|\Z)', '"', text), delimiter, source)
    if roles.header_in(rows) is None:
        _restore_header(comments, rows, lines, roles)
    table = table_of_rows(rows, lines, source, roles, delimiter)
    return replace(table, notes=[*table.notes, *islice(comments.values(), HEADER_WITHIN)])


def table_of_sheets(
    sheets: Mapping[str, Sheet], kind: str, source: str, roles: HeaderRoles, options: ReadOptions
) -> Table:
    """Read the sheet, or other `kind` of part, that is asked for or alone has the header."""

    def headed(by: HeaderRoles) -> list[str]:
        return [name for name, (rows, _) in sheets.items() if by.header_in(rows) is not None]

    name = choose_part(kind, sheets, headed(roles), options.sheet, source)
    of_links = [each for each in headed(HeaderRoles(ENDS, {})) if each != name]
    if of_links and options.links is None:
        warn(f"{source}: the links in {kind} {of_links[0]} count only if it is given as --links")
    if kind == "sheet":
        return table_of_rows(*sheets[name], f"{source}, sheet {name}", roles)
    return table_of_rows(*sheets[name], source, roles, "|")


def table_of_rows(
    rows: list[Row], lines: list[int], source: str, roles: HeaderRoles, delimiter: str = ""
) -> Table:
    """Make a table of the rows below the header. Empty rows must be left out already."""
    if not rows:
        raise InputError(f"{source}: the file is empty")
    word = "line" if delimiter else "row"
    header = roles.header_in(rows)
    if header is None:
        header = _unknown_header(rows)
    top = _first_data_row(rows, delimiter) if header is None else header
    notes = [", ".join(filter(None, map(text_of, row))) for row in rows[:top]]
    if delimiter == " ":
        notes = [note.replace(", ", " ") for note in notes]
    if header is None:
        rows, lines = rows[top:], lines[top:]
        widths = [_width(row) for row in rows[:HEADER_WITHIN]]
        names = [str(number + 1) for number in range(max(widths, key=widths.count))]
    else:
        names = [text_of(cell) for cell in rows[header][: _width(rows[header])]]
        for row, line in zip(rows[:header], lines, strict=False):
            if len(row) >= len(names) and sum(map(looks_numeric, row)) >= 2:
                warn(f"{source}, {word} {line}: ignored, because it stands above the header")
        notes += _beside(rows[: header + 10], len(names)) if not delimiter else []
        rows, lines = rows[header + 1 :], lines[header + 1 :]
        if rows and _is_row_of_units(rows[0]):
            units = [text_of(cell).strip("()[]") for cell in rows[0]] + [""] * len(names)
            names = [
                f"{name} ({unit})" if _is_unit(unit) and not unit_of(name) else name
                for name, unit in zip(names, units, strict=False)
            ]
            rows, lines = rows[1:], lines[1:]
    if rows and _is_remark(rows[-1], delimiter):
        notes.append(" ".join(map(text_of, rows[-1])))
        rows, lines = rows[:-1], lines[:-1]
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{source}: more columns than the limit of {MAX_COLUMNS:,}")
    return Table(
        source,
        names,
        len(rows),
        column=lambda index: [row[index] if index < len(row) else None for row in rows],
        place=lambda row: f"{word} {lines[row]}",
        faults=_misshapen(rows, len(names), delimiter),
        headed=header is not None,
        delimiter=delimiter,
        notes=notes,
    )


def _without_comments(text: str, source: str) -> tuple[str, dict[int, str]]:
    """Take out the comments, and return them too, by their lines."""
    lines, rows, comments = text.split("\n"), [], {}
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line):
            lines[number - 1], comments[number] = "", line.lstrip(" \t#")
            numeric = list(map(looks_numeric, re.split(r"[\s,;|]+", comments[number])))
            if any(numeric[2:3]) and 2 * sum(numeric) >= len(numeric):
                rows.append(str(number))
    if rows:
        warn(f"{source}, line {name_some(rows)}: ignored, because # starts a comment")
    return "\n".join(lines), comments


def _restore_header(
    comments: dict[int, str], rows: list[Row], lines: list[int], roles: HeaderRoles
) -> None:
    """Move a header that is written as a comment, however it is parted, to the top of the rows."""
    width = max(map(_width, rows[:HEADER_WITHIN]), default=0)
    for line in sorted((n for n in comments if not lines or n < lines[0]), reverse=True):
        heading, _, unit = re.sub(r"^\w+: ", "", comments[line]).partition(" in ")
        for parting in (r"[,;|\t]", r"[\s,;|]+(?![\s(\[])"):
            names = [name.strip(' "') for name in re.split(parting, heading.strip())]
            if is_header(names if len(names) == width else names[:3], *roles):
                rows.insert(0, names)
                lines.insert(0, line)
                comments[line] = unit and f"positions in {unit}"
                return


def _without_padding(text: str, source: str) -> str:
    """Drop the NULs that pad fixed-width cells. Any other marks a hole in the file."""
    text = re.sub(r'(?<!\0)\0+(?=[",;|\s]|\Z)', "", text)
    if (hole := text.find("\0")) >= 0:
        line = text.count("\n", 0, hole) + 1
        raise InputError(f"{source}, line {line}: holds NUL bytes; it is damaged, or is not text")
    return text


def _fitness(lines: list[str], delimiter: str, roles: HeaderRoles) -> tuple[int, ...]:
    """Rate a delimiter: first by a header that it shows, then by the numbers that it frees."""
    mark = None if delimiter == " " else delimiter
    rows = [[cell.strip(' "') for cell in line.split(mark)] for line in lines]
    header = roles.header_in(rows)
    if header is not None:
        return True, sum(len(row) == len(rows[header]) > 1 for row in rows[header:])
    numbers = [sum(map(looks_numeric, row[:9])) for row in rows if len(row) > 1]
    return False, *(sum(count >= least for count in numbers) for least in (2, 1, 0))


def _split(text: str, delimiter: str, source: str) -> tuple[list[Row], list[int]]:
    physical: Any = io.StringIO(text)
    if delimiter == " ":
        physical = (line.replace("\t", " ").strip() + "\n" for line in physical)
    reader = csv.reader(physical, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[Row] = []
    lines, line = [], 1
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append(tuple(row))  # The garbage collector soon stops visiting tuples.
                lines.append(line)
                if reader.line_num > line:
                    _check_quoted_lines(row, delimiter, f"{source}, line {line}")
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is not closed properly"
        raise InputError(f"{source}, line {line}: {cause} ({error})") from error
    return rows, lines


def _check_quoted_lines(row: Sequence[str], delimiter: str, place: str) -> None:
    """Refuse a stray quote, which would silently swallow the rows up to the next one."""
    for cell in row:
        for inner in cell.split("\n")[1:]:
            cells = inner.split(delimiter)
            if len(cells) >= len(row) - 1 and sum(map(looks_numeric, cells)) >= 2:
                raise InputError(
                    f"{place}: a quote opens here and takes in {inner[:60]!r}, which looks "
                    "like a row of its own"
                )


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
    return next((n for n, row in enumerate(rows[:HEADER_WITHIN]) if _is_wordy(row)), None)


def _has_numbers(row: Row) -> bool:
    """Tell data by two numbers, even if in a notation that will be refused later."""
    numbers = [looks_numeric(cell) or bool(_MEASURE.search(text_of(cell))) for cell in row]
    return sum(numbers) >= 2 or (_width(row) > 2 and looks_numeric(row[2]))


def _is_wordy(row: Row) -> bool:
    return _width(row) > 1 and not any(map(looks_numeric, row))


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


def _is_remark(row: Row, delimiter: str) -> bool:
    """Tell a last line such as "All coordinates in feet" from a mote that lacks its position."""
    prose = _width(row) == 1 or (delimiter == " " and not _has_numbers(row))
    return prose and bool(_REMARK.search(" ".join(map(text_of, row))))


def _beside(rows: Sequence[Row], width: int) -> list[str]:
    return [text_of(cell) for row in rows for cell in row[width:] if isinstance(cell, str)]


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


def read_tsplib(text: str, source: str) -> Table:
    """Read the NODE_COORD_SECTION of a problem in the plane."""
    head = dict(re.findall(r"^ *([A-Z_]+) *: *(.*?) *$", text[:10_000], re.MULTILINE))
    metric = head.get("EDGE_WEIGHT_TYPE", "EUC_2D")
    if metric not in ("EUC_2D", "CEIL_2D"):
        raise InputError(f"{source}: EDGE_WEIGHT_TYPE {metric} is not a distance in the plane")
    rows: list[Row] = [("id", "x (m)", "y (m)")]
    lines, inside = [0], False
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.split()
        if cells and re.fullmatch(r"EOF|[A-Z_]+_SECTION:?", cells[0]):
            inside = cells[0].startswith("NODE_COORD")
        elif cells and inside:
            rows.append(cells)
            lines.append(number)
    cities = len(rows) - 1
    if head.get("DIMENSION", str(cities)) != str(cities):
        raise InputError(
            f"{source}: DIMENSION is {head['DIMENSION']}, but NODE_COORD_SECTION lists {cities}"
        )
    return table_of_rows(rows, lines, source, HeaderRoles([("x", "y")], {}), " ")
