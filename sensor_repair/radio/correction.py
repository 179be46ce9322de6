"""What a survey adds to the predicted loss at one site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Points, as_points, distances, lengths
from sensor_repair.settings import is_number
from sensor_repair.world.datum import Datum

NEAREST = 0.5
"""Metres below which distance no longer matters."""
_SCALARS = ("offset_db", "db_per_decade", "longest_m", "width_m")


@dataclass(frozen=True, eq=False)
class Correction:
    """Extra loss in dB: a line in log-distance, an offset a radio, and a smooth term for places.

    Attributes:
        offset_db: At `longest_m`, the longest pair that was surveyed.
        radios: By id. A new radio has none.
        anchors: The centres of bell curves, each `width_m` wide, that cover the survey.
        between: The extra loss between each two anchors. It fades away outside the survey.
        datum: The frame of the anchors, if the survey was geographic.
    """

    offset_db: float = 0.0
    db_per_decade: float = 0.0
    longest_m: float = 1.0
    radios: Mapping[str, float] = field(default_factory=dict)
    anchors: Points = field(default_factory=lambda: as_points([]))
    width_m: float = 1.0
    between: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    datum: tuple[float, float] | None = None

    def loss(
        self,
        first: Points,
        second: Points,
        first_ids: Sequence[str] = (),
        second_ids: Sequence[str] = (),
        datum: tuple[float, float] | None = None,
    ) -> Floats:
        """Return the extra loss of each pair of rows, whose frame is `datum`."""
        extra = self.usual(lengths(first - second))
        for ids in (first_ids, second_ids):
            if len(ids) and self.radios:
                extra = extra + np.array([self.radios.get(radio, 0.0) for radio in ids])
        if len(self.anchors):
            anchors = self._anchors_in(datum)
            here, there = (bells(ends, anchors, self.width_m) for ends in (first, second))
            extra = extra + np.einsum("ij,ij->i", here @ self.between, there)
        return extra

    def usual(self, metres: Floats) -> Floats:
        """Return it for new radios so far apart, in a place of which nothing is known."""
        # A gain that grows with distance is not carried on beyond what was surveyed.
        farthest = self.longest_m if self.db_per_decade < 0 else np.inf
        decades = np.log10(np.clip(metres, NEAREST, max(farthest, NEAREST)) / self.longest_m)
        return np.asarray(self.offset_db + self.db_per_decade * decades)

    def least(self, metres: Floats) -> Floats:
        """Return a loss that no pair so far apart goes below."""
        # A point's bells sum to at most 1, so the term for places is within its table's values.
        places = float(self.between.min(initial=0.0))
        return self.usual(metres) + 2 * min([0.0, *self.radios.values()]) + places

    def fields(self) -> dict[str, Any]:
        """Return the mapping `calibration` of a radio file."""
        fields: dict[str, Any] = {name: getattr(self, name) for name in _SCALARS}
        fields["radios"] = dict(self.radios)
        if len(self.anchors):
            fields["datum"] = self.datum and list(self.datum)
            fields["anchors"] = self.anchors.tolist()
            fields["between"] = [row[: n + 1] for n, row in enumerate(self.between.tolist())]
        return fields

    @classmethod
    def from_fields(cls, fields: Any) -> "Correction":
        """Invert `fields`."""
        try:
            scalars, radios = {name: fields[name] for name in _SCALARS}, dict(fields["radios"])
            anchors = as_points(fields.get("anchors", []))
            between = np.zeros((len(anchors),) * 2)
            between[np.tril_indices(len(anchors))] = _triangle(fields.get("between", []))
            datum = Datum(*fields["datum"]) if fields.get("datum") else None
            numbers = [*scalars.values(), *radios.values(), anchors.sum(), between.sum()]
            if not all(map(is_number, numbers)) or min(fields["longest_m"], fields["width_m"]) <= 0:
                raise ValueError("its values must be finite numbers, and its lengths positive")
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            cause = f"the key {error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"calibration is not as `calibrate` wrote it: {cause}") from error
        return cls(
            **scalars,
            radios={str(radio): value for radio, value in radios.items()},
            anchors=anchors,
            between=between + np.tril(between, -1).T,
            datum=(datum.lat, datum.lon) if datum else None,
        )

    def _anchors_in(self, datum: tuple[float, float] | None) -> Points:
        if self.datum is None or self.datum == datum:
            return self.anchors
        if datum is None:
            raise InputError(
                "the radio file was calibrated on latitudes and longitudes, and these positions "
                f"have none; give --datum, which was {self.datum[0]},{self.datum[1]}"
            )
        return Datum(*datum).to_local(Datum(*self.datum).to_geographic(self.anchors))


def bells(points: Points, anchors: Points, width: float) -> Floats:
    """Return how much each point belongs to each anchor: 1 in all at most, and 0 far from all."""
    weights = np.exp(-0.5 * (distances(points, anchors) / width) ** 2)
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1.0)


def _triangle(rows: Sequence[Sequence[float]]) -> list[float]:
    if any(len(row) != number for number, row in enumerate(rows, 1)):
        raise ValueError("between must be a triangle, with a row for each anchor")
    return [value for row in rows for value in row]
