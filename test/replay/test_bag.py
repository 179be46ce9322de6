"""Rosbags, written by the library that reads them, with messages that rclpy has serialised."""

import sys

import pytest
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import serialize_message
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header, String

from sensor_repair.ros import messages
from support.recordings import ENDS, START, assert_the_story, replayed, reports

rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")
ROW = ("-k", 1, "--range", 10)


def write_bag(path, sent, storage="SQLITE3"):
    """Each of `sent` is a second, a topic and a message, and perhaps other bytes for it."""
    store, connections = typesys.get_typestore(typesys.Stores.ROS2_JAZZY), {}
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        for second, topic, message, *data in sorted(sent, key=lambda each: each[0]):
            if topic not in connections:
                kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
                connections[topic] = bag.add_connection(topic, kind, typestore=store)
            content = data[0] if data else serialize_message(message)
            bag.write(connections[topic], (START + second) * 10**9, content)
    return path


def positions(site=""):
    place = messages.transform_at
    return [(t, f"{site}/motes/position", place(Header(), m, (x, 0))) for t, m, x in reports()]


@pytest.mark.parametrize(("storage", "suffix"), [("SQLITE3", "db3"), ("MCAP", "mcap")])
def test_a_bag_opens_as_a_folder_or_as_its_file(cli, tmp_path, storage, suffix):
    bag = write_bag(tmp_path / "bag", [*positions(), (5, "/chatter", String())], storage)
    result, _ = replayed(cli, bag, *ROW)
    assert_the_story(result)
    assert replayed(cli, next(bag.glob(f"*.{suffix}")), *ROW)[0] == result


def test_fixes_and_lists_are_read_and_a_bad_message_is_counted(cli, tmp_path):
    sent = [(0, "/motes/fix", NavSatFix(), b"\0\1\0\0junk")]
    for second, mote, x in reports():
        fix = NavSatFix(header=Header(frame_id=mote), latitude=45 + x / 111_000, longitude=7.0)
        fix.status.status = 0
        heard = {f"link/{near}": 1 for near in ("ac" if mote == "b" else "b")}
        status = DiagnosticArray(status=[messages.mote_status(mote, heard)])
        sent += [(second, "/motes/fix", fix), (second, "/motes/neighbors", status)]
    result, warnings = replayed(cli, write_bag(tmp_path / "bag", sent), *ROW, "--datum", "45,7")
    assert [failure["mote"] for failure in result["failures"]] == ["b"]
    assert result["seconds"]["holds"] > 200 and "skipped 1 of" in warnings


def test_silence_counts_to_the_end_of_the_bag(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", [*positions(), (ENDS + 1000, "/chatter", String())])
    assert replayed(cli, bag, *ROW)[0]["seconds"]["unknown"] > 900


def test_one_site_of_several_must_be_chosen(cli, tmp_path):
    bag = write_bag(tmp_path / "bag", positions("/north") + positions("/south")[:9])
    code, _, errors = cli("replay", bag, *ROW)
    assert code == 2 and "--namespace, as one of /north, /south" in errors
    assert_the_story(replayed(cli, bag, *ROW, "--namespace", "north")[0])


@pytest.mark.parametrize(
    ("topic", "cause"), [("/chatter", "no message on any of"), ("/motes/fix", "holds std_msgs")]
)
def test_a_bag_of_other_messages_is_refused(cli, tmp_path, topic, cause):
    code, _, errors = cli("replay", write_bag(tmp_path / "bag", [(0, topic, String())]), *ROW)
    assert code == 2 and cause in errors


def test_a_damaged_bag_or_a_missing_library_is_told(cli, tmp_path, monkeypatch):
    file = next(write_bag(tmp_path / "bag", positions(), "MCAP").glob("*.mcap"))
    file.write_bytes(file.read_bytes()[:3000])
    for path in (file, tmp_path):
        code, _, errors = cli("replay", path, *ROW)
        assert code == 2 and "not a rosbag that can be read" in errors
    monkeypatch.setitem(sys.modules, "rosbags.highlevel", None)
    assert "sensor_repair[bag]" in cli("replay", file, *ROW)[2]
