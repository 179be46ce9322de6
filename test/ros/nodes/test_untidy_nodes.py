"""Noise, wild fixes and total loss through real nodes, judged by the field."""

import json
import math
import time
from itertools import groupby

import pytest
from std_msgs.msg import String

from sensor_repair.mission.snapshot import NetworkState as State
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from support.scene import running_loop
from support.truth import network_of

pytestmark = pytest.mark.ros
QUICK = {"radio_range": 50, "report_period": 0.1, "drop_error": 1.0, "wild_fixes": 0.02}


def change(scene, **order):
    scene.site.publisher(String, "field/change", latched()).publish(String(data=json.dumps(order)))


def error_of(scene, mote):
    view, truth = scene.views[-1].network, scene.truths[-1].network
    return math.dist(view.positions[view.index[mote]], truth.positions[truth.index[mote]])


def verdicts_over(scene, reports):
    """Wait for so many more reports. `unknown` is a starved field, and no verdict."""
    first, end = len(scene.views) - 1, int(scene.monitor["reports"]) + reports
    scene.site.wait_until(lambda: int(scene.monitor["reports"]) >= end, "the reports")
    states = (view.state for view in scene.views[first:] if view.state is not State.UNKNOWN)
    return [state for state, _ in groupby(states)]


def test_noisy_and_wild_fixes_send_no_robot_and_one_mote_left_does_not_hold(tmp_path):
    motes = network_of([(x, y) for x in (20, 35, 50) for y in (20, 40)])
    faults = {"gps_noise": 4.0, "wild_first_fixes": 0.5, "report_neighbors": False}
    with running_loop(
        tmp_path, motes, **QUICK, **faults, report_fixes=True, datum="48,11"
    ) as scene:
        assert verdicts_over(scene, 12 * 60) == [State.HOLDS]
        assert max(error_of(scene, mote) for mote in motes.ids) < 4
        assert scene.views[-1].errors.keys() == set(motes.ids)

        change(scene, move="m5", x=45, y=-5)
        scene.site.wait_until(lambda: scene.truths[-1].network.positions.min() < 0, "the move")
        scene.site.wait_until(lambda: error_of(scene, "m5") < 4, "the monitor to follow")
        # Silence behind a link that is still unsure would count as cut off, and be searched for.
        assert verdicts_over(scene, 6 * 30)[-1] is State.HOLDS

        scene.damage(*motes.ids[1:])
        scene.site.wait_until(lambda: "Fewer than two" in scene.monitor["message"], "the verdict")
        scene.site.wait_until(lambda: scene.views[-1].state is State.BROKEN, "broken")
        assert scene.monitor["level"] != 0
        assert "failed: m1, m2, m3, m4, m5" in scene.monitor["message"]
        assert not scene.has_moved() and scene.drops == []


def test_a_wandering_link_has_one_verdict_and_a_plan_that_grows_asks_again(tmp_path):
    """The last mote's second link has a mean quality of 0.56, and the threshold is 0.5."""
    motes = network_of([*((x, y) for x in range(20, 220, 28) for y in (0, 28)), (255.6, 28)])
    faults = {"link_noise": 0.08, "bad_fields": 0.1, "wild_first_fixes": 0.3}
    with running_loop(tmp_path, motes, **QUICK, **faults, auto_start=False, robot_speed=8) as scene:
        assert verdicts_over(scene, 34 * 40) == [State.HOLDS]
        assert int(scene.monitor["malformed_reports"]) > 0
        assert max(error_of(scene, mote) for mote in motes.ids) == 0

        scene.damage("m4")
        scene.await_state("awaiting_approval")
        scene.order("repair/approve", "1 planned, at most 3")
        scene.site.kill(ids=[f"m{row}" for row in range(6, 14)])
        scene.site.wait_until(lambda: len(scene.truths[-1].failed) > 1, "more damage")
        scene.site.wait_until(lambda: "; approval is needed" in scene.dispatcher["message"])
        scene.await_state("awaiting_approval")
        assert len(scene.drops) <= 3

        change(scene, drain=list(motes.ids))
        scene.site.wait_until(lambda: "failing: m0" in scene.monitor["message"], "low batteries")
        assert scene.views[-1].state is not State.HOLDS


def test_real_nodes_drop_successors_before_the_batteries_are_flat(tmp_path):
    motes = network_of([(20, 0), (50, 0), (35, 25)])
    draining = {"battery_life": 100.0, "horizon": 600.0, "replace": True, "gateway": "m0"}
    with running_loop(tmp_path, motes, radio_range=50, robot_speed=50, **draining) as scene:
        scene.site.wait_until(lambda: len(scene.drops) >= 2, "both successors")
        spots = [messages.point_of_transform(drop) for drop in scene.drops[:2]]
        assert sorted((round(x), round(y)) for x, y in spots) == [(35, 25), (50, 0)]
        assert 0 < scene.views[-1].flat_at["m1"] - time.time() < 200
        assert State.BROKEN not in {view.state for view in scene.views}
        assert "draining: m1, m2" in scene.monitor["message"]
