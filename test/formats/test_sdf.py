import json
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import sensor_repair
from sensor_repair.cli.main import main
from sensor_repair.errors import InputWarning
from sensor_repair.formats.exports.sdf import (
    Appearance,
    falling_relay_text,
    links_text,
    model_name,
    model_text,
    pin_radius,
    pin_text,
    write_world,
)
from sensor_repair.formats.map_file import read_map, write_map
from sensor_repair.formats.plan_file import read_plan
from sensor_repair.gazebo.staging import own_vehicle
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.occupancy import OccupancyMap

AWKWARD = ("007", "7", "a b", "a_b", "a::b", "<&\"'>", "__world__", "ground", "節点", "a_20_b")
SPOTS = [(3.0 * row - 10, 0.125 * row) for row in range(len(AWKWARD))]
NETWORK = Network(AWKWARD, SPOTS, asleep={"7"}, relays={"007"})
PLAN = Plan(NETWORK, AllPairs(1, 4), "best", (Relay("relay-1", 30, -9),), start=(-40.0, 12.0))
CELLS = np.random.default_rng(0).choice([0, 0, 100, 100, -1], (12, 17))
MAZE = OccupancyMap(CELLS, 0.5, (-3.0, 2.0))


def sdf_check(path):
    """Return the complaints of Gazebo's own parser."""
    tool = shutil.which("gz") or shutil.which("ign")
    if not tool:
        pytest.skip("neither `gz sdf` nor `ign sdf` is installed")
    done = subprocess.run([tool, "sdf", "-k", path], capture_output=True, text=True, timeout=120)
    valid = done.returncode == 0 and "Valid" in done.stdout
    # The parser does not know gz_frame_id, which is Harmonic's own way to name a sensor's frame.
    warned = any("Warning" in row and "gz_frame_id" not in row for row in done.stderr.splitlines())
    return "" if valid and not warned else done.stdout + done.stderr


def numbers(element, tag):
    return [float(word) for word in element.findtext(tag).split()]


@pytest.mark.parametrize(
    ("vehicle", "walls"), [("ground", None), ("ground", MAZE), ("aerial", MAZE)]
)
def test_gazebos_parser_accepts_the_world(tmp_path, vehicle, walls):
    network = replace(NETWORK, datum=(48.0, 11.0) if walls else None)
    write_world(
        replace(PLAN, network=network, vehicle=vehicle), tmp_path / "site.sdf", occupancy=walls
    )
    assert sdf_check(tmp_path / "site.sdf") == ""


def test_gazebos_parser_accepts_the_models_and_refuses_a_broken_one(tmp_path):
    path, text = tmp_path / "model.sdf", model_text("a::b <c>", Appearance.FAILED, (1, 2))
    path.write_text(text)
    assert sdf_check(path) == ""
    pin, links = pin_text("a", Appearance.RELAY, (1, 2), 3), links_text([[(0, 0, 0), (1, 2, 3)]], 3)
    vehicles = (own_vehicle(kind, lidar=True, pin=1) for kind in ("ground", "aerial"))
    for other in (falling_relay_text("a::b <c>"), pin, links, *vehicles):
        path.write_text(other)
        assert sdf_check(path) == ""
    path.write_text(text.replace("</model>", '<link name="body"/></model>'))
    assert sdf_check(path) != ""


@given(st.sets(st.text("a_ :25f0é", min_size=1) | st.text(min_size=1), min_size=2))
def test_model_names_are_safe_and_distinct(ids):
    names = {
        model_name(radio, look) for radio in ids for look in (Appearance.MOTE, Appearance.FAILED)
    }
    assert len(names) == 2 * len(ids)
    assert all(re.fullmatch(r"[a-z]\w+", name, re.ASCII) for name in names)


def test_each_radio_lies_where_it_is_and_no_planned_relay_does(tmp_path):
    write_world(PLAN, tmp_path / "site.sdf")
    models = ElementTree.parse(tmp_path / "site.sdf").findall("world/model")[1:-1]
    assert [tuple(numbers(model, "pose")[:2]) for model in models] == SPOTS
    assert len({model.findtext(".//diffuse") for model in models[:3]}) == 3
    assert all(model.find(".//collision") is None for model in models)


@pytest.mark.parametrize("start", [(-40.0, 12.0), (9e4, -7e4)])
def test_the_map_is_free_floor_round_everything_and_never_huge(tmp_path, start):
    (tmp_path / "site.yaml").write_text("the user's own")
    files = write_world(replace(PLAN, start=start), tmp_path / "site.sdf")
    assert {*files, tmp_path / "site.yaml"} == set(tmp_path.iterdir())
    assert (tmp_path / "site.yaml").read_text() == "the user's own"
    site = read_map(files[1])
    left, right, bottom, top = site.extent
    assert site.floor.all() and max(site.cells.shape) <= 2000
    for x, y in [*SPOTS, (30, -9), start]:
        assert left + 4 <= x <= right - 4 and bottom + 4 <= y <= top - 4


