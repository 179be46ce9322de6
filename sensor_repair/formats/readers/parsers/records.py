"""Flat records of nested objects, and the collections of them in a document."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from sensor_repair.formats.readers.axes import holds_pair, names_axes
from sensor_repair.formats.readers.columns import means, role_of
from sensor_repair.model.network import HARDWARE
from sensor_repair.settings import is_number

_AXES = ("x", "y", "lat", "lon")
DEEPEST_LIST = 5
SAMPLE = 2000

JsonCollection = list[Any] | dict[str, Any]
"""Objects in a list, or keyed by their ids."""
Found = tuple[str, JsonCollection, dict[str, Any]]
"""The key of a collection, the collection, and the object that holds it."""


def as_object(value: Any) -> dict[str, Any]:
    """Return a JSON object, or an empty one for anything else."""
    return value if isinstance(value, dict) else {}


def is_pair(value: Any) -> bool:
    """Tell whether a value is two coordinates, perhaps with a height."""
    sized = isinstance(value, (list, tuple)) and len(value) in (2, 3)
    return sized and all(isinstance(part, float) or is_number(part) for part in value)


def flatten(entry: dict[str, Any]) -> dict[str, Any]:
    """Lift the keys of inner objects, such as "properties" or "position", beside the outer ones."""
    inners = {
        k for k, v in entry.items() if isinstance(v, dict) and not means(str(k), "neighbours")
    }
    flat = {key: value for key, value in entry.items() if key not in inners}
    for outer, value in entry.items():
        if outer in inners:
            for key, inner in flatten(value).items():
                key = whole if role_of(whole := f"{outer} {key}") in HARDWARE else key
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
    for key, value in islice(document.items(), SAMPLE):
        if isinstance(value, list) and any(map(fits, value[:SAMPLE])):
            yield key, value, document
        elif isinstance(value, dict) and depth < DEEPEST_LIST:
            others = {k: v for k, v in islice(value.items(), SAMPLE) if not fits(v)}
            members = min(len(value), SAMPLE) - len(others)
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
    axes = {k: value for k, value in flat.items() if role_of(k, loosely=True) in _AXES}
    return axes if names_axes(axes) else deep_position(entry)
