"""Field, monitor, planner and dispatcher as four processes over DDS, judged by the field."""

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid

from sensor_repair.formats.map_file import read_map
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.ros import messages
from sensor_repair.ros.node import latched
from support.missions import ladder_with_sleepers
from support.scene import MOTES, grid_message, running_loop
from support.truth import network_of

pytestmark = pytest.mark.ros


def test_a_single_failure_is_repaired_once_approved(tmp_path):
    with running_loop(tmp_path, auto_start=False) as scene:
        scene.damage("m4")
        assert scene.true_connectivity() == 1
        scene.site.wait_until(lambda: scene.tours and scene.tours[-1].poses, "a tour")
        assert not scene.drops
        assert scene.site.call("repair/approve").success
        scene.await_repair()
        assert len(scene.drops) == len(scene.truths[-1].network.relays) == 1


def test_a_split_is_bridged_though_its_far_side_is_silent(tmp_path):
    with running_loop(tmp_path) as scene:
        scene.damage("m4", "m5")
        assert scene.true_connectivity() == 0
        scene.await_repair()
        far_side = set(MOTES.ids[6:])
        assert any(
            view.state is NetworkState.BROKEN and view.cut_off >= far_side for view in scene.views
        )
        assert scene.views[-1].failed == {"m4", "m5"}


def test_a_dead_relay_is_replaced(tmp_path):
    with running_loop(tmp_path, dead_first=1) as scene:
        scene.damage("m4")
        scene.await_repair()
        dead, replacement = (drop.child_frame_id for drop in scene.drops)
        assert scene.views[-1].failed == {"m4", dead}
        assert scene.truths[-1].network.relays == {replacement}


def test_waking_alone_mends_a_network_and_the_robot_stays_home(tmp_path):
    with running_loop(tmp_path, ladder_with_sleepers((8, 1), (16, 2))) as scene:
        scene.damage("m4")
        assert scene.true_connectivity() == 1
        scene.site.wait_until(lambda: scene.views[-1].failed and scene.at_rest(), "the repair")
        assert scene.true_connectivity() == 2
        assert (set(scene.woken), scene.truths[-1].network.asleep) == ({"s0"}, {"s1"})
        assert not scene.has_moved() and scene.drops == []


def test_a_network_in_the_depot_is_repaired_two_relays_a_trip(tmp_path, shared):
    """The gap lies among the shelves: with no map, three of the relays would be aimed at them."""
    depot = read_map(shared / "data" / "nav2" / "depot.yaml")
    motes = network_of([(x, y) for x in np.arange(0, 21, 2.5) for y in (-4.5, -2.5)])
    with running_loop(tmp_path, motes, radio_range=3.5, capacity=2) as scene:
        scene.site.publisher(OccupancyGrid, "map", latched(), 4).publish(grid_message(depot))
        scene.damage("m10", "m11", "m12", "m13")
        reloads = scene.reload_until_mended()
        assert len(scene.drops) == len(scene.truths[-1].network.relays) > 2
        assert reloads == list(range(2, len(scene.drops), 2))
        walls = (np.argwhere(~depot.floor)[:, ::-1] + 0.5) * depot.resolution + depot.origin
        for drop in scene.drops:
            assert np.hypot(*(walls - messages.point_of_transform(drop)).T).min() > 0.22
