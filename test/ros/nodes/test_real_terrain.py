"""The four nodes mend a LoRa network in the canyons of Zion, with a rover that keeps to slopes."""

import networkx as nx
import numpy as np
import pytest

from sensor_repair.formats.link_model import read_budget
from sensor_repair.radio.model import Radios
from sensor_repair.ros import messages
from sensor_repair.world.slopes import slopes_at
from support.scene import running_loop
from support.truth import network_of

pytestmark = pytest.mark.ros
DATUM, MAX_SLOPE = (37.3, -112.9), 15
MOTES = network_of([(0, 0), (-950, 500), (-250, 750)])


def test_the_live_loop_repairs_a_network_on_real_terrain(tmp_path, shared):
    pytest.importorskip("rasterio")
    radio, elevation = shared / "hills" / "radio.yaml", shared / "data" / "dem" / "zion_srtm.tif"
    land = {"radio": radio, "elevation": [str(elevation)], "datum": list(DATUM)}
    rover = {"max_slope": MAX_SLOPE, "robot_speed": 1000, "mote_timeout": 3.0}
    budget = read_budget(radio, elevation)

    def is_connected(network):
        graph = nx.empty_graph(len(network))
        graph.add_edges_from(budget.links(Radios.of(network)).tolist())
        return nx.is_connected(graph)

    with running_loop(tmp_path, MOTES, k=1, report_neighbors=False, **land, **rover) as scene:
        scene.damage("m1")
        left = scene.truths[-1].network
        assert not is_connected(left)
        assert np.ptp(left.positions, axis=0).max() < budget.range / 2  # Only a hill is to blame.
        scene.site.wait_until(scene.mended, "the repair", timeout=240)
        assert is_connected(scene.truths[-1].network)
        track = np.array([messages.point_of_pose(pose.pose) for pose in scene.poses])
        assert slopes_at(budget.elevation.at(DATUM), track).max() <= MAX_SLOPE
