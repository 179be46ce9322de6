"""Days of a Meshtastic mesh, with every timing parameter at its default."""

import json
import math

import pytest

from sensor_repair.gateway.meshtastic.feed import MeshtasticFeed
from sensor_repair.gateway.meshtastic.keys import PUBLIC_KEY
from sensor_repair.mission.snapshot_file import snapshot_document
from support.feeds import FeedRig, plan_for
from support.meshtastic import DATUM, battery, envelope, neighbours, position, user

HOUR = 3600
A, B, C, D = (f"!{number:08x}" for number in range(1, 5))
LINE = {1: [position(0, 0)], 2: [position(800, 0)], 3: [position(1600, 0)]}
LISTS = {1: [neighbours(2)], 2: [neighbours(1, 3)], 3: [neighbours(2)]}


def rig_of(**settings):
    return FeedRig(MeshtasticFeed((PUBLIC_KEY,)), "meshtastic", 1, 1000.0, datum=DATUM, **settings)


def rounds(rig, count, *groups):
    """Each node sends its packets every three hours, at a time of its own."""
    for _ in range(count):
        for node in range(1, 5):
            for payload in (payload for group in groups for payload in group.get(node, ())):
                rig.send(*envelope(node, payload))
                rig.run(60, 20)  # In bursts, as after a restart.
            rig.run(0.7 * HOUR, 0.1 * HOUR)
    rig.run(0.3 * HOUR, 0.1 * HOUR)
    return rig.run(60, 20)


def test_reports_hours_apart_raise_no_alarm_and_a_death_is_found():
    rig = rig_of()
    view = rounds(rig, 10, LINE)
    assert view.state == "holds" and not view.cut_off and "broken" not in rig.states
    assert rig.monitor.summary()[0] == 0
    others = {node: LINE[node] for node in (1, 3)}
    assert rounds(rig, 6, others).state == "holds"
    view = rounds(rig, 4, others)
    assert (view.state, view.failed, len(plan_for(view).relays)) == ("broken", {B}, 1)


def test_the_first_hours_give_a_verdict_with_its_caveat_and_send_no_robot():
    rig = rig_of()
    for node in (1, 3):
        rig.send(*envelope(node, *LINE[node]))
    assert rig.run(HOUR, 60).state == "suspect" and "may not have reported yet" in rig.said()
    rig.send(*envelope(2, *LINE[2]))
    assert rig.run(60).state == "holds" and "if no more motes turn up" in rig.said()
    rig.run(2 * HOUR, 600)
    assert " if " not in rig.said() and "broken" not in rig.states


def test_a_dead_gateway_shows_in_seconds():
    rig = rig_of()
    rounds(rig, 2, LINE)
    assert rig.monitor.update(rig.now + 31).state == "unknown"
    assert rig.said() == "Cannot tell: the gateway has stopped"


def test_a_short_timeout_is_obeyed_and_advised_against():
    rig = rig_of(mote_timeout=600)
    for node in LINE:
        rig.send(*envelope(node, *LINE[node]))
    assert "mote_timeout is 600 s" in rig.run(60).evidence.advice[-1].action
    assert rig.run(600).state == "unknown"


def test_it_says_what_is_measured_and_which_node_would_settle_the_rest():
    rig = rig_of()
    evidence = rounds(rig, 2, LINE, {1: LISTS[1], 2: LISTS[2]}).evidence
    assert (evidence.listing, evidence.measured_links, evidence.predicted_links) == (2, 1, 1)
    [advice] = evidence.advice
    assert advice.radios == (C,) and "neighbor_info.enabled" in advice.action
    assert "partly measured" in rig.said()
    evidence = rounds(rig, 1, LINE, LISTS).evidence
    assert evidence.summary.startswith("The verdict is measured") and not evidence.advice


def test_a_muted_client_bridges_nothing_and_needs_one_parent():
    rig = rig_of()
    muted = {2: [user("Phone", "CLIENT_MUTE")]}
    view = rounds(rig, 2, LINE, LISTS, muted)
    assert (view.state, view.network.ids, view.names) == ("broken", (A, C), {B: "Phone"})
    assert view.leaves[B].parent in (A, C)
    far = {1: LINE[1], 2: [position(-1500, 0)], 3: [position(500, 0)]}
    rig = rig_of()
    view = rounds(rig, 2, far, muted)
    assert view.state == "broken" and f"orphaned: Phone ({B})" in rig.said()
    [relay] = plan_for(view).relays
    rig.monitor.note_drop(relay.id, (relay.x, relay.y), rig.now)
    assert rig.run(60).leaves[B].parent == relay.id and rig.run(60).state == "holds"


@pytest.mark.parametrize("bits", [13, 16])
def test_blurred_positions_prove_nothing_either_way_but_lists_do(bits):
    rig = rig_of()
    blurred = {node: [position(800 * (node - 1), 0, bits)] for node in LINE}
    view = rounds(rig, 12, blurred)
    assert not rig.states & {"holds", "broken"} and set(view.blurred) == {A, B, C}
    assert any("position_precision" in advice.action for advice in view.evidence.advice)
    assert rounds(rig, 2, blurred, LISTS).state == "holds"


