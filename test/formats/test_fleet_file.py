import pytest

from sensor_repair import InputError
from sensor_repair.formats.fleet_file import read_fleet
from sensor_repair.planning.fleet import Carrier
from support import FIXTURES


@pytest.fixture
def read(tmp_path):
    def read(text, **usual):
        (tmp_path / "fleet.yaml").write_text(text)
        return read_fleet(tmp_path / "fleet.yaml", Carrier(**usual))

    return read


def test_version_1_opens():
    assert read_fleet(FIXTURES / "fleet-v1.yaml", Carrier()) == (
        Carrier("hawk", "aerial", (0, 0), 2, 8, 2.5, 300, 30, 60),
        Carrier("mule", "ground", (250, -20.5), speed=1.5),
    )


def test_the_flags_fill_in_what_a_vehicle_leaves_out(read):
    first, second = read("- {speed: 3}\n- {name: 7, capacity: }\n", start=(1, 2), speed=5)
    assert first == Carrier("vehicle-1", start=(1, 2), speed=3)
    assert second == Carrier("7", start=(1, 2), speed=5)


def test_case_quotes_and_accents_do_not_matter(read):
    fleet = read('- {name: "Ze\\u0301", kind: Aerial, capacity: "2", speed: "8"}')
    assert fleet == (Carrier("Z\u00e9", "aerial", capacity=2, speed=8),)


@pytest.mark.parametrize("start", ["[-3, 4e1]", "-3,40", "-3, 40", "{x: -3, y: 40}"])
def test_a_start_may_be_written_in_several_ways(read, start):
    assert read(f"vehicles:\n- start: {start}\n")[0].start == (-3, 40)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a fleet"),
        ("vehicles: []", "line 1: not a fleet"),
        ("format: sensor-repair-radio", "not a fleet"),
        ("version: 2\nvehicles: [{}]", "line 1: version 2 is unknown"),
        ('version: "1"\nvehicles: [{}]', "line 1: version must be a plain whole number"),
        ("vehicles:\n- hawk", "line 2: a vehicle must have keys"),
        ("vehicles:\n- speed: 1\n  endurence: 5", "line 3: .* did you mean endurance"),
        ("vehicles:\n- name: a\n  speed: 1\n  speed: 2", "line 4: speed is given twice"),
        ("vehicles:\n- name: a\n  kind: boat", "line 3: kind .* ground, aerial or foot"),
        ("vehicles:\n- speed: 1\n  endurance: 20 min", "line 3: endurance .* of seconds"),
        ("vehicles:\n- name: ../up", "line 2: name must be"),
        ("vehicles:\n- start: [1]", "line 2: start must be"),
        ("vehicles:\n- name: a\n- name: A", "line 3: 2 vehicles are named a"),
        ("vehicles:\n- {name: a, speed: 1}\n- name: b", "line 3: b has no speed"),
        ("vehicles:\n- speed: 1\n- speed: 2", "line 3: vehicles that differ need a start"),
        ("vehicles:\n- endurance: 60", "line 2: endurance needs a speed"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause):
    with pytest.raises(InputError, match=f"fleet.yaml.*{cause}"):
        read(text)
