"""Small recordings of one story: three motes in a row, of which the middle one dies."""

import json

START = 1_700_000_000
ROW = {"a": 0, "b": 8, "c": 16}
DIES, ENDS = 300, 600


def reports():
    """Yield the seconds since START, a mote and its x, every ten seconds."""
    for second in range(0, ENDS + 1, 10):
        yield from ((second, m, x) for m, x in ROW.items() if m != "b" or second <= DIES)


def replayed(cli, *words):
    """Return what `replay --json` prints, and its warnings."""
    code, output, errors = cli("replay", *words, "--json")
    assert code == 0, errors
    return json.loads(output), errors


def assert_the_story(result):
    """The default timeout is 30 s, and the hold time 10 s."""
    assert (result["start"], result["end"]) == (START, START + ENDS)
    assert round(sum(result["seconds"].values())) == ENDS
    [failure], [repair] = result["failures"], result["repairs"]
    assert (failure["mote"], failure["end"]) == ("b", None)
    assert DIES + 30 <= failure["start"] - START <= DIES + 90
    assert 10 <= repair - failure["start"] <= 11
    assert abs(result["seconds"]["broken"] - (START + ENDS - repair)) < 0.01
    [event] = [event for event in result["events"] if event["kind"] == "failure"]
    assert (event["motes"], event["time"]) == (["b"], failure["start"])