def test_no_drop_is_planned_from_a_blurred_position_even_after_a_restart(cli, tmp_path):
    rig, spots = rig_of(), {1: LINE[1], 2: LINE[2], 3: [position(2500, 0, 19)]}
    phone = {4: [user("Phone", "CLIENT_MUTE"), position(100, 0)]}
    rounds(rig, 2, spots, phone)
    rig.restart()
    view = rounds(rig, 2, {node: [battery(90)] for node in range(1, 5)})
    assert (view.state, set(view.blurred), set(view.leaves)) == ("broken", {C}, {D})
    plan = plan_for(view)
    assert (plan.relays, plan.unmended) == ((), (C,)) and "blurred" in plan.details["set_aside"]
    (path := tmp_path / "snapshot.json").write_text(json.dumps(snapshot_document(view)))
    code, _, errors = cli("plan", path, "--range", 1000, "-k", 1)
    assert code == 2 and "--blurred" in errors
    view = rounds(rig, 1, spots, {3: [position(2500, 0)]})
    assert not view.blurred and len(plan_for(view).relays) == 1


def test_no_relay_replaces_a_blurred_node_that_works_when_only_another_is_cut_off():
    spots = {**LINE, 2: [position(800, 0, 19)], 4: [position(9000, 0, 19)]}
    plan = plan_for(rounds(rig_of(), 3, spots, LISTS))
    assert (plan.relays, plan.unmended) == ((), (D,))


def test_a_node_with_no_position_bridges_by_its_lists():
    rig = rig_of()
    view = rounds(rig, 3, {1: LINE[1], 3: LINE[3]}, LISTS)
    assert (view.state, view.network.unplaced) == ("holds", {B})
    assert "broken" not in rig.states


def rig_at(k, guarantee="all"):
    feed = MeshtasticFeed((PUBLIC_KEY,))
    return FeedRig(feed, "meshtastic", k, 1000.0, guarantee, datum=DATUM)


def days(rig, count, packets, **header):
    """Each node sends its packets every four hours, and node 1 uplinks them."""
    for _ in range(6 * count):
        for node, payloads in packets.items():
            for payload in payloads:
                rig.send(*envelope(node, payload, gateway=1, **header))
            rig.run(600, 600)
        rig.run(4 * HOUR - 600 * len(packets), 600)
    return rig.run(60, 20)


@pytest.mark.parametrize("middle", [(), (2,)], ids=["unlisted", "listed"])
def test_two_nodes_that_list_each_other_through_a_third_do_not_make_it_2_connected(middle):
    chain = {**LINE, 1: [*LINE[1], neighbours(3, *middle)], 3: [*LINE[3], neighbours(1, *middle)]}
    rig = rig_at(2)
    view = days(rig, 2, chain)
    assert "holds" not in rig.states and view.evidence.measured_links == 0
    assert days(rig_at(1), 2, chain).state == "holds"
    assert (
        days(
            rig,
            2,
            chain
            | {2: [*LINE[2], neighbours(1, 3)]}
            | {1: [*LINE[1], neighbours(2, 3)], 3: [*LINE[3], neighbours(1, 2)]},
        ).state
        == "holds"
    )


@pytest.mark.parametrize("guarantee", ["all", "gateway"])
def test_a_node_past_the_hop_limit_is_cut_off_and_not_failed(guarantee):
    angles = {node: node * math.pi / 4 for node in range(1, 9)}
    ring = {n: [position(1100 * math.cos(a), 1100 * math.sin(a))] for n, a in angles.items()}
    rig, hops = rig_at(1, guarantee), {"hop_start": 3, "hop_limit": 3}
    view = days(rig, 2, ring, **hops)
    assert (view.state, view.network.gateways) == ("holds", {A})
    view = days(rig, 4, {node: ring[node] for node in (1, 5, 6, 7, 8)}, **hops)
    assert (view.failed, view.cut_off) == ({B}, {C, D})
    assert view.requirement.hops == (4 if guarantee == "gateway" else None)


@pytest.mark.parametrize("role", ["TRACKER", "SENSOR"])
def test_a_node_that_may_sleep_is_no_second_path(role):
    corners = [(0, 0), (800, 0), (800, 800), (0, 800)]
    square = {node: [position(*corner)] for node, corner in enumerate(corners, 1)}
    assert days(rig_at(2), 1, square).state == "holds"
    view = days(rig_at(2), 1, square | {2: [*square[2], user("b", role)]})
    assert view.state == "broken" and B in view.leaves


def test_a_node_that_announces_itself_once_a_day_is_not_given_up():
    rig = rig_at(1)
    days(rig, 1, LINE | {3: [*LINE[3], user("c", "TAK")]})
    assert not days(rig, 2, {node: LINE[node] for node in (1, 2)}).failed


def test_a_link_that_may_pass_through_a_third_node_is_not_called_measured():
    close = {node: [position(400 * (node - 1), 0)] for node in LINE}
    view = rounds(rig_of(), 3, close, {1: [neighbours(3)], 3: [neighbours(1)]})
    assert (view.state, view.evidence.measured_links) == ("holds", 0)
