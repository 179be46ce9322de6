"""Links as JSON has them: NetJSON, node-link graphs, Freifunk's files and lists of neighbours."""

import re
from collections.abc import Container, Iterator
from itertools import islice
from typing import Any

from sensor_repair.formats.readers.cells import has_value, text_of
from sensor_repair.formats.readers.headings import id_headings, means, names_pair, role_of
from sensor_repair.formats.readers.parsers.records import DEEPEST, SAMPLE, Found, as_object, flatten
from sensor_repair.formats.readers.table import Record
from sensor_repair.formats.readers.vocabulary import ENDS
from sensor_repair.settings import is_number


def is_link(item: Any) -> bool:
    """Tell whether a value is an object that names both ends of a link."""
    return names_pair(as_object(item), ENDS)


def link_lists(holder: Record, skipped: Container[int], depth: int = 0) -> Iterator[Found]:
    """Yield what holds links, or is named as if it did, outside the objects with `skipped` ids."""
    for key, value in islice(holder.items(), SAMPLE):
        if id(value) in skipped or not isinstance(value, (list, dict)) or not value:
            continue
        items = list(islice(value.values() if isinstance(value, dict) else value, SAMPLE))
        linking = any(map(is_link, items))
        deeper = isinstance(value, dict) and depth < DEEPEST and not linking
        # An API's "links" lead to its other pages.
        named = names_links(key) and all(isinstance(item, (list, dict)) for item in items)
        if deeper and (inner := list(link_lists(as_object(value), skipped, depth + 1))):
            yield from inner
        elif linking or (named and "href" not in str(items[0])):
            yield Found(key, value, holder)


def best_named(found: list[Found]) -> list[Found]:
    """Prefer "links" to "radio_links", and that to "messages"."""
    usual = [each for each in found if means(each.key, "links")]
    return usual or [each for each in found if names_links(each.key)] or found


def names_links(key: str) -> bool:
    """Tell whether a key is one under which links are kept."""
    return means(key, "links", "likely") or means(key, "neighbours")


def _flat_link(item: Any) -> Record:
    """Return a flat record of a link, whose ends may be unnamed, as in [a, b] or under a and b."""
    if isinstance(item, list) and 2 <= len(item) <= 3 and not any(map(as_object, item[:2])):
        more = as_object(item[-1]) or dict(zip(["weight"], item[2:], strict=False))
        return more | {"source": item[0], "target": item[1]}
    ends = {"a": "source", "b": "target", "u": "source", "v": "target"}
    record = flatten(as_object(item))
    return record if is_link(record) else {ends.get(key, key): record[key] for key in record}


def link_records(items: list[Any], graph: Record) -> list[Record]:
    """Return a record for each link, with the qualities of both directions where it has them."""
    records = [_flat_link(item) for item in items]
    _name_ends(records, graph.get("nodes"))
    keys = dict.fromkeys(key for record in records for key in record)
    forth, back = (
        next((key for key in keys if role_of(key, loosely=True) == role), None)
        for role in ("quality", "reverse")
    )
    etx = str(graph.get("metric")).lower().startswith("etx")
    for record in records:
        if forth is None and "bidirect" in record:
            _read_batman(record)
        elif etx:
            _complete_from_etx(record, forth or "quality", back)
        elif forth and back and record.get("type") in ("vpn", "other"):
            record.setdefault(forth, 1)  # A tunnel or a cable may go without a measurement.
            record.setdefault(back, 1)
    return records


def neighbour_records(node: Any, listed: Any) -> list[Record]:
    """Return the links that a node lists as its own, each as heard by that node.

    They are ids or objects, in a list or keyed by id; or ids in one piece of text.
    """
    if isinstance(listed, dict):
        listed = [(as_object(v) or {"weight": v}) | {"id": key} for key, v in listed.items()]
    elif not isinstance(listed, list):
        text = re.sub(r"[\[\]'\"]", "", text_of(listed))
        listed = re.split("[,;|]", text) if re.search("[,;|]", text) else text.split()
    records = []
    for each in listed:
        entry = flatten(each) if isinstance(each, dict) else {"id": each}
        keys = id_headings(entry) + [k for k in entry if role_of(k, loosely=True) in ENDS[0]]
        if keys and has_value(entry[keys[0]]):
            more = {key: value for key, value in entry.items() if key not in keys}
            records.append(more | {"source": entry[keys[0]], "target": node})
    return records


def _name_ends(records: list[Record], nodes: Any) -> None:
    """D3 and Freifunk's graph.json give each end as a place in the list of nodes."""
    if not isinstance(nodes, list):
        return
    ids = [as_object(node).get("id") for node in nodes]
    if not all(isinstance(each, str) and not each.isdecimal() for each in ids):
        return
    ends = [record.get(end) for record in records for end in ENDS[0]]
    if all(type(end) is int and 0 <= end < len(nodes) for end in ends):
        key = "node_id" if any("bidirect" in record for record in records) else "id"
        for record in records:
            for end in ENDS[0]:
                record[end] = nodes[record[end]].get(key) or ids[record[end]]


def _read_batman(record: Record) -> None:
    """In graph.json, "tq" is the inverse of the worse direction's quality."""
    tq = record.get("tq")
    quality = 1 / max(tq, 1) if tq is not None and is_number(tq) and tq > 0 else None
    record |= {"quality": quality, "reverse_quality": quality if record["bidirect"] else 0}
    if record.get("vpn"):
        record["type"] = "vpn"


def _complete_from_etx(record: Record, forth: str, back: str | None) -> None:
    """ETX is 1 / (forth * back). With neither, each is taken as the geometric mean of the two."""
    product = _number(record.get("cost", 1))
    product = None if product is None else 1 / max(product, 1.0)
    if record.get(forth) is None and (back is None or record.get(back) is None):
        record[forth] = None if product is None else product**0.5
    # Under a plain "quality", the file has summed up the link already.
    if back is None and forth.lower() in ("quality", "pdr", "prr"):
        return
    back = back or "reverse_quality"
    for known, unknown in ((forth, back), (back, forth)):
        if record.get(unknown) is None and (share := _number(record.get(known))) is not None:
            whole = product is not None and "cost" in record and share > 0
            record[unknown] = min(product / share, 1.0) if product and whole else share


def _number(value: Any) -> float | None:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None
