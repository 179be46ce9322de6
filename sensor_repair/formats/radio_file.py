"""The radio file: a link budget in YAML. The same keys stand in a plan or a snapshot."""

import json
from dataclasses import asdict
from typing import Any

from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.formats.yaml_file import (
    FaultAt,
    check_version,
    checked,
    numbers,
    read_yaml,
    refuse_unknown,
)
from sensor_repair.model.network import HARDWARE
from sensor_repair.radio.spec import Hardware, RadioSpec

FORMAT, VERSION = "sensor-repair-radio", 1
_TERMS = ("frequency_mhz", "fade_margin", "wall_loss")
_REQUIRED = ("frequency_mhz", "tx_power", "sensitivity", "antenna_height")
_KEYS = ("format", "version", *_TERMS, *HARDWARE, "relay", "calibration")


def read_radio(path: FilePath) -> RadioSpec:
    """Read a radio file of this or any earlier version."""
    return read_yaml(path, spec_from)


def write_radio(spec: RadioSpec, path: FilePath, comment: str = "") -> None:
    """Write a radio file atomically, under a comment."""
    import yaml

    fields = {"format": FORMAT, "version": VERSION, **spec_fields(spec)}
    head = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    write_atomically(path, head + yaml.safe_dump(fields, sort_keys=False, default_flow_style=None))


def spec_fields(spec: RadioSpec) -> dict[str, Any]:
    """Return the keys of a radio file, but for its format and version."""
    mote = asdict(spec.mote)
    relay = {key: value for key, value in asdict(spec.relay).items() if value != mote[key]}
    optional = {"relay": relay, "calibration": dict(spec.calibration)}
    fields = {key: float(getattr(spec, key)) for key in _TERMS} | mote
    return fields | {key: value for key, value in optional.items() if value}


def spec_from(fields: Any) -> RadioSpec:
    """Invert `spec_fields`. A key that is unknown is refused, as it may be a misspelt one."""
    if not isinstance(fields, dict) or fields.get("format", FORMAT) != FORMAT:
        raise FaultAt(f"not a radio file, which has the keys {', '.join(_REQUIRED)}")
    check_version(fields, VERSION)
    refuse_unknown(fields, _KEYS)
    if missing := [key for key in _REQUIRED if key not in fields]:
        raise FaultAt(f"the radio lacks {', '.join(missing)}")
    relay, calibration = (_mapping(fields, key) for key in ("relay", "calibration"))
    refuse_unknown(relay, HARDWARE, "relay")
    own = {"antenna_gain": 0.0} | numbers(fields, HARDWARE)
    mote = checked(Hardware, own)
    dropped = checked(Hardware, own | numbers(relay, HARDWARE), "relay")
    others = {"mote": mote, "relay": dropped, "calibration": _plain(calibration)}
    return checked(RadioSpec, numbers(fields, _TERMS) | others)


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
