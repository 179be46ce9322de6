"""Units, angles and hemispheres: a position means what its writer meant, or the doubt is told."""

import numpy as np
import pytest
from openpyxl import Workbook

from sensor_repair import InputError, InputWarning, read_network
from sensor_repair.formats.network_file import as_network
from sensor_repair.world.datum import Datum
from support.reading import reader

ROWS = "a,0,0\nb,100,0\n"
US_FOOT = 1200 / 3937


@pytest.fixture
def read(tmp_path):
    return reader(tmp_path)


def places(network):
    return Datum(*network.datum).to_geographic(network.positions)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("id,x (feet),y\n" + ROWS, 0.3048),
        ("id,Easting (US ft),Northing (US ft)\n" + ROWS, US_FOOT),
        ("id,Easting (NAD83 feet),Northing (NAD83 feet)\n" + ROWS, 0.3048),
        ("id,EastingFt,NorthingFt\n" + ROWS, 0.3048),
        ("id,POINT_X_FT,POINT_Y_FT\n" + ROWS, 0.3048),
        ("id,x_ftUS,y_ftUS\n" + ROWS, US_FOOT),
        ("id,x,y\n,ft,ft\n" + ROWS, 0.3048),
        ("id,x,y\na,0 ft,0 ft\nb,100',0", 0.3048),
        ("id,x,y,Units\na,0,0,US Survey Feet\nb,100,0,", US_FOOT),
        ("id,x,y,z,unit\na,0,0,0,ft\nb,100,0,0,ft", 0.3048),
        ("Units: U.S. survey feet\nid,x,y\n" + ROWS, US_FOOT),
        ("Units,Feet\nid,x,y\n" + ROWS, 0.3048),
        ("Plot 7 (ft)\nid,x,y\n" + ROWS, 0.3048),
        ("NAD83 State Plane Ohio South feet\nid,x,y\n" + ROWS, 0.3048),
        ("# Coordinates and heights are in feet\nid,x,y\n" + ROWS, 0.3048),
        ("# positions in cm\n" + ROWS, 0.01),
        ("All coordinates in feet\n" + ROWS, 0.3048),
        ("id,x,y\n" + ROWS + "Note: coordinates in yards", 0.9144),
        ("id,x,y,x_unit,y_unit\na,0,0,ft,ft\nb,100,0,ft,ft", 0.3048),
        ("id,x,y,CRS\na,0,0,Ohio South (ftUS)\nb,100,0,Ohio South (ftUS)", US_FOOT),
        ("EPSG:2263\nid,x,y\n" + ROWS, US_FOOT),
        ('{"units": "ft", "nodes": {"a": {"x": 0, "y": 0}, "b": {"x": 100, "y": 0}}}', 0.3048),
        ("Coordinates in metres, heights in feet\nid,x,y\n" + ROWS, 1),
        ("Elevations in feet\nid,x,y\n" + ROWS, 1),
        ("Survey in Ft Collins (M. Ito), 30 ft from the road\nid,x,y\n" + ROWS, 1),
        ("Tree girth in feet\nid,x,y\n" + ROWS, 1),
        ("Sensor positions, heights in feet\nid,x,y\n" + ROWS, 1),
        ("Positions on a grid of 30 feet\nid,x,y\n" + ROWS, 1),
        ("Pressure unit: mm\nid,x,y\n" + ROWS, 1),
        ("id,value,x,y,unit\na,3,0,0,mm\nb,4,100,0,mm", 1),
        ("id,x,y\n-,-,-\n" + ROWS, 1),
        ("Rainfall (mm)\nid,x,y\n" + ROWS, 1),
        ("Soil moisture probes, temperature and displacement in mm\nid,x,y\n" + ROWS, 1),
        ("id,x,y,depth,unit\na,0,0,3,ft\nb,100,0,4,ft", 1),
        ("id,x,y,unit\na,0,0,North wing\nb,100,0,B", 1),
        ("id,x,y,kind,unit\na,0,0,rain,mm\nb,100,0,air,°C", 1),
        ("id,x,y,unit\na,0,0,mm\nb,100,0,°C", 1),
        ("All in feet\nid,x (m),y (m)\n" + ROWS, 1),
    ],
)
def test_a_unit_counts_wherever_it_is_stated_for_the_positions(read, text, unit):
    assert read(text).positions.tolist() == [[0, 0], [pytest.approx(100 * unit, abs=1e-9), 0]]
    assert read(text.replace(" ft,", ",").replace("'", ""), units="km").positions[1, 0] == 1e5


