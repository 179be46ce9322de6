"""Forecasts, repairs ahead and successors in the whole loop, judged by the field's truth."""

import json
import math
from dataclasses import replace

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.events import NetworkWatcher
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.planning.options import PlanOptions
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.simulation.loop import Loop, LoopSettings
from support.loops import is_connected
from support.missions import mask_of
from support.truth import network_of

LINE = network_of([(7 * x, 0) for x in range(9)])
GRID = network_of([(6 * x, 6 * y) for x in range(4) for y in range(4)])
ONE_PATH = AllPairs(1, 10.0)


class Site:
    """A loop in which the motes of `lives` fall from 90%, and are low after so many seconds."""

    def __init__(self, lives, network=LINE, requirement=ONE_PATH, loop=None, **monitor):
        settings = LoopSettings(monitor=MonitorSettings(4.0, 1.0, **monitor), step=0.25)
        self.loop = Loop(network, requirement, replace(settings, **loop or {}))
        self.lives, self.trips, self.states = lives, 0, set()

    def run(self, until):
        loop = self.loop
        while loop.now < until:
            for mote, life in self.lives.items() if loop.now % 1 == 0 else ():
                if (level := 0.9 - 0.8 * loop.now / life) <= 0:
                    loop.field.kill([mote])
                elif any(report.mote == mote for report in loop.field.reports()):
                    loop.monitor.hear(Report(mote, battery=round(level, 2)), loop.now)
            away = loop.dispatcher.state.away
            loop.step()
            self.trips += loop.dispatcher.state.away and not away
            self.states.add(loop.snapshot.state)
        return loop.snapshot

    @property
    def relays(self):
        radios = self.loop.field.radios
        return [radios.positions[radios.index[relay]] for relay in sorted(radios.relays)]

    def has_relay_on(self, mote, within=0.5):
        radios = self.loop.field.radios
        return any(
            math.dist(r, radios.positions[radios.index[mote]]) <= within for r in self.relays
        )


def test_the_snapshot_says_until_when_the_network_holds_and_where_it_cannot_tell():
    site = Site({"m8": 150, "m4": 200, "m2": math.inf})
    view = site.run(60)
    assert view.flat_at == {
        "m2": None,
        "m4": pytest.approx(200, abs=5),
        "m8": pytest.approx(150, abs=5),
    }
    assert view.holds_until == view.flat_at["m4"]  # The line can spare its last mote.
    assert "holds until" in site.loop.monitor.summary()[1]
    assert (view.task, site.trips) == (view, 0)


def test_a_repair_ahead_is_one_trip_and_the_network_never_stops_holding():
    site = Site({"m2": 200, "m4": 230, "m6": 260, "m7": 900}, horizon=100.0)
    site.run(95)
    assert site.trips == 0
    site.run(300)
    assert (site.trips, site.states) == (1, {State.LISTENING, State.HOLDS})
    assert site.loop.field.dead == {"m2", "m4", "m6"} and is_connected(site.loop)
    assert len(site.relays) == 3


def test_without_a_horizon_each_mote_is_a_trip():
    site = Site({"m2": 100, "m4": 130, "m6": 160})
    site.run(200)
    assert site.trips == 3 and State.BROKEN in site.states


def test_a_repair_ahead_waits_for_approval_and_a_new_battery_withdraws_it():
    site = Site({"m4": 200}, horizon=300.0, loop={"dispatcher": DispatcherSettings("simulated")})
    view = site.run(60)
    assert (view.state, view.outlook, view.dying) == (State.HOLDS, State.BROKEN, {"m4"})
    assert site.loop.dispatcher.phase is Phase.AWAITING_APPROVAL
    site.lives["m4"] = math.inf
    assert site.run(70).outlook is None
    assert site.loop.dispatcher.phase is Phase.IDLE and not site.loop.planner.plan.relays


def test_a_relay_that_is_dead_on_arrival_is_replaced_under_the_same_approval():
    loop = {"dispatcher": DispatcherSettings("simulated"), "motes": FieldSettings(dead_first=1)}
    site = Site({"m4": 200}, horizon=300.0, loop=loop)
    site.run(60)
    assert site.loop.dispatcher.approve()[0]
    site.run(90)
    assert len(site.relays) == 2 and is_connected(site.loop, without=["m4"])


def test_the_first_to_go_is_made_up_for_though_those_behind_it_go_soon_after():
    site = Site({"m7": 150, "m8": 190}, horizon=300.0)
    site.run(180)
    assert site.loop.field.dead == {"m7"} and State.BROKEN not in site.states


@pytest.mark.parametrize("lists", [True, False])
def test_a_dead_sensor_gets_one_successor_though_the_network_holds(lists):
    motes = FieldSettings(report_neighbors=lists, tells_ids=lists)
    site = Site({}, GRID, replace=True, loop={"motes": motes})
    site.run(10)
    site.loop.field.kill(["m5"])
    view = site.run(40)
    assert len(site.relays) == 1 and site.has_relay_on("m5") and not view.network.relays
    site.loop.restart_monitor()
    site.run(70)
    assert len(site.relays) == 1
    site.loop.field.kill(["radio-1"])
    site.run(100)
    assert len(site.relays) == 2 and State.BROKEN not in site.states


