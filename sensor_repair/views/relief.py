"""Shaded relief with the cover, and links in the colour of their margins."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LightSource
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.ndimage import distance_transform_edt

from sensor_repair.geometry import Floats, Mask, Points, as_points
from sensor_repair.world.land_cover import BUILDINGS, CANOPY, LandCover
from sensor_repair.world.terrain import Terrain

_PIXELS = 500
_BANDS: tuple[tuple[str, float, str, Any], ...] = (
    ("margin under 3 dB", 3.0, "#d55e00", (0, (1.2, 1))),
    ("3 to 10 dB", 10.0, "#56b4e9", "-"),
    ("over 10 dB", np.inf, "#004a80", "-"),
)
"""In grey print they are dotted, pale and dark."""
_LOW, _HIGH = np.array([0.86, 0.91, 0.82]), np.array([1.0, 0.96, 0.88])
_COVERS = {
    "trees": (("trees", "mangrove", CANOPY), (0.68, 0.84, 0.64)),
    "buildings": (BUILDINGS, (0.80, 0.72, 0.72)),
    "water": (("water",), (0.62, 0.80, 0.95)),
}


class ShadedRelief:
    """A picture of the ground between two corners, lit from the north-west, and of its cover.

    Attributes:
        image: RGBA from 0 to 1, with the top row first; clear where nothing is known.
        extent: Its left, right, bottom and top.
        colours: What it shows, for a legend.
    """

    def __init__(
        self, terrain: Terrain | None, low: Points, high: Points, cover: LandCover | None = None
    ) -> None:
        step = float((high - low).max()) / _PIXELS
        x, y = (np.arange(a + step / 2, b + step / 2, step) for a, b in zip(low, high, strict=True))
        spots, shape = as_points(np.stack(np.meshgrid(x, y[::-1]), axis=-1)), (len(y), len(x))
        self.extent = low[0], low[0] + step * len(x), low[1], low[1] + step * len(y)
        self.colours: dict[str, Any] = {}
        tint, light, known = np.ones((*shape, 3)), np.ones(shape), np.zeros(shape, bool)
        if terrain:
            heights = terrain.heights(spots).reshape(shape)
            if (known := ~np.isnan(heights)).any():
                tint, light = self._shade(heights, known, step)
        if cover:
            classes = cover.classes_at(spots).reshape(shape)
            for name, (members, colour) in _COVERS.items():
                if (inside := np.isin(classes, members)).any():
                    tint[inside], known[inside], self.colours[name] = colour, True, colour
        self.image = np.dstack([tint * (0.68 + 0.32 * light)[..., None], known])
        self.name = ", ".join(self.colours) or "ground"

    def draw(self, axes: Axes) -> dict[str, Any]:
        """Draw it under all else; return its keys for the legend."""
        axes.imshow(self.image, extent=self.extent, zorder=-1)
        return {name: Patch(facecolor=colour) for name, colour in self.colours.items()}

    def _shade(self, heights: Floats, known: Mask, step: float) -> tuple[Floats, Floats]:
        least, most = heights[known].min(), heights[known].max()
        self.colours[f"ground, {least:,.0f} to {most:,.0f} m"] = tuple(0.8 * _LOW)
        # A cliff at the raster's edge would take all the contrast.
        nearest = distance_transform_edt(~known, return_distances=False, return_indices=True)
        level = heights[tuple(nearest)]
        steepness = np.hypot(*np.gradient(level, step))[known]
        # Gentle land is exaggerated, since a rise of a few metres decides a link there too.
        boost = float(np.clip(0.25 / (np.median(steepness) + 1e-9), 1, 10))
        tint = _LOW + (_HIGH - _LOW) * ((level - least) / max(most - least, 1))[..., None]
        return tint, LightSource().hillshade(level, vert_exag=boost, dx=step, dy=step)


def draw_margins(axes: Axes, ends: Floats, margins: Floats, **style: float) -> dict[str, Any]:
    """Draw links of shape (n, 2, 2), the weakest on top; return the legend's keys."""
    bands = np.searchsorted([most for _, most, *_ in _BANDS], margins, side="right")
    keys = {}
    for band, (name, _, colour, dashes) in enumerate(_BANDS):
        if len(some := ends[bands == band]):
            look: dict[str, Any] = {"colors": colour, "linestyles": [dashes], **style}
            look["zorder"] = 1.5 - band / 10
            axes.add_collection(LineCollection(list(some), rasterized=len(some) > 20_000, **look))
            keys[name] = Line2D([], [], color=colour, linestyle=dashes)
    return keys
