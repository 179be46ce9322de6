"""Excel workbooks."""

import io
import warnings
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.delimited import HeaderRoles, Row, table_of_rows
from sensor_repair.formats.readers.table import Table
from sensor_repair.text import name_some

_EXCEL_ROWS = 1_048_576

_Sheet = tuple[list[Row], list[int]]


def read_workbook(content: bytes, source: str, roles: HeaderRoles, sheet: str | None) -> Table:
    """Read the sheet that is named, or else the only one that holds a table."""
    sheets = _load(content, source)
    if sheet is not None and sheet not in sheets:
        raise InputError(f"{source}: no sheet is called {sheet!r}; it has {name_some(sheets)}")
    if sheet is None:
        filled = [name for name, (rows, _) in sheets.items() if rows]
        tables = [name for name in filled if roles.header_in(sheets[name][0]) is not None]
        if not filled:
            raise InputError(f"{source}: the workbook is empty")
        if len(choices := tables or filled) > 1:
            raise InputError(f"{source}: choose among the sheets {name_some(choices)} with --sheet")
        sheet = choices[0]
    return table_of_rows(*sheets[sheet], f"{source}, sheet {sheet}", roles)


def _load(content: bytes, source: str) -> dict[str, _Sheet]:
    from openpyxl import load_workbook  # Slow to load. It parses through defusedxml.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # A damaged workbook can fail in openpyxl with any error.
        cause = error.__cause__ or error
        raise InputError(f"{source}: not a readable xlsx workbook: {cause}") from error


def _rows(sheet: Any) -> _Sheet:
    sheet.reset_dimensions()  # Some writers state too small a size, which would hide rows.
    rows: list[Row] = []
    numbers = []
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > _EXCEL_ROWS:
            raise ValueError(f"it has more rows than the limit of {_EXCEL_ROWS:,}")
        if any(map(text_of, row)):
            rows.append(row)
            numbers.append(number)
    return rows, numbers
