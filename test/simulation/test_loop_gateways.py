"""The in-process loop under guarantee gateway, judged by brute force."""

import json
from dataclasses import replace

import pytest

from sensor_repair.console.map_view import MapView
from sensor_repair.errors import InputError
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.summary import Level
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.mission.wording import verdict_sentence
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.simulation.loop import Loop, LoopSettings
from support.loops import listening_to
from support.missions import mask_of
from support.routes import field_with_roles, has_route, truly_unserved
from support.truth import graph_of, network_of

LINE = [(0.7 * x, 0) for x in range(6)]
RING = [(0, 0), (0.8, 0), (1.3, 0.7), (1.3, 1.5), (0.8, 2.2), (0, 2.2), (-0.5, 1.5), (-0.5, 0.7)]
LISTS = pytest.mark.parametrize("lists", [True, False])


def roles(spots, gateways=("m0",), **more):
    return replace(network_of(spots), gateways=gateways, **more)


def watching(network, k=1, hops=None, fail=False, repairs=False, **field):
    """Return a loop that has met the network. Unless it `repairs`, the robot hears nothing."""
    requirement = GatewayRoutes(k, 1.0, hops=hops, gateways_fail=fail)
    loop = listening_to(network, requirement, motes=FieldSettings(**field), survey=network)
    loop.in_contact = repairs
    loop.run_for(3)
    return loop


def unserved(loop):
    need = loop.snapshot.requirement
    return truly_unserved(loop.field.live(), need.k, need.hops, need.gateways_fail)


def after(loop, victims, seconds=20):
    loop.field.kill(victims)
    loop.run_for(seconds)
    return loop.snapshot


@pytest.mark.parametrize("hops", [None, 1, 3])
def test_the_field_delivers_only_over_routes(hops):
    for seed in range(20):
        network = field_with_roles(seed, 15, 3, gateways=2)
        field = MoteField(network, GatewayRoutes(1, 1.0, hops=hops), FieldSettings())
        dead = field.kill([f"m{seed % 4}"])
        graph = graph_of(network, 1)
        expected = {mote for mote in network.ids if has_route(graph, network, mote, hops, dead)}
        assert {report.mote for report in field.reports()} == expected


@pytest.mark.parametrize("seed", range(24))
def test_the_verdict_and_the_repair_agree_with_brute_force(seed):
    k, hops, fail = 1 + seed % 2, (None, 4, 5)[seed % 3], seed % 4 == 1
    network = field_with_roles(seed, 12, 2.2, gateways=2, most_k=2)
    field = {"report_neighbors": seed % 5 < 3, "gateways_report": seed % 7 < 5}
    loop = watching(network, k, hops, fail, **field)
    assert (loop.snapshot.state is State.HOLDS) == (not unserved(loop))
    victims = loop.field.kill_at_random(3)
    loop.in_contact = True
    loop.run_for(10)
    assert loop.settle(), loop.monitor.summary()
    assert loop.dispatcher.phase is Phase.IDLE, loop.dispatcher.status
    assert not unserved(loop)
    assert loop.snapshot.failed <= set(victims)


@LISTS
def test_a_mote_beyond_the_hop_limit_is_cut_off_and_not_failed(lists):
    loop = watching(roles(RING), hops=4, report_neighbors=lists)
    assert loop.snapshot.state is State.HOLDS
    view = after(loop, ["m1"], 60)
    assert (view.state, view.failed, view.cut_off) == (State.BROKEN, {"m1"}, {"m2", "m3"})
    assert loop.monitor.unserved == sorted(unserved(loop)) == ["m2", "m3"]
    loop.in_contact = True
    assert loop.settle() and not unserved(loop)
    assert loop.snapshot.failed == {"m1"}


def test_a_slow_radio_that_has_died_is_no_part_of_a_route():
    loop = watching(roles(RING), hops=4, report_neighbors=False, slow_motes="m1", slow_factor=6)
    loop.run_for(40)
    assert after(loop, ["m1"], 60).failed == {"m1"}


