"""The ground under a picture: shaded relief, with its cover."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LightSource
from matplotlib.patches import Patch
from numpy.typing import ArrayLike
from scipy.ndimage import distance_transform_edt

from sensor_repair.geometry import Floats, Mask, Point, as_points
from sensor_repair.world.cover import BUILDINGS, CANOPY, Cover
from sensor_repair.world.elevation import Elevation

_PIXELS = 500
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
        self, elevation: Elevation | None, cover: Cover | None, datum: Point | None, box: ArrayLike
    ) -> None:
        low, high = as_points(box)
        step = float((high - low).max()) / _PIXELS
        x, y = (np.arange(a + step / 2, b + step / 2, step) for a, b in zip(low, high, strict=True))
        spots, shape = as_points(np.stack(np.meshgrid(x, y[::-1]), axis=-1)), (len(y), len(x))
        self.extent = low[0], low[0] + step * len(x), low[1], low[1] + step * len(y)
        self.colours: dict[str, Any] = {}
        tint, light, known = np.ones((*shape, 3)), np.ones(shape), np.zeros(shape, bool)
        if elevation:
            heights = elevation.at(datum).heights(spots).reshape(shape)
            if (known := ~np.isnan(heights)).any():
                tint, light = self._shade(heights, known, step)
        if cover:
            classes = cover.at(datum).classes_at(spots).reshape(shape)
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
