"""GIS files, ruled tables, hubs' lists of neighbours and Cooja's simulations."""

import gzip
import json

import fiona
import pytest
from pyproj import Transformer

from sensor_repair import InputError, check, read_network
from support.reading import motes_of, reader, zipped

PLACES = {"Süd": (47.3, 8.5), "b": (47.301, 8.502)}
CLEAN = "id,lat,lon\n" + "".join(f"{name},{lat},{lon}\n" for name, (lat, lon) in PLACES.items())
PATH = {("1", "2"), ("2", "3")}


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


@pytest.fixture
def tabulate():
    """What Meshtastic prints its table with."""
    return pytest.importorskip("tabulate").tabulate


def assert_clean(read, network):
    clean = motes_of(read(CLEAN, "clean.csv"))
    assert motes_of(network) == {mote: pytest.approx(at, abs=1e-3) for mote, at in clean.items()}


def write_layer(path, crs=4326, layer=None, kind="Point"):
    project = Transformer.from_crs(4326, crs, always_xy=True).transform
    schema = {"geometry": kind, "properties": {"name": "str"}}
    with fiona.open(path, "w", crs=f"EPSG:{crs}", schema=schema, layer=layer) as features:
        for name, (lat, lon) in PLACES.items():
            at = project(lon, lat)
            corners = {"Point": at, "MultiPoint": [at], "LineString": [at, at]}[kind]
            shape = {"type": kind, "coordinates": corners}
            features.write(fiona.Feature.from_dict(geometry=shape, properties={"name": name}))
    return path


@pytest.mark.parametrize("crs", [4326, 3857, 32632])
@pytest.mark.parametrize("name", ["site.shp", "site.gpkg", "site.fgb"])
def test_a_layer_of_points_in_any_system(read, tmp_path, name, crs):
    assert_clean(read, read_network(write_layer(tmp_path / name, crs)))


def test_a_shapefile_may_be_zipped_or_lack_a_part(read, tmp_path):
    write_layer(tmp_path / "site.shp", 32632, kind="MultiPoint")
    parts = {path.suffix: path.read_bytes() for path in tmp_path.glob("site.*")}

    def archive(*lacking, **changed):
        kept = parts | {f".{suffix}": part for suffix, part in changed.items()}
        return zipped({f"a b/SITE{s.upper()}": kept[s] for s in kept if s not in lacking})

    assert_clean(read, read(archive()))
    assert_clean(read, read(archive(".shx")))
    assert_clean(read, read(archive(".prj"), crs=32632))
    assert read(archive(".prj")).datum is None and ".prj" in read.told[0]
    assert read(archive(".dbf")).ids == ("1", "2") and "SITE.dbf is missing" in read.told[0]
    for damaged in ({"shp": parts[".shp"][:-9]}, {"dbf": parts[".dbf"][:-50]}):
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read(archive(**damaged))
    with pytest.raises(InputError, match=r"give its \.shp"):
        read_network(tmp_path / "site.dbf")


def test_deleted_rows_and_an_id_that_was_never_filled(read, tmp_path):
    schema = {"geometry": "Point", "properties": {"Id": "int", "name": "str"}}
    with fiona.open(tmp_path / "site.shp", "w", crs="EPSG:4326", schema=schema) as features:
        for name in "abc":
            shape = {"type": "Point", "coordinates": (8.5, 47.3)}
            row = {"Id": 0, "name": name}
            features.write(fiona.Feature.from_dict(geometry=shape, properties=row))
    table = bytearray((tmp_path / "site.dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little")] = ord("*")
    (tmp_path / "site.dbf").write_bytes(table)
    assert read_network(tmp_path / "site.shp").ids == ("b", "c")


def test_the_layers_of_a_geopackage_are_a_choice(read, tmp_path):
    path = write_layer(tmp_path / "site.gpkg", layer="loggers")
    write_layer(path, layer="fences", kind="LineString")
    assert len(read(gzip.compress(path.read_bytes()))) == 2 and "not fences" in read.told[0]
    write_layer(path, 3857, layer="wells")
    with pytest.raises(InputError, match="layers loggers, wells with --sheet"):
        read_network(path)
    assert_clean(read, read_network(path, sheet="wells"))
    with pytest.raises(InputError, match="damaged"):
        read(path.read_bytes()[:5000])


