"""Who may import whom."""

import ast
import re

import pytest

from support import ROOT

SOURCE = ROOT / "sensor_repair"
LAYERS = [
    "errors", "text", "settings", "startup", "geometry", "graph", "model", "world", "radio",
    "requirements", "placement", "routing", "planning", "formats", "views", "assumptions",
    "api", "vehicles", "mission", "gateway", "replay", "console", "simulation", "gazebo", "ros",
    "bench", "cli",
]  # fmt: skip
MACHINES = ("monitor", "planner", "dispatcher")
ROS = re.compile(r"rclpy|nav2_.*|tf2.*|launch.*|ament_.*|ros_gz.*|.*_(msgs|srvs|interfaces)")
DISC_GEOMETRY = re.compile(r"\b(reach_of|mote_range|problem\.relay_range)\b")


def modules():
    """Yield each module's place in the package, as in ("mission", "site"), and its text."""
    for path in sorted(SOURCE.rglob("*.py")):
        yield path.relative_to(SOURCE).with_suffix("").parts, path.read_text()


def imported(text):
    """Yield the parts of each name that a module imports."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape these tests"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)


def ours(text):
    return [name[1:] for name in imported(text) if name[0] == "sensor_repair" and name[1:]]


def machines_trespassed(place, text):
    """The monitor, planner and dispatcher share `mission/*.py` alone, and so do their nodes."""
    if place[0] == "mission":
        own = place[1]
    elif place[:2] == ("ros", "nodes") and place[2].removesuffix("_node") in MACHINES:
        own = place[2].removesuffix("_node")
    else:
        return set()
    return {name[1] for name in ours(text) if name[0] == "mission" and name[1] in MACHINES} - {own}


def test_only_ros_imports_ros():
    found = {at[0] for at, text in modules() for name in imported(text) if ROS.fullmatch(name[0])}
    assert found == {"ros"}


def test_imports_point_one_way():
    for place, text in modules():
        if not place[0].startswith("__"):
            allowed = {*LAYERS[: LAYERS.index(place[0]) + 1], "__version__"}
            assert {name[0] for name in ours(text)} <= allowed, place


def test_no_machine_imports_the_insides_of_another():
    assert not [place for place, text in modules() if machines_trespassed(place, text)]


@pytest.mark.parametrize(
    "place", [("mission", "planner", "job"), ("mission", "site"), ("ros", "nodes", "planner_node")]
)
@pytest.mark.parametrize(
    "line",
    [
        "from sensor_repair.mission.monitor.roster import Roster",
        "from sensor_repair.mission import monitor",
        "import sensor_repair.mission.monitor.roster",
    ],
)
def test_such_an_import_would_be_caught(place, line):
    assert machines_trespassed(place, line) == {"monitor"}


def test_only_the_algorithms_in_the_plane_rely_on_the_disc():
    allowed = {
        ("radio", "disc"),
        *(("placement", room) for room in ("paper", "continuous", "problem")),
    }
    assert {place[:2] for place, text in modules() if DISC_GEOMETRY.search(text)} == allowed


def test_nothing_in_formats_draws():
    texts = [text for place, text in modules() if place[0] == "formats"]
    assert texts and "matplotlib" not in {name[0] for text in texts for name in imported(text)}


def test_each_package_names_a_file_to_start_from():
    for path in SOURCE.glob("*/**/__init__.py"):
        start = re.search(r"Start at `(\w+)`", path.read_text())
        assert start and path.with_name(f"{start[1]}.py").exists(), path
