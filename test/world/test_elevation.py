"""Elevation files of each kind, against the formula that they were written from."""

import gzip
import zipfile

import numpy as np
import pytest
from pyproj import Transformer
from rasterio import Affine

from sensor_repair import InputError, InputWarning
from sensor_repair.world.datum import Datum
from sensor_repair.world.elevation import Elevation
from support.land import DATUM, write_raster

POINTS = np.random.default_rng(0).uniform(-1500, 1500, (200, 2))


def height(lat, lon, datum=DATUM):
    """A slope of about one in five, so that half a cell's shift is metres."""
    return 1000 + 20_000 * (lat - datum[0]) + 10_000 * ((lon - datum[1] + 180) % 360 - 180)


def grid(crs=4326, cell=1 / 1200, datum=DATUM, cells=80):
    """Return the heights round a datum, their projection and their corner."""
    projection = Transformer.from_crs(4326, crs, always_xy=True)
    x, y = projection.transform(*datum[::-1])
    corner = Affine(cell, 0, x - cell * cells / 2, 0, -cell, y + cell * cells / 2)
    along = (np.arange(cells) + 0.5) * cell
    east, north = np.meshgrid(corner.c + along, corner.f - along)
    lon, lat = projection.transform(east, north, direction="INVERSE")
    return height(lat, lon, datum).astype("float32"), f"EPSG:{crs}", corner


def assert_true_heights(paths, datum=DATUM, within=0.02):
    expected = height(*Datum(*datum).to_geographic(POINTS).T, datum)
    assert Elevation.read(paths).at(datum).heights(POINTS) == pytest.approx(expected, abs=within)


def write_quarters(folder):
    heights, crs, corner = grid()
    paths = []
    for top, left in [(0, 0), (0, 40), (40, 0), (40, 40)]:
        place = Affine(
            corner.a, 0, corner.c + left * corner.a, 0, corner.e, corner.f + top * corner.e
        )
        part = heights[top : top + 40, left : left + 40]
        paths.append(write_raster(folder / f"{top}-{left}.tif", part, crs, place))
    return paths


@pytest.mark.parametrize(
    ("crs", "cell"), [(4326, 1 / 1200), (32619, 60), (3857, 80), (5070, 60), (3413, 70)]
)
def test_any_projection_gives_the_same_ground(tmp_path, crs, cell):
    assert_true_heights([write_raster(tmp_path / "a.tif", *grid(crs, cell))])


def test_an_ascii_grid_needs_its_prj_file(tmp_path):
    path = write_raster(tmp_path / "a.asc", *grid(32619, 60), driver="AAIGrid")
    assert_true_heights([path])
    (tmp_path / "b.asc").write_bytes(path.read_bytes())
    with pytest.raises(InputError, match=r"b\.asc: it states no projection.*\.prj"):
        Elevation.read([tmp_path / "b.asc"])


@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
def test_the_samples_of_an_hgt_file_lie_on_whole_degrees(tmp_path, packing):
    lon, lat = np.meshgrid(np.linspace(-72, -71, 1201), np.linspace(45, 44, 1201))
    content = np.clip(height(lat, lon), 0, 3000).round().astype(">i2").tobytes()
    path = tmp_path / f"N44W072.hgt{packing}"
    if packing == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("N44W072.hgt", content)
    else:
        path.write_bytes(gzip.compress(content, 1) if packing else content)
    assert_true_heights([tmp_path], within=0.5)
    assert list(tmp_path.iterdir()) == [path]


def test_level_hgt_files_of_one_content_each_keep_their_place(tmp_path):
    for name in ("N44W072.hgt", "N44W071.hgt", "sea.hgt"):
        (tmp_path / name).write_bytes(bytes(2 * 1201**2))
    terrain = Elevation.read(tmp_path.glob("N*")).at((44.5, -71))
    assert terrain.heights([(-900, 0), (900, 0)]).tolist() == [0, 0]
    with pytest.raises(InputError, match="named for its corner"):
        Elevation.read([tmp_path / "sea.hgt"])


def test_tiles_join_without_a_seam_and_a_missing_one_is_named_a_gap(tmp_path):
    tiles = write_quarters(tmp_path)
    assert_true_heights(tiles)
    assert Elevation.read([tmp_path]) == Elevation.read([*tiles[::-1], tiles[0]])
    with pytest.raises(InputError, match=r"no height for b: there is a void, or a gap"):
        Elevation.read(tiles[:3]).at(DATUM).known_heights([(-900, 900), (900, -900)], ("a", "b"))


