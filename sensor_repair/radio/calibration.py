"""Fit the link budget to a survey, and test the fit on radios that it has not seen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Indices, Mask, distances, lengths
from sensor_repair.model.network import Network
from sensor_repair.radio.censored_fit import Cause, Fit, Margins, fit_margins, spread_over
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.loss_terms import PER_KM, ClassLoss
from sensor_repair.radio.model import Radios
from sensor_repair.radio.safe_range import SAFE_SHARE
from sensor_repair.radio.spec import RadioSpec

FOLDS = 5
EDGE_DB = 3.0
LEAST_PREDICTED = 20
"""With fewer predicted links, one false link is more than the share allows: nothing is shown."""
_GROUPS = 100
"""Radios are held out by neighbourhood, or one a step away would give the answer away."""
_ANCHORS, _RADIOS_AN_ANCHOR = 36, 4
_WORTH_IT = 0.01
"""The share of the real links that a more elaborate fit must gain."""
_PER_WALL, _SCALE, _PER_ANTENNA, _PER_KM = 10.0, 0.5, 10.0, 50.0
"""The standard deviations of the priors, in dB for each unit."""


@dataclass(frozen=True, eq=False)
class Trials:
    """The pairs of radios that a survey tried.

    Attributes:
        radios: With the spots of a moving transmitter after the `named` first ones.
        senders: The rows that transmitted. Only they can stand for a relay.
        real: Whether each pair is a link, in every direction that was tried.
        margins: In dB over what the receiver needs, the worse direction's; None if not measured.
        unheard: Where the margin is only the most that it can have been.
    """

    radios: Network
    named: int
    senders: Indices
    pairs: Indices
    real: Mask
    margins: Floats | None = None
    unheard: Mask | None = None


class Score(NamedTuple):
    """How a rule does at its most generous `setting` that keeps 95% of its links real.

    `false` is a share of the predicted links, and `missed` a share of the real ones.
    """

    setting: float
    predicted: int
    false: float
    missed: float


@dataclass(frozen=True)
class Calibration:
    """A fit to the whole survey, and how such fits did on radios that were held out.

    Attributes:
        fitted: Its setting is the fade margin.
        single_range: The best range on the same pairs, in metres; None if none is safe.
        real_at_edge: The share that is real of the links predicted with under EDGE_DB to spare.
    """

    spec: RadioSpec
    fitted: Score
    single_range: Score | None
    real_at_edge: float


def calibrate(
    trials: Trials, budget: LinkBudget, progress: Callable[[str, int, int], None] = lambda *_: None
) -> Calibration:
    """Fit afresh, setting aside the budget's fade margin and any earlier calibration."""
    points, (first, second) = trials.radios.positions, trials.pairs.T
    ids = trials.radios.ids[: trials.named] + ("",) * (len(points) - trials.named)
    if trials.real.sum() < LEAST_PREDICTED or len(trials.senders) < FOLDS:
        raise InputError(
            f"the survey is too small to test a fit: it has {trials.real.sum()} links from "
            f"{len(trials.senders)} transmitters, and needs {LEAST_PREDICTED} from {FOLDS}"
        )
    predicted, amounts = _predict(trials, budget)
    causes, table = list(amounts), np.reshape([*amounts.values()], (len(amounts), len(first))).T
    folds, candidates = _folds(trials), _candidates(trials, predicted, table)
    best: tuple[Score, Floats, Margins, int] | None = None
    for number, (margins, anchors) in enumerate(candidates):
        held_out = np.full(len(first), np.inf)
        for fold in range(FOLDS):
            progress("fitting", number * FOLDS + fold, len(candidates) * FOLDS)
            new = (folds[first] == fold) | (folds[second] == fold)
            if new.all():
                raise InputError("the survey cannot test a fit: its transmitters are at one spot")
            fit = fit_margins(ids, points, margins.take(np.flatnonzero(~new)), anchors, causes)
            # A pair is tested once, in the later of its two radios' turns.
            held_out[new] = _corrected(fit, ids, trials, margins, np.flatnonzero(new))
        score = safest(held_out, trials.real)
        if score and (best is None or score.missed < best[0].missed - _WORTH_IT):
            best = score, held_out, margins, anchors
    if best is None:
        raise InputError(
            f"no fade margin makes {SAFE_SHARE:.0%} of the predicted links real, on radios held "
            "out of the fit. Check the positions and the link threshold; if some pairs were "
            "never tried, give --unlisted untried"
        )
    score, held_out, margins, anchors = best
    fit = fit_margins(ids, points, margins, anchors, causes)
    by_range = safest(-lengths(points[first] - points[second]), trials.real)
    edge = (held_out >= score.setting) & (held_out < score.setting + EDGE_DB)
    # A radio file's fade margin cannot be negative, so what is left over goes into the offset.
    fade = math.ceil(100 * score.setting) / 100
    offset = round(fit.correction.offset_db + min(fade, 0), 2)
    correction = replace(fit.correction, offset_db=offset, datum=trials.radios.datum)
    rates = zip(causes, fit.rates.tolist(), strict=True)
    losses = {cause.name: max(round(cause.usual + rate, 2), 0.0) for cause, rate in rates}
    return Calibration(
        replace(
            budget.spec,
            fade_margin=max(fade, 0),
            wall_loss=losses.pop("wall_loss", budget.spec.wall_loss),
            cover_loss=losses,
            calibration=correction.fields(),
        ),
        score,
        by_range and by_range._replace(setting=-by_range.setting),
        float(trials.real[edge].mean()),
    )