def test_a_unit_in_a_workbooks_title(tmp_path):
    book = Workbook()
    for row in (["Control points, in feet"], ["id", "x", "y"], ["a", 100, 0]):
        book.active.append(row)
    book.save(tmp_path / "site.xlsx")
    with pytest.warns(InputWarning, match="in feet"):
        assert read_network(tmp_path / "site.xlsx").positions[0, 0] == 30.48


def test_a_doubtful_unit_names_the_flag(read):
    read("id,x,y,Elevation (ft)\na,0,0,0")
    assert "--units ft" in read.told[0]
    with pytest.raises(InputError, match="line 3: the unit 'fet' is unknown"):
        read("id,x,y,unit\na,0,0,ft\nb,1,0,fet")
    with pytest.raises(InputError, match="may be feet; give --units"):
        read("Orchard block A, in feet\nid,x,y\n" + ROWS)
    with pytest.raises(InputError, match=r"says both.*--units"):
        read("Coordinates in feet\nUnits: metres\nid,x,y\n" + ROWS)


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon\na,S33 30.6,W070 15.0",
        "id,lat,lon\na,33 30 36 S,70 15 00 W",
        "id,lat,lon\na,-33 30.600,-70 15.000",
        "id,lat,lon\na,-33-30-36,-70-15-00",
        "id,lat,lon\na,33:30:36S,70:15:00W",
        "id,lat,lon\na,33d30m36sS,70d15m W",
        "id,lat,lon\na,S 33° 30.6,W 70° 15",
        "a,33.51S,70.25W",
        "70.25 W;33.51 S",
        "id,lat,N/S,lon,E/W\na,33.51,S,70.25,W",
        "id,lat,N/S,lon,E/W\na,-33.51,S,-70.25,W",
        "id,lat,,lon,,note\na,33.51,South,70.25,West,",
        "id,lat,lon,lat_dir,lon_dir\na,33.51,70.25,s,w",
        "id,GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\na,33.51,S,70.25,W",
        "id,lat,lon,hemisphere\na,33.51,70.25,SW",
        "id,lat,ns,lon,ew\na,3330.600,S,07015.000,W",
        "id,Lat (°S),Long (°W)\na,33.51,70.25",
        "id,Lat (°S),Long (°W)\na,-33.51,-70.25",
        "id,Lat (°N),Lon (°E)\na,-33.51,289.75",
        "id,Lat S,Long W\na,33.51,70.25",
        "id,South latitude,West longitude\na,33.51,70.25",
        "Degrees south and degrees west\nid,lat,lon\na,33.51,70.25",
        "id,°S,°W\na,33.51,70.25",
        "id,lat,lon\n,deg S,deg W\na,33.51,70.25",
        "id,lat (south negative),lon (W is -)\na,-33.51,-70.25",
        "id,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\na,-33,30,36,-70,15,0",
        "id,Lat,Min,N/S,Lon,Min,E/W\na,33,30.6,S,70,15,W",
        "id,lat_d,lat_m,lon_d,lon_m\na,-33,30.6,-70,15",
        "id,Site Latitude,Site Longitude\na,-33.51,-70.25",
        "id,latitudeE7,longitudeE7\na,-335100000,-702500000",
        "id,lat,lon,aspect\na,-33.51,-70.25,E",
        'WKT,name\n"POINT (-70.2500 -33.5100)",a',
        'id,LatLng\na,"-33.51, -70.25"',
        'id,coordinates\na,"33.51 S, 70.25 W"',
    ],
)
def test_every_way_to_write_one_place(read, text):
    assert places(read(text)) == pytest.approx(np.array([[-33.51, -70.25]]))


