"""The radio file: a link budget in YAML. The same keys stand in a plan or a snapshot."""

import difflib
import json
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.files import FilePath, decode, read_bytes, write_atomically
from sensor_repair.model.network import HARDWARE
from sensor_repair.radio.spec import Hardware, RadioSpec

FORMAT, VERSION = "sensor-repair-radio", 1
_TERMS = ("frequency_mhz", "fade_margin", "wall_loss")
_REQUIRED = ("frequency_mhz", "tx_power", "sensitivity", "antenna_height")
_KEYS = ("format", "version", *_TERMS, *HARDWARE, "relay", "calibration")


class _KeyError(InputError):
    """A fault under these keys, from the outermost in."""

    def __init__(self, message: str, *keys: str) -> None:
        super().__init__(message)
        self.keys = keys


def read_radio(path: FilePath) -> RadioSpec:
    """Read a radio file of this or any earlier version."""
    import yaml  # Slow to load, and a plan with a range needs none.

    content = read_bytes(Path(path).expanduser())
    try:
        text = decode(content, str(path))
    except InputError:  # All that matters is ASCII, so a comment may be in any code page.
        text = content.decode(errors="replace")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        _refuse_repeats(tree, path, set())
        return spec_from(yaml.safe_load(text))
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except _KeyError as error:
        raise InputError(f"{path}{_line_of(tree, error.keys)}: {error}") from error
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML") from error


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
        raise _KeyError(f"not a radio file, which has the keys {', '.join(_REQUIRED)}")
    version = fields.get("version", 1)
    if type(version) is not int or not 1 <= version <= VERSION:
        raise _KeyError(
            f"version {version!r} is unknown; this release reads up to {VERSION}", "version"
        )
    _refuse_unknown(fields, _KEYS)
    if missing := [key for key in _REQUIRED if key not in fields]:
        raise _KeyError(f"the radio lacks {', '.join(missing)}")
    relay, calibration = (_mapping(fields, key) for key in ("relay", "calibration"))
    _refuse_unknown(relay, HARDWARE, "relay")
    own = {"antenna_gain": 0.0} | _numbers(fields, HARDWARE)
    mote = _checked(Hardware, own)
    relay = _checked(Hardware, own | _numbers(relay, HARDWARE), "relay")
    others = {"mote": mote, "relay": relay, "calibration": _plain(calibration)}
    spec: RadioSpec = _checked(RadioSpec, _numbers(fields, _TERMS) | others)
    return spec


def _mapping(fields: dict[Any, Any], key: str) -> dict[Any, Any]:
    value = {} if fields.get(key) is None else fields[key]
    if not isinstance(value, dict):
        raise _KeyError(f"{key} must hold keys with values, indented under it", key)
    return value


def _plain(calibration: dict[Any, Any]) -> Any:
    """Keep to what JSON can hold, since a plan file carries it."""
    try:
        return json.loads(json.dumps(calibration, allow_nan=False))
    except (TypeError, ValueError) as error:
        raise _KeyError(f"calibration is not as it was written: {error}", "calibration") from error


def _numbers(fields: dict[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Read 9.15e2 too, which YAML takes for text, and a minus sign pasted from a data sheet."""
    numbers = {key: fields[key] for key in keys if key in fields}
    for key, value in numbers.items():
        if not isinstance(value, bool):
            with suppress(ValueError):
                numbers[key] = float(str(value).replace("−", "-").replace("–", "-"))
    return numbers


def _checked(kind: type, values: dict[str, Any], *within: str) -> Any:
    try:
        return kind(**values)
    except InputError as error:  # Its message starts with the key.
        raise _KeyError(str(error), *within, str(error).split()[0]) from error


def _refuse_unknown(fields: dict[Any, Any], known: Collection[str], *within: str) -> None:
    for key in (str(key) for key in fields if key not in known):
        like = difflib.get_close_matches(key.lower(), known, 1)
        hint = f"did you mean {like[0]}?" if like else f"the keys are {', '.join(known)}"
        raise _KeyError(f"the key {key!r} is unknown here; {hint}", *within, key)


def _refuse_repeats(node: Any, path: FilePath, visited: set[int]) -> None:
    """YAML would keep the last of two values without a word."""
    if node is None or node.id != "mapping" or id(node) in visited:
        return
    visited.add(id(node))
    seen = set()
    for key, value in node.value:
        if (name := str(key.value)) in seen:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {name} is given twice")
        seen.add(name)
        _refuse_repeats(value, path, visited)


def _line_of(node: Any, keys: Iterable[str]) -> str:
    line = ""
    for wanted in keys:
        for key, value in node.value if node.id == "mapping" else ():
            if key.value == wanted:
                line, node = f", line {key.start_mark.line + 1}", value
                break
    return line
