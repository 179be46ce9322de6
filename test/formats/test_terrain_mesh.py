"""A world's terrain, judged by the formula that the hills were made from."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.exports import terrain_mesh
from sensor_repair.formats.exports.sdf import BASE_FRAME, write_world
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.gazebo.staging import heights_in, stage
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import OccupancyMap
from support.hills import ground, write_hills

DATUM = (47.3977, 8.5456)
MOTES = Network(("a", "b"), [(110.3, 7.2), (150, -9.4)], datum=DATUM)


@pytest.fixture
def plan(tmp_path):
    elevation = as_elevation(write_hills(tmp_path / "hills.tif", DATUM))
    return Plan(MOTES, AllPairs(1, 5), "best", start=(120.0, 1.0), elevation=elevation)


def triangles(path):
    data = path.read_bytes()
    rows = np.frombuffer(data, np.uint8, offset=84).reshape(-1, 50)
    assert len(rows) == int.from_bytes(data[80:84], "little")
    return rows[:, 12:48].copy().view("<f4").reshape(-1, 3, 3).astype(float)


def test_the_ground_is_the_hills_and_the_motes_lie_on_it(plan, tmp_path):
    world, *_, mesh = write_world(plan, tmp_path / "site.sdf")
    tree, faces = ElementTree.parse(world), triangles(mesh)
    assert [uri.text for uri in tree.iter("uri")] == [mesh.name] * 2
    assert float(tree.findtext(".//elevation")) == pytest.approx(500, abs=0.01)
    x, y, z = faces.reshape(-1, 3).T
    assert np.abs(z + 500 - ground(x, y)).max() < 0.06
    shadows = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])[:, 2] / 2
    assert shadows.min() > 0 and shadows.sum() == pytest.approx(np.ptp(x) * np.ptp(y))
    spots = {"radio_a": (110.3, 7.2), "radio_b": (150, -9.4), BASE_FRAME: (120, 1)}
    for name, spot in spots.items():
        assert heights_in(world)[name] == pytest.approx(ground(*spot) - 500, abs=0.06)


def test_a_coarse_mesh_is_warned_of_and_knows_its_own_heights(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(terrain_mesh, "MAX_SQUARES_A_SIDE", 6)
    with pytest.warns(InputWarning, match=r"m off hills\.tif"):
        coarse = terrain_mesh.TerrainMesh.of(plan.elevation.at(DATUM), (0, 400, -50, 50))
    (tmp_path / "ground.stl").write_bytes(coarse.stl())
    inside = np.array([0.6, 0.3, 0.1]) @ triangles(tmp_path / "ground.stl")
    assert coarse.heights(inside[:, :2]) == pytest.approx(inside[:, 2], abs=1e-3)


def test_ground_off_the_raster_is_named(plan, tmp_path):
    with pytest.warns(InputWarning, match="has no height for"):
        assert np.isfinite(
            terrain_mesh.TerrainMesh.of(plan.elevation.at(DATUM), (0, 9, 90, 110)).z
        ).all()
    astray = replace(plan, network=Network(("far",), [(0, 900)], datum=DATUM))
    with pytest.raises(InputError, match="does not cover far"):
        write_world(astray, tmp_path / "site.sdf")


def test_a_plan_whose_elevation_is_gone_makes_no_flat_world(plan, tmp_path):
    (tmp_path / "hills.tif").unlink()
    with pytest.raises(InputError, match=r"hills\.tif.*--elevation"):
        write_world(replace(plan, elevation=moved(plan.elevation)), tmp_path / "site.sdf")
    assert not list(tmp_path.iterdir())


def moved(elevation):
    tiles = tuple(tile._replace(path=f"/absent/{tile.name}") for tile in elevation.tiles)
    return replace(elevation, tiles=tiles)


def test_a_wall_stands_on_the_slope(plan, tmp_path):
    cells = np.zeros((20, 60), np.int8)
    cells[5, 5:15] = 100
    write_world(plan, tmp_path / "site.sdf", occupancy=OccupancyMap(cells, 1.0, (100.0, -10.0)))
    wall = ElementTree.parse(tmp_path / "site.sdf").find(".//model[@name='walls']//collision")
    middle, tall = (float(wall.findtext(tag).split()[2]) for tag in ("pose", ".//size"))
    assert middle - tall / 2 == pytest.approx(ground(105, -5) - 500, abs=0.1)
    assert middle + tall / 2 == pytest.approx(ground(115, -4) - 499, abs=0.1)


def test_the_vehicle_starts_over_the_ground_which_the_staged_world_finds(plan, tmp_path):
    world, *_, mesh = write_world(plan, tmp_path / "site.sdf")
    (tmp_path / "run").mkdir()
    words = world, tmp_path / "run", "", (120, 1, 2), plan.datum, 1
    staged = ElementTree.parse(stage(*words))
    assert staged.findtext(".//mesh/uri") == str(mesh)
    height = float(staged.findtext(".//include/pose").split()[2])
    assert height == pytest.approx(ground(120, 1) - 498, abs=0.06)
    mesh.unlink()
    with pytest.raises(InputError, match="needs its ground"):
        stage(*words)