def test_finer_tiles_of_other_sites_in_the_folder_change_nothing(tmp_path):
    heights, crs, corner = grid()
    rough = heights + np.random.default_rng(0).uniform(0, 50, heights.shape).astype("float32")
    alone = Elevation.read([write_raster(tmp_path / "site.tif", rough, crs, corner)]).at(DATUM)
    write_raster(tmp_path / "far.tif", *grid(32750, 2, (-31, 116)))
    write_raster(tmp_path / "near.tif", *grid(32619, 2, (44.5, -70.5)))
    assert np.array_equal(
        Elevation.read([tmp_path]).at(DATUM).heights(POINTS), alone.heights(POINTS)
    )


def test_a_coarser_file_in_another_projection_fills_voids(tmp_path):
    heights, crs, corner = grid(32619, 50)
    heights[30:50, 30:50] = -32768
    holed = write_raster(tmp_path / "holed.tif", heights, crs, corner)
    with pytest.raises(InputError, match=r"holed\.tif has no height for a: there is a void"):
        Elevation.read([holed]).at(DATUM).known_heights([(0, 0)], ("a",))
    assert_true_heights([holed, write_raster(tmp_path / "coarse.tif", *grid())])


def test_a_site_may_lie_across_the_antimeridian(tmp_path):
    fiji = (-16.8, 180.0)
    assert_true_heights([write_raster(tmp_path / "a.tif", *grid(datum=fiji))], fiji)


def test_a_site_off_the_raster_is_told_what_the_raster_covers(tmp_path):
    elevation = Elevation.read([write_raster(tmp_path / "a.tif", *grid())])
    with pytest.raises(
        InputError, match=r"does not cover b: it spans latitude 44\.4667 to 44\.5333"
    ):
        elevation.at(DATUM).known_heights([(0, 0), (9000, 0)], ("a", "b"))
    with pytest.raises(InputError, match=r"does not cover a: .*leaves out -33\.00000,151\.00000"):
        elevation.at((-33, 151)).known_heights([(0, 0)], ("a",))
    with pytest.raises(InputError, match="where on Earth"):
        elevation.at(None)


def test_stated_feet_are_converted_with_a_warning(tmp_path):
    heights, crs, corner = grid()
    with pytest.warns(InputWarning, match="in feet, and are converted"):
        assert_true_heights([write_raster(tmp_path / "a.tif", heights / 0.3048, crs, corner, "ft")])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"crs": None}, "states no projection"),
        ({"crs": "EPSG:3437"}, "does not say whether its heights are in feet or metres"),
        ({"unit": "cm"}, "its heights are in 'cm'"),
        ({"heights": np.full((80, 80), 12_000, "int16")}, "cannot be metres; if they are feet"),
        ({"transform": Affine(30, 0, 300_000, 0, -30, 4_900_000)}, "off the Earth"),
    ],
)
def test_doubtful_heights_are_refused(tmp_path, change, cause):
    usual = dict(zip(("heights", "crs", "transform"), grid(), strict=True))
    path = write_raster(tmp_path / "a.tif", **usual | change)
    with pytest.raises(InputError, match=f"a.tif: .*{cause}"):
        Elevation.read([path]).at(DATUM).heights(POINTS)


def test_what_is_no_elevation_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="the folder has no elevation file"):
        Elevation.read([tmp_path])
    with pytest.raises(InputError, match=r"a\.tif: cannot be read: No such file"):
        Elevation.read([tmp_path / "a.tif"])
    whole = write_raster(tmp_path / "a.tif", *grid()).read_bytes()
    for name, content in {"text.tif": b"id,x,y", "half.tif": whole[: len(whole) // 2]}.items():
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=f"{name}: cannot be read as a raster"):
            Elevation.read([tmp_path / name]).at(DATUM).heights(POINTS)


def test_a_real_tile_has_its_own_numbers_at_its_samples(shared):
    path = shared / "data/dem/N44W072.hgt"
    stored = np.fromfile(path, ">i2").reshape(1201, 1201)
    rows, columns = np.random.default_rng(0).integers(500, 700, (2, 50))
    points = Datum(*DATUM).to_local(np.column_stack([45 - rows / 1200, columns / 1200 - 72]))
    heights = Elevation.read([path.parent]).at(DATUM).heights(points)
    assert heights == pytest.approx(stored[rows, columns], abs=0.01)
