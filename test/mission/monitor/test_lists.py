"""Reports as meshes send them: short lists, mute routers, no positions, and a slow pace."""

import json
import math
import random
from dataclasses import replace

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import memory_document, memory_from_document
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report, status_report
from sensor_repair.mission.routes import verdict_on
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes

PARENTS = {"a": "G", "b": "G", "c": "ab", "d": "ab", "e": "cd", "f": "ce"}
ROUTES, TWO_ROUTES = GatewayRoutes(1, 50.0), GatewayRoutes(2, 50.0)


class Site:
    """Each mote in `lists` reports once a period, at a moment of its own."""

    def __init__(self, lists, requirement=ROUTES, period=1200, spots=None, kind="auto", **settings):
        self.lists = {
            mote: near if isinstance(near, dict) else dict.fromkeys(near, 0.9)
            for mote, near in lists.items()
        }
        gateways = "G" if requirement.guarantee == "gateway" else ""
        self.settings = MonitorSettings(**{"gateways": gateways} | settings)
        self.monitor = Monitor(requirement, self.settings)
        self.requirement, self.period, self.spots, self.kind = (
            requirement,
            period,
            spots or {},
            kind,
        )
        self.round, self.now, self.states, self.failed = 0, 0.0, set(), set()
        self._phases = {mote: random.Random(mote).random() for mote in lists}

    def run(self, rounds):
        for _ in range(rounds):
            for mote in sorted(self.lists, key=self._phases.get):
                self.now, heard = (self.round + self._phases[mote]) * self.period, self.lists[mote]
                report = Report(mote, self.spots.get(mote), frozenset(heard), qualities=dict(heard))
                self.monitor.update(self.now)
                self.monitor.hear(replace(report, list_kind=self.kind), self.now)
                view = self.monitor.update(self.now)
                self.states.add(view.state.value)
                self.failed |= view.failed
            self.round += 1
        return view

    def restart(self):
        stored = json.loads(json.dumps(memory_document(self.monitor.checkpoint())))
        self.monitor = Monitor(self.requirement, self.settings, memory_from_document(stored, ""))
        return stored


@pytest.mark.parametrize("period", [10, 60, 1200, 3600])
@pytest.mark.parametrize("told", [{}, {"kind": "parents"}, {"neighbor_lists": "parents"}], ids=str)
def test_parents_with_no_positions_are_judged_at_any_pace_and_a_death_fails_one(period, told):
    site = Site(PARENTS, TWO_ROUTES, period, **told)
    view = site.run(8)
    assert (site.states, site.failed) == ({"listening", "holds"}, set())
    assert view.network.unplaced == {*PARENTS, "G"} and not site.monitor.unplaced
    del site.lists["f"]
    assert site.run(5).failed == site.failed == {"f"}
    assert site.states == {"listening", "holds"}


def test_a_mote_that_is_left_one_parent_is_short_and_a_tree_cannot_tell():
    site = Site(PARENTS, TWO_ROUTES)
    site.run(8)
    del site.lists["e"]
    site.lists["f"] = {"c": 0.9}
    assert (site.run(7).state, site.monitor.unserved) == ("broken", ["f"])
    tree = Site({mote: near[0] for mote, near in PARENTS.items()}, TWO_ROUTES)
    assert tree.run(30).state == "suspect" and not tree.states & {"holds", "broken"}


def test_a_former_parent_counts_for_a_day():
    site = Site(PARENTS, TWO_ROUTES)
    site.run(8)
    site.lists["f"] = {"c": 0.9}
    assert site.run(70).state == "holds"
    assert site.run(5).state != "holds"


