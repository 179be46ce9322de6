"""Each radio's own power, sensitivity and antenna."""

import numpy as np
import pytest

from sensor_repair import InputError, Network, read_network

NAN = np.nan


def read(tmp_path, text, **options):
    (path := tmp_path / "motes.csv").write_text(text)
    return read_network(path, **options)


def test_the_columns_mean_nothing_until_asked_for(tmp_path):
    assert read(tmp_path, "id,x,y,tx_power\na,0,0,high\n").hardware is None
    assert read(tmp_path, "id,x,y,tx_power\na,0,0,\n", hardware=True).hardware is None


def test_units_come_from_the_heading_or_the_cell(tmp_path):
    text = (
        "id,x,y,Antenna height (feet),tx_power_mw,sensitivity,antenna_gain\n"
        "a,0,0,10,100,-120,0 dBd\n"
        "b,1,0,4 m,1 W,n/a,\n"
    )
    expected = [[20, -120, 2.15, 3.048], [30, NAN, NAN, 4]]
    np.testing.assert_allclose(read(tmp_path, text, hardware=True).hardware, expected)


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("sensitivity", "120", "line 2: sensitivity must be from -180 to -10 dBm, not 120"),
        ("tx_power", "100", "line 2: tx_power must be from -60 to 60 dBm"),
        ("tx_power", "0 mW", "line 2: tx_power must be from"),
        ("tx_power", "high", "line 2: tx_power must be a finite number"),
        ("antenna_height", "2 floors", "line 2: the unit 'floors' of antenna_height is unknown"),
        ("antenna_height (floors)", "2", "the unit of the column"),
    ],
)
def test_a_value_that_no_radio_has_is_refused(tmp_path, heading, cell, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"id,x,y,{heading}\na,0,0,{cell}\n", hardware=True)


def test_hardware_follows_its_radio():
    hardware = np.arange(12.0).reshape(3, 4)
    network = Network(("a", "b", "c"), np.eye(3, 2), asleep={"b"}, hardware=hardware)
    changed = network.awake().without(["a"]).with_relays(["r"], [(5, 5)])
    np.testing.assert_array_equal(changed.hardware, [hardware[2], [NAN] * 4])
    assert not changed.hardware.flags.writeable
    with pytest.raises(InputError, match="shape"):
        Network(("a",), [(0, 0)], hardware=hardware)
