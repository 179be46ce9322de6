"""Reading a table of links: its radios, and the quality of each direction."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import chain
from statistics import fmean
from typing import Any

import numpy as np

from sensor_repair.formats.readers.cells import flag_of, has_value, text_of
from sensor_repair.formats.readers.headings import means, role_of
from sensor_repair.formats.readers.parsers.json_links import neighbour_records
from sensor_repair.formats.readers.selection import OF_LINKS, select_rows
from sensor_repair.formats.readers.status import offline_rows
from sensor_repair.formats.readers.table import Column, Table, numbered, table_of_records
from sensor_repair.formats.readers.vocabulary import BOTH_WAYS, TUNNEL
from sensor_repair.geometry import Floats
from sensor_repair.text import counted, name_some

MAX_QUALITY = 1.1  # Duplicated packets take real delivery ratios a little past 1.
_OF_DIRECTION = ("kind of link", "one way", "both ways")

Direction = tuple[str, str]
Qualities = dict[Direction, float]
_Samples = defaultdict[Direction, list[float]]


def read_qualities(table: Table, column: Column | None = None, *, own: bool = False) -> Qualities:
    """Return each direction's mean quality, or mean of `column`. One that is down has no quality.

    The links may be the network's `own`, from the same file.
    """
    if not table.size:
        raise table.error("holds no measurements")
    if not table.headed and len(table.columns) == 3 and "source" not in table.options.columns:
        for each, name in zip(table.columns, ("source", "target", "quality"), strict=True):
            each.rename(name)
    if (ends := _end_columns(table)) is None:
        raise table.error(
            f"found no columns for source and target; {table.list_columns()}. Name them with "
            "--column source=NAME and target=NAME"
        )
    quality, reverse, down = column, None, set[int]()
    if column is None:
        quality, reverse = _quality_columns(table)
        down = offline_rows(table, "link", lambda row: " to ".join(end.texts[row] for end in ends))
    shares = column is None and 0 < table.options.least_quality <= 1
    with table.excusing(down):
        pairs = _read_ends(table, ends)
        forth, back = (_read_values(table, each, shares) for each in (quality, reverse))
    rows = [row for row in table.sound_rows() if pairs[row][0] != pairs[row][1] and row not in down]
    failed = {pairs[row]: -np.inf for row in down}
    kinds = (text for each in table.find("kind of link") for text in each.texts)
    if tunnels := sum(bool(TUNNEL.fullmatch(kind)) for kind in kinds):
        table.warn(f"counts {counted(tunnels, 'link')} through a tunnel, not by radio")
    if reverse is not None:
        # Meshviewer lists a link once, from either end; OLSR lists each end's view of it.
        once = reverse.bare == "targettq"
        return failed | _best_of_parallel([(*pairs[r], forth[r], back[r]) for r in rows], once)
    mean = _means(table, pairs, forth, rows)
    mutual = _mutual_rows(table, pairs, own)
    return failed | {pairs[row][::-1]: mean[pairs[row]] for row in rows if mutual[row]} | mean


def nodes_of(links: Table) -> Table | None:
    """Return a table of the ids in a table of links, which it holds; None if it has no ends."""
    if (ends := _end_columns(links)) is None:
        return None
    select_rows(links, {n.removeprefix(OF_LINKS): v for n, v in links.options.where.items()})
    with links.excusing(range(links.size)):  # Faults are told when the qualities are read.
        pairs = [
            pair for row, pair in enumerate(_read_ends(links, ends)) if row not in links.faults
        ]
    if len(links.columns) > 2:  # Measurements, which no list of nodes makes a graph of.
        links.mutual = bool(links.mutual)
    nodes = [{"id": node} for node in dict.fromkeys(node for pair in pairs for node in pair)]
    return table_of_records(nodes, links.source, numbered("id"), links=links)


def neighbours_of(nodes: Table) -> Table | None:
    """Return the links that the rows list themselves, if they do."""
    ids, lists = nodes.id_columns(), nodes.find("neighbours")
    if not (ids and lists and any(has_value(t) and not t.isdecimal() for t in lists[0].texts)):
        return None  # Lone numbers may be counts.
    listed = enumerate(map(neighbour_records, ids[0].cells, lists[0].use().cells))
    found, place = [(row, link) for row, links in listed for link in links], nodes.place
    links = [link for _, link in found]
    return table_of_records(links, nodes.source, lambda row: place(found[row][0]), mutual=False)


def _end_columns(table: Table) -> tuple[Column, Column] | None:
    """Return the columns of the sources and the targets, if it has both."""
    source, target = table.only("source", loosely=True), table.only("target", loosely=True)
    return (source.use(), target.use()) if source and target else None


def _read_ends(table: Table, ends: tuple[Column, Column]) -> list[Direction]:
    """Return the source and the target of each row."""
    sources, targets = table.ids(ends[0].cells, "source"), table.ids(ends[1].cells, "target")
    return list(zip(sources, targets, strict=True))


def runs_both_ways(key: str, value: Any) -> bool | None:
    """Tell what a key and its value say of a link's way back, if anything."""
    if means(key, "kind of link"):
        return True if BOTH_WAYS.fullmatch(text_of(value)) else None
    both = means(key, "both ways")
    said = flag_of(value) if both or means(key, "one way") else None
    return None if said is None else said == both


