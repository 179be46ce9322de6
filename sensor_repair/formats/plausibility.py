"""The last check of every reader: is this network plausible for this range?"""

import math

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Points, lengths
from sensor_repair.model.network import Network
from sensor_repair.text import counted, name_some

_TINY = 100
"""A site that fits this many times into the range was probably read in too large a unit."""
_SPARSE = 30
"""Radios this many ranges from their nearest neighbours were probably read in too small a one."""
_REMOTE = 100
_BULK = 0.8


def check_plausible(network: Network, radio_range: float, source: str | None = None) -> None:
    """Refuse a file with no radios, and warn of any network whose verdict would mean little."""
    start = "" if source is None else f"{source}: "
    if source is not None and not len(network):
        raise InputError(f"{start}no radios were read, so there is no network to judge")
    awake = len(network) - len(network.asleep)
    if awake < 2:
        count = "only one radio" if awake else "no radio"
        warn(f"{start}{count} is {'awake' if network.asleep else 'there'}, so no link is tested")
    elif doubt := _doubt_of_scale(network, radio_range):
        unit = "" if network.datum else " If x and y are not metres, give --units."
        warn(f"{start}{doubt}. Check the positions, and that the range is in metres.{unit}")


def bulk_of(points: Points) -> tuple[Points, float]:
    """Return the middle of the points and the width that holds most, whatever a few strays do."""
    middle = np.median(points, axis=0)
    return middle, 2 * float(np.quantile(lengths(points - middle), _BULK, method="lower"))


def look_like_degrees(points: Points, radio_range: float | None = None) -> int:
    """Return 0 if not, 1 if they could be, and 2 if no site in metres would look like this.

    Degrees huddle far from the origin and have many decimals. A bench-top layout can too, so
    where the range is known, it must dwarf the site as well.
    """
    size = np.abs(points)
    if ((size.max(axis=1) <= 180) & (size.min(axis=1) <= 90)).mean() < 0.9:
        return 0
    middle, width = bulk_of(points)
    away = float(np.hypot(*middle))
    fine, finest = (
        (np.abs(points - points.round(n)) > 1e-9).any(axis=1).mean() > 0.5 for n in (2, 3)
    )
    if fine:
        huddled = 0 < width < (5 if finest else 1) and away > max(1, 10 * width)
    else:
        huddled = 0 < width < 0.5 and away > max(1, 50 * width)
    if radio_range is None:
        return 2 if huddled and finest and width < 1 and away > 5 else int(huddled)
    dwarfed = (fine or huddled) and away > width > 0 and 100 * width < radio_range
    return 2 if dwarfed or (huddled and finest and 3 * width < radio_range) else int(huddled)


def _doubt_of_scale(network: Network, radio_range: float) -> str | None:
    points, reach = network.positions, f"the range of {radio_range:g} m"
    middle, width = bulk_of(points)
    if (whole := math.hypot(*np.ptp(points, axis=0))) * _TINY < radio_range:
        return f"the whole site is {whole:.2g} m across, under a hundredth of {reach}"
    if width * _TINY < radio_range and len(points) >= 10:
        return f"most radios are within {width:.2g} m of each other, under a hundredth of {reach}"
    if (gap := _wide_gap(points, _SPARSE * radio_range)) is not None:
        times = f"{gap / radio_range:,.0f} times {reach}"
        return f"the usual gap between neighbouring radios is {gap:,.0f} m, {times}"
    away = lengths(points - middle)
    remote = np.flatnonzero(away > max(_REMOTE * radio_range, 10 * width))
    if len(remote):
        names = name_some(network.ids[row] for row in remote[np.argsort(-away[remote])])
        return (
            f"far from all the rest, by up to {away.max() / radio_range:,.0f} times {reach}: "
            f"{counted(len(remote), 'radio')} ({names})"
        )
    return None


def _wide_gap(points: Points, least: float) -> float | None:
    """Return the median distance to a nearest neighbour, if it is more than `least`."""
    # Half of the radios would each need a clear disc, and most sites have no room for those.
    if len(points) / 2 * math.pi * least**2 / 4 > np.prod(np.ptp(points, axis=0) + least):
        return None
    from scipy.spatial import cKDTree

    spots = np.unique(points, axis=0)
    gap = float(np.median(cKDTree(spots).query(spots, k=2)[0][:, 1]))
    return gap if least < gap < math.inf else None
