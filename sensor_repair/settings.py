"""Frozen dataclasses of settings, which describe and check their own fields."""

import math
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TypeVar

from sensor_repair.errors import InputError

Value = TypeVar("Value")

POSITIVE = ("a positive number", math.ulp(0), math.inf)
NOT_NEGATIVE = ("a number, 0 or more", 0, math.inf)
COUNTING = ("1 or more", 1, math.inf)
SHARE = ("from 0 to 1", 0, 1)


def setting(default: Value, text: str, limits: tuple[str, float, float] | None = None) -> Value:
    """Return a described field. `limits` are its range in words, then its least and its most."""
    return field(default=default, metadata={"help": text, "limits": limits})


@dataclass(frozen=True)
class Settings:
    """Refuses a value outside the limits of its `setting`."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            value, limits = getattr(self, entry.name), entry.metadata.get("limits")
            if limits and not (is_number(value) and limits[1] <= value <= limits[2]):
                raise InputError(f"{entry.name} must be {limits[0]}, not {value!r}")


def is_number(value: object) -> bool:
    """Tell whether `value` is a finite real number, and not a boolean."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False
