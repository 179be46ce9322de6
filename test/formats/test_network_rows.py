"""Which rows are radios: repeats, offline nodes, labels, layers and lists."""

import json
import math

import pytest

from sensor_repair import InputError, plan
from sensor_repair.formats.exports.writing import export_plan
from support.reading import motes_of, reader, zipped


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def mark(name, lat=50.0, shape=""):
    point = f"<Point><coordinates>10.0,{lat}</coordinates></Point>"
    return (
        f"<Placemark><name>{name}</name><MultiGeometry>{point}{shape}</MultiGeometry></Placemark>"
    )


def kml(*parts):
    return f"<kml><Document>{''.join(parts)}</Document></kml>"


def test_a_shared_label_is_numbered_and_a_copy_counts_once(read):
    marks = [mark("L", 50), mark("L", 50.001), mark("L", 50), mark("L (1)", 50.002), mark("", 50.1)]
    assert read(kml(*marks)).ids == ("L (2)", "L (3)", "L (1)", "unnamed")
    assert "1 duplicate" in read.told[0] and "numbered" in read.told[1]
    assert read("name,x,y\noak,0,0\noak,1,1").ids == ("oak (1)", "oak (2)")


@pytest.mark.parametrize("head", ["id,x,y,note", "name,x,y,time"])
def test_what_may_be_one_mote_logged_twice_needs_the_flag(read, head):
    text = f"{head}\na,0,0,1\na,0,1,2"
    with pytest.raises(InputError, match="--number-repeats"):
        read(text)
    assert motes_of(read(text, number_repeats=True)) == {"a (1)": [0, 0], "a (2)": [0, 1]}


@pytest.mark.parametrize(
    ("column", "up", "down"),
    [("is_online", "true", "false"), ("Status", "OK", "Offline"), ("offline", "0", "1")],
)
def test_offline_radios_are_left_out_aloud(read, column, up, down):
    text = f"id,x,y,{column}\na,0,0,{up}\nb,1,0,{down}\nc,2,0,"
    assert read(text).ids == ("a", "c") and "--keep-offline" in read.told[0]
    assert read(text.replace("b,1,0", "b,,")).ids == ("a", "c")
    assert len(read(text, keep_offline=True)) == len(read(text, where={column: "*"})) == 3


def test_a_status_that_may_mean_offline_is_told(read):
    assert len(read("id,x,y,status\na,0,0,ok\nb,1,0,planned")) == 2 and "--where" in read.told[0]


def test_a_tour_visits_offline_radios(cli, tmp_path):
    (path := tmp_path / "motes.csv").write_text("id,x,y,online\na,0,0,yes\nb,1,0,no")
    assert len(json.loads(cli("tour", path)[1])["order"]) == 2


def outline(tag, corners):
    pairs = " ".join(f"{10 + east},{50 + north}" for east, north in corners)
    return f"<{tag}><coordinates>{pairs}</coordinates></{tag}>"


def test_labels_are_not_radios_but_radios_may_be_drawn_with_shapes(read):
    turns = [n * math.pi / 8 for n in range(17)]
    circle = [(0.01 * math.cos(t) / math.cos(math.radians(50)), 0.01 * math.sin(t)) for t in turns]
    text = kml(
        mark("covered", shape=outline("Polygon", circle)),
        mark("linked", shape=outline("LineString", [(0, 0), (0.1, 0)])),
        mark("meadow", shape=outline("Polygon", [(-1, -1), (1, -1), (0, 1)])),
        mark("fence", shape=outline("LineString", [(0, 0), (1, 0), (0, 1), (0, 0)])),
        f"<Folder><name>Feature Labels (fields)</name>{mark('field')}</Folder>",
    )
    assert read(text).ids == ("covered", "linked") and "--keep-labels" in read.told[0]
    assert len(read(text, keep_labels=True)) == 5


def test_a_point_with_a_polygons_name_and_no_icon_is_its_label(read):
    area = f"<Placemark><name>plot</name>{outline('Polygon', [(0, 0)])}</Placemark>"
    styles = (
        '<StyleMap id="m"><Pair><styleUrl>#s</styleUrl></Pair></StyleMap>'
        '<Style id="s"><IconStyle><Icon/></IconStyle></Style>'
    )
    label = mark("plot").replace("</name>", "</name><styleUrl>#m</styleUrl>")
    assert read(kml(styles, area, label, mark("a"))).ids == ("a",)
    assert read(kml(area, mark("plot"))).ids == ("plot",) and "may only label" in read.told[1]


