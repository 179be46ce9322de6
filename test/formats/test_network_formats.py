"""Networks in formats other than delimited text, in Python objects, and in public files."""

import io
import json
import warnings
import zipfile

import networkx as nx
import numpy as np
import pytest
from openpyxl import Workbook

from sensor_repair import InputError, InputWarning, check, plan, read_network
from sensor_repair.formats.network_file import as_network
from sensor_repair.formats.plan_file import plan_document
from support.reading import motes_of, reader, zipped

MOTES = {"7": [1.5, 2], "b": [3, -4]}
PLACES = {"Süd": (47.3, 8.5), "b": (47.301, 8.502)}
MARKS = "".join(
    f"<Placemark><name>{name}</name><Point><coordinates> {lon},{lat},0\n</coordinates></Point>"
    "</Placemark>\n"
    for name, (lat, lon) in PLACES.items()
)
KML = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Folder>\n{MARKS}</Folder></kml>'
WAYPOINTS = (
    f'<wpt lat="{a}" lon="{o}"><name>{name}</name></wpt>' for name, (a, o) in PLACES.items()
)
GPX = f'<?xml version="1.0" encoding="ISO-8859-1"?><gpx>{"".join(WAYPOINTS)}</gpx>'


def feature(name, coordinates, kind="Point"):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": {"name": name, "lat": 1}, "geometry": geometry}


