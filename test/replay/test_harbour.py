"""A month of a deployed SmartMesh network, whose reports kept arriving."""

import gzip

import pytest

from support.recordings import replayed

REDUNDANT = ("-k", 2, "--gateway", 8, "--link-threshold", 0.2)


@pytest.fixture
def trace(shared):
    return shared / "data/traces/smartmarina-month.k7.gz"


def share_held(result):
    return result["seconds"]["holds"] / sum(result["seconds"].values())


def failed(result):
    return {mote for e in result["events"] if e["kind"] == "failure" for mote in e["motes"]}


def test_it_holds_at_k_1_and_no_repair_is_asked_for(cli, trace):
    result, _ = replayed(cli, trace, "-k", 1, "--gateway", 8)
    assert share_held(result) >= 0.95 and result["repairs"] == []


def test_it_mostly_holds_at_k_2_and_a_mote_whose_rows_end_fails_alone(cli, trace, tmp_path):
    result, _ = replayed(cli, trace, *REDUNDANT)
    assert share_held(result) >= 0.85 and failed(result) <= {"9"}
    header, columns, *rows = gzip.decompress(trace.read_bytes()).decode().splitlines()
    first_week = [row for row in rows if row < "2017-09-25"]
    kept = [row for row in first_week if row < "2017-09-22" or "4" not in row.split(",")[1:3]]
    (tmp_path / "cut.k7").write_text("\n".join([header, columns, *kept]))
    assert failed(replayed(cli, tmp_path / "cut.k7", *REDUNDANT)[0]) - {"9"} == {"4"}
