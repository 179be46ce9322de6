"""`sensor-repair replay`: its parameters and its outputs."""

import json
from dataclasses import fields

import pytest
from PIL import Image

from sensor_repair.mission.history.event import event_from_document
from sensor_repair.mission.monitor.settings import MonitorSettings
from support import FIXTURES, ROOT
from support.recordings import START, assert_the_story, replayed

LOG, ROW = FIXTURES / "gateway-log-v1.jsonl", ("-k", 1, "--range", 10)


def test_the_text_gives_the_states_the_failures_and_the_repairs(cli):
    code, text, errors = cli("replay", LOG, *ROW)
    assert (code, errors) == (0, "")
    assert text.startswith("10.0 min from 2023-11-14 22:13:20 UTC, with reports from 3 radios.")
    assert "b failed, and did not return" in text and "1 repair would have been asked for" in text
    assert sum(float(word[:-1]) for word in text.split() if word[-1] == "%") == pytest.approx(
        100, 0.01
    )


def test_the_text_names_the_motes_that_are_left_cut_off(cli):
    log, parameters = (ROOT / "examples" / name for name in ("orchard.jsonl.gz", "orchard.yaml"))
    text = cli("replay", log, "--params-file", parameters)[1]
    assert "Cut off at the end: apple, pear, plum." in text


def test_events_are_as_in_the_history_and_each_run_gives_the_same(cli):
    result, _ = replayed(cli, LOG, *ROW)
    assert list(result["seconds"]) == ["listening", "unknown", "holds", "suspect", "broken"]
    events = [event_from_document(event, "replay") for event in result["events"]]
    assert {"verdict", "failure"} <= {event.kind for event in events}
    assert replayed(cli, LOG, *ROW)[0] == result


def test_each_parameter_of_the_monitor_is_a_flag(cli):
    usage = cli("replay", "--help")[1]
    names = {entry.name for entry in fields(MonitorSettings)} - {"gateways"}
    assert all(f"--{name.replace('_', '-')}" in usage for name in names)
    assert not replayed(cli, LOG, *ROW, "--hold-time", 1000)[0]["repairs"]
    assert not replayed(cli, LOG, "-k", 1, "--range", 20)[0]["repairs"]


def test_a_parameter_file_is_read_as_the_monitor_reads_it_and_flags_overrule_it(cli, tmp_path):
    path = tmp_path / "site.yaml"
    path.write_text(
        "/**: {ros__parameters: {k: 1, radio_range: 10, auto_start: true, hold_tme: 5}}\n"
        "/planner: {ros__parameters: {k: 3}}\n"
        "/north/monitor: {ros__parameters: {hold_time: 1000}}\n"
    )
    result, warnings = replayed(cli, LOG, "--params-file", path)
    assert_the_story(result)
    assert warnings.count("No node has") == 1 and "hold_time" in warnings
    north = (LOG, "--params-file", path, "--namespace", "north")
    assert not replayed(cli, *north)[0]["repairs"]
    assert replayed(cli, *north, "--hold-time", 10)[0] == result
    shipped = replayed(cli, LOG, "--params-file", ROOT / "config/repair.yaml", "-k", 1)
    assert shipped == (result, "")


def test_a_range_that_nobody_chose_is_pointed_out(cli):
    assert "give --range" in replayed(cli, LOG, "-k", 1)[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((LOG,), "give -k"),
        ((LOG, *ROW, "--link-threshold", 2), "link_threshold must be"),
        ((LOG, *ROW, "--hops", 2), "gateway"),
        ((LOG, *ROW, "--gateway", "z"), "never names gateway z"),
        ((LOG, *ROW, "--gateway", "z", "--survey", ROOT / "config/depot_motes.csv"), "gateway z"),
        ((LOG, *ROW, "--plot", "timeline.txt"), "must end in"),
        ((LOG, *ROW, "--report", LOG), "also an input"),
        (("missing.k7", *ROW), "cannot be read"),
        ((FIXTURES / "snapshot-v1.json", *ROW), "is no recording"),
        ((ROOT / "config/depot_motes.csv", *ROW), "datetime, src, dst"),
    ],
)
def test_bad_input_is_named(cli, words, cause):
    code, output, errors = cli("replay", *words)
    assert (code, output) == (2, "") and cause in errors


def test_the_timeline_shows_the_states_and_no_id_becomes_markup(cli, tmp_path):
    log, page, plot = tmp_path / "log", tmp_path / "replay.html", tmp_path / "replay.png"
    log.write_text(LOG.read_text().replace('\\"b\\"', '\\"<b>$^$\\"'))
    assert cli("replay", log, *ROW, "--report", page, "--plot", plot)[0] == 0
    text = page.read_text()
    assert "&lt;b&gt;$^$ failed" in text and "<b>" not in text and "data:image/png" in text
    pixels = {colour: count for count, colour in Image.open(plot).convert("RGB").getcolors(10**6)}
    seconds = replayed(cli, log, *ROW)[0]["seconds"]
    drawn = pixels[0xD5, 0x5E, 0x00] / pixels[0x00, 0x9E, 0x73]
    assert drawn == pytest.approx(seconds["broken"] / seconds["holds"], rel=0.15)


def test_one_report_and_a_leap_of_decades_both_replay(cli, tmp_path):
    path, lines = tmp_path / "log", [{"time": time, "id": "a"} for time in (0, START)]
    for count in (1, 2):
        path.write_text("\n".join(map(json.dumps, lines[:count])))
        result, _ = replayed(cli, path, *ROW, "--plot", tmp_path / "plot.svg")
        assert sum(result["seconds"].values()) == pytest.approx(lines[count - 1]["time"])


def test_a_repair_ahead_is_counted_while_the_network_holds(cli, tmp_path):
    lines = [
        {"time": START + 600 * n, "id": mote, "x": x, "y": 0, "battery": 0.9 - n * drain}
        for n in range(700)
        for mote, x, drain in (("a", 0, 0), ("b", 8, 0.001), ("c", 16, 0))
    ]
    (path := tmp_path / "log").write_text("\n".join(map(json.dumps, lines)))
    words = ("replay", path, *ROW, "--mote-timeout", 2000)
    assert "No repair would" in cli(*words)[1]
    assert "holds, but a repair is due for b." in cli(*words, "--horizon", 2 * 86_400)[1]
