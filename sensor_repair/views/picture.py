"""The before-and-after picture of a plan."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from sensor_repair.errors import InputError
from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.geometry import Points
from sensor_repair.planning.plan import Plan
from sensor_repair.views.labels import place_labels
from sensor_repair.views.plan_view import PlanView
from sensor_repair.world.occupancy import OccupancyMap

IMAGE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
SIDES = ("before", "after")
_DPI = 130


def write_picture(
    path: FilePath,
    plan: Plan,
    *,
    failed: Points | None = None,
    occupancy: OccupancyMap | None = None,
    keepout: OccupancyMap | None = None,
) -> None:
    """Draw the network with its weak cut, and beside it the repair; `failed` marks dead radios."""
    suffix = image_format(path)
    write_atomically(path, render(PlanView(plan, failed, occupancy, keepout), SIDES, suffix))


def image_format(path: FilePath) -> str:
    """Return the format that a picture's name asks for."""
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in IMAGE_FORMATS:
        raise InputError(f"{path}: a picture's name must end in .{', .'.join(IMAGE_FORMATS)}")
    return suffix


def render(view: PlanView, sides: Sequence[str], suffix: str, dpi: int = _DPI) -> bytes:
    """Return the content of an image file of these sides."""
    return image_of(lambda: draw_sides(view, sides), suffix, dpi)


def image_of(draw: Callable[[], Figure], suffix: str, dpi: int = _DPI) -> bytes:
    """Return the content of an image file of any figure."""
    image = io.BytesIO()
    with _any_script():
        draw().savefig(image, format=suffix, dpi=dpi)
    return image.getvalue()


def draw_sides(view: PlanView, sides: Sequence[str] = SIDES) -> Figure:
    """Return a panel for each side, and below them close-ups if the site is wide."""
    whole, detail = view.overview(), view.close_up()
    windows = [whole] if detail is None else [whole, detail]
    width, height = whole.high - whole.low
    panel = 6.0 if len(sides) > 1 else 5.2
    columns, key_room = (7, 0.75) if len(sides) > 1 else (3, 1.2)
    inches = ((panel - 0.8) * height / width + 0.9) * len(windows) + key_room
    figure = Figure(figsize=(panel * len(sides), inches), dpi=_DPI)
    figure.set_layout_engine("constrained", rect=(0, key_room / inches, 1, 1 - key_room / inches))
    view.keys.clear()
    wanted = []
    grid = figure.subplots(len(windows), len(sides), squeeze=False)
    for window, row in zip(windows, grid, strict=True):
        for side, axes in zip(sides, row, strict=True):
            wanted.append((axes, *view.draw(axes, side, window)))
            axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
            title = view.title(side) if window is whole else "Close-up"
            axes.set_title(textwrap.fill(title, 46), loc="left")
            axes.ticklabel_format(useOffset=False, style="plain")
            axes.locator_params(nbins=6)
            axes.spines[["top", "right"]].set_visible(False)
            if detail is not None and window is whole:
                size = detail.high - detail.low
                frame = Rectangle(tuple(detail.low), *size, fill=False, lw=1.2, zorder=5)
                view.keys["close-up"] = axes.add_patch(frame)
    figure.legend(
        list(view.keys.values()),
        list(view.keys),
        loc="upper center",
        bbox_to_anchor=(0.5, key_room / inches),
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    figure.set_layout_engine("none")  # Labels are fitted in pixels, so nothing may move now.
    for axes, labels, marks in wanted:
        axes.apply_aspect()
        place_labels(axes, labels, marks)
    return figure


@contextmanager
def _any_script() -> Iterator[None]:
    """An id in a script that the font lacks shows as boxes; that needs no warning a letter."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield
