"""A ridge and a valley east of the origin, as a formula and as an elevation file."""

import numpy as np
from pyproj import Proj


def ground(x, y):
    """Metres above the sea: 500 at the origin, a 70 m ridge at x = 150, a hollow at x = 320."""
    ridge, hollow = np.exp(-(((x - 150) / 40) ** 2)), np.exp(-(((x - 320) / 50) ** 2))
    return 500 + 70 * ridge - 40 * hollow + 0.05 * y


def write_hills(path, datum, surface=ground):
    """Write x from -100 to 500 and y from -100 to 100, in cells of 2 m."""
    import rasterio

    x, y = np.meshgrid(np.arange(-99.0, 500, 2), np.arange(99.0, -100, -2))
    plane = Proj(proj="aeqd", lat_0=datum[0], lon_0=datum[1], datum="WGS84")
    layout = {"width": x.shape[1], "height": x.shape[0], "count": 1, "dtype": "float32"}
    corner = rasterio.Affine(2, 0, -100, 0, -2, 100)
    with rasterio.open(path, "w", "GTiff", crs=plane.srs, transform=corner, **layout) as raster:
        raster.write(surface(x, y).astype("float32"), 1)
    return path
