import numpy as np
import pytest
from pyproj import Geod, Proj

from sensor_repair import InputError
from sensor_repair.world.datum import MAX_REACH, Datum, centre_of, with_datum
from support.truth import network_of

PLACES = [(47.37, 8.54), (-16.8, 179.999), (89.99, -30), (0, 0)]


@pytest.mark.parametrize(("lat", "lon"), PLACES)
def test_it_is_the_azimuthal_equidistant_projection_and_shortens_no_link(lat, lon):
    random, datum = np.random.default_rng(0), Datum(lat, lon)
    here = random.uniform(-0.7 * MAX_REACH, 0.7 * MAX_REACH, (200, 2))
    there = here + random.uniform(-100, 100, here.shape)
    first, second = datum.to_geographic(here), datum.to_geographic(there)
    projection = Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")
    assert np.transpose(projection(*first.T[::-1])) == pytest.approx(here, abs=1e-3)
    assert datum.to_local(first) == pytest.approx(here, abs=1e-6)
    ground = Geod(ellps="WGS84").inv(*first.T[::-1], *second.T[::-1])[2]
    stretch = np.linalg.norm(here - there, axis=1) / ground
    assert stretch.min() >= 1 - 1e-9 and stretch.max() <= 1.0011


def test_a_site_on_the_antimeridian_is_small():
    site = [(10, 179.999), (10, -179.999)]
    assert np.abs(centre_of(site).to_local(site)).max() < 120


def test_another_datum_moves_no_mote_on_earth():
    network = network_of([(0, 0), (300, -40)], datum=(47.0, 8.0))
    moved = with_datum(network, (47.01, 8.02))
    before = Datum(47, 8).to_geographic(network.positions)
    assert Datum(*moved.datum).to_geographic(moved.positions) == pytest.approx(before, abs=1e-10)


@pytest.mark.parametrize(
    ("datum", "cause"),
    [((91, 0), "latitude"), ((0, float("nan")), "longitude"), ((8.0, 47.0), "too wide")],
)
def test_a_wrong_datum_is_refused(datum, cause):
    with pytest.raises(InputError, match=cause):
        with_datum(network_of([(0, 0)], datum=(47.0, 8.0)), datum)
