"""A world's terrain, judged by the formula that the hills were made from."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.exports import terrain_mesh
from sensor_repair.formats.exports.sdf import BASE_FRAME, ground_of, write_world
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.formats.network_file import read_network
from sensor_repair.gazebo.staging import heights_in, stage
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import OccupancyMap
from support import ROOT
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
    assert [uri.text for uri in tree.iter("uri")] == [mesh.name, "site.ground.obj"]
    assert float(tree.findtext(".//elevation")) == pytest.approx(500, abs=0.01)
    x, y, z = faces.reshape(-1, 3).T
    assert np.abs(z + 500 - ground(x, y)).max() < 0.06
    shadows = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0])[:, 2] / 2
    assert shadows.min() > 0 and shadows.sum() == pytest.approx(np.ptp(x) * np.ptp(y))
    spots = {"radio_a": (110.3, 7.2), "radio_b": (150, -9.4), BASE_FRAME: (120, 1)}
    for name, spot in spots.items():
        assert heights_in(world)[name] == pytest.approx(ground(*spot) - 500, abs=0.06)


def errors_of(mesh, terrain, spots):
    return np.abs(mesh.heights(spots) + mesh.zero - terrain.heights(spots))


def test_a_coarse_mesh_is_warned_of_but_true_near_the_drops(plan, tmp_path, monkeypatch):
    monkeypatch.setattr(terrain_mesh, "MAX_SQUARES_A_SIDE", 1)
    plan = replace(plan, relays=(Relay("r", 160, 0), Relay("s", 320, 0)), drop_error=2.0)
    with pytest.warns(InputWarning, match=r"m off hills\.tif, and 0\.0 m near the drops"):
        coarse = ground_of(plan)
    inside = np.array([0.6, 0.3, 0.1]) @ triangles(coarse.write(tmp_path / "ground")[-1])
    assert coarse.heights(inside[:, :2]) == pytest.approx(inside[:, 2], abs=1e-3)
    around = plan.positions[:, None] + np.random.default_rng(0).uniform(-8, 8, (200, 2))
    assert errors_of(coarse, plan.elevation.at(DATUM), around.reshape(-1, 2)).max() < 0.02
    assert coarse.error > 1


def test_the_ground_of_the_hills_example_is_true_to_its_raster_and_ends_with_it():
    motes = read_network(ROOT / "examples" / "motes.csv")
    elevation, drops = as_elevation(ROOT / "examples" / "hills.tif"), [(-5578, 511), (-508, -2577)]
    relays = tuple(Relay(str(x), x, y) for x, y in drops)
    mesh = ground_of(Plan(motes, AllPairs(2, 3300), "best", relays, elevation=elevation))
    terrain, random = elevation.at(motes.datum), np.random.default_rng(0)
    around = (np.array(drops)[:, None] + random.uniform(-10, 10, (200, 2))).reshape(-1, 2)
    assert errors_of(mesh, terrain, around).max() < 0.1
    assert errors_of(mesh, terrain, random.uniform(-4000, 4000, (5000, 2))).max() < 1
    assert np.isfinite(terrain.heights(0.9999 * mesh.vertices[:, :2])).all()


def test_the_ground_is_tinted_by_height_in_files_that_gazebo_finds(plan, tmp_path):
    *_, look, material, texture, _ = write_world(plan, tmp_path / "my site.sdf")
    rows = [line.split() for line in look.read_text().splitlines()]
    assert rows[0] == ["mtllib", material.name] and material.read_text().split()[-1] == texture.name
    z, u = ([float(row[at]) for row in rows if row[0] == key] for key, at in (("v", 3), ("vt", 1)))
    assert np.corrcoef(z, u)[0, 1] > 0.999 and 0 < min(u) < 0.1 and 0.9 < max(u) < 1
    assert np.ptp(np.asarray(Image.open(texture))[0], axis=0).min() > 80


def test_ground_that_the_raster_lacks_is_named(plan, tmp_path):
    def holed(x, y):
        return np.where(np.hypot(x - 130, y) < 4, np.nan, ground(x, y))

    elevation = as_elevation(write_hills(tmp_path / "holed.tif", DATUM, holed))
    with pytest.warns(InputWarning, match="has no height for part"):
        mesh = ground_of(replace(plan, elevation=elevation))
    assert mesh.heights([(130, 0)]) == pytest.approx(ground(130, 0) - 500, abs=1)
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
