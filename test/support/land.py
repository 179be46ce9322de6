"""Generated landscapes as elevation files, radio files, and a plan's links pair by pair."""

import networkx as nx
import numpy as np
import rasterio
import yaml
from pyproj import Proj
from scipy import ndimage

from sensor_repair.radio.model import Radios
from support.truth import connectivity_among

DATUM = (44.5, -71.5)
PLANE = Proj(proj="aeqd", lat_0=DATUM[0], lon_0=DATUM[1], datum="WGS84")
LORA = {"frequency_mhz": 915, "tx_power": 14, "sensitivity": -119, "antenna_gain": 2}


def landscape(rows, columns, seed=0, relief=400.0, widest=24.0):
    """Ridges upon ridges, from 200 m up; the broadest are some `widest` cells across."""
    random, heights, rough = np.random.default_rng(seed), 0.0, 1.0
    for octave in range(5):
        noise = ndimage.gaussian_filter(random.random((rows, columns)) - 0.5, widest / 2**octave)
        ridges = np.exp(-np.hypot(noise / noise.std(), 0.15))
        heights = heights + rough * ridges / 2**octave
        rough = heights / heights.max()
    return 200 + relief * (heights - heights.min()) / np.ptp(heights)


def write_raster(path, heights, crs, transform, unit=None, driver="GTiff", **options):
    layout = {"width": heights.shape[1], "height": heights.shape[0], "dtype": heights.dtype}
    with rasterio.open(
        path, "w", driver, count=1, crs=crs, transform=transform, **layout, **options
    ) as raster:
        raster.write(heights, 1)
        if unit:
            raster.units = (unit,)
    return path


def write_land(path, heights, cell=100.0, **options):
    """Write heights, north first, so that their middle is at x = y = 0 of `DATUM`."""
    top, left = np.multiply(heights.shape, (cell / 2, -cell / 2))
    corner = rasterio.Affine(cell, 0, left, 0, -cell, top)
    return write_raster(path, heights.astype("float32"), PLANE.srs, corner, **options)


def ridge(height=150.0):
    """A plain of 6 by 3 km at 200 m, with a ridge from north to south along x = 0."""
    x = np.arange(-2950.0, 3000, 100)
    return np.tile(200 + height * np.exp(-((x / 300) ** 2)), (30, 1))


def write_radio(path, **changes):
    """The default bears 127 dB, which is 3.3 km on flat ground."""
    path.write_text(yaml.safe_dump(LORA | {"antenna_height": 2} | changes))
    return path


def write_table(path, header, *rows):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return path


def graph_over(network, budget):
    """Every pair's whole loss is worked out, so no pruning, screening or memory is relied on."""
    radios, (here, there) = Radios.of(network), np.triu_indices(len(network), 1)
    linked = budget.margin(radios.take(here), radios.take(there)) >= 0
    graph = nx.Graph()
    graph.add_nodes_from(network.ids)
    ids = np.array(network.ids)
    graph.add_edges_from(zip(ids[here[linked]].tolist(), ids[there[linked]].tolist(), strict=True))
    return graph


def holds_over(network, requirement):
    covered = [m for m in network.ids if requirement.guarantee == "all" or m not in network.relays]
    graph = graph_over(network, requirement.radio)
    return connectivity_among(graph, covered, requirement.k) == requirement.k
