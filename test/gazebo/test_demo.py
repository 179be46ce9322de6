"""Whole repairs by `demo --gazebo`, as a user runs it, judged by Gazebo's own poses."""

import math
import re
import signal
import time
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import yaml
from PIL import Image

from sensor_repair import read_network
from sensor_repair.formats.exports.sdf import Appearance, model_name
from sensor_repair.formats.link_model import read_budget
from sensor_repair.formats.map_file import write_map
from sensor_repair.gazebo.staging import CARRIER
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.measured import link_pairs
from sensor_repair.world.occupancy import FREE, OCCUPIED, OccupancyMap
from support.console import Client, until
from support.gazebo import witnessed_demo
from support.hills import write_hills
from support.truth import true_connectivity

pytestmark = [pytest.mark.ros, pytest.mark.timeout(900)]

DATUM = (47.3977, 8.5456)
ROVER_RADIUS = 0.171
WALLS = np.array(
    [
        *[(0, 16, 0, 0.2), (0, 16, 8.8, 9), (0, 0.2, 0, 9), (15.8, 16, 0, 9)],
        *[(5, 5.2, 0, 6), (5, 5.2, 7.2, 9), (10.6, 10.8, 0, 1.8), (10.6, 10.8, 3, 9)],
        (7.2, 8.6, 4, 5),
    ]
)
"""Three rooms, with doors at opposite ends and a crate between: left, right, bottom and top."""
ROOM_MOTES = {"a": (2, 2), "b": (3.5, 6.6), "c": (6.7, 6.6), "d": (9.5, 6.6), "e": (12.5, 7.5)}
HILL_MOTES = {"a": (-20, 0), "b": (70, 0), "c": (270, 0)}
"""In each site the last mote has no route even before the damage, so the way there is long."""


def hill(x, y):
    """Two ridges, each higher than the aircraft cruises. Mote b is on the first."""
    return 25 * np.exp(-(((x - 70) / 35) ** 2)) + 30 * np.exp(-(((x - 200) / 40) ** 2)) + 0.02 * y


def write_site(folder, motes, sites, **radio):
    """A few `sites` for relays spare the planner a long search."""
    for file, spots in ("motes.csv", motes.items()), ("sites.csv", enumerate(sites)):
        rows = [f"{name},{x},{y}" for name, (x, y) in spots]
        (folder / file).write_text("\n".join(["id,x,y", *rows]))
    radio |= {"frequency_mhz": 2440, "antenna_height": 2}
    (folder / "radio.yaml").write_text(yaml.safe_dump(radio))
    return "motes.csv", "--sites", "sites.csv", "--radio", "radio.yaml", "--gateway", "a", "-k", 1


def repaired(folder, *words):
    with witnessed_demo(folder, *words) as (process, witness):
        story, errors = process.communicate()
        assert (process.returncode, errors) == (0, ""), story
    picture = np.array(Image.open(folder / "out" / "gazebo.png"), int)
    assert (picture[..., 1] > picture[..., 0] + 100).any()  # A mote's green.
    return witness


def networks(folder, witness):
    """Return the damaged network, and that with the working relays where Gazebo has them."""
    damaged, final = (read_network(folder / "out" / name) for name in ("damaged.csv", "final.csv"))
    relays, places = final.without(damaged.ids), witness.places()
    spots = np.array([places[model_name(relay, Appearance.RELAY)][:2] for relay in relays.ids])
    assert relays.positions == pytest.approx(spots, abs=0.1)  # The verdict rested on those.
    return damaged, damaged.with_relays(relays.ids, spots)


def is_connected(network, budget):
    graph = nx.empty_graph(len(network))
    graph.add_edges_from(link_pairs(replace(network, datum=DATUM), budget).tolist())
    return nx.is_connected(graph)


def relays_of(witness):
    return np.array([place for name, place in witness.places().items() if name != CARRIER])


