"""Flat records of nested objects: the motes in a document, and the links of a JSON graph.

The graphs are NetJSON, node-link, and Freifunk's meshviewer and graph files.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from sensor_repair.formats.readers.axes import holds_pair, names_axes
from sensor_repair.formats.readers.columns import likely_role, role_of
from sensor_repair.settings import is_number

_AXES = ("x", "y", "lat", "lon")
_DEEPEST_LIST = 5
_SAMPLE = 2000

JsonCollection = list[Any] | dict[str, Any]
"""Objects in a list, or keyed by their ids."""
Found = tuple[str, JsonCollection, dict[str, Any]]
"""The key of a collection, the collection, and the object that holds it."""
NEIGHBOURS = ("links", "neighbors", "neighbours")


def as_object(value: Any) -> dict[str, Any]:
    """Return a JSON object, or an empty one for anything else."""
    return value if isinstance(value, dict) else {}


def is_pair(value: Any) -> bool:
    """Tell whether a value is two coordinates, perhaps with a height."""
    sized = isinstance(value, (list, tuple)) and len(value) in (2, 3)
    return sized and all(isinstance(part, float) or is_number(part) for part in value)


def flatten(entry: dict[str, Any]) -> dict[str, Any]:
    """Lift the keys of inner objects, such as "properties" or "position", beside the outer ones."""
    flat = {key: value for key, value in entry.items() if not isinstance(value, dict)}
    for outer, value in entry.items():
        if isinstance(value, dict):
            for key, inner in flatten(value).items():
                # Two values for one axis must show as two columns, so that neither wins unseen.
                clash = key in flat and flat[key] != inner and role_of(str(key)) in _AXES
                flat.setdefault(f"{key} ({outer})" if clash else key, inner)
        elif outer in ("pos", "position") and is_pair(value):
            flat = dict(zip("xyz", value, strict=False)) | flat
    return flat


def deep_position(entry: dict[str, Any]) -> dict[str, Any]:
    """Return a position that `flatten` does not lift: a GeoJSON point, or one inside a list.

    A gateway lists its antennas, each with a position. Several that differ settle nothing.
    """
    if entry.get("type") == "Point" and is_pair(at := entry.get("coordinates", ())):
        return {"lon": at[0], "lat": at[1]}
    for key, value in entry.items():
        lone = isinstance(value, list) and len(value) == 1 and is_pair(value[0])
        if lone and key in ("pos", "position"):
            return {"x": value[0][0], "y": value[0][1]}
        if isinstance(value, dict) and (found := deep_position(value)):
            return found
        if isinstance(value, list):
            places = [_position(item) for item in value[:20] if isinstance(item, dict)]
            places = [place for place in places if place]
            if places and all(place == places[0] for place in places):
                return places[0]
    return {}


def is_placed(item: Any) -> bool:
    """Tell whether a value is an object with one position, and not a collection of them."""
    if not isinstance(item, dict):
        return False
    flat = flatten(item)
    axes = [role for key in flat if (role := role_of(key)) in _AXES]
    if len(set(axes)) < len(axes):
        return False
    paired = any(holds_pair(key, value) for key, value in flat.items())
    return paired or names_axes(flat) or bool(deep_position(item))


def collections_in(
    document: dict[str, Any], fits: Callable[[Any], bool], depth: int = 0
) -> Iterator[Found]:
    """Yield each collection with an item that `fits`."""
    for key, value in islice(document.items(), _SAMPLE):
        if isinstance(value, list) and any(map(fits, value[:_SAMPLE])):
            yield key, value, document
        elif isinstance(value, dict) and depth < _DEEPEST_LIST:
            others = {k: v for k, v in islice(value.items(), _SAMPLE) if not fits(v)}
            members = min(len(value), _SAMPLE) - len(others)
            # Beside a list of motes, a "centre" and a "base" are not two motes keyed by id.
            if members < 2 or "nodes" in value or any(collections_in(others, fits, depth + 1)):
                yield from collections_in(value, fits, depth + 1)
            else:
                kept = (
                    k for k, v in value.items() if v is None or isinstance(v, dict) or is_pair(v)
                )
                yield key, {k: value[k] for k in kept}, document


def _position(entry: dict[str, Any]) -> dict[str, Any]:
    flat = flatten(entry)
    axes = {k: value for k, value in flat.items() if (role_of(k) or likely_role(k)) in _AXES}
    return axes if names_axes(axes) else deep_position(entry)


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
    listed: Any = next((node[key] for key in NEIGHBOURS if isinstance(node.get(key), list)), [])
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