def test_leaves_stay_in_the_network_and_need_k_parents():
    spots = [(0, 0), (0.8, 0.3), (0.8, -0.3), (1.5, 0)]
    loop = watching(roles(spots, leaves=["m3"], priority={"m3": 5}), k=2)
    stored = snapshot_from_document(json.loads(json.dumps(snapshot_document(loop.snapshot))), "")
    assert (stored.network.leaves, stored.network.priority) == ({"m3"}, {"m3": 5})
    assert (stored.state, stored.requirement) == (State.HOLDS, loop.snapshot.requirement)
    view = after(loop, ["m1"])
    assert verdict_sentence(view, loop.monitor.summary()[1], MapView(view).places[0].cut_off) == (
        "Not every mote is served by a gateway (k = 2, and gateways are trusted): "
        "if m2 fails, 1 radio (m3) will have no route."
    )
    suspect = replace(view, state=State.SUSPECT)
    assert verdict_sentence(suspect, loop.monitor.summary()[1]) == (
        "It seems that not every mote is served by a gateway (k = 2, and gateways are trusted): "
        "if m2 fails, at least one mote will have no route."
    )


def test_a_silent_mote_that_asks_for_nothing_holds_no_repair_open():
    loop = watching(roles(LINE, own_k={"m5": 0}), hops=4, repairs=True)
    assert loop.snapshot.unrouted == loop.snapshot.cut_off == {"m5"}
    assert loop.snapshot.repaired and " if " not in loop.monitor.summary()[1]


@LISTS
def test_a_gateway_that_sends_no_report_is_alive_while_others_deliver(lists):
    loop = watching(roles(LINE), report_neighbors=lists, gateways_report=False)
    loop.run_for(60)
    words = "Every mote is served by a gateway (k = 1, and gateways are trusted)"
    assert loop.monitor.summary() == (Level.OK, words)
    view = after(loop, ["m0"])
    assert (view.state, view.failed) == (State.UNKNOWN, set())


@LISTS
@pytest.mark.parametrize("reports", [True, False])
def test_a_dead_gateway_is_told_from_a_dead_mesh_and_may_return(lists, reports):
    islands = roles([*LINE[:3], *((x + 3, y) for x, y in LINE[:3])], ["m0", "m5"])
    loop = watching(islands, report_neighbors=lists, gateways_report=reports)
    view = after(loop, ["m5"])
    assert (view.state, view.failed, view.cut_off) == (State.BROKEN, {"m5"}, {"m3", "m4"})
    assert "gateway" in view.notes["m5"].why
    loop.restart_monitor()
    assert after(loop, []).failed == {"m5"}
    loop.field.revive(["m5"])
    assert after(loop, []).repaired
    after(loop, ["m5"])
    loop.in_contact = True
    assert loop.settle() and loop.field.radios.relays and not unserved(loop)


def test_a_holds_says_that_it_rests_on_gateways_of_which_nothing_tells():
    loop = watching(roles(LINE, ["m0", "m5"]), k=2, report_neighbors=False, gateways_report=False)
    level, text = loop.monitor.summary()
    assert level is Level.WARN and text.endswith("which send no reports, work: m0, m5")
    assert after(loop, ["m2"]).failed == {"m2"}


def test_a_restart_remembers_that_a_gateway_used_to_report():
    loop = watching(roles(LINE, ["m0", "m5"]), k=2, report_neighbors=False)
    loop.field.kill(["m5"])
    loop.restart_monitor()
    assert after(loop, [], 60).failed == {"m5"}


@pytest.mark.parametrize(("named", "why"), [("", "no gateway is known"), ("mO", "mO has no pos")])
def test_without_a_gateway_there_is_no_verdict(named, why):
    settings = LoopSettings(monitor=MonitorSettings(4.0, 1.0, gateways=named))
    loop = Loop(network_of(LINE), GatewayRoutes(1, 1.0), settings)
    loop.field = loop._channel._field = MoteField(network_of(LINE), AllPairs(1, 1), FieldSettings())
    loop.run_for(20)
    assert loop.snapshot.state is State.UNKNOWN and why in loop.monitor.summary()[1]


def test_a_survey_with_a_bad_role_is_refused(tmp_path):
    (survey := tmp_path / "motes.csv").write_text("id,x,y,role,k\na,0,0,leaf,\nb,5,0,router,two\n")
    with pytest.raises(InputError, match="two"):
        MonitorSettings(survey=str(survey)).read_survey("gateway")


def test_between_pairs_a_known_gateway_decides_which_side_is_cut_off():
    spots = [(0, 0), (0, 0.5), *((far + x, y) for far in (4, 9) for x, y in LINE[:3])]
    network, fence = roles(spots, ["m0"]), mask_of(1.5, -20, 40, 30)
    loop = listening_to(
        network,
        AllPairs(1, 1.0, "motes"),
        environment=Environment(PlanOptions(keepout=fence)),
        survey=network,
    )
    loop.settle()
    assert (
        set(loop.planner.plan.unmended)
        == set(MapView(loop.snapshot).risks.at_risk)
        == set(network.ids[2:])
    )
