"""A calibration in plain words."""

from dataclasses import replace

from sensor_repair.radio.calibration import EDGE_DB, Calibration, Score, Trials
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.safe_range import SAFE_SHARE

_FEW_LINKS = 100


def describe_calibration(result: Calibration, trials: Trials, before: LinkBudget) -> str:
    """Say what was fitted, and how it and the best single range did on held-out radios."""
    spec, by_range = result.spec, result.single_range
    walls = f", wall_loss {spec.wall_loss:g} dB" if before.walls else ""
    reach = replace(before, spec=spec).range
    lines = [
        f"Fitted to {len(trials.pairs):,} pairs, of which {trials.real.sum():,} are links.",
        f"fade_margin is {spec.fade_margin:g} dB{walls}; a usual link reaches {reach:,.1f} m.",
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


def _row(name: str, score: Score) -> str:
    return f"  {name:<32}{score.predicted:>10,}{score.false:>8.1%}{score.missed:>8.1%}"
