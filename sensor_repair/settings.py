"""Frozen dataclasses of settings, which describe and check their own fields."""

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar, get_type_hints

from sensor_repair.errors import InputError

Value = TypeVar("Value")

POSITIVE = ("a positive number", math.ulp(0), math.inf)
NOT_NEGATIVE = ("a number, 0 or more", 0, math.inf)
COUNTING = ("1 or more", 1, math.inf)
SHARE = ("from 0 to 1", 0, 1)
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def setting(
    default: Value, text: str, limits: tuple[str, float, float] | None = None, *, live: bool = False
) -> Value:
    """Return a described field. `limits` are its range in words, then its least and its most.

    A `live` one can be changed while its node runs.
    """
    return field(default=default, metadata={"help": text, "limits": limits, "live": live})


@dataclass(frozen=True)
class Settings:
    """Refuses a value outside the limits of its `setting`."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, limits = getattr(self, entry.name), entry.metadata.get("limits")
            if limits and not (is_number(value) and limits[1] <= value <= limits[2]):
                raise InputError(f"{entry.name} must be {limits[0]}, not {value!r}")


def from_parameters(settings_type: type[Value], parameters: Mapping[str, object]) -> Value:
    """Build settings from the parameters that name their fields, and ignore the others.

    Fields are bool, int, float or str. A value that does not suit raises InputError.
    """
    kinds = get_type_hints(settings_type)
    values = {name: parameters[name] for name in kinds if name in parameters}
    return settings_type(**{name: _converted(name, values[name], kinds[name]) for name in values})


def _converted(name: str, value: Any, kind: type) -> Any:
    if type(value) is kind:
        return value
    if type(value) is int and kind in (float, str):
        return kind(value)
    if kind is str and isinstance(value, list | array):  # As in `datum: [48.1, 11.5]`.
        return ",".join(map(str, value))
    if type(value) is float and kind is int and value.is_integer():
        return int(value)
    raise InputError(f"{name} must be {_KINDS[kind]}, not {value!r}")


def is_number(value: object) -> bool:
    """Tell whether `value` is a finite real number, and not a boolean."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False