@pytest.mark.parametrize("title", ["Longitudes in West Bengal", "Supplied from 71.5°W"])
def test_a_place_in_a_title_is_no_hemisphere(read, title):
    assert read(f"{title}\nid,lat,lon\na,22.5,88.3").datum == (22.5, 88.3)


def test_a_title_signs_only_the_axis_that_it_speaks_of(read):
    assert read("Longitudes are degrees west\nid,lat,lon\na,44.5,71.5").datum == (44.5, -71.5)


def test_a_sign_under_a_western_heading_means_east_where_others_have_none(read):
    network = read("id,lat,lon (°W)\na,51,0.1\nb,51,-0.1\nc,51,0.2E")
    assert places(network)[:, 1] == pytest.approx([-0.1, 0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,lat,N/S,lon,E/W\na,-33.5,N,70.2,W", "contradicts"),
        ("id,lat,N/S,lon,E/W\na,33.5,S,70.2,W\nb,33.5,S,70.2,", "line 3: the hemisphere of lon"),
        ("id,lat,lon\na,33 61.5,70 10", "lat cannot be"),
        ("id,lat,lon\na,33.5 70.2,70 10", "lat cannot be"),
        ('id,location\na,"33.5, 70.2"', "--column 'lat=location 1'"),
    ],
)
def test_a_doubtful_angle_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_rows_of_data_are_never_a_header(read):
    assert read("a,47N,8E\nb,47N,9E", columns={"lat": 2, "lon": 3}).ids == ("a", "b")
    assert read("a,1,2,north,east\nb,3,4,south,west", columns={"x": 2, "y": 3}).ids == ("a", "b")
    with pytest.raises(InputError, match="line 1"):
        read("a,47.10?,8.50?\nb,47.20,8.50", columns={"lat": 2, "lon": 3})
    with pytest.raises(InputError, match="line 2"):
        read("tag,up,across\nm1,soon,soon\nm2,3,4", columns={"x": 2, "y": 3})


CITY = "id,X,Y\na,12.3712,51.3401\nb,12.3950,51.3312\nc,12.3405,51.3555\n"


def test_degrees_under_x_and_y_are_refused_until_a_flag_settles_them(read):
    with pytest.raises(InputError, match=r"look like degrees.*--column lon=X --column lat=Y"):
        read(CITY)
    assert places(read(CITY, units="degrees"))[0] == pytest.approx([51.3401, 12.3712])
    assert read(CITY, units="m").datum is None and not read.told
    assert read(CITY.replace("X,Y", "x (m),y (m)")).datum is None and not read.told


def test_the_range_tells_degrees_from_a_bench(read):
    assert len(read(CITY, radio_range=0.05)) == 3
    assert len(read("id,x,y\na,10,10\nb,10.5,10", radio_range=20)) == 2 and not read.told
    country = "id,x,y\na,-104.991,39.739\nb,-87.629,41.878\nc,-95.369,29.760"
    assert len(read(country, radio_range=20)) == 3 and not read.told
    with pytest.raises(InputError, match="look like degrees"):
        read(country, radio_range=5000)


def test_an_array_has_no_flags_so_it_is_only_warned_of():
    with pytest.warns(InputWarning, match="look like degrees"):
        as_network([(12.3712, 51.3401), (12.3950, 51.3312)])


def test_strays_are_named_and_can_be_skipped(read):
    site = "id,lat,lon\n" + "".join(f"m{n},50.00{n},10\n" for n in range(3))
    text = site + "sydney,-33.9,151.2\nrome,41.9,12.5\n"
    with pytest.raises(InputError, match=r"line 5: 'sydney' is 16,\d+ km.*'rome'.*--skip-bad-rows"):
        read(text)
    skipped, clean = read(text, skip_bad_rows=True), read(site)
    assert skipped.datum == clean.datum and (skipped.positions == clean.positions).all()
    with pytest.raises(InputError, match=r"too wide.*--where"):
        read("id,lat,lon\na,50,10\nb,-33,151", skip_bad_rows=True)
