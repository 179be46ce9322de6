"""The plan file."""

import json
from dataclasses import asdict
from itertools import filterfalse, groupby
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, number, read_key, read_record
from sensor_repair.formats.files import FilePath, read_text, write_atomically
from sensor_repair.formats.link_model import tile_fields, tiles_from, walls_fields, walls_from
from sensor_repair.geometry import Point
from sensor_repair.model.network import HARDWARE
from sensor_repair.planning.fleet import ORDERS, Carrier, Flight, check_fleet
from sensor_repair.planning.plan import BOUNDS_OVER, Plan, Relay
from sensor_repair.world.cover import Cover
from sensor_repair.world.datum import DEGREE_DIGITS
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.occupancy import is_point

FORMAT, VERSION = "sensor-repair-plan", 3
_SINCE_2 = ("bound_over", "elevation", "cover", "base_ground", "budget", "served")
"""The keys that mean nothing in a file of version 1."""
_OF_RELAYS = ("ground", "highest", "highest_back", "site", "vehicle", "trip", "eta")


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
    return {
        "format": FORMAT,
        "version": documents.version_for(plan.requirement, plan.network, _version(plan)),
        **documents.requirement_fields(plan.requirement),
        "algorithm": plan.algorithm,
        "relays": _relay_entries(plan),
        "wake": list(plan.wake),
        "lower_bound": plan.lower_bound,
        **_optional_fields(plan),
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


def _version(plan: Plan) -> int:
    # Older releases fly all drops from one base, and their dispatcher makes its own trips.
    first, *others = plan.fleet or [None]
    scheduled = first and (others or first.endurance or plan.order != "shortest")
    on_foot = "foot" in (plan.vehicle, *(each.kind for each in plan.fleet))
    # They would also fly into the trees, and take a plan within a budget for a whole repair.
    if scheduled or on_foot or plan.cover or plan.budget is not None:
        return 3
    over_ground = tile_fields(plan.elevation) or plan.base_ground is not None
    return 2 if over_ground or plan.bound_over != "plane" else 1


def _optional_fields(plan: Plan) -> Document:
    fields = tile_fields(plan.elevation, plan.cover) | {"base_ground": plan.base_ground}
    if plan.bound_over != "plane":
        fields["bound_over"] = plan.bound_over
    if plan.budget is not None:
        fields |= {"budget": int(plan.budget), "served": [list(map(float, n)) for n in plan.served]}
    if plan.fleet:
        fleet = [asdict(each) | {"start": _spot(each.start)} for each in plan.fleet]
        fields |= {"fleet": fleet, "order": plan.order, "trip_times": list(plan.trip_times)}
    costs = {"cost": plan.cost, "cost_bound": plan.cost_bound}
    fields |= {key: float(cost) for key, cost in costs.items() if cost is not None}
    return {key: value for key, value in fields.items() if value is not None}


def plan_from_document(document: Any, source: str) -> Plan:
    """Invert `plan_document`. Unknown keys are ignored; errors name `source`."""
    with documents.reading(document, FORMAT, VERSION, source):
        if document["version"] == 1:
            document = {key: value for key, value in document.items() if key not in _SINCE_2}
        requirement = documents.requirement_from(document, source)
        trips = read_key(document, "trips", tuple[int, ...], [])
        plan = read_record(
            Plan,
            document,
            network=documents.network_from(document.get("network", {"motes": []})),
            requirement=requirement,
            relays=tuple(map(_relay, read_key(document, "relays", list[Document]))),
            trips=trips if len(trips) > 1 else (),
            details=dict(document.get("details", {})),
            flight=read_record(Flight, document),
            elevation=tiles_from(Elevation, document, source),
            cover=requirement.radio.cover or tiles_from(Cover, document, source),
            obstacles=walls_from(document, "obstacles"),
        )
        _check_values(plan)
        _check_trips(plan)
        return plan


def _check_values(plan: Plan) -> None:
    Carrier(kind=plan.vehicle, capacity=plan.capacity)  # It checks them.
    for key, choices in (("bound_over", BOUNDS_OVER), ("order", ORDERS)):
        if getattr(plan, key) not in choices:
            raise InputError(f'"{key}" must be one of {", ".join(choices)}')
    spots = (spot for relay in plan.relays for spot in (relay.aim, *relay.via, *relay.via_back))
    for x, y in filterfalse(is_point, [plan.start or (0, 0), *spots]):
        raise InputError(f"the position {x:g},{y:g} is out of range")


def _check_trips(plan: Plan) -> None:
    """Refuse a plan in which a drop would be flown by no vehicle, or from the wrong base."""
    check_fleet(plan.fleet)
    drops, relays, loads = sum(plan.trips), len(plan.relays), plan.loads()
    if not all(plan.trips):
        raise InputError('"trips" must list the number of drops on each trip')
    if plan.trips and drops != relays:
        raise InputError(f'"trips" adds up to {drops} drops, but there are {relays} relays')
    if plan.trip_times and len(plan.trip_times) != len(loads):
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
        entry |= {key: value for key in _OF_RELAYS if (value := getattr(relay, key)) is not None}
        entry.update(relay.hardware)
        for key, turns in (("via", relay.via), ("via_back", relay.via_back)):
            if turns:
                entry[key] = list(map(_spot, turns))
    return entries


def _relay(entry: Document) -> Relay:
    if not entry["id"]:
        raise InputError(f"a relay's id must be text, not {entry['id']!r}")
    own = tuple((key, number(entry, key)) for key in HARDWARE if entry.get("site") and key in entry)
    return read_record(Relay, entry, hardware=own)


def _spot(point: Point | None) -> Document | None:
    return None if point is None else {"x": point[0], "y": point[1]}
