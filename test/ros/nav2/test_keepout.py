"""Keep-out masks, wherever Nav2's filters say that they are."""

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid

from sensor_repair.ros.environment import EnvironmentFeed
from sensor_repair.ros.nav2.keepout import united
from sensor_repair.ros.node import latched
from sensor_repair.world.occupancy import OccupancyMap
from support.ros import ros_site


def forbids(mask, spots):
    x, y = np.floor((spots - mask.origin) / mask.resolution).astype(int).T
    inside = (x >= 0) & (y >= 0) & (x < mask.cells.shape[1]) & (y < mask.cells.shape[0])
    return inside & mask.forbidden[y * inside, x * inside]


def test_joined_masks_forbid_all_that_either_does_and_little_more():
    random = np.random.default_rng(0)
    fine = OccupancyMap(random.choice([0, 0, 50, 100], (30, 20)), 0.1, (-1.0, 2.0))
    coarse = OccupancyMap(random.choice([0, -1, 0, 100], (6, 9)), 0.55, (0.33, -0.71))
    spots = random.uniform(-2, 6, (20_000, 2))
    either = forbids(fine, spots) | forbids(coarse, spots)
    joined = forbids(united([fine, coarse]), spots)
    assert joined[either].all() and joined.sum() < 1.5 * either.sum()


@pytest.mark.ros
def test_the_mask_is_the_one_that_this_robots_keepout_filter_names(tmp_path):
    info = pytest.importorskip("nav2_msgs.msg").CostmapFilterInfo
    announced = [
        ("costmap_filter_info", 0, "filter_mask"),  # The filter server's defaults.
        ("speed_filter_info", 1, "speed_mask"),
        ("/south/costmap_filter_info", 0, "filter_mask"),
    ]
    with ros_site(tmp_path, "/north") as site:
        for width, (topic, kind, mask_topic) in enumerate(announced, 1):
            mask = OccupancyGrid(data=[100] * width)
            mask.info.width, mask.info.height, mask.info.resolution = width, 1, 1.0
            beside = topic.replace(topic.rpartition("/")[2], mask_topic)
            site.node.create_publisher(OccupancyGrid, beside, latched()).publish(mask)
            publisher = site.node.create_publisher(info, topic, latched())
            publisher.publish(info(type=kind, filter_mask_topic=mask_topic))
        changes = []
        feed = EnvironmentFeed(site.node, changes.append)
        site.wait_until(lambda: changes, "the mask")
        site.spin_for(1.5)
    assert feed.keepout_source == "/north/filter_mask" and not site.node.malformed
    assert [change.options.keepout.cells.tolist() for change in changes] == [[[100]]]
