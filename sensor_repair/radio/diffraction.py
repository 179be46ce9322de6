"""The delta-Bullington diffraction loss of ITU-R P.526 and P.1812 (section 4.3), a row a path.

A place on a path is its share of the way, from 0 to 1. Heights are metres above the straight ray
between the two antennas, so the ground is negative where the view is clear.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensor_repair.geometry import Floats

EARTH_KM = 6371 * 4 / 3
"""The radius that makes rays straight in a standard atmosphere."""
LAND_PERMITTIVITY, _LAND_CONDUCTIVITY = 22.0, 0.003

Samples = NDArray[np.floating[Any]]
"""A row for each path, in single precision where speed matters."""


class Shape(NamedTuple):
    """All that the loss needs to know of each profile.

    Attributes:
        edge: The height of the equivalent knife edge, as `Propagation.edge` gives it.
        first, second: How far each antenna stands above the smooth surface fitted to the ground.
    """

    edge: Floats
    first: Floats
    second: Floats


@dataclass(frozen=True)
class Propagation:
    """A wave over land. Lengths of paths are in km, and losses in dB."""

    ghz: float
    earth_km: float = EARTH_KM
    vertical: bool = True

    @property
    def wavelength(self) -> float:
        """In metres."""
        return 0.2998 / self.ghz

    def free_space(self, km: Floats) -> Floats:
        """Return the loss with nothing in the way."""
        return np.asarray(92.4 + 20 * np.log10(self.ghz * km))

    def bulge(self, km: Floats) -> Floats:
        """Return b, such that the earth rises by b t (1 - t) metres at the share t of a path."""
        return 500 * km**2 / self.earth_km

    def edge(self, km: Floats, shares: Samples, heights: Samples) -> Floats:
        """Return the height of Bullington's edge over sqrt(t (1 - t)), from inner samples.

        More samples never lower it, so a few of them bound the loss from below. One row of
        shares may serve all paths.
        """
        rest = 1 - shares
        product = shares * rest
        rise = product * self.bulge(km).astype(shares.dtype)[:, None]
        rise += heights
        scaled = np.divide(rise, shares)
        from_first = scaled.max(axis=1)
        from_second = np.divide(rise, rest, out=scaled).max(axis=1)
        edge = np.sqrt(np.abs(from_first * from_second), dtype=np.float64)
        if (clear := from_first < 0).any():
            product = product[clear] if len(product) > 1 else product
            edge[clear] = (rise[clear] / np.sqrt(product)).max(axis=1)
        return np.asarray(edge)

    def shape(self, km: Floats, shares: Samples, heights: Samples) -> Shape:
        """Sum up profiles that run from share 0 to share 1. An inner sample may be repeated."""
        inner, ground = shares[:, 1:-1].copy(), heights[:, 1:-1].copy()
        edge = self.edge(km, inner, ground)
        area, moment = _integrals(shares, heights)
        highest = np.maximum(ground.max(axis=1), 0)
        from_first, from_second = (ground / inner).max(axis=1), (ground / (1 - inner)).max(axis=1)
        lowered = highest / np.where(highest > 0, from_first + from_second, 1)
        return Shape(
            edge,
            np.maximum(moment - 2 * area + lowered * from_first, -heights[:, 0]),
            np.maximum(area - moment + lowered * from_second, -heights[:, -1]),
        )

    def loss(self, km: Floats, shape: Shape, samples_beside: Callable[[Floats], Floats]) -> Floats:
        """Return the whole diffraction loss. See `smooth` for `samples_beside`."""
        over_sphere, over_edge = self.smooth(km, shape.first, shape.second, samples_beside)
        return self.bullington(km, shape.edge) + np.maximum(over_sphere - over_edge, 0)

    def bullington(self, km: Floats, edge: Floats) -> Floats:
        """Return the loss over an equivalent edge."""
        v = np.maximum(edge * np.sqrt(0.002 / (self.wavelength * km)), -0.78)
        knife = knife_edge(v) * (v > -0.78)
        return np.asarray(knife + (1 - np.exp(-knife / 6)) * (10 + 0.02 * km))

    def smooth(
        self, km: Floats, first: Floats, second: Floats, samples_beside: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Return the loss over a smooth earth: that of a sphere, then Bullington's.

        Bullington's edge on it is set by the two horizons or by the point of reflection, so only
        the inner samples on either side of those shares are asked of `samples_beside`.
        """
        bulge = self.bulge(km)
        reflection = _reflection(bulge, first, second)
        marks = np.column_stack([np.sqrt(first / bulge), 1 - np.sqrt(second / bulge), reflection])
        shares = np.asfortranarray(samples_beside(marks))
        heights = (first - second)[:, None] * shares - first[:, None]
        over_edge = self.bullington(km, self.edge(km, shares, heights))
        return self._sphere(km, first, second, reflection), over_edge

    def _sphere(self, km: Floats, first: Floats, second: Floats, reflection: Floats) -> Floats:
        grazing_earth = 500 * (km / (np.sqrt(first) + np.sqrt(second))) ** 2
        loss = self._first_term(km, first, second, np.minimum(grazing_earth, self.earth_km))
        product = reflection * (1 - reflection)
        clearance = first + (second - first) * reflection - self.bulge(km) * product
        needed = 17.456 * np.sqrt(product * km * self.wavelength)
        in_sight = np.maximum(1 - clearance / needed, 0) * np.maximum(loss, 0)
        return np.where(grazing_earth >= self.earth_km, loss, in_sight)

    def _first_term(self, km: Floats, first: Floats, second: Floats, earth: Floats) -> Floats:
        """The first term of the residue series, for a sphere of radius `earth`."""
        lossy = (18 * _LAND_CONDUCTIVITY / self.ghz) ** 2
        admittance = 0.036 / np.cbrt(earth * self.ghz)
        admittance *= ((LAND_PERMITTIVITY - 1) ** 2 + lossy) ** -0.25
        if self.vertical:
            admittance *= (LAND_PERMITTIVITY**2 + lossy) ** 0.5
        square = admittance**2
        beta = (1 + 1.6 * square + 0.67 * square**2) / (1 + 4.5 * square + 1.53 * square**2)
        x = 21.88 * beta * np.cbrt(self.ghz / earth**2) * km
        far, near = 11 + 10 * np.log10(x) - 17.6 * x, -20 * np.log10(x) - 5.6488 * x**1.425
        scale, floor = 0.9575 * beta**2 * np.cbrt(self.ghz**2 / earth), 2 + 10 * np.log10(square)
        gains = sum(np.maximum(_height_gain(scale * height), floor) for height in (first, second))
        return np.asarray(-np.where(x >= 1.6, far, near) - gains)


