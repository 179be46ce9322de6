"""What the page and Prometheus are told."""

import json
from dataclasses import replace

import pytest

from sensor_repair.console.map_view import MapView
from sensor_repair.console.metrics import metrics_text
from sensor_repair.console.status import status_document
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.requirements.evidence import Advice, Evidence
from support.console import LADDER, Site, view_of


@pytest.fixture
def site():
    return Site()


def status(site):
    return status_document(site.cache, MapView(site.view))


def verdict(site):
    told = status(site)["verdict"]
    return told["tone"], told["sentence"]


def test_the_verdict_gives_the_reason_and_the_names(site):
    holds = "The network is 2-connected: no single failure can split its 10 radios."
    assert verdict(site) == ("good", holds)
    site.show(view_of("m2", cut=("m3",)))
    weak = "The network is not 2-connected: if m3 fails, 2 radios (m0, m1) will be cut off."
    assert verdict(site) == ("bad", weak)
    assert status(site)["verdict"]["detail"] == "Failed: m2."
    site.show(view_of("m2", "m3"))
    split = "The network is not 2-connected: 2 radios (m0, m1) cannot reach the rest."
    assert verdict(site) == ("bad", split)


def test_the_monitors_doubts_and_conditions_are_never_dropped(site):
    site.show(view_of(cut_off=frozenset({"m9"})))
    assert verdict(site) == ("warn", "The network is 2-connected if its silent radios still work.")
    site.show(view_of("m4", state=NetworkState.SUSPECT), doubt="m1 may hear m7")
    assert verdict(site) == ("warn", "Perhaps not 2-connected: m1 may hear m7.")
    site.show(view_of(state=NetworkState.UNKNOWN, connectivity=None))
    assert verdict(site) == ("unknown", "Every mote is silent; is the gateway down?")


def test_a_real_mesh_is_told_with_its_names_its_evidence_and_its_leaves(site):
    evidence = Evidence(
        10, 2, 1, 20, "One link is measured; 20 are not.", (Advice("list", ("m3",)),)
    )
    mesh = {"names": {"m3": "Mill"}, "evidence": evidence}
    site.show(view_of(**mesh))
    told = status(site)["verdict"]
    assert (told["tone"], told["detail"]) == ("good", evidence.summary)
    assert told["advice"] == [{"words": "On Mill (m3): list.", "radios": ("m3",)}]
    site.show(view_of("m2", cut=("m3",), **mesh))
    assert "if Mill (m3) fails" in verdict(site)[1]
    ends = LADDER.with_relays(["near", "far"], [(40, 0), (48, 0)])
    site.show(view_of(network=replace(ends, relays=(), leaves=("near", "far"))))
    assert verdict(site)[1].endswith(": 1 radio (far) cannot reach the rest.")


@pytest.mark.parametrize("dead", ["monitor", "planner", "dispatcher", "gateway"])
def test_a_dead_node_never_leaves_a_green_page(site, dead):
    site.cache.hear_node("gateway", 0, "connected", {})
    assert verdict(site)[0] == "good"
    site.now += 6
    for name, last in site.cache.nodes.items():
        if name != dead:
            site.cache.hear_node(name, last.level, last.message, last.values)
    told = status(site)
    assert told["verdict"]["tone"] == ("stale" if dead == "monitor" else "warn")
    assert f"The {dead} has fallen silent" in " ".join([verdict(site)[1], *told["alerts"]])
    for _ in range(2):
        site.cache.note_silences()
    (event,) = site.cache.history.recent()
    assert event.message.startswith(f"The {dead} has not been heard")


def test_nor_does_a_monitor_that_cannot_judge_or_be_read_or_has_moved_on(site):
    values = {"state": "holds", "connectivity": "2"}
    site.cache.hear_node("monitor", 2, "Not judging: a flood", values)
    assert verdict(site)[0] == "stale"
    site.cache.hear_node(
        "monitor", 2, "The network is not 2-connected", values | {"state": "broken"}
    )
    assert verdict(site)[0] == "unknown"
    site.show(view_of())
    site.cache.hear_snapshot(json.dumps(json.loads(site.cache.snapshot.text) | {"version": 99}))
    assert verdict(site)[0] == "stale" and "version 99" in status(site)["alerts"][0]


def test_approval_is_offered_only_for_the_dispatchers_own_plan_on_fresh_news(site):
    assert not status(site)["robot"]["approvable"]
    site.propose((16, 0))
    assert status(site)["robot"]["approvable"]
    last = site.cache.nodes["dispatcher"]
    site.cache.hear_node("dispatcher", 1, last.message, {**last.values, "plan": "another"})
    assert not status(site)["robot"]["approvable"]
    site.now += 6
    site.propose((16, 0))
    assert not status(site)["robot"]["approvable"]


def test_the_plans_warnings_stand_beside_the_button(site):
    site.propose((16, 0), warnings=("The cover is unknown.",))
    assert status(site)["robot"]["scope"].endswith("within 10\u00a0m. The cover is unknown.")


def test_prometheus_reads_the_metrics_and_gets_no_old_figure(site):
    parser = pytest.importorskip("prometheus_client.parser")

    def scrape():
        families = parser.text_string_to_metric_families(metrics_text(site.cache))
        return {
            (sample.name.removeprefix("sensor_repair_"), *sample.labels.values()): sample.value
            for family in families
            for sample in family.samples
        }

    assert scrape()["network_holds",] == 1
    site.show(view_of("m4"))
    site.propose((16, 0))
    site.cache.hear_node(odd := 'a"\\\nb', 0, "", {"history_trouble": "the disk is full"})
    assert scrape().items() >= {
        (("network_holds",), 0),
        (("network_state", "broken"), 1),
        (("connectivity",), 1),
        (("motes", "failed"), 1),
        (("planned_relays",), 1),
        (("dispatcher_state", "awaiting_approval"), 1),
        (("history_ok",), 0),
        (("node_up", odd), 1),
    }
    site.show(view_of())
    site.now += 6
    late = scrape()
    assert (late["network_holds",], late["network_state", "stale"]) == (0, 1)
    assert late["node_up", "monitor"] == 0 and ("connectivity",) not in late
