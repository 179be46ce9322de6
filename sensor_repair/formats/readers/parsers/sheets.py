"""Files that may hold several tables: workbooks, and text with tables that are drawn with bars."""

import io
import re
import warnings
from itertools import groupby
from typing import Any

from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers.delimited import RULE, Rows, header_in, table_of_rows
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import ENDS

_EXCEL_ROWS = 1_048_576
_BAR, _BOX_BAR = re.compile(r"(?<!\\)\|"), re.compile("[│┃║]")
_EMPHASIS = re.compile(r"(\*\*|__|`|\*)(.+)\1")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_RULED_HEADER = re.compile(r"[|│┃║][^\n|│]*\n[ |:+]*[-=─-╿][-=+|: ─-╿]{2,}\n")
_WITHIN = 200_000


def read_workbook(content: bytes, source: Source) -> Table:
    """Read one sheet of an xlsx file."""
    from openpyxl import load_workbook  # Slow to load. It parses through defusedxml.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: rows for sheet in book.worksheets if (rows := _rows(sheet))}
    except Exception as error:  # A damaged workbook can fail in openpyxl with any error.
        raise source.error(f"not a readable xlsx workbook: {error.__cause__ or error}") from error
    if not sheets:
        raise source.error("the workbook is empty")
    name = _chosen("sheet", sheets, source)
    return table_of_rows(sheets[name], source.at(f"sheet {name}"))


def read_ruled(text: str, source: Source) -> Table | None:
    """Read one table of Markdown or of a terminal's output, if there is any."""
    if not _RULED_HEADER.search(text[:_WITHIN]):
        return None
    bar = _BOX_BAR if _BOX_BAR.search(text) else _BAR
    tables, prose = list[Rows](), []
    lines = enumerate(_COLOUR.sub("", text).split("\n"), 1)
    for _, run in groupby(lines, lambda each: bool(bar.search(each[1]) or RULE.match(each[1]))):
        block = dict(run)
        rows = {number: line for number, line in block.items() if not RULE.match(line)}
        if 0 < len(rows) < len(block):
            tables.append({})
        elif not (tables and all(map(bar.search, rows.values()))):  # It may go on after a gap.
            prose += [line.strip("# ") for line in rows.values() if line.strip()]
            continue
        tables[-1] |= {number: _cells(line, bar) for number, line in rows.items()}
    if not (numbered := {str(number): rows for number, rows in enumerate(tables, 1)}):
        return None
    table = table_of_rows(numbered[_chosen("table", numbered, source)], source, "|")
    table.notes += prose
    return table


def _chosen(kind: str, sheets: dict[str, Rows], source: Source) -> str:
    """Return the name of the one that is asked for, or alone has the header."""

    def headed(sought: Source) -> list[str]:
        return [name for name in sheets if header_in(sheets[name].values(), sought) is not None]

    name = source.choose(kind, sheets, headed(source))
    of_links = [each for each in headed(Source("", pairs=ENDS)) if each != name]
    if of_links and source.options.links is None:
        source.warn(f"the links in {kind} {of_links[0]} count only if it is given as --links")
    return name


def _rows(sheet: Any) -> Rows:
    sheet.reset_dimensions()  # Some writers state too small a size, which would hide rows.
    rows: Rows = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise ValueError(f"it has more rows than the limit of {_EXCEL_ROWS:,}")
        if any(map(text_of, row)):
            rows[number] = row
    return rows


def _cells(line: str, bar: re.Pattern[str]) -> list[str]:
    cells = [cell.strip().replace("\\|", "|") for cell in bar.split(line.strip())]
    inner = cells[cells[0] == "" :]  # The outer bars are optional.
    return [match[2] if (match := _EMPHASIS.fullmatch(cell)) else cell for cell in inner]
