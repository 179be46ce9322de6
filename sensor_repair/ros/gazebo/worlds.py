"""The two ways from a node to the running world: ros_gz's bridge, and Gazebo's own transport."""

import time
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.task import Future

from sensor_repair.errors import InputError
from sensor_repair.formats.exports.sdf import POSES_TOPIC, WORLD_NAME
from sensor_repair.gazebo.transport import Pose, Transport, Vector, pose_in
from sensor_repair.ros import messages
from sensor_repair.ros.node import RepairNode

TICK_PERIOD = 0.05
ANSWER_TIMEOUT, ATTEMPTS = 10.0, 3
"""Asking again is safe: Gazebo refuses a second model of one name."""
TakePose = Callable[[str, Pose], None]


class DirectWorld(Transport):
    """Needs Gazebo's Python bindings, and nothing more of ROS."""

    can_spawn = can_remove = True

    def __init__(self, node: RepairNode) -> None:
        super().__init__({POSES_TOPIC: "Pose_V"})
        self._node = node

    def follow_poses(self, take: TakePose) -> None:
        """Hand over the name and the pose of each model that reports."""

        def tick() -> None:
            for pose in (pose for message in self.receive() for pose in message["pose"]):
                frames = {entry["key"]: entry["value"][0] for entry in pose["header"]["data"]}
                take(frames["child_frame_id"], pose_in(pose, pose["header"]))

        self._node.every(TICK_PERIOD, tick)


class BridgedWorld:
    """Needs ros_gz. It gives its orders one at a time, and waits for a bridge that starts late."""

    def __init__(self, node: RepairNode) -> None:
        try:
            from ros_gz_interfaces.srv import DeleteEntity, SpawnEntity
        except ImportError as error:
            raise InputError(f"gazebo_node needs the ROS package ros_gz ({error})") from error
        self._node = node
        self._spawner = node.create_client(SpawnEntity, f"/world/{WORLD_NAME}/create")
        self._remover = node.create_client(DeleteEntity, f"/world/{WORLD_NAME}/remove")
        self._orders: deque[tuple[str, Any, Any]] = deque()
        self._answer: Future | None = None
        self._asked, self._attempts = 0.0, 0
        node.every(TICK_PERIOD, self._tick)

    @property
    def can_spawn(self) -> bool:
        """Whether that service is bridged."""
        return self._spawner.service_is_ready()

    @property
    def can_remove(self) -> bool:
        """Whether that service is bridged."""
        return self._remover.service_is_ready()

    def follow_poses(self, take: TakePose) -> None:
        """Hand over the name and the position of each model that reports."""
        from tf2_msgs.msg import TFMessage

        def on_poses(message: Any) -> None:
            for pose in message.transforms:
                at, stamp = pose.transform.translation, pose.header.stamp
                take(pose.child_frame_id, Pose(at.x, at.y, at.z, stamp.sec + stamp.nanosec / 1e9))

        self._node.create_subscription(TFMessage, POSES_TOPIC, on_poses, 100)

    def spawn(self, name: str, text: str, spot: Vector) -> None:
        """Add a model from its SDF."""
        request = self._spawner.srv_type.Request()
        order = request.entity_factory
        order.name, order.sdf, order.pose = name, text, messages.pose_at(spot[:2], z=spot[2])
        self._orders.append((name, self._spawner, request))

    def remove(self, name: str) -> None:
        """Take a model away."""
        request = self._remover.srv_type.Request()
        request.entity.name, request.entity.type = name, request.entity.MODEL
        self._orders.append((name, self._remover, request))

    def _tick(self) -> None:
        if not self._orders:
            return
        _, client, request = self._orders[0]
        if self._answer is not None:
            if self._answer.done():
                self._settle(self._answer.result().success)
            elif time.monotonic() - self._asked > ANSWER_TIMEOUT:
                client.remove_pending_request(self._answer)
                self._settle(queued=False)
        elif client.service_is_ready():
            self._answer, self._asked = client.call_async(request), time.monotonic()
            self._attempts += 1
        else:
            self._node.get_logger().warning(
                f"Nothing serves {client.srv_name}; bridging it needs ros_gz 1.0.11 or later",
                throttle_duration_sec=30.0,
            )

    def _settle(self, queued: bool) -> None:
        self._answer = None
        if queued or self._attempts >= ATTEMPTS:
            name, self._attempts = self._orders.popleft()[0], 0
            if not queued:
                self._node.get_logger().error(f"Gazebo would not take the order for {name}")


World = DirectWorld | BridgedWorld