def _mutual_rows(table: Table, pairs: list[Direction], own: bool) -> list[bool]:
    """Mark the rows that stand for the way back too, where no other row gives that."""
    said: dict[int, bool] = {}
    for column in (column for role in _OF_DIRECTION for column in table.find(role)):
        marks = (runs_both_ways(column.name, cell) for cell in column.cells)
        said |= {row: both for row, both in enumerate(marks) if both is not None}
    notes = (note for note in table.notes if not re.search(r"(?i)\b(no|not|false)\b", note))
    usual = bool(table.mutual)
    if table.options.both_ways or any(map(BOTH_WAYS.search, notes)):
        usual = True
    elif table.find("both ways"):  # Where some are marked so, the rest are not.
        usual = False
    elif table.mutual is None and not said and (own or len(table.columns) == 2):
        usual = set(pairs).isdisjoint((b, a) for a, b in pairs if a != b)
        if usual:
            table.warn("lists each pair once, so a row stands for both directions")
    return [said.get(row, usual) for row in range(table.size)]


def _quality_columns(table: Table) -> tuple[Column | None, Column | None]:
    """Return the column of a row's own direction, and that of the other."""
    if quality := table.only("quality", loosely=True):
        # Whoever judges by something else than the usual has no use for the usual reverse.
        usual = role_of(quality.name, loosely=True) == "quality"
        reverse = table.only("reverse") if usual or "reverse" in table.options.columns else None
        return quality, None if reverse is quality else reverse
    known = ("status", "up", "down", *_OF_DIRECTION)
    if others := [c.name for c in table.columns if not (c.used or any(map(c.means, known)))]:
        advice = f"to judge them by one of {name_some(others)}, give --column quality=NAME"
        if table.delimiter:  # Such a table also lists the pairs that hardly hear each other.
            raise table.error(f"links have no quality; {advice} (higher is better)")
        table.warn(f"links have no quality, so each that is listed counts; {advice}")
    return None, None


def _read_values(table: Table, column: Column | None, shares: bool) -> Floats:
    if column is None:
        return np.full(table.size, np.inf)
    values = table.numbers("quality", column)
    if "%" in column.name:
        values /= np.where(["%" in text for text in column.texts], 1, 100)
    if shares:
        fault = "is not from 0 to 1 (on another scale, give --link-threshold on that scale)"
        outside = (values < 0) | (values > MAX_QUALITY)
        table.reject_where(outside, lambda row: f"quality {values[row]:g} {fault}")
    return values


def _means(table: Table, pairs: list[Direction], values: Floats, rows: list[int]) -> Qualities:
    """The rows of a K7 trace that sum up all channels overrule those of single channels."""
    channels = next((column.texts for column in table.find("channel")), None)
    singles, summaries = _Samples(list), _Samples(list)
    for row in rows:
        summary = channels and not channels[row].isdecimal()
        (summaries if summary else singles)[pairs[row]].append(values[row])
    return {pair: round(fmean(each), 12) for pair, each in (singles | summaries).items()}


def _best_of_parallel(rows: list[tuple[str, str, float, float]], once: bool) -> Qualities:
    """Keep the best of the links between two nodes, which may be joined on several bands."""
    best: dict[Direction, tuple[float, float]] = {}
    for first, second, forth, back in rows:
        if once and second < first:
            first, second, forth, back = second, first, back, forth
        best[first, second] = max(best.get((first, second), (forth, back)), (forth, back), key=min)
    ways = (zip((pair, pair[::-1]), both, strict=True) for pair, both in best.items())
    return worst_of(chain.from_iterable(ways))


def worst_of(measurements: Iterable[tuple[Direction, float]]) -> Qualities:
    """Keep the worst quality of each direction."""
    worst: Qualities = {}
    for way, quality in measurements:
        worst[way] = min(quality, worst.get(way, quality))
    return worst
