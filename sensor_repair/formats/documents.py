"""What our JSON documents share: the envelope, typed values, networks and requirements."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from functools import cache
from inspect import Parameter, signature
from types import NoneType
from typing import Any, TypeVar, get_args, get_origin

from sensor_repair.errors import InputError
from sensor_repair.formats.files import check_version
from sensor_repair.formats.link_model import model_fields, model_from, model_version
from sensor_repair.geometry import Point
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.settings import is_number

Document = dict[str, Any]
Record = TypeVar("Record")
SNAPSHOT_FORMAT, SNAPSHOT_VERSION = "sensor-repair-snapshot", 3
"""The monitor writes snapshots, and any of them can be read as a network."""
_FLAGS = {
    "asleep": "asleep",
    "relay": "relays",
    "measured": "measured",
    "leaf": "leaves",
    "gateway": "gateways",
    "unplaced": "unplaced",
}
"""The key that marks a mote as one of each group of a Network."""
_PLAIN: dict[Any, tuple[str, Callable[[Any], bool]]] = {
    float: ("a finite number", is_number),
    int: ("a whole number, 0 or more", lambda value: type(value) is int and value >= 0),
    str: ("text", lambda value: isinstance(value, str)),
    bool: ("true or false", lambda value: isinstance(value, bool)),
    list: ("a list", lambda value: isinstance(value, (list, tuple))),
    Document: ("an object", lambda value: isinstance(value, dict)),
}
_signature = cache(signature)


def parse_json(text: str, source: str, make_object: Callable[[Any], Any] | None = None) -> Any:
    """Parse JSON, naming `source` and the line on failure."""
    try:
        return json.loads(text, object_pairs_hook=make_object)
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise InputError(f"{source}: the JSON is nested too deeply") from error
    except ValueError as error:
        raise InputError(f"{source}: not valid JSON: {error}") from error


@contextmanager
def reading(document: Any, name: str, newest: int, source: str) -> Iterator[None]:
    """Check a document's format and version, and turn each fault in it into an InputError."""
    if not isinstance(document, dict) or document.get("format") != name:
        raise InputError(f'{source}: not a {name} file: its "format" does not say so')
    with faults_in(source):
        check_version(document.get("version"), newest, f"{name} version")
        yield


