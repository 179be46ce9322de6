import numpy as np
import pytest
from PIL import Image

from sensor_repair import InputError, InputWarning
from sensor_repair.formats.map_file import read_map, write_map
from sensor_repair.world.occupancy import OccupancyMap

USUAL = {
    "image": "site.png",
    "resolution": "5e-2",
    "origin": "[-1, 2.5, 0]",
    "negate": 0,
    "free_thresh": 0.196,
    "occupied_thresh": 0.65,
}
GREYS = np.array([[0, 50, 128, 205, 254]], np.uint8)


@pytest.fixture
def load(tmp_path):
    def load(pixels=GREYS, **changes):
        Image.fromarray(pixels).save(tmp_path / "site.png")
        lines = [f"{key}: {value}" for key, value in (USUAL | changes).items() if value is not None]
        (tmp_path / "site.yaml").write_text("\n".join(lines))
        return read_map(tmp_path / "site.yaml")

    return load


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, [100, 100, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, 100, -1, 0, 0]),
        ({"negate": 1}, [0, -1, -1, 100, 100]),
        ({"negate": "True"}, [0, -1, -1, 100, 100]),
        ({"negate": "false", "occupied_thresh": 1}, [100, -1, -1, -1, 0]),
        ({"mode": "Scale"}, [100, 100, 67, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 50, -1, -1, -1]),
    ],
)
def test_greys_become_what_map_server_makes_of_them(load, changes, cells):
    assert load(**changes).cells.tolist() == [cells]


def test_the_top_row_of_the_image_is_the_last_of_the_grid(load):
    loaded = load(np.array([[0, 254], [254, 254]], np.uint8))
    assert loaded.cells.tolist() == [[0, 0], [100, 0]]
    assert loaded.extent == pytest.approx((-1, -0.9, 2.5, 2.6))


def test_colour_transparency_and_sixteen_bits(load):
    pixels = np.array([[(255, 0, 0, 255), (255, 255, 0, 255), (90, 90, 90, 254)]], np.uint8)
    assert load(pixels).cells.tolist() == [[100, 0, -1]]
    assert load(pixels, mode="raw").cells[0, 2] == 90
    assert load(GREYS.astype(np.uint16) * 257) == load()


def test_a_comment_in_a_legacy_code_page_does_no_harm(load, tmp_path):
    clean, path = load(), tmp_path / "site.yaml"
    path.write_bytes("# Halle Süd\r\n".encode("cp1252") + path.read_bytes())
    assert read_map(path) == clean


def test_a_yaw_is_ignored_aloud(load):
    with pytest.warns(InputWarning, match="yaw"):
        assert load(origin="[-1, 2.5, 1.57]") == load()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"negate": None}, "lacks negate"),
        ({"negate": "maybe"}, "negate must"),
        ({"origin": "[0, 0]"}, "origin must"),
        ({"origin": "[0, 0"}, "line .: not valid YAML"),
        ({"resolution": 0}, "resolution must"),
        ({"resolution": "0,05"}, "resolution must"),
        ({"mode": "binary"}, "line 7: mode must"),
        ({"image": "absent.pgm"}, "absent.pgm: cannot be read"),
        ({"image": "site.yaml"}, "not an image"),
    ],
)
def test_a_bad_file_is_refused_by_name(load, changes, cause):
    with pytest.raises(InputError, match=f"site.yaml.*{cause}"):
        load(**changes)


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"P5 9 9 255 cut", "cannot be read"), (b"P5 11000 11000 255 ", "pixels")],
)
def test_a_torn_or_enormous_image_is_refused(load, tmp_path, content, cause):
    (tmp_path / "bad.pgm").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load(image="bad.pgm")


@pytest.mark.parametrize("cells", [[[0, 100], [-1, 0]], [[0, 37], [-1, 100]]])
def test_a_written_map_reads_back(tmp_path, cells):
    occupancy = OccupancyMap(cells, 0.05, (-3, 1e-7))
    write_map(occupancy, tmp_path / "site.yaml")
    assert read_map(tmp_path / "site.yaml") == occupancy
    assert OccupancyMap.from_rows(np.ravel(cells), 2, 2, np.float32(0.05), (-3, 1e-7)) == occupancy
