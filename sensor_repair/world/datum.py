"""Between latitude and longitude and the planar frame of a site."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Points, as_points, lengths
from sensor_repair.model.network import Network
from sensor_repair.settings import is_number

DEGREE_DIGITS = 9
"""The decimals of a degree that files get: a tenth of a millimetre."""
MAX_REACH = 500_000.0
"""Metres from the datum within which the plane overstates no distance by more than 0.11%."""
NEAR_THE_ORIGIN = 100_000.0
"""Metres. A national grid's origin lies far from its land, so smaller numbers are a site's own."""


@dataclass(frozen=True)
class Datum:
    """Where x = y = 0 lies on WGS 84, in degrees. x points east and y north.

    The projection is the azimuthal equidistant one, on pyproj's geodesics. It never shortens a
    distance, so a link that holds in the plane holds on the ground.
    """

    lat: float
    lon: float

    def __post_init__(self) -> None:
        for name, value, most in (("latitude", self.lat, 90), ("longitude", self.lon, 180)):
            if not is_number(value) or abs(value) > most:
                raise InputError(
                    f"the datum's {name} must be from -{most} to {most} degrees, not {value!r}"
                )

    def to_local(self, lat_lon: ArrayLike) -> Points:
        """Project rows of latitude and longitude."""
        lat, lon = as_points(lat_lon).T
        azimuth, _, distance = self._geodesic("inv", lon, lat)
        angle = np.radians(azimuth)
        return np.column_stack([distance * np.sin(angle), distance * np.cos(angle)])

    def to_geographic(self, points: ArrayLike) -> Floats:
        """Return a row of latitude and longitude for each point."""
        local = as_points(points)
        azimuth = np.degrees(np.arctan2(local[:, 0], local[:, 1]))
        lon, lat, _ = self._geodesic("fwd", azimuth, lengths(local))
        return np.column_stack([lat, lon])

    def check_reach(self, points: ArrayLike) -> None:
        """Refuse planar points that lie too far away to be projected safely."""
        farthest = float(lengths(as_points(points)).max(initial=0.0))
        if not farthest <= MAX_REACH:
            raise InputError(
                f"the site is too wide to project safely: a position is {farthest / 1000:,.0f} km "
                f"from the datum {self.lat:.6f},{self.lon:.6f}, and the limit is "
                f"{MAX_REACH / 1000:.0f} km"
            )

    def _geodesic(self, direction: str, first: Floats, second: Floats) -> Floats:
        count = len(first)
        solve = getattr(_ellipsoid(), direction)
        # Lists, as pyproj takes an array of one element for a scalar, which numpy deprecates.
        return np.array(
            solve([self.lon] * count, [self.lat] * count, first.tolist(), second.tolist())
        )


def centre_of(lat_lon: ArrayLike) -> Datum:
    """Return a datum amid rows of latitude and longitude, across the antimeridian too."""
    lat, lon = np.radians(as_points(lat_lon)).T
    x, y, z = np.sum([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    centre = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    # Rounded, so that it can be typed, and so that the order of the rows does not matter.
    return Datum(*(round(angle, 6) for angle in centre.tolist()))


def with_datum(network: Network, datum: tuple[float, float] | None) -> Network:
    """Put a network in the frame of `datum`. If it has a datum already, no mote moves on Earth."""
    if datum is None:
        return network
    frame, positions = Datum(*datum), network.positions
    if network.datum and Datum(*network.datum) != frame:
        positions = frame.to_local(Datum(*network.datum).to_geographic(positions))
    frame.check_reach(positions)
    return replace(network, positions=positions, datum=(float(frame.lat), float(frame.lon)))


def refuse_grid_coordinates(network: Network, what: str, points: ArrayLike) -> None:
    """Refuse x and y that are in a survey's own grid, where its motes were placed on Earth."""
    given = as_points(points)
    if network.datum and len(given) and len(network):
        away = min(lengths(given).min(), lengths(given - network.positions[0]).min())
        if away > NEAR_THE_ORIGIN + lengths(np.ptp(network.positions, axis=0, keepdims=True))[0]:
            raise InputError(
                f"{what} would be {away / 1000:,.0f} km from the motes, whose x and y count from "
                "the site's centre; to keep the x and y of a survey's own grid, give --crs none"
            )


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod  # Slow to load, and most planar sites never need it.

    return Geod(ellps="WGS84")