@contextmanager
def faults_in(source: str) -> Iterator[None]:
    """Turn each fault in a document into an InputError that names it."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{source}: the key {error} is missing") from error
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{source}: {error}") from error


def read_record(kind: Callable[..., Record], entry: Document, /, **given: Any) -> Record:
    """Make a dataclass or a named tuple of a JSON object, by the types of its fields.

    A field that is not `given` is read from the key of its name, which may be missing if the
    field has a default. Other keys are ignored.
    """
    for name, field in _signature(kind).parameters.items():
        if name not in given and (name in entry or field.default is Parameter.empty):
            given[name] = read_key(entry, name, field.annotation)
    return kind(**given)


def read_key(entry: Document, key: str, kind: Any, default: Any = None) -> Any:
    """Return the value under a key as a `kind` of value. With no default, it must be there."""
    value = entry[key] if default is None else entry.get(key, default)
    return _read(value, kind, f'"{key}" of {entry["id"]!s:.60}' if "id" in entry else f'"{key}"')


def _read(value: Any, kind: Any, name: str) -> Any:
    if kind in _PLAIN:
        wanted, fits = _PLAIN[kind]
        if not fits(value):
            raise InputError(f"{name} must be {wanted}, not {value!r:.80}")
        return kind(value)
    container, inner = get_origin(kind), get_args(kind)
    if NoneType in inner:
        return None if value is None else _read(value, inner[0], name)
    if kind == Point and isinstance(value, dict):
        return number(value, "x"), number(value, "y")
    if container is Mapping:
        items = _read(value, Document, name).items()
        return {key: _read(item, inner[1], f"{name} of {key}") for key, item in items}
    if container is tuple and ... not in inner:
        if len(_read(value, list, name)) != len(inner):
            raise InputError(f"{name} must have {len(inner)} parts, not {value!r:.80}")
        return tuple(_read(part, each, name) for part, each in zip(value, inner, strict=True))
    if container:
        each = f"each item of {name}"
        return container(_read(item, inner[0], each) for item in _read(value, list, name))
    if issubclass(kind, Enum):
        return kind(value)
    return read_record(kind, _read(value, Document, name))


def number(entry: Document, key: str, default: float | None = None) -> float:
    """Return a finite number from a JSON object; with no default, the key must be there."""
    return read_key(entry, key, float, default)


def numbers_by_id(entry: Document, key: str) -> dict[str, float]:
    """Return a finite number for each id under a key; a missing key holds none."""
    return read_key(entry, key, Mapping[str, float], {})


def id_list(entry: Document, key: str) -> tuple[str, ...]:
    """Return a list of ids from a JSON object; a missing key is an empty list."""
    return read_key(entry, key, tuple[str, ...], [])


def requirement_fields(requirement: Requirement) -> Document:
    """Return the keys that state a requirement. The range is only a scale, except in a disc."""
    routes: Document = {}
    if isinstance(requirement, GatewayRoutes):
        routes = {"hops": requirement.hops, "gateways_fail": requirement.gateways_fail}
    return {
        "k": requirement.k,
        "range": requirement.radio_range,
        "guarantee": requirement.guarantee,
        **routes,
        **model_fields(requirement.radio),
    }


def version_for(requirement: Requirement, network: Network, *other_parts: int) -> int:
    """Return the oldest version that can state both of these, and parts of these versions."""
    newer = isinstance(requirement, GatewayRoutes) or network.unplaced
    return max(3 if newer else 1, model_version(requirement.radio), *other_parts)


def requirement_from(document: Document, source: str = "") -> Requirement:
    """Invert `requirement_fields`. The elevation is not opened until a link is asked about."""
    k, model = document["k"], model_from(document, source)
    if (guarantee := document.get("guarantee", "all")) != "gateway":
        return requirement_of(k, model, guarantee)
    fail = read_key(document, "gateways_fail", bool, False)
    return requirement_of(k, model, guarantee, hops=document.get("hops"), gateways_fail=fail)


def network_fields(network: Network) -> Document:
    """Return the keys that state a network, whole. Flags that are false are left out."""
    flags = {flag: ids for flag, group in _FLAGS.items() if (ids := getattr(network, group))}
    motes = [
        {"id": mote, "x": x, "y": y} | {flag: True for flag, ids in flags.items() if mote in ids}
        for mote, (x, y) in zip(network.ids, network.positions.tolist(), strict=True)
    ]
    for mote, k in network.own_k.items():
        motes[network.index[mote]]["k"] = int(k)
    for mote, weight in network.priority.items():
        motes[network.index[mote]]["priority"] = float(weight)
    for row, own in enumerate([] if network.hardware is None else network.hardware.tolist()):
        motes[row] |= {key: v for key, v in zip(HARDWARE, own, strict=True) if not math.isnan(v)}
    fields: Document = {"motes": motes, "links": [list(link) for link in sorted(network.links)]}
    if network.datum:
        fields["datum"] = {"lat": network.datum[0], "lon": network.datum[1]}
    return fields


def network_from(fields: Document) -> Network:
    """Invert `network_fields`."""
    motes, datum = read_key(fields, "motes", list[Document]), fields.get("datum")
    groups: Document = {
        group: {mote["id"] for mote in motes if flag in mote and read_key(mote, flag, bool)}
        for flag, group in _FLAGS.items()
    }
    positions: Any = [(number(mote, "x"), number(mote, "y")) for mote in motes]
    hardware: Any = None
    if any(not mote.keys().isdisjoint(HARDWARE) for mote in motes):
        hardware = [[number(m, key) if key in m else math.nan for key in HARDWARE] for m in motes]
    return Network(
        ids=tuple(mote["id"] for mote in motes),
        positions=positions,
        links=frozenset((first, second) for first, second in fields.get("links", [])),
        datum=(number(datum, "lat"), number(datum, "lon")) if datum else None,
        hardware=hardware,
        own_k={mote["id"]: mote["k"] for mote in motes if "k" in mote},
        priority={mote["id"]: number(mote, "priority") for mote in motes if "priority" in mote},
        **groups,
    )
