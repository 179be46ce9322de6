"""The fleet file: a list of vehicles in YAML."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sensor_repair.formats import yaml_file
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.yaml_file import FaultAt, Key
from sensor_repair.planning.fleet import MAX_VEHICLES, SPEEDS, TIMES, Carrier, check_fleet

FORMAT, VERSION = "sensor-repair-fleet", 1
_KEYS = ("name", "kind", "start", "capacity", *SPEEDS, *TIMES)


def read_fleet(path: FilePath, usual: Carrier) -> tuple[Carrier, ...]:
    """Read a fleet file. What a vehicle leaves out is as in `usual`."""
    return yaml_file.read_yaml(path, lambda fields: fleet_from(fields, usual))


def fleet_from(fields: Any, usual: Carrier) -> tuple[Carrier, ...]:
    """Take the content of a fleet file, or its list of vehicles alone."""
    entries, within = fields, list[Key]()
    if isinstance(fields, Mapping) and fields.get("format", FORMAT) == FORMAT:
        yaml_file.check_keys(fields, ["vehicles"], VERSION)
        entries, within = fields.get("vehicles"), ["vehicles"]
    if not (isinstance(entries, (list, tuple)) and 1 <= len(entries) <= MAX_VEHICLES):
        raise FaultAt(
            f'not a fleet, which lists 1 to {MAX_VEHICLES} vehicles, each after a "-"', *within
        )
    fleet: list[Carrier] = []
    for row, entry in enumerate(entries):
        place, named = [*within, row], replace(usual, name=f"vehicle-{row + 1}")
        if not isinstance(entry, Mapping):
            raise FaultAt(f"a vehicle must have keys, such as {', '.join(_KEYS[:5])}", *place)
        yaml_file.refuse_unknown(entry, _KEYS, *place)
        fleet.append(yaml_file.checked(Carrier, vars(named) | _values(entry), *place))
        yaml_file.checked(check_fleet, {"fleet": fleet}, *place)
    return tuple(fleet)


def _values(entry: Mapping[str, Any]) -> dict[str, Any]:
    values = {key: value for key, value in entry.items() if value is not None}
    values |= yaml_file.numbers(values, (*SPEEDS, *TIMES))
    if isinstance(name := values.get("name"), (str, int)):
        values["name"] = unicodedata.normalize("NFC", str(name))
    if isinstance(kind := values.get("kind"), str):
        values["kind"] = kind.lower()
    if isinstance(capacity := values.get("capacity"), str) and capacity.isdecimal():
        values["capacity"] = int(capacity)
    if isinstance(start := values.get("start"), str):  # As after --start.
        start = start.split(",")
    elif isinstance(start, Mapping) and start.keys() == {"x", "y"}:
        start = start["x"], start["y"]
    if isinstance(start, Sequence):
        values["start"] = tuple(map(yaml_file.number, start))
    return values
