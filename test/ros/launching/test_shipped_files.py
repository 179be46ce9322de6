"""What can be checked of config/ without RViz or a simulator."""

import yaml

from sensor_repair.formats.map_file import read_map
from sensor_repair.formats.network_file import read_network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge
from support import ROOT


def parameters(name):
    return yaml.safe_load((ROOT / "config" / name).read_text())["/**"]["ros__parameters"]


def test_the_example_site_holds_inside_the_depot_until_a_mote_fails(shared):
    settings = parameters("simulation.yaml")
    assert settings.keys() <= parameters("repair.yaml").keys()
    motes = read_network(ROOT / "config" / "depot_motes.csv")
    requirement = AllPairs(settings["k"], settings["radio_range"])
    assert judge(motes, requirement).holds and not judge(motes.without(["m3"]), requirement).holds
    left, right, bottom, top = read_map(shared / "data" / "nav2" / "depot.yaml").extent
    assert all(left < x < right and bottom < y < top for x, y in motes.positions)


def test_rviz_shows_topics_that_the_nodes_publish():
    view = yaml.safe_load((ROOT / "config" / "repair.rviz").read_text())["Visualization Manager"]
    topics = {display["Topic"]["Value"] for display in view["Displays"]} - {"map", "plan"}
    source = "".join(path.read_text() for path in (ROOT / "sensor_repair" / "ros").rglob("*.py"))
    assert topics and all(f'"{topic}"' in source for topic in topics)
    assert view["Global Options"]["Fixed Frame"] == parameters("repair.yaml")["frame_id"]
