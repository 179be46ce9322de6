"""What our versioned JSON documents share: the envelope, the network and the requirement."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.link_model import model_fields, model_from, model_version
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.guarantees import requirement_of
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.settings import is_number

Document = dict[str, Any]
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
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= newest:
        raise InputError(
            f"{source}: {name} version {version!r} is unknown; this release reads up to {newest}"
        )
    try:
        yield
    except KeyError as error:
        raise InputError(f"{source}: the key {error} is missing") from error
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{source}: {error}") from error


def number(entry: Document, key: str, default: float | None = None) -> float:
    """Return a finite number from a JSON object; with no default, the key must be there."""
    value = entry[key] if default is None else entry.get(key, default)
    if not is_number(value):
        owner = f" of {entry['id']}" if "id" in entry else ""
        raise InputError(f'"{key}"{owner} must be a finite number, not {value!r}')
    return float(value)


def numbers_by_id(entry: Document, key: str) -> dict[str, float]:
    """Return a finite number for each id under a key; a missing key holds none."""
    numbers = entry.get(key, {})
    return {radio: number(numbers, radio) for radio in numbers.keys()}  # noqa: SIM118


def id_list(entry: Document, key: str) -> tuple[str, ...]:
    """Return a list of ids from a JSON object; a missing key is an empty list."""
    ids = entry.get(key, [])
    if not isinstance(ids, list) or not all(isinstance(name, str) for name in ids):
        raise InputError(f'"{key}" must be a list of ids')
    return tuple(ids)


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
    k, model, guarantee = (
        document["k"],
        model_from(document, source),
        document.get("guarantee", "all"),
    )
    if guarantee != "gateway":
        return requirement_of(k, model, guarantee)
    if not isinstance(fail := document.get("gateways_fail", False), bool):
        raise InputError(f'"gateways_fail" must be true or false, not {fail!r}')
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
    if network.hardware is not None:
        for entry, own in zip(motes, network.hardware.tolist(), strict=True):
            entry.update(
                (key, v) for key, v in zip(HARDWARE, own, strict=True) if not math.isnan(v)
            )
    fields: Document = {"motes": motes, "links": [list(link) for link in sorted(network.links)]}
    if network.datum:
        fields["datum"] = {"lat": network.datum[0], "lon": network.datum[1]}
    return fields


def network_from(fields: Document) -> Network:
    """Invert `network_fields`."""
    motes, datum = fields["motes"], fields.get("datum")

    def flagged(flag: str) -> frozenset[str]:
        if any(not isinstance(mote.get(flag, False), bool) for mote in motes):
            raise InputError(f'a mote\'s "{flag}" must be true or false')
        return frozenset(mote["id"] for mote in motes if mote.get(flag))

    groups: Document = {group: flagged(flag) for flag, group in _FLAGS.items()}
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
