"""The vehicle's parameters and the map topics, for the planner and the dispatcher alike."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidTopicNameException

from sensor_repair.errors import InputError
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.nav2.keepout import FilterFinder, united
from sensor_repair.ros.node import RepairNode, any_publisher, latched
from sensor_repair.world.occupancy import OccupancyMap

MAP_TOPIC, MASK_TOPIC = "map", "keepout_filter_mask"
"""Nav2's own names. A mask on another topic is found through its filter's info."""


class EnvironmentFeed:
    """Keeps `environment` up to date. A map that was given as a file is not followed on its topic.

    Attributes:
        keepout_source: The file or the topics of the keep-out mask in use; empty if there is none.
    """

    def __init__(self, node: RepairNode, on_change: Callable[[Environment], None]) -> None:
        settings = node.read(VehicleSettings)
        bounce = node.parameter(
            "bounce", "Metres that a relay may land from the robot; unset is drop_error / 2"
        )
        surroundings = node.read(EnvironmentSettings)
        self.environment = Environment.load(settings, surroundings, bounce)
        self.keepout_source = ""
        self._node, self._frame_id = node, node.read(SiteSettings).frame_id
        self._on_change = on_change
        self._masks: dict[str, OccupancyMap] = {}
        self._mask_topics = {node.resolve_topic_name(MASK_TOPIC)}
        if not surroundings.map:
            self._subscribe(MAP_TOPIC, lambda _, grid: self._use(map=grid))
        if settings.keepout:
            self._name_mask(settings.keepout)
        else:
            self._subscribe(MASK_TOPIC, self._on_mask)
            FilterFinder(node, self._follow_mask)

    def _follow_mask(self, topic: str) -> None:
        if topic not in self._mask_topics:
            self._mask_topics.add(topic)
            self._node.get_logger().info(f"Nav2 announces a keep-out mask; waiting for {topic}")
            try:
                self._subscribe(topic, self._on_mask)
            except InvalidTopicNameException:
                self._node.skip(f"a keep-out filter: {topic!r} is no topic's name")

    def _subscribe(self, topic: str, take: Callable[[str, OccupancyMap], None]) -> None:
        for profile in (latched(), any_publisher(1)):
            on_grid = partial(self._on_grid, topic, take)
            self._node.create_subscription(OccupancyGrid, topic, on_grid, profile)

    def _on_grid(
        self, topic: str, take: Callable[[str, OccupancyMap], None], message: OccupancyGrid
    ) -> None:
        info, frame = message.info, message.header.frame_id
        try:
            if frame not in ("", self._frame_id):
                raise InputError(f"its frame is {frame}, not {self._frame_id}")
            origin = messages.point_of_pose(info.origin)
            shape = info.width, info.height, info.resolution
            take(topic, OccupancyMap.from_rows(message.data, *shape, origin))
        except InputError as error:
            self._node.skip(f"{topic}: {error}")

    def _on_mask(self, topic: str, mask: OccupancyMap) -> None:
        masks = self._masks | {self._node.resolve_topic_name(topic): mask}
        self._use(keepout=united(list(masks.values())))
        self._masks = masks
        self._name_mask(", ".join(sorted(masks)))

    def _name_mask(self, source: str) -> None:
        if source != self.keepout_source:
            self.keepout_source = source
            self._node.get_logger().info(f"Keep-out mask in use: {source}")

    def _use(self, **grids: Any) -> None:
        options = replace(self.environment.options, **grids)
        if options != self.environment.options:
            self.environment = replace(self.environment, options=options)
            self._on_change(self.environment)