def test_the_walls_cover_exactly_the_maps_obstacles(tmp_path):
    world, site, _ = write_world(PLAN, tmp_path / "site.sdf", occupancy=MAZE)
    assert read_map(site) == MAZE
    walls = ElementTree.parse(world).find("world/model[@name='walls']")
    assert tuple(numbers(walls, "pose")[:2]) == MAZE.origin
    covered = np.zeros(CELLS.shape, int)
    for box in walls.iter("collision"):
        centre, size = np.array(numbers(box, "pose")[:2]), np.array(numbers(box, ".//size")[:2])
        (x0, y0), (x1, y1) = np.rint(np.array([centre - size / 2, centre + size / 2]) / 0.5)
        covered[int(y0) : int(y1), int(x0) : int(x1)] += 1
    assert np.array_equal(covered, CELLS == 100)


def test_an_aircrafts_map_has_no_walls(tmp_path):
    files = write_world(replace(PLAN, vehicle="aerial"), tmp_path / "site.sdf", occupancy=MAZE)
    assert read_map(files[1]).floor.all()


def test_markers_grow_with_the_site_and_stay_out_of_a_lidars_sight():
    assert pin_radius(np.array([(0, 0), (9, 9)])) == 0
    for span in (21, 300, 9000):
        pin = pin_radius(np.array([(0, 0), (span, 5)]))
        model = ElementTree.fromstring(model_text("a", Appearance.FAILED, (0, 0), pin))
        head, stem = (model.find(f".//visual[@name='{name}']") for name in ("head", "stem"))
        assert span / 150 < numbers(head, ".//radius")[0] < span / 50
        assert numbers(head, "pose")[2] - numbers(head, ".//radius")[0] > 0.5
        assert numbers(stem, "pose")[2] - numbers(stem, ".//length")[0] / 2 > 0.5


def rods_in(model):
    """Return the two ends of each."""
    rods = []
    for rod in model.iter("visual"):
        pose, (length,) = numbers(rod, "pose"), numbers(rod, ".//length")
        half = Rotation.from_euler("xyz", pose[3:]).apply([0, 0, length / 2])
        rods.append([pose[:3] - half, pose[:3] + half])
    return np.array(rods)


def test_links_join_the_awake_radios_that_hear_each_other(tmp_path):
    world = ElementTree.parse(write_world(PLAN, tmp_path / "site.sdf")[0])
    ends = rods_in(world.find("world/model[@name='links']"))[..., :2].round(6).tolist()
    assert sorted(sorted(map(tuple, pair)) for pair in ends) == [
        SPOTS[row : row + 2] for row in range(2, 9)
    ]
    slanted = np.array([[(1, 2, 3), (-4, 7, -1)]])
    assert rods_in(ElementTree.fromstring(links_text(slanted, 0))) == pytest.approx(slanted)
    assert rods_in(ElementTree.fromstring(links_text(slanted, 2)))[0, 0] == pytest.approx(
        (1, 2, 10)
    )


def test_an_older_plan_that_went_round_walls_says_that_they_are_left_out(tmp_path):
    plan = replace(PLAN, relays=(Relay("relay-1", 30, -9, via=((0, 0),)),))
    with pytest.warns(InputWarning, match="no walls.*--map"):
        write_world(plan, tmp_path / "site.sdf")


def test_a_plan_made_on_a_map_keeps_its_walls_for_a_plain_export(tmp_path):
    cells = np.zeros((20, 40), np.int8)
    cells[15:, 20] = 100
    write_map(OccupancyMap(cells, 0.5, (-5.0, -5.0)), yard := tmp_path / "yard.yaml")
    (motes := tmp_path / "motes.csv").write_text("id,x,y\na,0,0\nb,9,0\n")
    plan, world = tmp_path / "plan.json", tmp_path / "site.sdf"
    asked = ["--range", "6", "-k", "1", "--map", str(yard), "-o", str(plan)]
    assert main(["plan", str(motes), *asked]) == 0
    assert (
        read_plan(plan).obstacles
        == sensor_repair.plan(motes, k=1, radio_range=6, map=yard, start=(0, 0)).obstacles
    )
    yard.unlink()
    assert main(["export", str(plan), "-o", str(world)]) == 0
    (wall,) = ElementTree.parse(world).iterfind("world/model[@name='walls']//collision")
    assert numbers(wall, ".//size") == [0.5, 2.5, 1]
    assert np.array_equal(read_map(tmp_path / "site.map.yaml").cells, cells)
    assert json.loads(plan.read_text())["version"] == 1
