"""Labels on a picture that cover neither each other nor the marks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from sensor_repair.geometry import Points, as_points, lengths

# In points, as font sizes are.
_FONT, _GAP, _MARK, _STACKED = 9, 5, 3.5, 7
_SIDES = ((1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1))
_LONGEST = 18


class Label(NamedTuple):
    """A name, or a drop's number, at a point."""

    text: str | int
    at: Sequence[float]
    colour: str


def place_labels(axes: Axes, labels: Sequence[Label], marks: Points) -> None:
    """Label in order of importance, once the layout is final; one with no room is left out.

    Marks that the eye cannot part share a label, such as "3–5".
    """
    axes.apply_aspect()
    pixel = axes.figure.dpi / 72
    spots = axes.transData.transform(as_points([label.at for label in labels]))
    reach = _MARK * pixel
    taken = [Bbox([spot - reach, spot + reach]) for spot in axes.transData.transform(marks)]
    waiting = np.array([axes.bbox.contains(*spot) for spot in spots], bool)
    colours = np.array([label.colour for label in labels])
    for index, label in enumerate(labels):
        if waiting[index]:
            near = lengths(spots - spots[index]) <= _STACKED * pixel
            stack = np.flatnonzero(waiting & near & (colours == label.colour)).tolist()
            waiting[stack] = False
            _place(axes, label._replace(text=_joined([labels[n].text for n in stack])), taken)


def _place(axes: Axes, label: Label, taken: list[Bbox]) -> None:
    x, y = label.at
    note = axes.annotate(str(label.text), (x, y), (0, 0), textcoords="offset points", zorder=6)
    note.set(ha="center", va="center", color=label.colour, fontsize=_FONT, in_layout=False)
    note.set(path_effects=[withStroke(linewidth=2.5, foreground="white")])
    note.set(parse_math=False, usetex=False)  # An id may hold a $ or a _.
    centred, pixel = note.get_window_extent(), axes.figure.dpi / 72
    reach = np.array([centred.width, centred.height]) / 2
    for gap in (_GAP, 2 * _GAP):
        for side in _SIDES:
            shift = np.array(side) * (reach + gap * pixel)
            box = centred.translated(*shift)
            inside = all(axes.bbox.contains(*corner) for corner in box.get_points())
            if inside and not box.count_overlaps(taken):
                note.set_position(tuple(shift / pixel))
                taken.append(box.padded(pixel))
                return
    note.remove()


def _joined(texts: Sequence[str | int]) -> str:
    numbers = sorted(text for text in texts if isinstance(text, int))
    if not numbers:
        name = str(texts[0])
        short = name if len(name) <= _LONGEST else f"{name[:8]}…{name[-9:]}"
        return f"{short} +{len(texts) - 1}" if texts[1:] else short
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    parts = [f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return ", ".join(parts) if len(parts) <= 3 else f"{numbers[0]} +{len(numbers) - 1}"
