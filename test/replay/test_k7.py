"""K7 traces, in the forms that their writers have used."""

import gzip
import json

import pytest

from sensor_repair import InputError, InputWarning
from sensor_repair.replay.loading import open_recording
from sensor_repair.replay.recording import seconds_of

NOON = 1_500_033_600
HEALTH_REPORTS = {"type": "SOL_TYPE_DUST_NOTIF_HRNEIGHBORS"}


def trace(rows, header=None, columns="datetime,src,dst,channel,pdr"):
    lines = (f"2017-07-14 12:{second // 60:02}:{second % 60:02},{rest}" for second, rest in rows)
    return "\n".join([json.dumps(header or {"location": "lab"}), columns, *lines]) + "\n"


@pytest.fixture
def lists(tmp_path):
    def lists(content, **options):
        path = tmp_path / "trace"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        recording = open_recording(str(path), {}, **options)
        lists.parameters = recording.parameters
        return [
            (time - NOON, report.mote, {key[5:]: float(q) for key, q in report.status.items()})
            for time, _, report in recording.entries
        ]

    return lists


@pytest.mark.parametrize(
    "saved",
    [
        str,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
    ],
)
def test_health_reports_are_lists_of_parents_in_order_of_time(lists, saved):
    rows = [(900, "4,8,,0.9"), (900, "4,5,,0.25"), (1800, "4,5,,1.02"), (30, "5,8,,0.5")]
    assert lists(saved(trace(rows, HEALTH_REPORTS))) == [
        (30, "5", {"8": 0.5}),
        (900, "4", {"5": 0.25, "8": 0.9}),
        (1800, "4", {"5": 1}),
    ]
    assert lists.parameters == {"neighbor_lists": "parents"}


def test_a_report_may_straddle_a_second_but_a_fast_mesh_is_not_merged(lists):
    rows = [(0, "a,b,,1"), (1, "a,c,,1"), (2, "a,b,,0.5"), (2, "a,c,,0.5")]
    assert lists(trace(rows)) == [(1, "a", {"b": 1, "c": 1}), (2, "a", {"b": 0.5, "c": 0.5})]


def test_a_link_is_the_mean_of_the_latest_trial_on_each_channel(lists):
    rows = [(0, "a,b,11-26,0.1"), (0, "a,b,11,1"), (0, "a,c,11,0.8"), (60, "a,b,[12],0.5")]
    assert lists(trace([*rows, (120, "a,b,11.0,0.1")])) == [
        (0, "a", {"b": 1, "c": 0.8}),
        (60, "a", {"b": 0.75, "c": 0.4}),
        (120, "a", {"b": 0.3}),
    ]
    assert lists.parameters == {}


def test_a_burst_that_nobody_heard_is_no_sign_of_life(lists):
    assert lists(trace([(0, "a,b,,0.0"), (0, "b,a,,0.5")])) == [(0, "b", {"a": 0.5})]


def test_columns_go_by_name_and_ids_may_be_addresses(lists):
    text = trace(
        [(0, "[11],05-43-aa,None,0.5,05-43-bb")], None, "datetime,channels,dst,rssi,pdr,src"
    )
    assert lists(text) == [(0, "05-43-bb", {"05-43-aa": 0.5})]


def test_rows_that_name_no_link_are_left_out_with_a_warning(lists):
    with pytest.warns(InputWarning, match="2 rows with no src, dst or pdr"):
        assert len(lists(trace([(0, ",,11,0.7"), (0, "a,b,11,"), (0, "a,c,11,1")]))) == 1


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("14/07/2017 12:00,a,b,,1", "line 4: the time '14/07/2017 12:00'"),
        ("2017-07-14 12:00,a,b,,85", "line 4: pdr 85 is not from 0 to 1"),
        ("2017-07-14 12:00,a,b,,good", "line 4: pdr"),
    ],
)
def test_a_bad_row_is_named_or_skipped(lists, row, cause):
    text = trace([(0, "a,b,,1")]) + row
    with pytest.raises(InputError, match=cause):
        lists(text)
    with pytest.warns(InputWarning, match=cause):
        assert len(lists(text, skip_bad_rows=True)) == 1


@pytest.mark.parametrize(
    "written",
    [
        "2017-07-14 12:00:00",
        "2017-07-14T12:00:00.000Z",
        "2017-07-14_12.00.00",
        "2017.07.14-12.00.00",
        "2017-07-14T14:00:00.000000+0200",
        "2017-07-14 06:30-05:30",
        NOON,
    ],
)
def test_times_are_read_in_each_writers_form(written):
    assert seconds_of(written) == NOON


@pytest.mark.parametrize("written", ["2017-13-01 00:00", 1000 * NOON, "nan", -1, None, True])
def test_a_doubtful_time_is_refused(written):
    with pytest.raises(InputError, match="the time"):
        seconds_of(written)


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(lists):
    with pytest.raises(InputError, match="may be days or seconds"):
        lists("datetime,src,dst,pdr\n42996.18,a,b,1\n42996.2,a,b,1\n")


def test_a_testbeds_trace_opens(shared):
    entries = open_recording(str(shared / "data/k7/grenoble_8_macs.k7"), {}).entries
    assert len({entry.message.mote for entry in entries}) == 50
    assert 15 * 60 < entries[-1].time - entries[0].time < 18 * 60