@pytest.mark.parametrize("requirement", [ROUTES, AllPairs(1, 50.0)], ids=["gateway", "all"])
def test_a_report_proves_one_route_over_poor_links(requirement):
    poor = {**PARENTS, "f": {"c": 0.3, "e": 0.1}}
    site = Site(poor, requirement)
    view = site.run(12)
    assert (view.state, view.notes["f"].state) == ("holds", "weak")
    assert ("c", "f") in view.network.links and verdict_on(view.network, requirement).holds
    del site.lists["f"]
    assert site.run(6).failed == {"f"} and "broken" not in site.states
    view = Site(poor, TWO_ROUTES).run(12)
    assert view.state != "holds" and view.connectivity == 1


def test_a_report_proves_a_route_that_positions_deny_until_the_mote_falls_silent():
    monitor = Monitor(ROUTES, MonitorSettings(gateways="G"))
    spots = {"G": (0.0, 0.0), "near": (40.0, 0.0), "far": (200.0, 0.0)}
    for now in range(0, 200, 10):
        for mote in spots.keys() - ({"far"} if now > 100 else set()):
            monitor.hear(Report(mote, spots[mote]), now)
        view = monitor.update(now)
        assert view.state == "holds" or not 50 <= now <= 100
    assert (view.state, view.cut_off) == ("broken", {"far"})


def test_a_router_that_never_reports_is_alive_while_used_and_never_fails():
    site = Site({**PARENTS, "g": "M", "h": "Ma"})
    assert "M" in site.run(8).network.ids
    del site.lists["g"]
    assert site.run(6).failed == {"g"}
    site.lists["h"] = {"a": 0.9}
    assert "M" not in site.run(6).network.ids
    assert (site.states, site.failed) == ({"listening", "holds"}, {"g"})


def test_when_a_mute_router_dies_those_behind_it_are_cut_off():
    site = Site({**PARENTS, "g": "M", "h": "M"})
    site.run(8)
    del site.lists["g"], site.lists["h"]
    view = site.run(25)
    assert (view.state, view.failed, view.cut_off) == ("broken", set(), {"g", "h"})


def test_a_surveyed_router_that_never_reports_counts_while_whole_lists_name_it(tmp_path):
    (survey := tmp_path / "survey.csv").write_text("id,x,y\na,0,0\nM,40,0\nb,40,40\nc,0,40\n")
    site = Site({"a": "Mc", "b": "Mc", "c": "ab"}, AllPairs(2, 50.0), 10, survey=str(survey))
    assert (site.run(20).state, site.failed) == ("holds", set())
    del site.lists["a"]["M"], site.lists["b"]["M"]
    assert (site.run(10).state, site.failed) == ("broken", {"M"})


def tables_of(size):
    """Return the spots of a well-linked field, and the best few neighbours of each mote."""
    rng = random.Random(size)
    cells = [(x, y) for x in range(6) for y in range(5)]
    spots = {f"m{x}{y}": (rng.gauss(20 * x, 3), rng.gauss(20 * y, 3)) for x, y in cells}
    tables = {}
    for mote, spot in spots.items():
        spans = sorted((math.dist(spot, at), near) for near, at in spots.items() if near != mote)
        tables[mote] = {near: 1 - span / 120 for span, near in spans[:size] if span < 50}
    return spots, tables


@pytest.mark.parametrize("size", range(3, 9))
def test_tables_of_the_best_few_are_recognised(size):
    spots, tables = tables_of(size)
    site = Site(tables, AllPairs(3, 50.0), 10, spots)
    view = site.run(15)
    assert view.partial and "broken" not in site.states
    assert view.state == "holds" or size == 3


def test_tables_that_are_said_to_be_complete_are_taken_at_their_word():
    spots, tables = tables_of(3)
    site = Site(tables, AllPairs(3, 50.0), 10, spots, neighbor_lists="complete")
    assert site.run(15).state == "broken" and site.monitor.mesh.one_way


