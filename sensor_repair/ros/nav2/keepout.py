"""Finds the keep-out masks that Nav2's costmap filters announce."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.ros.node import RepairNode
from sensor_repair.world.occupancy import MAX_CELLS, OCCUPIED, OccupancyMap

INFO_TYPE = "nav2_msgs/msg/CostmapFilterInfo"
KEEPOUT_FILTER = 0
SEARCH_PERIOD = 1.0


class FilterFinder:
    """Hands `follow` the mask topic of each keep-out filter of this node's robot.

    An info topic is known by its type, since every tutorial and release names it differently.
    """

    def __init__(self, node: RepairNode, follow: Callable[[str], None]) -> None:
        self._node, self._follow = node, follow
        self._namespace = node.get_namespace().rstrip("/")
        self._known: set[str] = set()
        node.every(SEARCH_PERIOD, self._search)

    def _search(self) -> None:
        for topic, types in self._node.get_topic_names_and_types():
            if INFO_TYPE in types and topic not in self._known and self._is_ours(topic):
                self._known.add(topic)
                try:
                    from nav2_msgs.msg import CostmapFilterInfo
                except ImportError:
                    self._node.get_logger().error(
                        f"{topic} may announce a keep-out mask, but reading it needs nav2_msgs"
                    )
                else:
                    take = partial(self._on_info, topic)
                    self._node.follow(CostmapFilterInfo, topic, take)

    def _is_ours(self, topic: str) -> bool:
        """Tell whether it is in our namespace, or our robot's costmaps read it."""
        costmaps = {f"{self._namespace}/{kind}_costmap" for kind in ("global", "local")}
        readers = self._node.get_subscriptions_info_by_topic(topic)
        return topic.rpartition("/")[0] in {self._namespace, *costmaps} or any(
            reader.node_namespace in costmaps for reader in readers
        )

    def _on_info(self, topic: str, info: Any) -> None:
        mask = info.filter_mask_topic
        if info.type == KEEPOUT_FILTER and mask:
            # The mask's server resolves a relative name beside the info's.
            self._follow(mask if mask.startswith("/") else f"{topic.rpartition('/')[0]}/{mask}")


def united(masks: Sequence[OccupancyMap]) -> OccupancyMap:
    """Return one mask that forbids all that any of them does, on the finest of their grids."""
    if len(set(masks)) == 1:
        return masks[0]
    cell = min(mask.resolution for mask in masks)
    origin = np.min([mask.origin for mask in masks], axis=0)
    corner = np.max([mask.extent[1::2] for mask in masks], axis=0)
    width, height = np.ceil((corner - origin) / cell).astype(int).tolist()
    if width * height > MAX_CELLS:
        raise InputError("the keep-out masks lie too far apart to be joined")
    cells = np.zeros((height, width), np.int8)
    for mask in masks:
        low = (np.argwhere(mask.forbidden)[:, ::-1] * mask.resolution + mask.origin - origin) / cell
        first = np.floor(low + 1e-6).astype(int)
        last = np.ceil(low + mask.resolution / cell - 1e-6).astype(int) - 1
        for step in np.ndindex(*((last - first).max(axis=0, initial=0) + 1)):
            x, y = np.minimum(first + step, last).T
            cells[y, x] = OCCUPIED
    return OccupancyMap(cells, cell, tuple(origin.tolist()))
