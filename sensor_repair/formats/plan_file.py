"""The plan file."""

import json
from dataclasses import asdict
from itertools import groupby
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, number
from sensor_repair.formats.files import FilePath, read_text, write_atomically
from sensor_repair.formats.link_model import tile_fields, tiles_from, walls_fields, walls_from
from sensor_repair.geometry import Point
from sensor_repair.model.network import HARDWARE
from sensor_repair.planning.fleet import ORDERS, SPEEDS, TIMES, Carrier, Flight, check_fleet
from sensor_repair.planning.plan import BOUNDS_OVER, Plan, Relay
from sensor_repair.settings import is_number
from sensor_repair.world.cover import Cover
from sensor_repair.world.datum import DEGREE_DIGITS
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.occupancy import is_point

FORMAT, VERSION = "sensor-repair-plan", 3
_HEIGHTS = ("ground", "highest", "highest_back")
_COSTS = ("cost", "cost_bound")


def read_plan(path: FilePath) -> Plan:
    """Read a plan file of this or any earlier version.

    >>> write_plan(plan([(0, 0), (15, 0)], radio_range=10, k=1), "plan.json")
    >>> read_plan("plan.json").relays[0].id
    'relay-1'
    """
    return plan_from_document(documents.parse_json(read_text(path), str(path)), str(path))


def write_plan(plan: Plan, path: FilePath) -> None:
    """Write a plan file atomically.

    >>> write_plan(plan([(0, 0), (15, 0)], radio_range=10, k=1), "plan.json")
    """
    write_atomically(path, json.dumps(plan_document(plan), indent=1) + "\n")


def plan_document(plan: Plan) -> Document:
    """Return a plan as a JSON object, in the oldest version whose readers cannot misread it."""
    later: Document = tile_fields(plan.elevation, plan.cover)
    if plan.base_ground is not None:
        later["base_ground"] = plan.base_ground
    if plan.bound_over != "plane":
        later["bound_over"] = plan.bound_over
    version = 3 if plan.cover else 2 if later else 1  # Older releases would fly into the trees.
    if "foot" in (plan.vehicle, *(each.kind for each in plan.fleet)):
        version = 3
    if plan.budget is not None:  # Older readers would take it for a whole repair.
        version = 3
        later |= {"budget": int(plan.budget), "served": [list(map(float, n)) for n in plan.served]}
    if plan.fleet:
        fleet = [asdict(each) | {"start": _spot(each.start)} for each in plan.fleet]
        later |= {"fleet": fleet, "order": plan.order, "trip_times": list(plan.trip_times)}
        # Older releases fly all drops from one base, and their dispatcher makes its own trips.
        if plan.fleet[1:] or plan.fleet[0].endurance or plan.order != "shortest":
            version = 3
    later |= {key: float(cost) for key in _COSTS if (cost := getattr(plan, key)) is not None}
    return {
        "format": FORMAT,
        "version": documents.version_for(plan.requirement, plan.network, version),
        **documents.requirement_fields(plan.requirement),
        "algorithm": plan.algorithm,
        "relays": _relay_entries(plan),
        "wake": list(plan.wake),
        "lower_bound": plan.lower_bound,
        **later,
        "tour_length": plan.tour_length,
        "start": _spot(plan.start),
        "vehicle": plan.vehicle,
        **(asdict(plan.flight) if plan.vehicle == "aerial" else {}),
        "capacity": plan.capacity,
        "trips": [len(load) for load in plan.loads()],
        "drop_error": plan.drop_error,
        "min_separation": plan.min_separation,
        "unmended": list(plan.unmended),
        "details": dict(plan.details),
        **({"warnings": list(plan.warnings)} if plan.warnings else {}),
        **walls_fields(plan.obstacles, "obstacles"),
        "network": documents.network_fields(plan.network),
    }


def plan_from_document(document: Any, source: str) -> Plan:
    """Invert `plan_document`. Unknown keys are ignored; errors name `source`."""
    with documents.reading(document, FORMAT, VERSION, source):
        carrier = Carrier(kind=document.get("vehicle", "ground"), capacity=document.get("capacity"))
        altitudes = {key: number(document, key, usual) for key, usual in asdict(Flight()).items()}
        later = document if document["version"] > 1 else {}
        if (bound_over := later.get("bound_over", "plane")) not in BOUNDS_OVER:
            raise InputError(f'"bound_over" must be one of {", ".join(BOUNDS_OVER)}')
        if (order := document.get("order", "shortest")) not in ORDERS:
            raise InputError(f'"order" must be {" or ".join(ORDERS)}')
        requirement = documents.requirement_from(document, source)
        plan = Plan(
            network=documents.network_from(document.get("network", {"motes": []})),
            requirement=requirement,
            algorithm=str(document["algorithm"]),
            relays=tuple(_relay(entry) for entry in document["relays"]),
            wake=documents.id_list(document, "wake"),
            lower_bound=_count(document, "lower_bound"),
            tour_length=number(document, "tour_length", 0.0),
            start=_start(document),
            drop_error=number(document, "drop_error", 0.0),
            min_separation=number(document, "min_separation", 0.0),
            unmended=documents.id_list(document, "unmended"),
            details=dict(document.get("details", {})),
            vehicle=carrier.kind,
            capacity=carrier.capacity,
            trips=_trips(document),
            flight=Flight(**altitudes),
            bound_over=bound_over,
            elevation=tiles_from(Elevation, later, source),
            cover=requirement.radio.cover or tiles_from(Cover, later, source),
            obstacles=walls_from(document, "obstacles"),
            warnings=_warnings(document),
            base_ground=_optional(later, "base_ground"),
            budget=_count(later, "budget"),
            served=_served(later),
            cost=_optional(document, "cost"),
            cost_bound=_optional(document, "cost_bound"),
            fleet=tuple(map(_carrier, document.get("fleet", []))),
            order=order,
            trip_times=tuple(document.get("trip_times", [])),
        )
        _check_shares(plan)
        return plan


