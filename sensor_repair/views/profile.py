"""The picture of one link: the ground, its cover, the line of sight and the first Fresnel zone."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from sensor_repair.formats.files import FilePath
from sensor_repair.views.link import LinkBreakdown
from sensor_repair.views.picture import write_figure

_EARTH, _GREEN, _BLUE, _VERMILION = "#b9a888", "#8fbc8f", "#0072b2", "#e08a50"


def write_profile(path: FilePath, link: LinkBreakdown) -> None:
    """Write the picture atomically."""
    write_figure(path, lambda: draw_profile(link))


def draw_profile(link: LinkBreakdown) -> Figure:
    """Draw the ground with the earth's bulge added, so that the ray is straight."""
    length = link.metres[-1]
    shares = np.union1d(link.metres / length, np.linspace(0, 1, 400))
    metres, middle = shares * length, shares * (1 - shares)
    ground = np.interp(metres, link.metres, link.ground)
    ground += link.wave.bulge(link.metres[-1:] / 1000) * middle
    clutter = ground + np.interp(metres, link.metres, np.nan_to_num(link.clutter))
    tops = link.ground[[0, -1]] + link.masts
    ray = np.interp(shares, (0, 1), tops)
    zone = np.sqrt(link.wave.wavelength * length * middle)
    low, high = min(ground.min(), (ray - zone).min()), max(clutter.max(), (ray + zone).max())
    room = 0.12 * (high - low)

    figure = Figure(figsize=(10, 4.6), layout="constrained")
    axes = figure.subplots()
    fill = partial(axes.fill_between, metres, lw=0)
    fill(low - room, ground, color=_EARTH, label="ground")
    if link.clutter.any():
        fill(ground, clutter, color=_GREEN, label="trees or buildings")
    fill(ray - zone, ray + zone, color=_BLUE + "30", label="first Fresnel zone")
    if (inside := ground > ray - zone).any():
        fill(ray - zone, ground, inside.tolist(), color=_VERMILION, label="in the way")
    axes.plot(metres, np.column_stack([ray - zone, ray + zone]), color=_BLUE, lw=0.5)
    axes.plot(metres, ray, color=_BLUE, lw=1.2, label="line of sight")
    axes.vlines([0, length], link.ground[[0, -1]], tops, color="black", lw=2, clip_on=False)
    for name, x, top, mast in zip(link.ids, (0, length), tops, link.masts, strict=True):
        text, (shift, side) = f"{name} ({mast:g} m mast)", (-4, "right") if x else (4, "left")
        axes.annotate(
            text, (x, top), (shift, 9), "data", "offset points", ha=side, parse_math=False
        )
    above = "the sea" if link.budget.elevation else "flat ground"
    axes.set(xlim=(0, length), ylim=(low - room, high + room), xlabel="distance (m)")
    axes.set_ylabel(f"metres above {above}, plus the earth's bulge")
    axes.set_title(f"{link.verdict}\n{link.account}", loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=5, frameon=False)
    return figure
