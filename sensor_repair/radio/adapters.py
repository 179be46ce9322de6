"""Link models that stand in: for a number, for a caller's own model, or for links once known."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import LinkModel, Radios
from sensor_repair.settings import is_number

MIN_RANGE, MAX_RANGE = 1e-6, 1e8
_METHODS = ("links", "slack", "shortened")
_OPTIONAL = ("uses_hardware", "describe", "grain", "candidate_spots", "on_known_ground", "longest")
"""What a caller's subclass of LinkModel may override."""


def as_link_model(radio: LinkModel | float) -> LinkModel:
    """Return a disc for a number of metres, and adapt a model from outside the package."""
    if not any(hasattr(radio, method) for method in _METHODS):
        return Disc(checked_range(radio, "radio_range"))
    ours = (Disc, LinkBudget, KnownLinks, OutsideModel, AbsentModel)
    return radio if isinstance(radio, LinkModel) and type(radio) in ours else OutsideModel(radio)


def checked_range(metres: Any, name: str) -> float:
    """Refuse a range that is not a sensible number."""
    if not is_number(metres) or not MIN_RANGE <= metres <= MAX_RANGE:
        raise InputError(
            f"{name} must be a positive number of metres, from {MIN_RANGE:g} to {MAX_RANGE:g}, "
            f"not {metres!r}"
        )
    return float(metres)


class OutsideModel(LinkModel):
    """A caller's model. It is asked about exact positions only, and misses are sampled here.

    Two of these are never equal, as the model may have changed since links were last cached.
    """

    range: float

    def __init__(self, model: Any) -> None:
        self.model, self._name = model, f"the link model {type(model).__name__}"
        if missing := [name for name in ("range", *_METHODS) if not hasattr(model, name)]:
            raise InputError(
                f"{self._name} lacks {' and '.join(missing)}; a model needs a range in metres, "
                "and the methods links, slack and shortened"
            )
        self.range = checked_range(model.range, f"the range of {self._name}")
        if isinstance(model, LinkModel):
            vars(self).update((name, getattr(model, name)) for name in _OPTIONAL)

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the model's links that survive every landing that is tried within `miss`."""
        ends = others or radios
        if not (len(radios.positions) and len(ends.positions)):
            return np.empty((0, 2), np.intp)
        pairs = self._pairs(replace(radios, miss=0.0), others and replace(others, miss=0.0))
        here, there = pairs.T
        if (self.slack(radios.take(here), ends.take(there)) < -1e-6 * self.range).any():
            raise InputError(f"{self._name} contradicts itself: a link has negative slack")
        if radios.miss or ends.miss:
            return pairs[self.sampler(radios, ends).survive(here, there, radios.miss, ends.miss)]
        return pairs

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return the model's slack. NaN is no link."""
        if not (count := len(first.positions)):
            return np.empty(0)
        slack = np.array(self.model.slack(replace(first, miss=0.0), replace(second, miss=0.0)))
        if slack.shape != (count,) or slack.dtype.kind not in "fiu":
            raise InputError(f"slack of {self._name} must return a number of metres for each row")
        return np.where(np.isnan(slack), -np.inf, slack)

    def shortened(self, metres: float) -> LinkModel:
        """Return the model's more cautious self."""
        return OutsideModel(self.model.shortened(metres)) if metres else self

    def describe(self) -> str:
        """Name the model's class."""
        return self._name

    def _pairs(self, radios: Radios, others: Radios | None) -> Indices:
        """Return the model's links in the order that `links` promises, each once."""
        pairs = np.array(self.model.links(radios, others))
        if not pairs.size:
            return np.empty((0, 2), np.intp)
        counts = len(radios.positions), len((others or radios).positions)
        shaped = pairs.shape[1:] == (2,) and pairs.dtype.kind in "iu"
        if not (shaped and ((pairs >= 0) & (pairs < counts)).all()):
            raise InputError(f"links of {self._name} must return pairs of rows, shape (m, 2)")
        if others is None:
            pairs = np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1)
        return np.unique(pairs.astype(np.intp), axis=0)


@dataclass(frozen=True)
class AbsentModel(LinkModel):
    """Stands for a caller's model in a file, which holds its description but never its code."""

    range: float
    description: str

    def describe(self) -> str:
        """Return what the model said of itself."""
        return self.description

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise InputError(
            f"the links were predicted by {self.description}, which a file cannot hold. Give that "
            "model as radio= in Python, as in check(plan.apply(), k=K, radio=model), or give a "
            "range or a radio file in its place"
        )

    links = slack = shortened = _refuse


class KnownLinks(LinkModel):
    """Asks `model` just once for the links of each part of one network.

    With no model it predicts none, which suits a network whose links are all measured.
    """

    range = 1.0

    def __init__(self, model: LinkModel | None = None) -> None:
        self._model, self._known = model, dict[tuple[str, ...], Indices]()

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs among `radios`."""
        assert others is None, "a check places no relays"
        if self._model and radios.ids not in self._known:
            self._known[radios.ids] = self._model.links(radios)
        return self._known.get(radios.ids, np.empty((0, 2), np.intp))

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Promise none."""
        return np.zeros(len(first.positions))

    def shortened(self, metres: float) -> "KnownLinks":
        """Return the same links."""
        return self

    def describe(self) -> str:
        """Say that nothing is predicted."""
        return "no range"


NO_PREDICTION = KnownLinks()
