"""The before-and-after picture of a plan."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sensor_repair.errors import InputError
from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.geometry import Point, Points
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.views.labels import Label, place_labels
from sensor_repair.views.plan_view import PlanView, Viewport
from sensor_repair.views.served_plot import draw_served
from sensor_repair.world.occupancy import OccupancyMap

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
SIDES = ("before", "after")
_DPI = 130
_PLOT_INCHES = 2.8


def write_picture(
    path: FilePath,
    plan: Plan,
    *,
    failed: Points | None = None,
    occupancy: OccupancyMap | None = None,
    keepout: OccupancyMap | None = None,
) -> None:
    """Draw the network with its weak cut, and beside it the repair; `failed` marks dead radios."""
    write_figure(path, lambda: draw_sides(PlanView(plan, failed, occupancy, keepout)))


def write_figure(path: FilePath, draw: Callable[[], Figure]) -> None:
    """Write any figure atomically, in the format that its name asks for."""
    write_atomically(path, image_of(draw, image_format(path)))


def draw_plan(plan: Plan, axes: Axes | Sequence[Axes] | None = None) -> Figure:
    """Draw the repair on one axes, both sides on two, or else the whole picture on a new figure."""
    view = PlanView(plan)
    return draw_sides(view) if axes is None else _draw_on(view, SIDES, axes)


def draw_check(network: Network, requirement: Requirement, axes: Axes | None = None) -> Figure:
    """Draw a network with what a check finds, on these axes or else on a new figure."""
    elevation, cover = requirement.radio.elevation, requirement.radio.cover
    view = PlanView(Plan(network, requirement, "best", elevation=elevation, cover=cover))
    return draw_sides(view, ["checked"]) if axes is None else _draw_on(view, ["checked"], axes)


def image_format(path: FilePath) -> str:
    """Return the format that a picture's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in IMAGE_FORMATS:
        raise InputError(f"{path}: a picture's name must end in .{', .'.join(IMAGE_FORMATS)}")
    return suffix


def image_of(draw: Callable[[], Figure], suffix: str, dpi: int = _DPI) -> bytes:
    """Return the content of an image file of any figure."""
    image = io.BytesIO()
    with _any_script():
        draw().savefig(image, format=suffix, dpi=dpi)
    return image.getvalue()


def draw_sides(view: PlanView, sides: Sequence[str] = SIDES) -> Figure:
    """Return a panel for each side, and below them close-ups if the site is wide.

    Under both sides of a plan within a budget goes the plot of what each relay buys.
    """
    whole, detail = view.overview(), view.close_up()
    windows = [whole] if detail is None else [whole, detail]
    width, height = whole.high - whole.low
    panel = 6.0 if len(sides) > 1 else 5.2
    columns, key_room = (6, 0.95) if len(sides) > 1 else (3, 1.4)
    below = key_room + _PLOT_INCHES * bool(view.plan.served and sides[1:])
    margins = 1.4 if view.terms else 0.9
    inches = ((panel - 0.8) * height / width + margins) * len(windows) + below
    figure = Figure(figsize=(panel * len(sides), inches), dpi=_DPI)
    figure.set_layout_engine("constrained", rect=(0, below / inches, 1, 1 - below / inches))
    view.keys.clear()
    wanted = []
    grid = figure.subplots(len(windows), len(sides), squeeze=False)
    for window, row in zip(windows, grid, strict=True):
        for side, axes in zip(sides, row, strict=True):
            title = view.title(side) if window is whole else "Close-up"
            wanted.append((axes, *_draw_panel(view, axes, side, window, title)))
            if detail is not None and window is whole:
                size = detail.high - detail.low
                frame = Rectangle(tuple(detail.low), *size, fill=False, lw=1.2, zorder=5)
                view.keys["close-up"] = axes.add_patch(frame)
    _draw_keys(view, figure, (0.5, below / inches), columns)
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine("none")  # Labels are fitted in pixels, so nothing may move now.
    for axes, labels, marks in wanted:
        place_labels(axes, labels, marks)
    if below > key_room:
        box = 0.06, 0.55 / inches, 0.78, (_PLOT_INCHES - 0.9) / inches
        draw_served(view.plan, figure.add_axes(box))
    return figure


def _draw_on(view: PlanView, sides: Sequence[str], given: Axes | Sequence[Axes]) -> Figure:
    """Draw the last of the sides, as many as there are axes."""
    panels: list[Axes] = np.ravel(np.array(given, object)).tolist()
    if not (0 < len(panels) <= len(sides) and all(isinstance(axes, Axes) for axes in panels)):
        most = "one Matplotlib Axes" + ", or two" * (len(sides) > 1)
        raise InputError(f"the axes must be {most}, not {given!r}")
    with _any_script():
        for side, axes in zip(sides[-len(panels) :], panels, strict=True):
            view.keys.clear()
            place_labels(axes, *_draw_panel(view, axes, side, view.overview(), view.title(side)))
            _draw_keys(view, axes, (0.5, -0.13), 3)
    return cast(Figure, panels[0].figure)


def _draw_panel(
    view: PlanView, axes: Axes, side: str, window: Viewport, title: str
) -> tuple[list[Label], Points]:
    wanted = view.draw(axes, side, window)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    title = "\n".join(textwrap.fill(line, 46) for line in title.splitlines())
    axes.set_title(title, loc="left", pad=18 if view.terms else None)
    if view.terms:
        units = "axes fraction", "offset points"
        axes.annotate(view.terms, (0, 1), (0, 5), *units, color="#55565B", fontsize=9)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.spines[["top", "right"]].set_visible(False)
    if view.laid_out:
        axes.set(xticks=[], yticks=[], ylabel="", xlabel="No positions: laid out by links")
    return wanted


def _draw_keys(view: PlanView, owner: Figure | Axes, top: Point, columns: int) -> None:
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": top, "ncols": columns}
    owner.legend(list(view.keys.values()), list(view.keys), frameon=False, fontsize=9, **place)


@contextmanager
def _any_script() -> Iterator[None]:
    """An id in a script that the font lacks shows as boxes; that needs no warning a letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
