"""The loss of paths among trees and buildings. A signal takes the better of two ways.

Over the clutter: its heights are added to the profile, as in ITU-R P.1812. An antenna that stands
inside it is raised to its top, and pays the height-gain correction of P.2108 (section 3.1).

Through it: the loss over the bare ground, plus the woodland loss of P.833 (section 2.1) for each
half of the path. This way counts only where P.1812 alone cannot tell, which is for an antenna
inside the clutter and on a short path.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points
from sensor_repair.radio.diffraction import Samples, Shape, knife_edge
from sensor_repair.radio.paths import PARTS, Ends, PathLoss, Rays, Screen, batches, samples_beside
from sensor_repair.world.cover import BUILDINGS, LandCover
from sensor_repair.world.layer import RasterWindow

SHORTEST_STATED_PATH = 250.0
"""Metres. P.1812 is stated for no shorter path."""
STATED_MHZ = (105.9, 466.475, 949.0, 1852.2, 2117.5)
"""Where P.833 tabulates woodland: its dB a metre, and the most dB that it takes at one end."""
_PER_METRE, _AT_MOST = (0.04, 0.12, 0.17, 0.30, 0.34), (9.4, 18.0, 26.5, 29.0, 34.1)
_BUILT_PER_METRE = 0.5
"""dB, the indoor loss of 3GPP TR 38.901."""
_STREET_WIDTH = 27.0
"""Metres from an antenna to the clutter that it looks over: P.2108's default."""
_CLEARANCE = 0.6
"""Clutter is in the signal's way once it enters this share of the first Fresnel zone."""


def terminal_loss(ghz: float, depth: Floats, street_width: float = _STREET_WIDTH) -> Floats:
    """Return P.2108's dB for antennas so many metres below the top of the clutter."""
    v = 0.342 * np.sqrt(ghz * depth * np.degrees(np.arctan(depth / street_width)))
    return np.where(depth > 0, knife_edge(v) - 6.03, 0.0)


def woodland(mhz: float) -> tuple[float, float]:
    """Return P.833's dB a metre and its most dB. Above its table, both go on rising."""
    per_metre, at_most = (
        float(np.exp(np.interp(np.log(mhz), np.log(STATED_MHZ), np.log(column))))
        for column in (_PER_METRE, _AT_MOST)
    )
    above = max(mhz / STATED_MHZ[-1], 1.0)
    return per_metre * above, at_most * above**0.42  # The exponent of P.833's equation (2).


class Ways(NamedTuple):
    """dB for each path. The other three are what clutter adds to the `bare` ground's diffraction.

    The way over it costs `profile` and `terminals` together. `through` is infinite where that way
    does not count.
    """

    bare: Floats
    profile: Floats
    terminals: Floats
    through: Floats

    @property
    def clutter(self) -> Floats:
        """What the better way adds. Clutter never lessens a loss."""
        return np.asarray(np.minimum(np.maximum(self.profile + self.terminals, 0), self.through))


