"""TSPLIB's lists of cities."""

import re

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.delimited import HeaderRoles, Row, table_of_rows
from sensor_repair.formats.readers.table import Table

TSPLIB = re.compile(r"^ *(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE)\b", re.MULTILINE)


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
