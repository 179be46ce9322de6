"""The quick readers agree with rclpy's own."""

import struct

import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from sensor_repair.ros.cdr import LITTLE_ENDIAN, READERS
from sensor_repair.ros.messages import transform_at

pytestmark = pytest.mark.ros
TEXT = st.text("aé/水 ", max_size=9)
STATUSES = st.lists(st.tuples(TEXT, TEXT, st.lists(st.tuples(TEXT, TEXT), max_size=3)), max_size=3)


@settings(max_examples=60)
@given(TEXT, TEXT, st.floats(-1e9, 1e9), st.floats(-1e9, 1e9))
def test_a_transform(frame, mote, x, y):
    data = serialize_message(transform_at(Header(frame_id=frame), mote, (x, y)))
    read = READERS["geometry_msgs/msg/TransformStamped"](data)
    assert data.startswith(LITTLE_ENDIAN)
    assert (read.header.frame_id, read.child_frame_id) == (frame, mote)
    assert (read.transform.translation.x, read.transform.translation.y) == (x, y)


@settings(max_examples=60)
@given(TEXT, STATUSES)
def test_statuses_whole_and_cut_short(frame, statuses):
    array = DiagnosticArray(header=Header(frame_id=frame))
    for name, mote, pairs in statuses:
        values = [KeyValue(key=key, value=value) for key, value in pairs]
        array.status.append(DiagnosticStatus(name=name, hardware_id=mote, values=values))
    data, read = serialize_message(array), READERS["diagnostic_msgs/msg/DiagnosticArray"]
    found = [(s.hardware_id, [(e.key, e.value) for e in s.values]) for s in read(data).status]
    assert found == [status[1:] for status in statuses]
    with pytest.raises((struct.error, ValueError)):
        read(data[: len(data) // 2])
