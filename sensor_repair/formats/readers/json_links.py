"""The links of a JSON graph: NetJSON, node-link, and Freifunk's meshviewer and graph files."""

from typing import Any

from sensor_repair.formats.readers.columns import likely_role, role_of
from sensor_repair.formats.readers.records import as_object, flatten
from sensor_repair.settings import is_number

NEIGHBOURS = ("links", "neighbors", "neighbours")


def is_link(item: Any) -> bool:
    """Tell whether a value is an object that names both ends of a link."""
    return {"source", "target"} <= {role_of(key) or likely_role(key) for key in as_object(item)}


def link_records(items: list[dict[str, Any]], graph: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a record for each link, with the qualities of both directions where it has them."""
    records = [flatten(item) for item in items]
    _name_ends(records, graph.get("nodes"))
    keys = dict.fromkeys(key for record in records for key in record)
    forth, back = (
        next((key for key in keys if role in (role_of(key), likely_role(key))), None)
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


def neighbour_records(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the links that a flattened node lists as its own, each as heard by that node."""
    listed: list[Any] = next(
        (node[key] for key in NEIGHBOURS if isinstance(node.get(key), list)), []
    )
    entries = [flatten(each) if isinstance(each, dict) else {"id": each} for each in listed]
    return [
        {key: value for key, value in entry.items() if key == "quality"}
        | {"source": entry["id"], "target": node.get("id")}
        for entry in entries
        if "id" in entry
    ]


def _name_ends(records: list[dict[str, Any]], nodes: Any) -> None:
    """D3 and Freifunk's graph.json give each end as a place in the list of nodes."""
    if not isinstance(nodes, list):
        return
    ids = [as_object(node).get("id") for node in nodes]
    if not all(isinstance(each, str) and not each.isdecimal() for each in ids):
        return
    ends = [record.get(end) for record in records for end in ("source", "target")]
    if all(type(end) is int and 0 <= end < len(nodes) for end in ends):
        key = "node_id" if any("bidirect" in record for record in records) else "id"
        for record in records:
            for end in ("source", "target"):
                record[end] = nodes[record[end]].get(key) or ids[record[end]]


def _read_batman(record: dict[str, Any]) -> None:
    """In graph.json, "tq" is the inverse of the worse direction's quality."""
    tq = record.get("tq")
    quality = 1 / max(tq, 1) if tq is not None and is_number(tq) and tq > 0 else None
    record |= {"quality": quality, "reverse_quality": quality if record["bidirect"] else 0}
    if record.get("vpn"):
        record["type"] = "vpn"


def _complete_from_etx(record: dict[str, Any], forth: str, back: str | None) -> None:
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
