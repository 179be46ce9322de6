"""A replay's timeline: as a picture, and in one self-contained HTML page."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sensor_repair.formats.files import FilePath
from sensor_repair.replay import wording
from sensor_repair.replay.player import Outcome, Spell
from sensor_repair.views import report
from sensor_repair.views.picture import write_figure

_COLOURS = {
    "listening": "#56B4E9",
    "unknown": "#8A8A8A",
    "holds": "#009E73",
    "suspect": "#F0C808",
    "broken": "#D55E00",
    "repair wanted": "#1D1D1F",
    "reporting": "#BFD7EA",
    "failed": "#A4161A",
}
_MAX_RADIOS, _LONGEST_LABEL = 40, 26
_DAY = 86_400
"""Matplotlib counts days since 1970."""


def write_timeline(path: FilePath, outcome: Outcome) -> None:
    """Write the picture, in the format that its name asks for."""
    write_figure(path, lambda: draw_timeline(outcome))


def write_page(path: FilePath, outcome: Outcome, parameters: Mapping[str, object]) -> None:
    """Write the page. It has no script, and loads nothing from anywhere."""
    context = {"outcome": outcome, "parameters": parameters, "wording": wording}
    draw = partial(draw_timeline, outcome)
    report.write_page(path, "replay/templates/replay.html", draw=draw, **context)


def draw_timeline(outcome: Outcome) -> Figure:
    """Draw a row for each state, one for repairs, and one for each radio; the failed come first."""
    failed = {spell.subject for spell in outcome.failures}
    radios = sorted({*outcome.heard, *failed}, key=lambda r: (r not in failed, len(r), r))
    shown, states = radios[:_MAX_RADIOS], list(outcome.seconds)
    figure = Figure(figsize=(11, 3.2 + 0.2 * len(shown)), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=[len(states) + 2, len(shown)])
    for row, state in enumerate(states):
        _bars(above, row, state, (s for s in outcome.states if s.subject == state), outcome.end)
    _bars(above, len(states), "repair wanted", outcome.repairs, outcome.end)
    for row, radio in enumerate(shown):
        _bars(below, row, "reporting", _reporting(outcome.heard.get(radio, [])), outcome.end)
        failures = (spell for spell in outcome.failures if spell.subject == radio)
        _bars(below, row, "failed", failures, outcome.end)
    shares = [f"{state} {share}" for state, share, _ in wording.state_rows(outcome)]
    _label(above, "The network", [*shares, "repair wanted"])
    some = f" ({len(shown)} of {len(radios):,})" if radios[_MAX_RADIOS:] else ""
    _label(below, f"The radios{some}", [radio[-_LONGEST_LABEL:] for radio in shown])
    below.xaxis.set_major_locator(locator := AutoDateLocator())
    below.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    below.set(xlabel="UTC", xlim=(outcome.start / _DAY, max(outcome.end, outcome.start + 5) / _DAY))
    keys = [Patch(color=_COLOURS[name], label=name) for name in ("reporting", "failed")]
    below.legend(handles=keys, loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    return figure


def _reporting(times: list[float]) -> list[Spell]:
    """Join a radio's reports into stretches, which end where it misses two in a row."""
    gaps = np.diff(times)
    ends: Any = np.flatnonzero(gaps > 2.5 * np.median(gaps)) + 1 if gaps.size else []
    return [Spell("", run[0], run[-1]) for run in np.split(np.array(times), ends) if run.size]


def _bars(axes: Axes, row: int, name: str, spells: Iterable[Spell], end: float) -> None:
    """The outline keeps the shortest spell visible."""
    spans = [(s.start / _DAY, (min(s.end, end) - s.start) / _DAY) for s in spells]
    axes.broken_barh(spans, (row - 0.35, 0.7), color=_COLOURS[name], linewidth=0.5)


def _label(axes: Axes, title: str, rows: list[str]) -> None:
    axes.set_yticks(range(len(rows)), rows, fontsize=9, parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.set_title(title, loc="left")
    axes.spines[["top", "right"]].set_visible(False)
