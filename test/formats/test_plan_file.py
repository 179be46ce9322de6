import json

import pytest

from sensor_repair import InputError, InputWarning, Network, plan, read_plan, write_plan
from sensor_repair.formats.plan_file import plan_document
from support import FIXTURES
from support.truth import assert_valid

NETWORK = Network(
    ("a", "b", "c", "d"),
    [(0, 0), (0.5, 0), (3, 0), (90, 90)],
    asleep={"d"},
    relays={"c"},
    measured={"a", "b"},
    links={("a", "b")},
    datum=(47.0, 8.0),
)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "plan.json"
    with pytest.warns(InputWarning, match="far from all the rest"):
        write_plan(plan(NETWORK, radio_range=1, k=1, start=(-1, 2), drop_error=0.1), path)
    return path


def test_a_plan_reads_back_whole(path):
    again = read_plan(path)
    assert plan_document(again) == json.loads(path.read_text())
    for field in ("ids", "asleep", "relays", "measured", "links", "datum"):
        assert getattr(again.network, field) == getattr(NETWORK, field)


def test_a_released_version_1_plan_still_opens_and_exports(cli, tmp_path):
    released = FIXTURES / "plan-v1.json"
    made = read_plan(released)
    assert_valid(made)
    assert (made.vehicle, made.trips, made.network.datum) == ("aerial", (2, 1), (47, 8))
    assert plan_document(made).items() >= json.loads(released.read_text()).items()
    code, out, _ = cli("export", released, "-o", tmp_path / "flight.plan")
    assert code == 0 and len(out.splitlines()) == 2


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 4}, "version 4 is unknown"),
        ({"format": "other"}, "not a sensor-repair-plan"),
        ({"relays": [{"id": "r", "x": "1", "y": 0}]}, '"x" of r must be a finite number'),
        ({"relays": [{"id": "r", "x": 1}]}, "the key 'y' is missing"),
        ({"trips": [40, 2]}, '"trips" adds up to 42'),
        ({"vehicle": "boat"}, "vehicle must"),
        ({"cruise_altitude": -1}, "cruise_altitude must"),
        ({"k": 0}, "k must"),
    ],
)
def test_a_damaged_plan_is_refused_by_name(path, change, cause):
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=f"plan.json: .*{cause}"):
        read_plan(path)


def test_a_failed_write_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    before, made = path.read_bytes(), plan(NETWORK, radio_range=5, k=1)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_plan(made, path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]