@pytest.mark.parametrize(
    "style",
    ["github", "pipe", "grid", "fancy_grid", "psql", "presto", "orgtbl", "simple", "rst", "pretty"],
)
def test_a_table_in_any_style(read, tabulate, style):
    rows = [(name, *at) for name, at in PLACES.items()]
    text = tabulate(rows, ["Unit", "Latitude", "Longitude"], style)
    assert_clean(read, read(text))
    if "|" in text or "│" in text:
        assert_clean(read, read(f"Site\n====\n\nAs found, in May.\n\n{text}\n\nThat is all."))


def test_markdown_with_several_tables(read):
    motes = "| Name | x | y |\n|:-|-:|:-:|\n| **a\\|b** | `0` | 0 |\n| c | 100 | 0 |\n"
    others = "\nWho | When\n---|---\nAnn | May\n\n## Links\n\nfrom | to\n-|-\nc | d\n"
    assert motes_of(read(f"Coordinates in feet.\n\n{motes}{others}")) == {
        "a|b": [0, 0],
        "c": [30.48, 0],
    }
    assert "links in table 3" in read.told[0]
    with pytest.raises(InputError, match="tables 1, 2 with --sheet"):
        read(f"{motes}\nAnd in June:\n\n{motes}")
    assert len(read(motes + "\n| d | 5 | 5 |")) == 3
    with pytest.raises(InputError, match="line 5: y is missing"):
        read(motes + "| d | 5 | |")


@pytest.mark.parametrize(
    ("comment", "row", "motes"),
    [
        ("x (m), y (m)", "1 2", {"1": [1, 2]}),
        ("y (km) x (km)", "1,2", {"1": [2000, 1000]}),
        ("Columns: id, y, x", "a\t1\t2", {"a": [2, 1]}),
        ("x, y in km", "1 2", {"1": [1000, 2000]}),
        ("Plot 4, north side, by hand", "a 1 2", {"a": [1, 2]}),
    ],
)
def test_a_comment_may_be_parted_otherwise_than_the_rows(read, comment, row, motes):
    assert motes_of(read(f"# {comment}\n{row}\n")) == motes


@pytest.mark.parametrize("mark", ["#", "% ", "// "])
def test_other_marks_above_spaced_rows(read, mark):
    assert motes_of(read(f"{mark}y, x\n1 2\n")) == {"1": [2, 1]}


def test_meshtastics_table_is_read_by_that_meshs_rules(read, tabulate):
    def node(number, lat, role="N/A", heard="2026-06-01 10:00:00", lon="23.6100°"):
        return number, "a | b", f"!{number:08x}", "ab", role, lat, lon, heard

    nodes = [
        node(1, "61.4200°"),
        node(2, "N/A", lon="N/A"),
        node(3, "61.4210°", "CLIENT_MUTE"),
        node(4, "61.4220°", heard="2026-05-01 10:00:00"),
        node(5, "61.4203°", lon="23.6192°"),
    ]
    names = ["N", "User", "ID", "AKA", "Role", "Latitude", "Longitude", "LastHeard"]
    network = read(f"Connected to radio\n{tabulate(nodes, names, 'fancy_grid')}\n")
    assert network.ids == ("!00000001", "!00000003", "!00000005")
    assert network.leaves == {"!00000003"} and "2,918 m (!00000005)" in read.told[-1]


def zha(number, kind, heard, **more):
    listed = [{"ieee": str(n), "lqi": str(lqi), "relationship": tie} for n, lqi, tie in heard]
    return {"ieee": str(number), "name": "plug", "device_type": kind, "neighbors": listed} | more


def zwave(number, heard, **more):
    return {"id": number, "isListening": True, "status": "Alive", "neighbors": heard} | more


ZHA = [
    zha(1, "Coordinator", [(2, 90, "Sibling"), (3, 5, "Sibling"), (5, 90, "Sibling")]),
    zha(2, "Router", [(1, 90, "Parent"), (3, 90, "Sibling"), (4, 9, "Child")]),
    zha(3, "Router", [(1, 90, "Sibling"), (2, 90, "Sibling"), (5, 90, "Sibling")]),
    zha(4, "EndDevice", []),
    zha(5, "Router", [(1, 90, "Sibling"), (3, 90, "Sibling")], available=False),
]
ZWAVE = [
    zwave(1, [2, 4, 5], isControllerNode=True),
    zwave(2, [1, 3]),
    zwave(3, [2, 4, 5]),
    zwave(4, [1, 3], isListening=False, status="Asleep"),
    zwave(5, [1, 3], status="Dead"),
]