def geojson(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def workbook(edit=lambda xml: xml, **sheets):
    book, content = Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    with zipfile.ZipFile(content) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return zipped({name: edit(xml) if "sheet2" in name else xml for name, xml in members.items()})


ROWS = [["Survey"], [], ["ID", "X", "Y"], [7.0, 1.5, "2"], [], ["b", 3, -4]]


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize(
    "document",
    [
        [{"id": 7, "x": "1.5", "y": 2}, {"y": -4, "x": 3, "id": "b"}],
        {"count": 2, "items": [{"name": 7, "pos": [1.5, 2]}, {"name": "b", "pos": [3, -4]}]},
        {"7": {"position": {"x": 1.5, "y": 2}}, "b": [3, -4]},
        {
            "type": "NetworkGraph",
            "nodes": [{"id": m, "properties": {"x": x, "y": y}} for m, (x, y) in MOTES.items()],
            "links": [],
        },
    ],
)
def test_json_as_others_write_it(read, document):
    network = read(json.dumps(document))
    assert motes_of(network) == MOTES and not network.measured and not read.told


@pytest.mark.parametrize(
    "make",
    [
        lambda: KML,
        lambda: zipped({"doc.kml": KML}),
        lambda: GPX.encode("latin-1"),
        lambda: geojson(*(feature(name, at[::-1]) for name, at in PLACES.items())),
    ],
)
def test_map_formats_agree_with_the_table(read, make):
    table = read("id,lat,lon\n" + "".join(f"{n},{a},{o}\n" for n, (a, o) in PLACES.items()))
    network = read(make(), "site")
    assert (motes_of(network), network.datum, read.told) == (motes_of(table), table.datum, [])


def test_geojson_in_a_projected_system_and_with_other_shapes(read):
    points = feature("a", [500000, 5200000]), feature("b", [500100, 5200000])
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32632"}}
    network = read(geojson(*points, feature("fence", [[0, 0], [1, 1]], "LineString"), crs=crs))
    assert np.ptp(network.positions[:, 0]) == pytest.approx(100 / 0.9996, abs=0.001)
    assert network.datum[1] == pytest.approx(9, abs=0.01) and "ignored 1 LineString" in read.told[0]


def test_a_workbook_gives_its_one_table(read):
    assert motes_of(read(workbook(notes=[["hello"]], field=ROWS))) == MOTES
    understated = workbook(lambda xml: xml.replace(b'ref="A1:C6"', b'ref="A1:C4"'), field=ROWS)
    assert motes_of(read(understated)) == MOTES
    two = workbook(east=ROWS, west=[*ROWS, ["c", "#DIV/0!", 1]])
    with pytest.raises(InputError, match="east, west with --sheet"):
        read(two)
    with pytest.raises(InputError, match="sheet west, row 7: x must be"):
        read(two, sheet="west")


def test_a_plan_file_gives_its_own_network(read):
    network = read("id,x,y,asleep\na,0,0,no\nb,3,0,no\nc,9,9,yes")
    again = read(json.dumps(plan_document(plan(network, radio_range=2, k=1, algorithm="greedy"))))
    assert (motes_of(again), again.asleep) == (motes_of(network), {"c"})


ENTITY = '<!DOCTYPE kml [<!ENTITY a "text">]>'
TSP = "DIMENSION: 2\nEDGE_WEIGHT_TYPE: {}\nNODE_COORD_SECTION\n1 0 0\nEOF"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: '[{"id": "[{", "x": 1, "y": 2},\n\n {"id": "b", "x": true, "y": 2}]', "line 3 "),
        (lambda: '[{"id": "a", "x": 1, "y": 2}, 5]', "item 2: expected an object"),
        (lambda: '[{"id": "a", "x": NaN, "y": 2}]', "finite"),
        (lambda: '[{"id": "\\ud800", "x": 1, "y": 2}]', "control character"),
        (lambda: '[{"x": 1, "y": 2, "old": {"x": 5}}]', "could each be x"),
        (lambda: '{"a": [1, 2], "a": [3, 4]}', "duplicate key 'a'"),
        (lambda: '{"error": "timed out"}', "the keys are 'error'"),
        (lambda: '[{"id": "a"\n,]', "line 2: not valid JSON"),
        (lambda: "[" * 101 + "]" * 101, "limit of 100 levels"),
        (lambda: "[" * 100_000, "nested"),
        (lambda: geojson(feature("a", None)), "lat is missing"),
        (lambda: "<kml>" * 101, "limit of 100 levels"),
        (lambda: ENTITY + KML.replace("Süd", "&a;"), "never expanded"),
        (lambda: workbook(lambda xml: ENTITY.encode() + xml, field=ROWS), "Entities"),
        (lambda: KML.replace("8.5,47.3,", "8,5,47,3,"), "line 2: coordinates must"),
        (lambda: KML[:-3], "line 6: not valid XML"),
        (lambda: "<gpx><trk/></gpx>", "only 1 track"),
        (lambda: "<html/>", "not KML"),
        (lambda: TSP.format("EUC_2D"), "DIMENSION is 2"),
        (lambda: TSP.format("GEO"), "not a distance in the plane"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(read, make, cause):
    with pytest.raises(InputError, match=cause):
        read(make())


def test_arrays_and_graphs():
    assert motes_of(as_network([(1, 2), (3, 4)])) == {"0": [1, 2], "1": [3, 4]}
    graph = nx.Graph()
    graph.add_nodes_from([(7, {"pos": np.array([1.5, 2])}), ("b", {"x": 3, "y": -4})])
    assert motes_of(as_network(graph)) == MOTES and check(graph, radio_range=7, k=1).holds
    graph.add_node("c", pos=(0, 0))
    graph.add_edge(7, "b")
    with pytest.warns(InputWarning, match=r"no measurement for 1 mote \(c\)"):
        assert check(graph, radio_range=7, k=1).cut_off == ("c",)
    graph.add_node("lost")
    with pytest.raises(InputError, match="node 'lost': x is missing"):
        as_network(graph, planning=True)
    with pytest.warns(InputWarning, match="no position for 1 radio|no measurement"):
        assert as_network(graph).unplaced == {"lost"}


@pytest.mark.parametrize("points", [[1, 2, 3], [[1, 2], [3]], [[1, np.nan]], None, {"a": 1}])
def test_a_wrong_array_is_bad_input(points):
    with pytest.raises(InputError):
        as_network(points)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("intel-lab/mote_locs.txt", 54, "1"),
        ("iotlab/grenoble.csv", 250, "14-15-92-00-12-91-b2-ce"),
        ("iotlab/euratech.csv", 221, "14-15-92-00-12-91-c3-21"),
        ("iotlab/lille.json", 232, "m3-6.lille.iot-lab.info"),
        ("ttn-zurich/ttn_gateways.csv", 134, "16"),
        ("ttn-zurich/ttn_gateways.geojson", 134, "16"),
        ("the-wilds/the_wilds_site_map.kml", 16, "TW01"),
        ("tsplib/eil51.tsp", 51, "1"),
        ("tsplib/kroA100.tsp", 100, "1"),
        ("tsplib/a280.tsp", 280, "1"),
    ],
)
def test_public_files_load_unedited(shared, name, count, first):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        network = read_network(shared / "data" / name)
    assert (len(network), network.ids[0]) == (count, first)


def test_the_list_of_all_testbeds_needs_a_site(shared, read):
    content = (shared / "data/iotlab/resources.json").read_bytes()
    with pytest.raises(InputError, match="own frames"):
        read(content)
    with pytest.raises(InputError, match=r"not 'null'.*32 bad rows"):
        read(content, where={"site": "euratech"})
    assert len(read(content, where={"site": "euratech"}, skip_bad_rows=True)) == 224
    assert len(read(content, where={"site": "rennes"})) == 256
