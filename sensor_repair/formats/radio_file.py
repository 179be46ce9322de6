"""The radio file: a link budget in YAML. The same keys stand in a plan or a snapshot."""

import json
from collections.abc import Collection
from typing import Any

from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.formats.yaml_file import (
    FaultAt,
    check_keys,
    checked,
    number,
    numbers,
    read_yaml,
    refuse_unknown,
)
from sensor_repair.model.network import HARDWARE
from sensor_repair.radio.loss_terms import PER_KM
from sensor_repair.radio.spec import Hardware, RadioSpec
from sensor_repair.settings import is_number
from sensor_repair.world.cover import CANOPY, HEIGHTS, MAX_CANOPY

FORMAT, VERSION = "sensor-repair-radio", 2
_TERMS = ("frequency_mhz", "fade_margin", "wall_loss")
_REQUIRED = ("frequency_mhz", "tx_power", "sensitivity", "antenna_height")
_OF_A_RADIO, _OF_COVER = (*HARDWARE, "antenna"), ("cover", "cover_heights", "cover_loss")
_KEYS = (*_TERMS, *_OF_A_RADIO, *_OF_COVER, "relay", "calibration")
_ANTENNAS = ("upright", "flat")
_LOSSES = ("scale", *(name + suffix for name in (*HEIGHTS, CANOPY) for suffix in ("", PER_KM)))
_MAX_LOSS = 1e5


def read_radio(path: FilePath) -> RadioSpec:
    """Read a radio file of this or any earlier version."""
    return read_yaml(path, spec_from)


def write_radio(spec: RadioSpec, path: FilePath, comment: str = "") -> None:
    """Write a radio file atomically, under a comment."""
    import yaml

    fields = {"format": FORMAT, "version": spec_version(spec), **spec_fields(spec)}
    head = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    write_atomically(path, head + yaml.safe_dump(fields, sort_keys=False, default_flow_style=None))


def spec_version(spec: RadioSpec) -> int:
    """Return the oldest version that can state it."""
    covered = spec.cover is not None or spec.cover_heights or spec.cover_loss
    return 2 if covered or spec.mote.lies_flat or spec.relay.lies_flat else 1


def spec_fields(spec: RadioSpec) -> dict[str, Any]:
    """Return the keys of a radio file, but for its format and version."""
    mote, relay = (
        {key: getattr(kind, key) for key in HARDWARE} | {"antenna": _ANTENNAS[kind.lies_flat]}
        for kind in (spec.mote, spec.relay)
    )
    stated = () if spec.relay_inherits_height else ("antenna_height",)
    relay = {key: value for key, value in relay.items() if value != mote[key] or key in stated}
    fields = {key: float(getattr(spec, key)) for key in _TERMS} | mote | {"relay": relay}
    fields |= {key: getattr(spec, key) for key in (*_OF_COVER, "calibration")}
    return {key: value for key, value in fields.items() if value not in (None, {}, "upright")}


def spec_from(fields: Any) -> RadioSpec:
    """Invert `spec_fields`. A key that is unknown is refused, as it may be a misspelt one."""
    if not isinstance(fields, dict) or fields.get("format", FORMAT) != FORMAT:
        raise FaultAt(f"not a radio file, which has the keys {', '.join(_REQUIRED)}")
    check_keys(fields, _KEYS, VERSION)
    if missing := [key for key in _REQUIRED if key not in fields]:
        raise FaultAt(f"the radio lacks {', '.join(missing)}")
    relay = _mapping(fields, "relay")
    refuse_unknown(relay, _OF_A_RADIO, "relay")
    parts = {
        "mote": _hardware(fields),
        "relay": _hardware(fields | relay, "relay"),
        "relay_inherits_height": "antenna_height" not in relay,
        "cover": _cover(fields["cover"]) if "cover" in fields else None,
        "cover_heights": _table(fields, "cover_heights", HEIGHTS, MAX_CANOPY),
        "cover_loss": _table(fields, "cover_loss", _LOSSES, _MAX_LOSS),
        "calibration": _plain(_mapping(fields, "calibration")),
    }
    return checked(RadioSpec, numbers(fields, _TERMS) | parts)


def _hardware(fields: dict[Any, Any], *within: str) -> Hardware:
    if (antenna := _word(fields.get("antenna", "upright"))) not in _ANTENNAS:
        raise FaultAt(f"antenna must be upright or flat, not {antenna!r}", *within, "antenna")
    values = {"antenna_gain": 0.0, "lies_flat": antenna == "flat"} | numbers(fields, HARDWARE)
    return checked(Hardware, values, *within)


def _cover(value: Any) -> str | float:
    if is_number(value := number(value)) and 0 <= value <= MAX_CANOPY:
        return float(value)
    if (name := _word(value).replace("forest", "trees")) not in HEIGHTS:
        raise FaultAt(
            f"cover must be a canopy's height of at most {MAX_CANOPY} metres, or one of "
            f"{', '.join(HEIGHTS)}, not {value!r}; a raster is given with --cover",
            "cover",
        )
    return name


def _word(value: Any) -> str:
    return "_".join(str(value).lower().split())


def _table(fields: dict[Any, Any], key: str, names: Collection[str], most: float) -> dict[str, Any]:
    refuse_unknown(table := _mapping(fields, key), names, key)
    for name, value in (table := numbers(table, table)).items():
        if not (is_number(value) and 0 <= value <= most):
            raise FaultAt(f"{name} must be from 0 to {most:,g}, not {value!r}", key, name)
    return table


def _mapping(fields: dict[Any, Any], key: str) -> dict[Any, Any]:
    value = {} if fields.get(key) is None else fields[key]
    if not isinstance(value, dict):
        raise FaultAt(f"{key} must hold keys with values, indented under it", key)
    return value


def _plain(calibration: dict[Any, Any]) -> Any:
    """Keep to what JSON can hold, since a plan file carries it."""
    try:
        return json.loads(json.dumps(calibration, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise FaultAt(f"calibration is not as it was written: {error}", "calibration") from error