def safest(scores: Floats, real: Mask) -> Score | None:
    """Find the lowest score from which SAFE_SHARE of the pairs are real, if enough are."""
    order = np.argsort(-scores, kind="stable")
    ranked, found = scores[order], np.cumsum(real[order])
    counts = np.arange(1, len(order) + 1)
    between_ties = np.append(ranked[:-1] > ranked[1:], True)
    safe = between_ties & (found >= SAFE_SHARE * counts) & (counts >= LEAST_PREDICTED)
    if not safe.any():
        return None
    last = int(np.flatnonzero(safe & (found == found[safe].max()))[0])
    false, missed = 1 - found[last] / counts[last], 1 - found[last] / found[-1]
    return Score(float(ranked[last]), last + 1, float(false), float(missed))


def _predict(trials: Trials, budget: LinkBudget) -> tuple[Floats, dict[Cause, Floats]]:
    """Return each pair's uncorrected margin with no reserve, and its amount of each cause."""
    spec = replace(budget.spec, fade_margin=0.0, calibration={}, cover_loss={})
    plain = replace(budget, spec=spec)
    antennas = plain.antennas(Radios.of(trials.radios))
    first, second = (antennas.take(end) for end in trials.pairs.T)
    predicted, amounts = plain.margins(first, second), {}
    if voids := int(np.isnan(predicted).sum()):
        raise InputError(budget.describe_voids(f"{voids:,} pairs", "they cannot be fitted"))
    if budget.walls:
        walls = budget.walls.crossed(first.positions, second.positions).astype(float)
        amounts[Cause("wall_loss", spec.wall_loss, _PER_WALL)] = walls
    if budget.cover:
        bare = replace(plain, spec=replace(spec, cover=None), cover=None)
        over_bare = bare.link_margins(Radios.of(trials.radios), trials.pairs)
        amounts[Cause("scale", 1.0, _SCALE)] = over_bare - predicted
        cover = budget.cover.at(trials.radios.datum)
        for name in cover.classes_among(trials.radios.positions):
            for key, spread in ((name, _PER_ANTENNA), (name + PER_KM, _PER_KM)):
                if (amount := ClassLoss({key: 1.0}).loss(first, second)).any():
                    amounts[Cause(key, 0.0, spread)] = amount
    return predicted, amounts


def _candidates(trials: Trials, predicted: Floats, amounts: Floats) -> list[tuple[Margins, int]]:
    """List the ways to fit, plainest first: by strengths or by links, and with places or not."""
    sides = np.where(trials.real, 1.0, -1.0)
    evidence = [Margins(trials.pairs, predicted, np.zeros(len(sides)), sides, amounts)]
    if trials.margins is not None and trials.unheard is not None:
        below = np.where(trials.unheard, -1.0, 0.0)
        evidence.insert(0, Margins(trials.pairs, predicted, trials.margins, below, amounts))
    anchors = min(_ANCHORS, len(np.unique(trials.pairs)) // _RADIOS_AN_ANCHOR)
    return [(margins, count) for count in sorted({0, anchors}) for margins in evidence]


def _folds(trials: Trials) -> Indices:
    """Deal the transmitters' neighbourhoods into folds; a radio that only listened is in none."""
    spots = trials.radios.positions[trials.senders]
    centres = spread_over(spots, _GROUPS)[0]
    dealt = np.random.default_rng(0).permutation(len(centres)) % FOLDS
    folds = np.full(len(trials.radios), -1)
    folds[trials.senders] = dealt[distances(spots, centres).argmin(axis=1)]
    return folds


def _corrected(
    fit: Fit, ids: tuple[str, ...], trials: Trials, margins: Margins, rows: Indices
) -> Floats:
    ends = trials.pairs[rows].T
    names = [[ids[row] for row in end.tolist()] for end in ends]
    first, second = trials.radios.positions[ends]
    loss = fit.correction.loss(first, second, names[0], names[1])
    return margins.predicted[rows] - loss - margins.amounts[rows] @ fit.rates
