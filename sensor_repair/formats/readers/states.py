"""Which rows are asleep, and which are offline."""

from collections.abc import Iterator

from sensor_repair.errors import warn
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import RowFaults, Table
from sensor_repair.text import counted, name_some

_NO, _YES = {"false", "f", "no", "n", "0"}, {"true", "t", "yes", "y", "1"}
_DOWN = {"offline", "off-line", "down", "dead", "failed", "disconnected", "unreachable"}
_UNSURE = {
    "inactive", "disabled", "decommissioned", "removed", "retired", "planned", "proposed", "lost",
    "broken", "missing", "off",
}  # fmt: skip
_STATUS = (
    "status", "state", "nodestatus", "nodestate", "devicestatus", "sensorstatus", "availability",
    "connectionstatus",
)  # fmt: skip
_OFFLINE = {
    **dict.fromkeys(
        ("online", "isonline", "alive", "isalive", "reachable", "heardinthelastday"), _NO | _DOWN
    ),
    **dict.fromkeys(("offline", "isoffline", "dead", "isdead"), _YES | _DOWN),
    **dict.fromkeys(_STATUS, _DOWN),
}
_DOUBTFUL = {
    **dict.fromkeys(("active", "isactive", "connected", "isconnected"), _NO),
    **dict.fromkeys(_STATUS, _UNSURE),
}
_ASLEEP = {name: {"asleep", "sleeping"} for name in ("role", *_STATUS)}


def sleeping_rows(table: Table, options: ReadOptions, faults: RowFaults) -> list[int]:
    """Return the sleepers, by a column of yes and no, or by a role as in our own exports."""
    if (index := columns.find_column(table, "asleep", options.columns)) is None:
        return [row for _, rows in _marked(table, _ASLEEP) for row in rows]
    flags = cells.read_flags(table.column(index), "asleep", faults)
    return [row for row, asleep in enumerate(flags) if asleep]


def offline_rows(table: Table, id_column: int | None, options: ReadOptions) -> set[int]:
    """Return the rows that the file says are down, unless the user has chosen by that column."""
    if options.keep_offline:
        return set()
    chosen = {table.names[columns.column_called(table, name)] for name in options.where}

    def listed(rows: list[int]) -> str:
        ids = range(1, table.size + 1) if id_column is None else table.column(id_column)
        return f"{counted(len(rows), 'radio')} ({name_some(cells.text_of(ids[r]) for r in rows)})"

    offline: set[int] = set()
    for name, rows in _marked(table, _OFFLINE):
        if name not in chosen and not offline.issuperset(rows):
            offline.update(rows)
            warn(
                f"{table.source}: left out as offline, by {name!r}: {listed(rows)}; "
                "--keep-offline counts them"
            )
    for name, rows in _marked(table, _DOUBTFUL):
        if name not in chosen and not offline.issuperset(rows):
            warn(
                f"{table.source}: {name!r} suggests that {listed(rows)} may not be running, yet "
                f"all are counted; --where '{name}=VALUE' chooses those that are"
            )
    return offline


def _marked(table: Table, words: dict[str, set[str]]) -> Iterator[tuple[str, list[int]]]:
    """Yield each column that `words` names, and the rows that hold one of its words."""
    for index, name in enumerate(table.names):
        if marks := words.get(columns.bare(name)):
            texts = map(cells.text_of, table.column(index))
            yield name, [row for row, text in enumerate(texts) if text.lower() in marks]