@dataclass(frozen=True)
class ClutteredPathLoss(PathLoss):
    """The loss over the ground, and `scale` times what its cover adds, from one set of samples."""

    cover: LandCover = field(kw_only=True)
    scale: float = 1.0
    _is_bare = False

    def ends(self, positions: Points, masts: Floats) -> Ends:
        """Where the cover is unknown, so is the ground."""
        bare, cells = super().ends(positions, masts), self.cover.cells(positions)
        ground, on = bare.ground.copy(), ~np.isnan(bare.ground)
        ground[on] += 0 * self.cover.heights[self.cover.clutter(cells[on]).at(cells[on])]
        return Ends(positions, masts, np.hstack([bare.cells, cells]), ground)

    def ways(self, first: Ends, second: Ends) -> Ways:
        """Return the parts of one pair's loss."""
        rays = Rays.between(first, second, *self._spans(first, second))
        return self._ways(rays, self._window(rays))

    def ranks_along(self, first: Ends, second: Ends, shares: Samples) -> Indices:
        """Return the cover of each path at these shares of the way from its western end."""
        rays = Rays.between(first, second, *self._spans(first, second))
        window = self.cover.ranks(rays.corners()[:, 2:])
        return window.nearest(rays.start[:, 2:], rays.end[:, 2:], shares).astype(np.intp)

    def _beyond_free_space(self, rays: Rays, window: RasterWindow | None) -> Floats:
        ways = self._ways(rays, window)
        return ways.bare + self.scale * ways.clutter

    def _screens(self) -> list[Screen]:
        return [*super()._screens(), self._bound_among_clutter]

    def _bound_among_clutter(self, rays: Rays, window: RasterWindow | None) -> Floats:
        ways = self._ways(rays, window, exact=False)
        return ways.bare + min(self.scale, 1) * ways.clutter

    def _ways(self, rays: Rays, window: RasterWindow | None, *, exact: bool = True) -> Ways:
        """Unless `exact`, bound each way from below by the eighths of the path."""
        wave, cover, count = self.wave, self.cover, len(rays.km)
        per_metre, at_most = woodland(1000 * wave.ghz)
        rates = np.where(np.isin(cover.classes, BUILDINGS), _BUILT_PER_METRE, per_metre)
        rates = (rates * (cover.heights > 0)).astype(np.float32)
        clutter = cover.clutter(rays.corners()[:, 2:])
        steps = rays.steps if exact else np.full(count, PARTS)
        shape, edge = np.empty((3, count)), np.empty(count)
        lifts, halves = np.empty((2, 2, count))
        for part, shares in batches(steps):
            some, inner = rays.take(part), shares[:, 1:-1].copy()
            tops = some.ground(window, shares)
            if exact:
                shape[:, part] = wave.shape(some.km, shares, tops)
            else:
                shape[0, part] = wave.edge(some.km, inner, tops[:, 1:-1])
            ranks = clutter.nearest(some.start[:, 2:], some.end[:, 2:], shares).astype(np.intp)
            tops += cover.heights.take(ranks, mode="wrap")
            halves[:, part] = self._absorbed(some.km, shares, tops, rates.take(ranks, mode="wrap"))
            lifts[:, part] = first, second = np.maximum(tops[:, [0, -1]].T, 0)
            lifted = (first - second)[:, None] * inner
            lifted += tops[:, 1:-1]
            lifted -= first[:, None]
            edge[part] = wave.edge(some.km, inner, lifted)
        if exact:
            shapes = Shape(*shape), Shape(edge, *(shape[1:] + lifts))
            bare, over = (wave.loss(rays.km, each, samples_beside(steps)) for each in shapes)
        else:
            bare, over = wave.bullington(rays.km, np.array([shape[0], edge]))
        through = at_most * (1 - np.exp(-halves * (steps / rays.steps) / at_most)).sum(axis=0)
        through[~(lifts.any(axis=0) | (1000 * rays.km < SHORTEST_STATED_PATH))] = np.inf
        return Ways(bare, over - bare, terminal_loss(wave.ghz, lifts).sum(axis=0), through)

    def _absorbed(self, km: Floats, shares: Samples, tops: Samples, rates: Samples) -> Floats:
        """Return the dB of each half of the paths, were there no limit to them."""
        metres = (1000 * km).astype(np.float32)
        widest = -_CLEARANCE * np.sqrt(self.wave.wavelength * metres)
        rates *= tops > np.sqrt(shares * (1 - shares)) * widest[:, None]
        # Each sample stands for the way from halfway to the one before, to halfway to the next.
        bounds = np.concatenate([shares[:, :1], shares, shares[:, -1:]], axis=1)
        bounds = bounds[:, 1:] + bounds[:, :-1]
        halves = np.stack([np.minimum(bounds, 1), np.maximum(bounds, 1)], axis=1)
        return (np.diff(halves) @ rates[..., None])[..., 0].T * metres / 2
