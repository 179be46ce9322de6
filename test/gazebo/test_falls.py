"""Relays that fall on an exported terrain, in Gazebo alone."""

import json
import math
import os
import subprocess
from xml.etree import ElementTree

import pytest

from sensor_repair.formats.exports import sdf
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from support.hills import ground, write_hills

DATUM = (47.3977, 8.5456)
SPOTS = [(10.3, 5.1), (75.7, -9.2), (150.2, 3.3), (290.4, 7.7), (321.1, -2.6)]
"""Slopes of 3 to 25 degrees, from 40 m under the origin to 70 m over it."""
FALLS = (0.03, 2.0, 5.0, 20.0)


@pytest.mark.timeout(600)
def test_a_relay_comes_to_rest_on_the_ground_under_it(gz, tmp_path):
    elevation = as_elevation(write_hills(tmp_path / "hills.tif", DATUM))
    motes = Network(("a", "b"), [(0, 0), (330, 0)], datum=DATUM)
    path = tmp_path / "site.sdf"
    sdf.write_world(Plan(motes, AllPairs(1, 20), "best", elevation=elevation), path)
    world, aims = ElementTree.parse(path).find("world"), {}
    world.remove(world.find("plugin[@name='gz::sim::systems::Sensors']"))
    for x, y in SPOTS:
        for row, fall in enumerate(FALLS):
            model = ElementTree.fromstring(sdf.falling_relay_text(str(len(aims))))[0]
            aim = x, y + 3 * row
            aims[model.get("name")] = (*aim, fall)
            sdf.put(model, pose=f"{aim[0]} {aim[1]} {ground(*aim) - 499.9 + fall} 0 0 0")
            world.append(model)
    path.write_text(sdf.document(world))

    names = os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"sensor_repair_{os.getpid()}"}
    echo = [*gz, "topic", "-e", "--json-output", "-t", "/world/site/pose/info"]
    with (
        subprocess.Popen([*gz, "sim", "-s", "-r", path], env=names) as server,
        subprocess.Popen(echo, env=names, stdout=subprocess.PIPE) as listener,
    ):
        try:
            messages = map(json.loads, filter(bytes.strip, listener.stdout))
            last = next(m for m in messages if int(m["header"]["stamp"].get("sec", 0)) >= 7)
        finally:
            listener.terminate()
            server.terminate()
    poses = {p["name"]: [p["position"].get(axis, 0) for axis in "xyz"] for p in last["pose"]}
    for name, (*aim, fall) in aims.items():
        x, y, z = poses[name]
        last_step = math.sqrt(2 * 9.8 * fall) * sdf.STEP  # It may stick that deep.
        assert math.dist((x, y), aim) < 0.5
        assert -last_step - 0.07 < z + 500 - ground(x, y) < 0.15
