"""A calibration in plain words."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from sensor_repair.radio.calibration import EDGE_DB, Calibration, Score, Trials
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.loss_terms import PER_KM
from sensor_repair.radio.safe_range import SAFE_SHARE
from sensor_repair.world.cover import CANOPY, HEIGHTS

_FEW_LINKS = 100


def describe_calibration(result: Calibration, trials: Trials, before: LinkBudget) -> str:
    """Say what was fitted, and how it and the best single range did on held-out radios."""
    spec, by_range = result.spec, result.single_range
    walls = f", wall_loss {spec.wall_loss:g} dB" if before.walls else ""
    reach = replace(before, spec=spec).range
    lines = [
        f"Fitted to {len(trials.pairs):,} pairs, of which {trials.real.sum():,} are links.",
        f"fade_margin is {spec.fade_margin:g} dB{walls}; a usual link reaches {reach:,.1f} m.",
        *_cover(spec.cover_loss),
        f"On radios held out of the fit, where {SAFE_SHARE:.0%} of predicted links are real:",
        f"  {'':<32}{'predicted':>10}{'false':>8}{'missed':>8}",
        _row("this model", result.fitted),
        _row(f"best single range, {by_range.setting:,.1f} m", by_range)
        if by_range
        else "  no single range is that safe",
        f"Of the links predicted with under {EDGE_DB:g} dB to spare, {result.real_at_edge:.0%} are "
        "real; raise fade_margin if a plan rests on such links.",
    ]
    if by_range and by_range.missed <= result.fitted.missed:
        lines.append("The model does no better than that range here, so --range will do.")
    if trials.real.mean() >= SAFE_SHARE:
        lines.append("Nearly every pair is a link, so the radios may reach farther than this.")
    if result.fitted.predicted < _FEW_LINKS:
        lines.append("So few links are thin evidence.")
    return "\n".join(lines)


def _cover(losses: Mapping[str, float]) -> Iterator[str]:
    if losses:
        yield f"The model's loss in cover is scaled by {losses['scale']:g}, and each class adds:"
    for name in (*HEIGHTS, CANOPY):
        if name in losses or name + PER_KM in losses:
            inside = f"{losses[name]:g} dB" if name in losses else "nothing known"
            along = losses.get(name + PER_KM, 0)
            yield f"  {name}: {along:g} dB a km, and {inside} for an antenna in it"


def _row(name: str, score: Score) -> str:
    return f"  {name:<32}{score.predicted:>10,}{score.false:>8.1%}{score.missed:>8.1%}"
