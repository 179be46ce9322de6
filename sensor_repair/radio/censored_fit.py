"""Fit a Correction to margins of which many are known only to lie above or below some value.

An unheard pair says that its signal was under the floor. Leaving such pairs out would fit only the
lucky ones, and the model would be far too hopeful. So this is a Tobit fit: maximum likelihood with
normal shadowing, and normal priors that keep each term small until the data insist.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from sensor_repair.geometry import Floats, Indices, Points, as_points, lengths
from sensor_repair.radio.correction import NEAREST, Correction, bells

USUAL_SHADOWING = 6.0
"""dB. It sets the scale where no signal strength was measured."""
# The priors' standard deviations, in dB.
_OFFSET, _PER_DECADE, _PER_RADIO, _BETWEEN_PLACES = 100.0, 20.0, 3.0, 12.0
_LEAST_PER_DECADE = -15.0
"""With free space's 20, loss still grows with distance."""
_MAX_STEPS = 80


@dataclass(frozen=True, eq=False)
class Margins:
    """What was seen of some pairs, beside what the uncorrected model predicts, in dB.

    Attributes:
        side: 0 where `seen` was measured; 1 where the truth is above it, and -1 where below.
        amounts: How much each pair has of each `Cause`, a column for each.
    """

    pairs: Indices
    predicted: Floats
    seen: Floats
    side: Floats
    amounts: Floats

    def take(self, rows: Indices) -> "Margins":
        """Return these pairs alone."""
        return Margins(*(column[rows] for column in vars(self).values()))


class Cause(NamedTuple):
    """A loss that grows with some amount, such as the walls that a pair crosses.

    Attributes:
        usual: The dB for each unit that the prediction holds already. No fit takes it below 0.
        spread: The standard deviation of its prior.
    """

    name: str
    usual: float
    spread: float


class Fit(NamedTuple):
    """A correction, the dB to add for a unit of each cause, and the scatter that is left."""

    correction: Correction
    rates: Floats
    shadowing: float


def fit_margins(
    ids: tuple[str, ...],
    points: Points,
    margins: Margins,
    anchor_count: int,
    causes: Sequence[Cause] = (),
) -> Fit:
    """Return the likeliest correction."""
    first, second = margins.pairs.T
    spans = np.maximum(lengths(points[first] - points[second]), NEAREST)
    decades = np.log10(spans / spans.max())
    anchors, width = spread_over(points[np.unique(margins.pairs)], anchor_count)
    near = bells(points, anchors, width)
    likelihood = _Likelihood(margins, decades - decades.mean(), near, causes)
    lowest = np.full(len(likelihood.scale), -np.inf)
    least = np.log(0.1), -np.inf, _LEAST_PER_DECADE, *(-cause.usual for cause in causes)
    lowest[: len(least)] = least
    found = minimize(
        likelihood,
        np.append(np.log(USUAL_SHADOWING), np.zeros(len(lowest) - 1)) / likelihood.scale,
        jac=True,
        method="L-BFGS-B",
        bounds=[(low, None) for low in (lowest / likelihood.scale).tolist()],
        options={"maxiter": _MAX_STEPS, "ftol": 1e-6},
    )
    shadowing, (offset, slope, *rates), radios, between = likelihood.unpack(found.x)
    offsets = zip(ids, radios.round(2).tolist(), strict=True)
    correction = Correction(
        offset_db=round(float(offset - slope * decades.mean()), 2),
        db_per_decade=round(float(slope), 2),
        longest_m=round(float(spans.max()), 2),
        radios={radio: value for radio, value in offsets if radio and value},
        anchors=anchors,
        width_m=width,
        between=(between + between.T).round(1),
    )
    return Fit(correction, np.round(rates, 2), shadowing)


def spread_over(points: Points, count: int) -> tuple[Points, float]:
    """Pick points that are each the farthest from those before; also say how far the next is."""
    chosen: list[int] = []
    gaps = np.full(len(points), np.inf)
    while len(chosen) < count and gaps.max() > NEAREST:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, lengths(points - points[chosen[-1]]))
    width = max(float(gaps.max()), NEAREST) if chosen else 1.0
    return as_points(points[chosen]).round(2), round(width, 2)


class _Likelihood:
    """The negative log posterior and its gradient, in units that make all terms equally steep."""

    def __init__(
        self, margins: Margins, decades: Floats, near: Floats, causes: Sequence[Cause]
    ) -> None:
        self._margins, self._near = margins, near
        self._linear = np.column_stack([np.ones(len(decades)), decades, margins.amounts])
        # Pairs are cells of a table of first ends by second ends, so that BLAS does the sums.
        (self._rows, row), (self._columns, column) = (
            np.unique(end, return_inverse=True) for end in margins.pairs.T
        )
        self._cells = row * len(self._columns) + column
        self._table = np.zeros((len(self._rows), len(self._columns)))
        self._bounded = margins.side != 0
        self._sign = np.where(margins.side > 0, -1.0, 1.0)
        count, pairs = len(near), np.ones(len(decades))
        spreads = [_OFFSET, _PER_DECADE, *(cause.spread for cause in causes), *[_PER_RADIO] * count]
        self._prior = np.append(spreads, np.full(near.shape[1] ** 2, _BETWEEN_PLACES)) ** -2.0
        steepness = self._gather(pairs, self._linear**2, near**2) / USUAL_SHADOWING**2
        self.scale = np.append(2 * len(pairs), steepness + self._prior) ** -0.5

    def unpack(self, scaled: Floats) -> tuple[float, Floats, Floats, Floats]:
        values, (count, anchors) = scaled * self.scale, self._near.shape
        linear, radios, between = np.split(values[1:], np.cumsum([self._linear.shape[1], count]))
        return float(np.exp(values[0])), linear, radios, between.reshape(anchors, anchors)

    def __call__(self, scaled: Floats) -> tuple[float, Floats]:
        margins, bounded, near = self._margins, self._bounded, self._near
        shadowing, linear, radios, between = self.unpack(scaled)
        first, second = margins.pairs.T
        places = (near[self._rows] @ (between + between.T) @ near[self._columns].T).take(
            self._cells
        )
        loss = self._linear @ linear + radios[first] + radios[second] + places
        error = self._sign * (margins.seen - margins.predicted + loss) / shadowing
        chances = log_ndtr(error[bounded])
        pull = error.copy()
        pull[bounded] = -np.exp(-0.5 * error[bounded] ** 2 - chances) / np.sqrt(2 * np.pi)
        exact, terms = error[~bounded], (scaled * self.scale)[1:]
        cost = len(exact) * np.log(shadowing) + exact @ exact / 2 - chances.sum()
        gradient = self._gather(pull * self._sign / shadowing, self._linear, near)
        by_shadowing = len(exact) - pull @ error if len(exact) else 0.0
        whole = np.append(by_shadowing, gradient + self._prior * terms)
        return float(cost + self._prior @ terms**2 / 2), whole * self.scale

    def _gather(self, weights: Floats, linear: Floats, near: Floats) -> Floats:
        """Sum a weight for each pair into each term that the pair depends on."""
        first, second = self._margins.pairs.T
        radios = np.bincount(first, weights, len(near)) + np.bincount(second, weights, len(near))
        self._table.put(self._cells, weights)
        between = near[self._rows].T @ self._table @ near[self._columns]
        return np.concatenate([weights @ linear, radios, (between + between.T).ravel()])
