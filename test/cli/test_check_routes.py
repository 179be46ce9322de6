"""`check` under guarantee gateway, and with no range."""

import json

import pytest

FARM = (
    "id,x,y,role\nbarn,0,0,gateway\na,1,0\nb,2,0\nc,3,0\nd,4,0\n"
    "lone,0,9,leaf\nfar,9,9\nfurther,9,10\n"
)
LINE = "id,x,y\ng,0,0\na,1,0\nb,2,0\n"
RING = "source,target\n" + "".join(f"{a},{b}\n{b},{a}\n" for a, b in ("ga", "ab", "bc", "cg"))
REQUEST = ("--range", 1, "-k", 2)


def test_each_unserved_mote_has_its_reason(cli, save):
    words = ("check", save(FARM), *REQUEST, "--guarantee", "gateway", "--hops", 3)
    code, out, _ = cli(*words)
    assert code == 1 and "6 motes are not served" in out and "Gateways are trusted" in out
    assert "Too far: 1 mote (d needs 4 hops)" in out and "Behind a: 2 motes (b, c)" in out
    assert "no neighbour forwards: 1 mote (lone)" in out
    assert "lead to no gateway: 2 motes (far, further)" in out
    told = json.loads(cli(*words, "--json")[1])
    assert told["unserved"]["c"] == {"level": 1, "cut": ["a"], "reason": "behind", "hops": 3}
    assert told["unserved"]["d"] == {"level": 0, "cut": [], "reason": "too far", "hops": 4}
    assert (told["gateways"], told["gateways_fail"], told["hop_limit"]) == (["barn"], False, 3)


def test_a_passing_check_of_a_link_table_needs_no_range_and_tells_the_routes(cli, save):
    words = ("check", save(RING), "-k", 2, "--gateway", "g")
    code, out, _ = cli(*words)
    assert code == 0 and "2 at 1 hop (a, c), 1 at 2 hops (b)" in out and "sends 1): 1.5." in out
    told = json.loads(cli(*words, "--json")[1])
    assert told["unserved"] == {} and told["routes"]["hops"] == {"a": 1, "b": 2, "c": 1}
    code, out, _ = cli(*words, "--gateways-fail")
    assert code == 1 and "radios that may fail" in out and "Behind g: 3 motes" in out


def test_radios_with_no_position_cannot_be_planned_for(cli, save):
    code, _, errors = cli("plan", save(RING), "--range", 1, "-k", 3)
    assert code == 2 and "position" in errors


def test_positions_alone_need_a_range(cli, save):
    code, _, errors = cli("check", save(LINE), "-k", 1)
    assert code == 2 and "--range" in errors and "lists no links" in errors


@pytest.mark.parametrize("command", ["check", "plan"])
@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (("--gateway", "g", "--guarantee", "all"), "not for guarantee all"),
        (("--hops", 2), "hops belongs to guarantee gateway"),
        (("--guarantee", "gateway"), "needs a gateway"),
        (("--gateway", "z"), "'z' is not among"),
    ],
)
def test_flags_that_cannot_be_met_are_refused(cli, save, command, flags, told):
    code, _, errors = cli(command, save(LINE), *REQUEST, *flags)
    assert code == 2 and told in errors


@pytest.mark.parametrize("command", ["check", "plan"])
@pytest.mark.parametrize("column", ["role\ng,0,0,gateway", "k\ng,0,0,3"])
def test_the_older_guarantees_point_to_this_one(cli, save, command, column):
    code, _, errors = cli(command, save(f"id,x,y,{column}\na,1,0\n"), "--range", 1, "-k", 1)
    assert code == 0 and "--guarantee gateway" in errors


def test_a_plan_supplies_its_guarantee_gateways_and_hops(cli, save, tmp_path):
    plan, motes = tmp_path / "plan.json", save(LINE)
    assert cli("plan", motes, *REQUEST, "--gateway", "g", "--hops", 3, "-o", plan)[0] == 0
    code, out, errors = cli("check", motes, "-k", 2, "--plan", plan)
    assert (code, errors) == (0, "") and "within 3 hops" in out
    code, _, errors = cli("check", motes, "-k", 2, "--plan", plan, "--hops", 1)
    assert code == 1 and "made for each mote to be served by a gateway within 3 hops" in errors
