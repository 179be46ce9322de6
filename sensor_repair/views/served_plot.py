"""The plot of what each relay buys."""

from itertools import cycle
from typing import cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sensor_repair.planning.plan import Plan
from sensor_repair.views.wording import served_rows, served_unit

_LOOKS = (("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#3B3B3B", "v"))
_MAX_MARKED = 60


def draw_served(plan: Plan, axes: Axes | None = None) -> Figure:
    """Draw a line for each level against the number of relays, and mark the plan's number."""
    axes = axes or Figure(figsize=(6.4, 3.4), layout="constrained").add_subplot()
    levels, routed = zip(*served_rows(plan), strict=True), plan.requirement.to_gateways
    for level, (weights, (colour, shape)) in enumerate(zip(levels, cycle(_LOOKS)), 1):
        marker = shape if len(weights) <= _MAX_MARKED else ""
        name = f"level {level}" + (": has a route" if level == 1 and routed else "")
        axes.plot(weights, color=colour, marker=marker, ms=4, label=name, clip_on=False)
    axes.axvline(len(plan.relays), color="#3B3B3B", ls=":", label="this plan")
    axes.set(xlabel="relays", ylabel=served_unit(plan), ylim=(0, None))
    axes.set_title("What each relay buys", loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], integer=True))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#EDEDED")
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=9)
    return cast(Figure, axes.figure)
