import pytest

from sensor_repair import InputError
from sensor_repair.formats import radio_file
from sensor_repair.formats.radio_file import read_radio
from sensor_repair.radio.spec import Hardware, RadioSpec
from support import FIXTURES

LEAST = "frequency_mhz: 915\ntx_power: 14\nsensitivity: -119\nantenna_height: 2\n"


def test_a_released_version_1_radio_opens_whole_and_is_written_back(tmp_path):
    spec = read_radio(FIXTURES / "radio-v1.yaml")
    assert spec == RadioSpec(868, Hardware(14, -123, 2, 1.5), Hardware(14, -123, 3, 4), 12)
    radio_file.write_radio(spec, tmp_path / "again.yaml")
    assert "version: 1" in (tmp_path / "again.yaml").read_text()
    assert read_radio(tmp_path / "again.yaml") == spec


@pytest.mark.parametrize(
    "content",
    [
        LEAST.encode(),
        LEAST.replace(" ", "\N{NO-BREAK SPACE}").encode(),
        LEAST.replace("\n", "\r\n").encode("utf-16"),
        f"# Höhe\n{LEAST}".encode("cp1252"),
        LEAST.replace("915", "9.15e2").replace("-", "−").encode("utf-8-sig"),
    ],
)
def test_the_defaults_fill_in_a_file_however_it_was_saved(tmp_path, content):
    (tmp_path / "radio.yaml").write_bytes(content)
    usual = Hardware(14, -119, 0, 2)
    assert read_radio(tmp_path / "radio.yaml") == RadioSpec(915, usual, usual, 10, 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", ": not a radio file"),
        (LEAST.replace("tx_power: 14\n", ""), ": the radio lacks tx_power"),
        (LEAST.replace("915", "2.4"), ", line 1: frequency_mhz must be .*from 30 to 6,000 MHz"),
        (LEAST.replace("-119", "119"), ", line 3: sensitivity must be"),
        (LEAST.replace("14", ".nan"), ", line 2: tx_power must be"),
        (LEAST + "fade_margn: 3", ", line 5: .*did you mean fade_margin"),
        (LEAST + "tx_power: 20", ", line 5: tx_power is given twice"),
        (LEAST + "relay:\n  antenna_height: -1", ", line 6: antenna_height must be"),
        (LEAST + "relay:\n  frequency_mhz: 433", ", line 6: the key 'frequency_mhz' is unknown"),
        (LEAST + "version: 3", ", line 5: version 3 is unknown"),
        (LEAST + "relay: [", ", line 5: not valid YAML"),
    ],
)
def test_a_fault_is_told_with_its_line(tmp_path, text, cause):
    (tmp_path / "radio.yaml").write_text(text)
    with pytest.raises(InputError, match=f"radio.yaml{cause}"):
        read_radio(tmp_path / "radio.yaml")
