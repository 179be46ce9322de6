"""Tables drawn with bars, as Markdown and terminals have them."""

import re
from itertools import groupby

from sensor_repair.formats.readers.parsers.delimited import RULE, Sheet

_BAR = re.compile(r"(?<!\\)\|")
_BOX_BAR = re.compile("[│┃║]")
_EMPHASIS = re.compile(r"(\*\*|__|`|\*)(.+)\1")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_RULED_HEADER = re.compile(r"[|│┃║][^\n|│]*\n[ |:+]*[-=─-╿][-=+|: ─-╿]{2,}\n")
_WITHIN = 200_000


def ruled_tables(text: str) -> tuple[dict[str, Sheet], list[str]]:
    """Return each table by its number from 1, and the lines of prose around them."""
    if not _RULED_HEADER.search(text[:_WITHIN]):
        return {}, []
    bar = _BOX_BAR if _BOX_BAR.search(text) else _BAR
    tables: dict[str, Sheet] = {}
    prose: list[str] = []
    lines = enumerate(_COLOUR.sub("", text).split("\n"), 1)
    for _, run in groupby(lines, lambda each: bool(bar.search(each[1]) or RULE.match(each[1]))):
        block = dict(run)
        rows = {number: line for number, line in block.items() if not RULE.match(line)}
        if 0 < len(rows) < len(block):
            tables[str(len(tables) + 1)] = [_cells(row, bar) for row in rows.values()], list(rows)
        elif tables and rows and all(map(bar.search, rows.values())):
            above, numbers = tables[str(len(tables))]  # It goes on after a blank line.
            above += [_cells(row, bar) for row in rows.values()]
            numbers += rows
        else:
            prose += [line.strip("# ") for line in rows.values() if line.strip()]
    return tables, prose


def _cells(line: str, bar: re.Pattern[str]) -> list[str]:
    cells = [cell.strip().replace("\\|", "|") for cell in bar.split(line.strip())]
    inner = cells[cells[0] == "" :]  # The outer bars are optional.
    return [match[2] if (match := _EMPHASIS.fullmatch(cell)) else cell for cell in inner]