def test_the_kind_of_a_list_is_checked():
    assert status_report("a", [("list", " Parents")]).list_kind == "parents"
    assert status_report("a", [("list", "best")]).neighbours == frozenset()
    with pytest.raises(InputError, match="list must be one of auto, complete"):
        status_report("a", [("list", "some")])
    with pytest.raises(InputError, match="neighbor_lists must be one of"):
        MonitorSettings(neighbor_lists="some")


def test_a_restart_remembers_motes_with_no_position_apart_from_what_older_releases_read():
    site = Site(PARENTS, spots={"a": (0.0, 0.0)})
    before = site.run(8)
    stored = site.restart()
    assert (stored["version"], [mote["id"] for mote in stored["motes"]]) == (1, ["a"])
    del site.lists["f"]
    view = site.run(5)
    assert {*view.network.ids, *view.failed} == set(before.network.ids)
    assert site.run(20).failed == site.failed == {"f"}


def test_a_gateway_that_reports_often_does_not_set_the_pace():
    monitor = Monitor(ROUTES, MonitorSettings(gateways="G"))
    due = {100 + 200 * row: mote for row, mote in enumerate("abcde")}
    for now in range(0, 9000, 20):
        monitor.hear(Report("G", (0.0, 0.0)), now)
        if mote := due.get(now % 1200):
            monitor.hear(Report(mote, (10.0, now % 1200 / 100)), now)
        view = monitor.update(now)
        assert view.state in ("listening", "holds") and not view.cut_off | view.failed
    assert (view.state, len(view.network)) == ("holds", 6)


def test_new_parameters_are_checked_first_and_keep_what_was_learned():
    site = Site({**PARENTS, "f": {"c": 0.9, "e": 0.3}})
    site.run(20)
    monitor, settings = site.monitor, site.settings
    with pytest.raises(InputError, match="gateways cannot change"):
        monitor.reconfigure(TWO_ROUTES, replace(settings, gateways="a"))
    assert monitor.update(site.now).requirement.k == 1
    assert monitor.reconfigure(TWO_ROUTES, settings) == "k from 1 to 2"
    assert (monitor.update(site.now).state, monitor.unserved) == ("suspect", ["f"])
    lower = replace(settings, link_threshold=0.2)
    assert monitor.reconfigure(TWO_ROUTES, lower) == "link_threshold from 0.5 to 0.2"
    assert monitor.update(site.now).state == "holds"
    assert monitor.reconfigure(TWO_ROUTES, lower) == ""


@pytest.mark.parametrize("stay", [1, 10])
def test_failed_passers_by_keep_no_relay_out(stay):
    monitor = Monitor(AllPairs(1, 50.0), MonitorSettings(max_motes=10))
    for turn in range(60):
        passing = [f"passer-{row}" for row in range(8)] if 10 <= turn < 10 + stay else []
        for row, mote in enumerate(["a", "b", *passing]):
            monitor.hear(Report(mote, (row, 0.0)), 10 * turn)
        monitor.update(10 * turn)
    for relay in ("one", "two"):
        monitor.note_drop(f"relay-{relay}", (20.0, 20.0), 600)
        monitor.hear(Report(relay, (20.0, 20.0)), 600)
        assert relay in monitor.update(600).network.relays


def test_an_outage_that_ends_a_proof_asks_for_no_repair():
    site = Site({**PARENTS, "g": "f"})
    site.run(8)
    del site.lists["f"]
    assert site.run(6).notes["g"].state == "weak"
    quiet = site.lists.pop("g")
    site.run(6)
    site.lists["g"] = quiet
    assert site.run(2).state == "holds" and "broken" not in site.states


def test_under_a_hop_limit_a_death_is_found_behind_a_link_that_only_reports_prove():
    lists = {"a": {"G": 0.3, "b": 0.9}, "b": {"a": 0.9}}
    site = Site(lists, GatewayRoutes(1, 50.0, hops=3), 10, neighbor_lists="complete")
    assert site.run(10).notes["a"].state == "weak"
    del site.lists["b"]
    assert site.run(6).failed == {"b"}