def test_a_rover_repairs_among_walls_and_touches_none(gz, tmp_path):
    cells = np.full((180, 320), FREE, np.int8)
    for left, right, bottom, top in np.rint(WALLS / 0.05).astype(int):
        cells[bottom:top, left:right] = OCCUPIED
    write_map(OccupancyMap(cells, 0.05), tmp_path / "rooms.yaml")
    sites = [(3, 5.8), (6.8, 1.9), (9.5, 2.4), (11.8, 2.5), (14, 1)]
    site = write_site(tmp_path, ROOM_MOTES, sites, tx_power=-20, sensitivity=-88, wall_loss=20)

    witness = repaired(tmp_path, *site, "--map", "rooms.yaml", "--seed", 0)

    damaged, final = networks(tmp_path, witness)
    among_walls = read_budget(tmp_path / "radio.yaml", None, tmp_path / "rooms.yaml")
    assert is_connected(damaged, LinkBudget(among_walls.spec))  # Only the walls part it.
    assert not is_connected(damaged, among_walls) and is_connected(final, among_walls)
    way = witness.way()
    x, y, (left, right, bottom, top) = way[:, :1], way[:, 1:2], WALLS.T
    gaps = np.hypot(x - np.clip(x, left, right), y - np.clip(y, bottom, top))
    print(f"\nThe rover came within {gaps.min() - ROVER_RADIUS:.2f} m of a wall")
    assert gaps.min() > ROVER_RADIUS
    assert way[:, 0].max() > 10  # It went through a door, and round the crate.
    assert math.dist(way[0, :2], ROOM_MOTES["a"]) < 0.05 and math.dist(way[0], way[-1]) < 0.3
    assert abs(relays_of(witness)[:, 2]).max() < 0.03


def test_an_aircraft_repairs_over_a_hill_and_keeps_clear_of_it(gz, tmp_path):
    write_hills(tmp_path / "hill.tif", DATUM, lambda x, y: 500 + hill(x, y))
    sites = [(30, 0), (71, 6), (135, 0), (203, -4)]
    site = write_site(tmp_path, HILL_MOTES, sites, tx_power=5, sensitivity=-95)
    ground = "--elevation", "hill.tif", "--datum", ",".join(map(str, DATUM))

    witness = repaired(tmp_path, *site, *ground, "--vehicle", "aerial", "--seed", 0)

    damaged, final = networks(tmp_path, witness)
    over_the_hill = read_budget(tmp_path / "radio.yaml", tmp_path / "hill.tif")
    assert is_connected(damaged, LinkBudget(over_the_hill.spec))  # Only the hill parts it.
    assert not is_connected(damaged, over_the_hill) and is_connected(final, over_the_hill)
    way, relays = witness.way(), relays_of(witness)
    clearance = way[:, 2] + hill(0, 0) - hill(way[:, 0], way[:, 1])
    stops = np.vstack([relays[:, :2], HILL_MOTES["a"]])
    from_a_stop = np.linalg.norm(way[:, None, :2] - stops, axis=2).min(axis=1)
    airborne = np.argmax(clearance > 5)
    assert abs(clearance[0]) < 0.15  # It started on the ground,
    assert np.ptp(way[:airborne, :2], axis=0).max() < 0.5  # and rose straight up.
    least, cruising = clearance[airborne:].min(), clearance[from_a_stop > 30].min()
    print(f"\nThe aircraft kept {least:.1f} m clear, and {cruising:.1f} m between its stops")
    assert least > 4 and cruising > 18.5
    assert way[:, 0].max() > 150  # It crossed the first ridge.
    assert abs(relays[:, 2] + hill(0, 0) - hill(*relays[:, :2].T)).max() < 0.3


def test_the_console_kills_and_approves_in_the_yard(gz, tmp_path):
    with witnessed_demo(tmp_path, "--console", "--port", 0) as (process, witness):

        def told(pattern):
            return next(filter(None, (re.search(pattern, line) for line in process.stdout)))

        def state():
            time.sleep(0.2)
            return page.get("/api/state")

        def verdict():
            return (state()["snapshot"] or {}).get("state")

        def approved():
            plan = state()["plan"]
            return plan and plan["relays"] and page.ask("/api/approve", {"plan": plan["id"]}).status

        port, token = told(r":(\d+)/#token=(\S+)").groups()
        page = Client(int(port), token)
        until(lambda: verdict() == "holds", 300)
        until(lambda: page.ask("/api/page/kill", {"ids": ["m2"]}).status == 200, 300)
        until(lambda: approved() == 200, 300)
        until(lambda: len(witness.places()) > 1 and verdict() == "holds", 300)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 0, process.stderr.read()
    damaged, final = networks(tmp_path, witness)
    assert true_connectivity(damaged, 3.6, 2) < 2 == true_connectivity(final, 3.6, 2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["--range", 2], "a range of 3 m"), (["--map", "rooms.yaml"], "--map needs a NETWORK")],
)
def test_a_site_that_the_vehicles_cannot_serve_is_refused(gz, cli, tmp_path, words, cause):
    code, _, errors = cli("demo", "--gazebo", "-o", tmp_path, *words)
    assert code == 2 and cause in errors
