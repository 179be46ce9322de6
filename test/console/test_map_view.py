"""What is drawn."""

import io
import json
from dataclasses import replace

import numpy as np
from PIL import Image

from sensor_repair.console.layers import relief_layer, walls_layer
from sensor_repair.console.map_view import GRADES, STATES, MapView
from sensor_repair.console.readings import Readings, ReadingsLog, readings_from_document
from sensor_repair.console.renderer import Renderer
from sensor_repair.formats.link_model import read_budget
from sensor_repair.mission.reports import Report
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation, Tile
from sensor_repair.world.occupancy import OccupancyMap
from support import ROOT
from support.console import LADDER, Site, until, view_of
from support.hills import write_hills


def links_of(document):
    ends = iter(document["ids"][row] for row in document["links"])
    return {
        (*sorted(pair),): GRADES[g] for *pair, g in zip(ends, ends, document["grades"], strict=True)
    }


def test_radios_have_states_and_only_working_ones_have_links():
    network = replace(LADDER, asleep=frozenset({"m0"}), relays=frozenset({"m9"}))
    snapshot = view_of("m4", network=network, cut_off=frozenset({"m8"}))
    document = MapView(replace(snapshot, failed=snapshot.failed | {"lost"})).document(Readings())
    states = {m: STATES[code] for m, code in zip(document["ids"], document["states"], strict=True)}
    odd = {"m0": "asleep", "m4": "failed", "m8": "silent", "m9": "relay", "lost": "failed"}
    assert states == dict.fromkeys(LADDER.ids, "reporting") | odd
    assert [document["x"][document["ids"].index(mote)] for mote in ("m4", "lost")] == [16, None]
    links = links_of(document)
    assert {"m0", "m4"}.isdisjoint(end for link in links for end in link)
    assert (links["m2", "m3"], links["m1", "m2"]) == ("good", "fair")


def test_a_measured_link_is_as_good_as_its_worse_direction():
    heard = frozenset({("m0", "m1"), ("m1", "m2")})
    network = replace(LADDER, measured=frozenset({"m0", "m1", "m2"}), links=heard)
    log = ReadingsLog(most=2)
    log.hear(Report("junk", battery=1), 0)
    log.hear(Report("m0", neighbours=frozenset({"m1"}), qualities={"m1": 0.55}), 1)
    log.hear(Report("m1", neighbours=frozenset({"m0", "m2"}), battery=0.4), 2)
    log.hear(Report("m1"), 7)
    readings = readings_from_document(json.loads(json.dumps(log.document(10))), "")
    assert readings.ages == {"m0": 9, "m1": 3}
    scene = MapView(view_of(network=network))
    links = links_of(scene.document(readings))
    assert (links["m0", "m1"], links["m1", "m2"]) == ("weak", "good") and ("m0", "m2") not in links
    mote = scene.describe("m1", readings, since=0.5)
    assert (mote["battery"], mote["age"]) == (0.4, 3.5)
    assert {near["id"]: near["basis"] for near in mote["neighbours"]} == {
        "m0": "55% measured",
        "m2": "heard, no loss reported",
        "m3": "predicted, 80% of range",
    }
    assert links_of(scene.document(Readings()))["m1", "m2"] == "unrated"


def test_a_radio_with_no_position_is_not_drawn_at_its_placeholder():
    network = replace(LADDER, unplaced={"m9"}, measured={"m8"}, links={("m8", "m9")})
    scene = MapView(view_of(network=network))
    assert scene.document(Readings())["x"][9] is None
    mote = scene.describe("m9", Readings(), 0)
    assert (mote["position"], mote["neighbours"][0]["basis"]) == (None, "heard, no reading")


def test_over_terrain_there_are_margins_and_relief_or_else_the_reason(tmp_path):
    hills = write_hills(tmp_path / "hills.tif", datum := (48.1, 11.5))
    need = AllPairs(2, read_budget(ROOT / "test/fixtures/radio-v1.yaml", hills))
    site, network = Site(), replace(LADDER, datum=datum)

    def drawing_of(snapshot):
        site.show(snapshot)
        studio = Renderer(site.cache)
        studio.refresh()
        until(lambda: not studio.busy)
        return studio.drawing

    drawing = drawing_of(view := view_of(network=network, need=need))
    ((name, _, (left, right, _, _), _),) = drawing.layers
    assert name == "relief" and left < 0 and right > 32 and not drawing.problems
    assert (
        "dB predicted" in drawing.map_view.describe("m0", Readings(), 0)["neighbours"][0]["basis"]
    )
    absent = Elevation((Tile(str(tmp_path / "absent.tif"), "0" * 64),))
    drawing = drawing_of(
        replace(view, requirement=AllPairs(2, replace(need.radio, elevation=absent)))
    )
    assert not drawing.layers and ["absent.tif" in text for text in drawing.problems] == [True] * 2
    assert len(drawing.map_view.document(Readings())["ids"]) == 10


def test_cover_is_drawn_without_an_elevation():
    snapshot = view_of(network=replace(LADDER, datum=(48.1, 11.5)))
    layer = relief_layer(None, Cover((), usual="trees"), snapshot)
    assert "trees" in layer.label and np.array(Image.open(io.BytesIO(layer.png)))[..., 3].all()


def test_a_huge_floor_shrinks_the_right_way_up_and_keeps_thin_walls():
    cells = np.zeros((10, 4098), np.int8)
    cells[0, 1] = 100
    layer = walls_layer(OccupancyMap(cells, 0.5, (-1, 2)))
    inked = np.array(Image.open(io.BytesIO(layer.png)))[..., 3] > 0
    assert (inked.shape, np.argwhere(inked).tolist()) == ((4, 1366), [[3, 0]])
    assert layer.extent == (-1, 2048, 2, 8)
