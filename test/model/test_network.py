import math

import pytest

from sensor_repair import InputError, Network
from sensor_repair.requirements.all_pairs import AllPairs


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"ids": ("a", "a")}, "duplicate mote id: a"),
        ({"ids": ("a", "")}, "not empty"),
        ({"ids": ("a",)}, "1 ids were given for 2"),
        ({"positions": [(0, 0), (math.nan, 0)]}, "mote b: coordinates must be finite"),
        ({"positions": [(0, 0, 0), (1, 0, 0)]}, r"shape \(n, 2\)"),
        ({"asleep": {"c"}}, "no position for mote c"),
        ({"links": {("a", "b")}}, "not among measured"),
    ],
)
def test_a_bad_network_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        Network(**{"ids": ("a", "b"), "positions": [(0, 0), (1, 0)], **fields})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((0, 1), "k must"),
        ((33, 1), "k must"),
        ((2.5, 1), "k must"),
        ((2, -1), "radio_range must"),
        ((2, math.nan), "radio_range must"),
        ((2, 1, "some"), "guarantee must"),
    ],
)
def test_a_bad_requirement_is_refused(fields, cause):
    with pytest.raises(InputError, match=cause):
        AllPairs(*fields)


def test_removing_a_radio_removes_its_links_and_flags():
    network = Network("abc", [(0, 0)] * 3, asleep="a", measured="abc", links=["ba", "bc"])
    left = network.without("a")
    assert (left.ids, left.asleep, left.links) == (("b", "c"), set(), {("b", "c")})