@pytest.mark.filterwarnings("ignore:the network names")
@pytest.mark.parametrize("devices", [ZHA, ZWAVE])
@pytest.mark.parametrize(
    "wrap", [list, lambda d: {"id": 7, "result": d}, lambda d: {"data": {"state": {"nodes": d}}}]
)
def test_a_hubs_leaves_and_dead_devices_bridge_nothing(read, tmp_path, devices, wrap):
    network = read(json.dumps(wrap(devices)), "hub.json")
    assert (network.gateways, network.leaves, "5" in network.ids) == ({"1"}, {"4"}, False)
    assert check(network, radio_range=10, k=2).cut == ("2",)
    survey = "id,x,y\n" + "".join(f"{n},{n},0\n" for n in range(1, 6))
    surveyed = read(survey, links=tmp_path / "hub.json", guarantee="all")
    assert surveyed.links == PATH


@pytest.mark.parametrize(
    "document",
    [
        {"1": [2], "2": [1, 3], "3": [2]},
        {"success": True, "result": {"1": [2], "2": [1, 3], "3": [2]}},
        [{"nodeId": n, "neighbors": near} for n, near in [(1, [2]), (2, [1, 3]), (3, [2])]],
    ],
)
def test_plain_lists_of_neighbours(read, document):
    assert read(json.dumps(document)).links == PATH


def test_pairs_of_neighbours_are_not_taken_for_positions(read):
    assert len(read('{"1": [2, 3], "2": [1, 3], "3": [1, 2]}').links) == 3
    assert not read('{"0": [0, 0], "1": [1, 0], "2": [0, 1]}').measured


def simulation(medium, *motes):
    plugin = "<plugin><plugin_config><mote>0</mote></plugin_config></plugin>"
    inside = f"<radiomedium>org.contikios.{medium}</radiomedium>{''.join(motes)}"
    return f"<simconf><simulation>{inside}</simulation>{plugin}</simconf>"


def test_cooja_old_and_new(read):
    config = "<interface_config>{}</interface_config>".format
    old = f"<mote>{config('<x>1.5</x><y>2</y>')}{config('<id>1</id>')}</mote>"
    new = "<motetype><mote>" + config('<pos x="3" y="4"/>') + config("<id>2</id>")
    motes = old, new + "</mote></motetype>"
    disc = simulation("UDGM<transmitting_range>50.0</transmitting_range>", *motes)
    assert motes_of(read(disc, radio_range=50)) == {"1": [1.5, 2], "2": [3, 4]} and not read.told
    assert read(disc, radio_range=40) and "UDGM with a range of 50.0 m" in read.told[0]
    edge = "<edge><source>{}</source><dest><radio>{}</radio><ratio>{}</ratio></dest></edge>".format
    for back, links in [(0.9, {("1", "2")}), (0.5, set())]:
        graph = simulation(f"DirectedGraphMedium{edge(1, 2, 1.0)}{edge(2, 1, back)}", *motes)
        assert read(graph).links == links


def test_an_id_that_was_written_as_no_formula_reads_back(read):
    assert read("id,x,y\n'=1+1,0,0\n'tis,1,0").ids == ("=1+1", "'tis")


def test_a_geopackage_may_hold_the_links_too(read, tmp_path):
    path = write_layer(tmp_path / "site.gpkg", layer="loggers")
    schema = {"geometry": "None", "properties": {"src": "str", "dst": "str", "pdr": "float"}}
    with fiona.open(path, "w", schema=schema, layer="heard") as rows:
        rows.write(fiona.Feature.from_dict(properties={"src": "Süd", "dst": "b", "pdr": 0.9}))
    content = path.read_bytes()
    assert not read(content).measured and "--links" in read.told[0]
    assert read(content, links=path, both_ways=True).links == {("Süd", "b")} and not read.told


def test_an_archive_of_one_table(read):
    assert_clean(read, read(zipped({"survey/": "", "survey/site.csv": CLEAN})))


def test_a_slipped_row_of_meshtastics_table_can_be_skipped(read):
    text = (
        "| ID | AKA | Latitude | Longitude |\n|---|---|---|---|\n"
        "| !00000001 | a | 44.5001° | 7.0001° |\n| !00000002 | b | c | 44.5002° | 7.0002° |\n"
    )
    with pytest.raises(InputError, match=r"line 4: 5 cells.*--skip-bad-rows"):
        read(text)
    assert read(text, skip_bad_rows=True).ids == ("!00000001",)
