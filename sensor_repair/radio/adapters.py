"""Whatever a caller gives as a radio, made into a LinkModel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.model import LinkModel, Radios
from sensor_repair.settings import is_number

MIN_RANGE, MAX_RANGE = 1e-6, 1e8
_METHODS = ("links", "slack", "shortened")


def as_link_model(radio: LinkModel | float) -> LinkModel:
    """Return a disc for a number of metres, and adapt an object with a model's four members."""
    if isinstance(radio, LinkModel):
        return radio
    if any(hasattr(radio, method) for method in _METHODS):
        if missing := [name for name in ("range", *_METHODS) if not hasattr(radio, name)]:
            raise InputError(f"the link model {type(radio).__name__} has no {', '.join(missing)}")
        return Outside(radio)
    if not is_number(radio) or not MIN_RANGE <= radio <= MAX_RANGE:
        raise InputError(
            f"radio_range must be a positive number of metres, from {MIN_RANGE:g} to "
            f"{MAX_RANGE:g}, not {radio!r}"
        )
    return Disc(float(radio))


@dataclass(frozen=True)
class Outside(LinkModel):
    """A caller's own model."""

    model: Any

    @cached_property
    def range(self) -> float:
        """That of the model."""
        return float(self.model.range)

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the model's links."""
        pairs: Indices = self.model.links(radios, others)
        return pairs

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return the model's slack."""
        slack: Floats = self.model.slack(first, second)
        return slack

    def shortened(self, metres: float) -> LinkModel:
        """Return the model, shortened."""
        return as_link_model(self.model.shortened(metres))
