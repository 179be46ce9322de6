"""The vehicle's parameters and the map topics, for the planner and the dispatcher alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from sensor_repair.errors import InputError
from sensor_repair.mission.site import SiteSettings
from sensor_repair.mission.worksite import VehicleSettings, Worksite
from sensor_repair.ros import messages
from sensor_repair.ros.parameters import read_settings
from sensor_repair.ros.qos import any_publisher, latched
from sensor_repair.world.occupancy import OccupancyMap

TOPICS = {"map": "map", "keepout": "keepout_filter_mask"}
"""Nav2's own names."""


def read_optional(node: Node, name: str, description: str) -> Any:
    """Return a parameter that has no fixed default, or None where it is unset."""
    descriptor = ParameterDescriptor(description=description, dynamic_typing=True, read_only=True)
    return node.declare_parameter(name, None, descriptor).value


class WorksiteFeed:
    """Keeps `worksite` up to date. A map that was given as a file is not followed on its topic."""

    def __init__(
        self, node: Node, on_change: Callable[[Worksite], None], skip: Callable[[str], None]
    ) -> None:
        settings = read_settings(node, VehicleSettings)
        bounce = read_optional(
            node, "bounce", "Metres that a relay may land from the robot; unset is drop_error / 2"
        )
        self.worksite = Worksite.load(settings, bounce)
        self._frame_id = read_settings(node, SiteSettings).frame_id
        self._on_change, self._skip = on_change, skip
        for kind, topic in TOPICS.items():
            if not getattr(settings, kind):
                for profile in (latched(), any_publisher(1)):
                    node.create_subscription(
                        OccupancyGrid, topic, partial(self._take, kind), profile
                    )

    def _take(self, kind: str, message: OccupancyGrid) -> None:
        info, frame = message.info, message.header.frame_id
        try:
            if frame not in ("", self._frame_id):
                raise InputError(f"its frame is {frame}, not {self._frame_id}")
            origin = messages.point_of_pose(info.origin)
            grid: Any = OccupancyMap.from_rows(
                message.data, info.width, info.height, info.resolution, origin
            )
        except InputError as error:
            self._skip(f"{TOPICS[kind]}: {error}")
            return
        if grid != getattr(self.worksite.options, kind):
            options = replace(self.worksite.options, **{kind: grid})
            self.worksite = replace(self.worksite, options=options)
            self._on_change(self.worksite)