def knife_edge(v: Floats) -> Floats:
    """Return J(v), the loss over one edge, for a diffraction parameter above -0.78."""
    return np.asarray(6.9 + 20 * np.log10(np.sqrt((v - 0.1) ** 2 + 1) + v - 0.1))


def _height_gain(b: Floats) -> Floats:
    high = np.maximum(b, 2) - 1.1
    return np.where(
        b > 2, 17.6 * np.sqrt(high) - 5 * np.log10(high) - 8, 20 * np.log10(b + 0.1 * b * b * b)
    )


def _reflection(bulge: Floats, first: Floats, second: Floats) -> Floats:
    """Return the share of the way at which a smooth earth reflects one antenna to the other."""
    tilt, m = (first - second) / (first + second), bulge / (2 * (first + second))
    angle = np.arcsin(np.clip(1.5 * tilt * np.sqrt(3 * m / (m + 1)) / (m + 1), -1, 1))
    return np.clip(0.5 + np.sqrt((m + 1) / (3 * m)) * np.sin(angle / 3), 1e-9, 1 - 1e-9)


def _integrals(shares: Samples, heights: Samples) -> tuple[Floats, Floats]:
    """Return twice the area under each profile, and six times its first moment."""
    before, after = shares[:, :-2], shares[:, 2:]
    weighted = (after - before) * heights[:, 1:-1]
    lever = before + after
    lever += shares[:, 1:-1]
    second, last = shares[:, 1].astype(np.float64), shares[:, -2].astype(np.float64)
    start, end = heights[:, 0] * second, heights[:, -1] * (1 - last)
    area = np.einsum("ij->i", weighted) + start + end
    return area, np.einsum("ij,ij->i", weighted, lever) + start * second + end * (2 + last)