def _carrier(entry: Document) -> Carrier:
    keys = ("name", "kind", "capacity", *SPEEDS, *TIMES)
    own = {key: entry[key] for key in keys if key in entry}
    return Carrier(**own, start=_start(entry), base_ground=_optional(entry, "base_ground"))


def _check_shares(plan: Plan) -> None:
    """Refuse a plan in which a drop would be flown by no vehicle, or from the wrong base."""
    check_fleet(plan.fleet)
    loads, times = plan.loads(), plan.trip_times
    if times and not (len(times) == len(loads) and all(map(is_number, times))):
        raise InputError('"trip_times" must list the seconds of each trip')
    turns = [name for name, _ in groupby(relay.vehicle for relay in plan.relays)]
    in_order = turns == [carrier.name for carrier in plan.fleet if carrier.name in turns]
    if plan.fleet[1:] and not (in_order and all(n[0].vehicle == n[-1].vehicle for n in loads)):
        raise InputError(
            'each relay needs a "vehicle" of the "fleet", in that order and one to a trip'
        )


def _relay_entries(plan: Plan) -> list[Document]:
    entries: list[Document] = [{"id": r.id, "x": r.x, "y": r.y} for r in plan.relays]
    if plan.datum:
        degrees = plan.datum.to_geographic(plan.positions).round(DEGREE_DIGITS).tolist()
        for entry, (lat, lon) in zip(entries, degrees, strict=True):
            entry.update(lat=lat, lon=lon)
    for entry, relay in zip(entries, plan.relays, strict=True):
        entry["tolerance"] = relay.tolerance
        for key in (*_HEIGHTS, "site", "vehicle", "trip", "eta"):
            if getattr(relay, key) is not None:
                entry[key] = getattr(relay, key)
        entry.update(relay.hardware)
        for key, turns in (("via", relay.via), ("via_back", relay.via_back)):
            if turns:
                entry[key] = list(map(_spot, turns))
    return entries


def _relay(entry: Document) -> Relay:
    if not isinstance(entry["id"], str) or not entry["id"]:
        raise InputError(f"a relay's id must be text, not {entry['id']!r}")
    known: Document = {key: _optional(entry, key) for key in ("tolerance", "eta", *_HEIGHTS)}
    known |= {key: str(entry[key]) for key in ("site", "vehicle") if entry.get(key) is not None}
    x, y = _point(entry)
    via, via_back = (tuple(map(_point, entry.get(key, []))) for key in ("via", "via_back"))
    own = tuple((key, number(entry, key)) for key in HARDWARE if known.get("site") and key in entry)
    known["trip"] = _count(entry, "trip")
    return Relay(entry["id"], x, y, via=via, via_back=via_back, hardware=own, **known)


def _optional(entry: Document, key: str) -> float | None:
    return None if entry.get(key) is None else number(entry, key)


def _count(entry: Document, key: str) -> int | None:
    if (count := entry.get(key)) is not None and (type(count) is not int or count < 0):
        raise InputError(f'"{key}" must be a whole number or null, not {count!r}')
    return count


def _served(document: Document) -> tuple[tuple[float, ...], ...]:
    rows = document.get("served", [])
    if not all(isinstance(row, list) and all(map(is_number, row)) for row in rows):
        raise InputError('"served" must hold a list of numbers for each count of relays')
    return tuple(map(tuple, rows))


def _warnings(document: Document) -> tuple[str, ...]:
    notes = document.get("warnings", [])
    if not (isinstance(notes, list) and all(isinstance(note, str) for note in notes)):
        raise InputError('"warnings" must be a list of sentences')
    return tuple(notes)


def _spot(point: Point | None) -> Document | None:
    return None if point is None else {"x": point[0], "y": point[1]}


def _start(entry: Document) -> Point | None:
    return None if entry.get("start") is None else _point(entry["start"])


def _point(entry: Document) -> Point:
    point = number(entry, "x"), number(entry, "y")
    if not is_point(point):
        raise InputError(f"the position {point[0]:g},{point[1]:g} is out of range")
    return point


def _trips(document: Document) -> tuple[int, ...]:
    trips, relays = document.get("trips", []), len(document["relays"])
    if not isinstance(trips, list) or not all(type(size) is int and size > 0 for size in trips):
        raise InputError('"trips" must list the number of drops on each trip')
    if len(trips) > 1 and sum(trips) != relays:
        raise InputError(f'"trips" adds up to {sum(trips)} drops, but there are {relays} relays')
    return tuple(trips) if len(trips) > 1 else ()
