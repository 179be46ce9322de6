"""Flat records of nested objects, and the collections of them in a document."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from sensor_repair.formats.readers.axes import holds_pair
from sensor_repair.formats.readers.cells import text_of
from sensor_repair.formats.readers.headings import means, names_pair, role_of
from sensor_repair.formats.readers.table import Record
from sensor_repair.formats.readers.vocabulary import AXES, COORDINATES
from sensor_repair.model.network import HARDWARE
from sensor_repair.settings import is_number

DEEPEST = 5
SAMPLE = 2000


class Found(NamedTuple):
    """Objects in a list or keyed by their ids, their key, and the object that holds them."""

    key: str
    items: Any
    holder: Record


def members(items: Any) -> list[Any]:
    """Return what is in a list, or the values of an object."""
    return list(items.values() if isinstance(items, dict) else items)


def as_object(value: Any) -> Record:
    """Return a JSON object, or an empty one for anything else."""
    return value if isinstance(value, dict) else {}


def is_pair(value: Any) -> bool:
    """Tell whether a value is two coordinates, perhaps with a height."""
    sized = isinstance(value, (list, tuple)) and len(value) in (2, 3)
    return sized and all(isinstance(part, float) or is_number(part) for part in value)


def is_mote_like(value: Any) -> bool:
    """Tell whether a value could be a mote that is keyed by its id."""
    return isinstance(value, dict) or is_pair(value)


def flatten(entry: Record) -> Record:
    """Lift the keys of inner objects, such as "properties" or "position", beside the outer ones."""
    inners = {k for k in entry if isinstance(entry[k], dict) and not means(str(k), "neighbours")}
    flat = {key: value for key, value in entry.items() if key not in inners}
    for outer, value in entry.items():
        if outer in inners:
            for key, inner in flatten(value).items():
                key = whole if role_of(whole := f"{outer} {key}") in HARDWARE else key
                # Two values for one axis must show as two columns, so that neither wins unseen.
                clash = key in flat and flat[key] != inner and role_of(str(key)) in COORDINATES
                flat.setdefault(f"{key} ({outer})" if clash else key, inner)
        elif outer in ("pos", "position") and is_pair(value):
            flat = dict(zip("xyz", value, strict=False)) | flat
    return flat


def deep_position(entry: Record) -> Record:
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
    axes = [role for key in flat if (role := role_of(key)) in COORDINATES]
    if len(set(axes)) < len(axes):
        return False
    paired = any(holds_pair(key, value) for key, value in flat.items())
    return paired or names_pair(flat, AXES) or bool(deep_position(item))


def is_adjacency(value: Any) -> bool:
    """Tell an object that gives each id a list of the others from one that gives it x and y."""
    lists = as_object(value)
    if not lists or not all(isinstance(heard, list) for heard in lists.values()):
        return False
    pairs = {(node, text_of(other)) for node, heard in lists.items() for other in heard}
    known = [node != other and other in lists for node, other in pairs]
    if all(map(is_pair, lists.values())):
        return all(known) and all(pair[::-1] in pairs for pair in pairs)
    return 2 * sum(known) > len(known)


def collections_in(holder: Record, fits: Callable[[Any], bool], depth: int = 0) -> Iterator[Found]:
    """Yield each collection with an item that `fits`."""
    for key, value in islice(holder.items(), SAMPLE):
        if isinstance(value, list) and any(map(fits, value[:SAMPLE])):
            yield Found(key, value, holder)
        elif isinstance(value, dict) and depth < DEEPEST:
            others = {k: v for k, v in islice(value.items(), SAMPLE) if not fits(v)}
            fitting = min(len(value), SAMPLE) - len(others)
            # Beside a list of motes, a "centre" and a "base" are not two motes keyed by id.
            if fitting < 2 or "nodes" in value or any(collections_in(others, fits, depth + 1)):
                yield from collections_in(value, fits, depth + 1)
            else:
                kept = (k for k, v in value.items() if v is None or is_mote_like(v))
                yield Found(key, {k: value[k] for k in kept}, holder)


def _position(entry: Record) -> Record:
    flat = flatten(entry)
    axes = {k: value for k, value in flat.items() if role_of(k, loosely=True) in COORDINATES}
    return axes if names_pair(axes, AXES) else deep_position(entry)
