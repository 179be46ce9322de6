"""Excel workbooks."""

import io
import warnings
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.parsers.delimited import Row, Sheet

_EXCEL_ROWS = 1_048_576


def sheets_of(content: bytes, source: str) -> dict[str, Sheet]:
    """Return the sheets that are not empty, by name."""
    from openpyxl import load_workbook  # Slow to load. It parses through defusedxml.

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # A damaged workbook can fail in openpyxl with any error.
        cause = error.__cause__ or error
        raise InputError(f"{source}: not a readable xlsx workbook: {cause}") from error
    if filled := {name: sheet for name, sheet in sheets.items() if sheet[0]}:
        return filled
    raise InputError(f"{source}: the workbook is empty")


def _rows(sheet: Any) -> Sheet:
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
