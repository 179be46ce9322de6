"""Cover files: classes told from heights, and what is refused."""

import numpy as np
import pytest
import rasterio

from sensor_repair import InputError, InputWarning
from sensor_repair.world.cover import Cover
from support.land import DATUM, PLANE, write_raster
from support.woods import BUILT, GRASS, TREES, WATER, forest, strips, value_at, write_cover

SPOTS = np.array([(-500.0, 0), (500, 0)])


def read(tmp_path, west, east, dtype, **options):
    values = strips((-3000, 0, west), rest=east, dtype=dtype)
    return Cover.read([write_cover(tmp_path / "cover.tif", values, **options)]).at(DATUM)


@pytest.mark.parametrize(
    ("west", "east", "dtype", "options", "tops"),
    [
        (TREES, GRASS, "uint8", {}, [15, 0]),
        (BUILT, WATER, "float32", {}, [15, 0]),
        (22.4, -0.3, "float32", {}, [23, 0]),
        (20, 0, "uint8", {"unit": "m", "nodata": 255}, [20, 0]),
        (18.5, -9999, "float32", {}, [19, np.nan]),
        (18.5, np.nan, "float32", {}, [19, np.nan]),
    ],
)
def test_classes_and_heights_are_told_apart(tmp_path, west, east, dtype, options, tops):
    assert read(tmp_path, west, east, dtype, **options).tops(SPOTS) == pytest.approx(
        tops, nan_ok=True
    )


@pytest.mark.parametrize(
    ("west", "east", "dtype", "options", "told", "tops"),
    [
        (20, 0, "uint8", {"nodata": None}, "read as canopy heights", [20, 0]),
        (23, 255, "uint8", {"nodata": None}, "read as canopy heights", [23, np.nan]),
        (20, 30, "float32", {}, "read as canopy heights", [20, 30]),
        (TREES, GRASS, "int16", {}, "read as ESA WorldCover's classes", [15, 0]),
        (65, 0, "float32", {"unit": "ft"}, "in feet", [20, 0]),
    ],
)
def test_a_guess_is_told(tmp_path, west, east, dtype, options, told, tops):
    with pytest.warns(InputWarning, match=told):
        found = read(tmp_path, west, east, dtype, **options).tops(SPOTS)
    assert found == pytest.approx(tops, nan_ok=True)


def test_an_elevation_or_another_map_of_classes_is_refused(tmp_path):
    with pytest.raises(InputError, match="its values reach 512, so they are neither"):
        read(tmp_path, 512, 300, "float32")
    other = write_cover(tmp_path / "nlcd.tif", strips((0, 900, 41), rest=82))
    with rasterio.open(other, "r+") as file:
        file.write_colormap(1, {41: (0, 99, 0), 82: (99, 99, 0)})
    with pytest.raises(InputError, match="classes that ESA WorldCover does not have"):
        Cover.read([other])


def test_a_tile_in_degrees_puts_each_class_in_its_place(tmp_path):
    values, cell = forest(), 1 / 12_000
    west, north = DATUM[1] - 150 * cell, DATUM[0] + 150 * cell
    corner = rasterio.Affine(cell, 0, west, 0, -cell, north)
    cover = Cover.read([write_raster(tmp_path / "map.tif", values, "EPSG:4326", corner, nodata=0)])
    spots = np.random.default_rng(0).uniform(-900, 900, (500, 2))
    lon, lat = PLANE(*spots.T, inverse=True)
    expected = value_at(values, lon - DATUM[1], lat - DATUM[0], cell)
    names = {TREES: "trees", GRASS: "grass", WATER: "water"}
    assert cover.at(DATUM).classes_at(spots).tolist() == [names[value] for value in expected]
    assert (cover.at(DATUM).tops(spots)[expected == TREES] == 15).all()


def test_heights_and_classes_together_give_the_canopy_and_the_water(tmp_path):
    write_cover(tmp_path / "classes.tif", strips((-3000, 0, TREES), rest=WATER))
    write_cover(tmp_path / "heights.tif", strips((-3000, 0, 27.5), rest=0, dtype="float32"), 7)
    cover = Cover.read([tmp_path]).at(DATUM)
    assert cover.tops(SPOTS).tolist() == [28, 0] and cover.is_dry(SPOTS, 0).tolist() == [
        True,
        False,
    ]


def test_no_height_depends_on_what_was_read_before(tmp_path):
    spots = np.random.default_rng(0).uniform(-1490, 1490, (300, 2))
    first, second = (Cover.read([write_cover(tmp_path / n, forest())]) for n in ("a.tif", "b.tif"))
    one_by_one = [first.at(DATUM).tops(spot[None])[0] for spot in spots]
    assert one_by_one == second.at(DATUM).tops(spots).tolist()
