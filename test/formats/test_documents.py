"""Reading a JSON object by the types of a record's fields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import pytest

from sensor_repair import InputError
from sensor_repair.formats.documents import faults_in, read_record
from sensor_repair.geometry import Point


class Side(Enum):
    LEFT = "left"


class Mark(NamedTuple):
    side: Side
    at: Point | None = None


@dataclass
class Sample:
    count: int
    seen: frozenset[str] = frozenset()
    marks: Mapping[str, Mark] = field(default_factory=dict)
    route: tuple[Point, ...] = ()


def test_each_field_takes_its_own_type_and_a_missing_one_its_default():
    marks = {"a": {"side": "left", "at": {"x": 1, "y": 2}}, "b": {"side": "left", "at": None}}
    read = read_record(Sample, {"count": 2, "marks": marks, "route": [[3, 4]], "other": 1})
    expected = {"a": Mark(Side.LEFT, (1, 2)), "b": Mark(Side.LEFT)}
    assert read == Sample(2, frozenset(), expected, ((3, 4),))
    assert read_record(Sample, {"count": "bad", "seen": ["a"]}, count=1) == Sample(1, {"a"})


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({}, "the key 'count' is missing"),
        ({"count": True}, '"count" must be a whole number'),
        ({"count": 1, "seen": "ab"}, '"seen" must be a list'),
        ({"count": 1, "seen": [1]}, 'each item of "seen" must be text'),
        ({"count": 1, "route": [[1, 2, 3]]}, 'each item of "route" must have 2 parts'),
        ({"count": 1, "marks": {"a": 1}}, '"marks" of a must be an object'),
        ({"count": 1, "marks": {"a": {"side": "up"}}}, "'up' is not a valid Side"),
    ],
)
def test_a_fault_names_its_key(entry, cause):
    with pytest.raises(InputError, match=f"sample: {cause}"), faults_in("sample"):
        read_record(Sample, entry)
