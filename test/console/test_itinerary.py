"""Downloads in the robot's order."""

import json
from dataclasses import replace

import numpy as np

from sensor_repair.formats.plan_file import plan_document, plan_from_document
from sensor_repair.planning.options import PlanOptions
from sensor_repair.world.occupancy import OccupancyMap
from support.console import LADDER, view_of


def test_a_reordered_download_keeps_out_of_obstacles_or_is_refused(site):
    site.show(view_of(network=replace(LADDER, datum=(48.1, 11.5))))
    site.propose((2, 2), (30, 2), start=(2, 10))
    plan = site.cache.plan.content
    relays = plan.relays[0], replace(plan.relays[1], via=((16, 12),))
    site.cache.hear_plan(json.dumps(plan_document(replace(plan, relays=relays))))
    site.cache.tour = ((30, 2), (2, 2))
    refusal = site.ask("/api/plan.waypoints")
    assert refusal.status == 400 and b"keepout" in refusal.body

    cells = np.zeros((20, 40), np.int8)
    cells[:8, 14:18] = 100
    site.cache.options = PlanOptions(keepout=OccupancyMap(cells, 1.0, (0, 0)))
    assert site.ask("/api/plan.waypoints").status == 200
    saved = plan_from_document(site.get("/api/plan.json"), "")
    assert [relay.id for relay in saved.relays] == ["relay-2", "relay-1"]
    (track,) = saved.tracks()
    x, y = np.linspace(track[:-1], track[1:], 200).reshape(-1, 2).T
    assert not ((abs(x - 16) < 2) & (abs(y - 4) < 4)).any()
    assert saved.tour_length == sum(saved.trip_lengths())