def test_a_kmz_is_its_root_and_the_layers_that_it_links_to(read):
    def link(href):
        return f"<NetworkLink><Link><href>{href}</href></Link></NetworkLink>"

    members = {
        "files/north side.kml": kml(mark("b"), link("../doc.kml"), link("deep/c.kml")),
        "files/deep/c.kml": kml(mark("c")),
        "old.kml": kml(mark("old")),
        "__MACOSX/._doc.kml": "\0",
    }
    root = kml(mark("a"), link("files/north%20side.kml"), link("https://example.org/live.kml"))
    content = zipped(members | {"doc.kml": root})
    assert read(content).ids == ("a", "b", "c")
    assert "old.kml" in read.told[0] and "1 NetworkLink" in read.told[1]
    assert read(content, where={"folder": "north side"}).ids == ("b",)
    assert read(zipped(members)).ids == ("b", "c", "old")


def test_any_undeclared_prefix_is_forgiven(read):
    assert read(kml('<atom:link gx:id="1"/>', mark("a"))).ids == ("a",)
    assert read('<gpx xsi:a="b"><wpt lat="1" lon="2"><name>a</name></wpt></gpx>').ids == ("a",)


@pytest.mark.parametrize("suffix", [".kml", ".geojson"])
def test_our_own_export_is_the_network_as_the_plan_leaves_it(read, tmp_path, suffix):
    text = "id,lat,lon,asleep\na,50,10,\nb,50.0008,10,\nc,50.0016,10,\nw,50.0004,10,1\nz,50,10.01,1"
    repair = plan(read(text), radio_range=50, k=1, algorithm="greedy")
    [path] = export_plan(repair, tmp_path / f"plan{suffix}")
    again = read(path.read_bytes())
    assert (repair.wake, again.asleep, again.relays) == (("w",), {"z"}, {"relay-1"})


def geojson(points, crs=None, **properties):
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"coordinates": at}}
        for at in points
    ]
    named = {"crs": {"properties": {"name": f"urn:ogc:def:crs:EPSG::{crs}"}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": features} | named)


def test_a_route_graph_stays_in_its_frame(read):
    floor = [[1.0, 2.0], [24.5, -3.0]]
    for text in (geojson(floor, 3857), geojson(floor, frame="map")):
        assert read(text).positions.tolist() == floor and read(text).datum is None
    assert read(geojson([[400, 300]]), units="cm").positions.tolist() == [[4, 3]]
    assert read(geojson([[1113195, 6446276]], 3857)).datum == pytest.approx((50, 10), abs=1e-4)
    assert read(geojson([[10.0001, 50], [10.0002, 50]], frame="world")).datum


A, B = {"lat": 50, "lon": 10}, {"lat": 50.001, "lon": 10}
LISTED = [{"id": "a", **A}, {"id": "b", **B}]
KEYED = {"a": {"info": {"location": A}}, "b": {"info": {"location": B}}}


@pytest.mark.parametrize(
    "document",
    [
        {"data": [{"id": "reading"}], "installed": LISTED, "centre": A},
        {"result": {"site": {"gateways": LISTED}}, "errors": []},
        {"version": 2, "nodes": KEYED},
        {"nodes": KEYED},
        {"centre": A, "nodes": KEYED},
        {"centre": A, "base": B, "loggers": LISTED},
        {"version": 2, **KEYED},
        [{"id": "a", "antennas": [{"location": A}] * 2}, {"id": "b", "antennas": [{"at": B}]}],
        [{"id": "a", "latlng": [50, 10]}, {"id": "b", "latlng": [50.001, 10]}],
        [
            {"id": row["id"], "geo": {"type": "Point", "coordinates": [row["lon"], row["lat"]]}}
            for row in LISTED
        ],
        "\n".join(map(json.dumps, LISTED)),
    ],
)
def test_positions_are_found_wherever_json_keeps_them(read, document):
    clean = motes_of(read(json.dumps(LISTED)))
    text = document if isinstance(document, str) else json.dumps(document)
    assert motes_of(read(text)) == clean and not read.told


def test_several_lists_with_positions_are_a_choice(read):
    text = json.dumps({"gateways": LISTED[:1], "loggers": LISTED[1:]})
    with pytest.raises(InputError, match="--where list=gateways"):
        read(text)
    assert read(text, where={"list": "loggers"}).ids == ("b",)
    assert read(text, where={"list": "*"}).ids == ("a", "b")
    assert read(text.replace("loggers", "sensors")).ids == ("b",) and "gateways" in read.told[0]


def test_other_positions_in_a_document_do_not_displace_its_list(read):
    bounded = {"loggers": LISTED, "bounds": {"sw": A, "ne": B}}
    assert read(json.dumps(bounded)).ids == ("a", "b") and "bounds" in read.told[0]
    odd = {"nodes": [{"id": "m", "u": 1, "v": 2}], "gateways": LISTED}
    assert motes_of(read(json.dumps(odd), columns={"x": "u", "y": "v"})) == {"m": [1, 2]}
    assert len(read(json.dumps({"a": {"x": 0, "y": 0}, "b": {"x": 1, "y": 0}, "c": [2, 0]}))) == 3
