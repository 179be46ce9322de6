import json

import pytest

from sensor_repair import read_network
from sensor_repair.errors import InputError
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from support import FIXTURES

RELEASED = FIXTURES / "snapshot-v1.json"


def test_a_released_snapshot_opens_whole():
    stored = json.loads(RELEASED.read_text())
    again = snapshot_document(snapshot_from_document(stored, "sample"))
    assert {key: again[key] for key in stored} == stored


def test_a_released_snapshot_reads_as_a_network():
    network = read_network(RELEASED)
    assert (network.ids, network.relays, network.links) == (("a", "b", "c"), {"c"}, {("a", "b")})


@pytest.mark.parametrize(
    "entry",
    [
        {"flat_at": {"a": "soon"}},
        {"flat_at": ["a"]},
        {"holds_until": float("nan")},
        {"outlook": "gloomy"},
        {"dying": "a"},
        {"to_replace": {"motes": [{"id": "d"}]}},
    ],
)
def test_a_malformed_forecast_is_refused(entry):
    with pytest.raises(InputError, match="sample"):
        snapshot_from_document(json.loads(RELEASED.read_text()) | entry, "sample")