def test_a_successor_takes_over_its_sensors_k_and_priority():
    network = replace(GRID, gateways=["m0"], own_k={"m15": 2}, priority={"m15": 4})
    site = Site({}, network, GatewayRoutes(1, 10.0), replace=True, loop={"survey": network})
    site.run(10)
    site.loop.field.kill(["m15", "m14", "m11"])
    view = site.run(60)
    (heir,) = view.network.own_k
    assert math.dist(view.network.positions[view.network.index[heir]], (18, 18)) < 0.5
    assert (view.network.own_k, view.network.priority) == ({heir: 2}, {heir: 4})
    assert (len(site.relays), site.trips) == (3, 1)


def test_when_every_battery_runs_out_the_words_say_so_and_successors_take_over():
    lives = dict.fromkeys(GRID.ids, 100)
    site = Site(lives, GRID, low_battery=0.2)
    site.run(95)
    for words in site.loop.monitor.summary()[1], site.loop.planner.problem:
        assert "atteries are running out in 16 radios" in words and "two working" not in words
    site = Site(lives, GRID, horizon=60.0, replace=True)
    view = site.run(108)
    assert (site.trips, len(site.relays), len(view.failing)) == (1, 16, 16)
    assert all(map(site.has_relay_on, GRID.ids)) and State.BROKEN not in site.states


def test_a_successor_keeps_its_distance_and_a_barred_spot_is_named():
    fenced = Environment(PlanOptions(keepout=mask_of(9, 9, 15, 15)))
    planner = replace(LoopSettings().planner, min_separation=1.0)
    site = Site(
        {"m5": 20, "m10": 20}, GRID, replace=True, loop={"environment": fenced, "planner": planner}
    )
    site.run(40)
    assert site.loop.planner.plan.unmended == ("m10",)
    assert "spot of m10" in site.loop.dispatcher.status and not site.has_relay_on("m5", 0.9)
    assert len(site.relays) == 1 and site.has_relay_on("m5", 1.2)


def test_a_snapshot_keeps_its_forecasts_through_json():
    asking = {"dispatcher": DispatcherSettings("simulated")}
    view = Site({"m4": 200, "m2": math.inf}, horizon=300.0, replace=True, loop=asking).run(60)
    stored = snapshot_from_document(json.loads(json.dumps(snapshot_document(view))), "")
    assert (stored.flat_at, stored.holds_until) == (view.flat_at, view.holds_until)
    assert (stored.task.state, stored.task.failing) == (State.BROKEN, {"m4"})
    assert stored.to_replace.ids == ("m4",)


def test_a_restarted_monitor_forecasts_from_its_memory():
    site = Site({"m4": 400})
    site.run(100)
    site.loop.restart_monitor()
    assert site.run(110).holds_until == pytest.approx(400, abs=15)


def test_a_steep_fall_raises_one_event():
    class Recorder(list):
        def record(self, kind, message, motes=()):
            self.append((kind, message))

    site = Site({"m4": math.inf})
    watcher = NetworkWatcher(events := Recorder())
    for now in range(1, 40):
        watcher.follow(site.run(now), "")
        if now >= 20:
            site.lives = {}
            site.loop.monitor.hear(Report("m4", battery=0.22), now)
    assert [event for event in events if event[0] != "verdict"] == [
        ("warning", "Draining: m4. Cause: its battery fell steeply, from 90% to 22%.")
    ]


def test_with_no_reload_the_stock_goes_to_the_highest_priority():
    arms = [(0, 0), (8, 0), (16, 0), (-8, 0), (-16, 0), (-16, 3)]
    network = replace(network_of(arms), gateways=["m0"], priority={"m2": 5})
    loop = {
        "survey": network,
        "dispatcher": DispatcherSettings("simulated", True, reload=False),
        "environment": Environment(PlanOptions(capacity=1)),
    }
    site = Site({}, network, GatewayRoutes(1, 10.0, hops=3), loop=loop)
    site.run(10)
    site.loop.field.kill(["m1", "m3"])
    site.run(40)
    assert site.loop.field.truth().cut_off == {"m4", "m5"}
    assert "with 0 relays left and no reload, m4, m5 cannot" in site.loop.dispatcher.status
    site.loop.dispatcher.restock(3)
    site.run(60)
    assert not site.loop.field.truth().cut_off and len(site.relays) == 2


def test_a_large_network_finds_its_first_break_by_bisection(monkeypatch):
    monkeypatch.setattr("sensor_repair.mission.monitor.forecast._MAX_SCAN", 1)
    lives = {mote: 200 + 20 * row for row, mote in enumerate(reversed(GRID.ids[1:]))}
    lives |= {"m1": 290, "m4": 291, "m5": 292}  # The gateway's neighbours.
    view = Site(lives, GRID).run(100)
    assert view.holds_until == max(view.flat_at[mote] for mote in ("m1", "m4", "m5"))
