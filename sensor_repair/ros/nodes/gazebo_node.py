"""Shows the simulated field in a running Gazebo world, and serves as its vehicle's hardware."""

import time
from pathlib import Path

from geometry_msgs.msg import TransformStamped
from rclpy.task import Future

from sensor_repair.errors import InputError
from sensor_repair.formats.exports.sdf import WORLD_NAME, model_name, model_text
from sensor_repair.formats.network_file import placed_only, read_network
from sensor_repair.gazebo.spawn_queue import Model, SpawnQueue
from sensor_repair.gazebo.staging import heights_in
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.ros import messages
from sensor_repair.ros.gazebo import hardware
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, run_node
from sensor_repair.simulation.field import FieldSettings

SPAWN_SERVICE = f"/world/{WORLD_NAME}/create"
TICK_PERIOD = 0.1
SPAWN_TIMEOUT, SPAWN_ATTEMPTS = 10.0, 3
"""Asking again is safe: Gazebo refuses a second model of one name."""


class GazeboNode(RepairNode):
    """Spawns the queued models, one at a time."""

    def __init__(self) -> None:
        super().__init__("gazebo_scene")
        try:
            from ros_gz_interfaces.srv import SpawnEntity
        except ImportError as error:
            raise InputError(f"gazebo_node needs the ROS package ros_gz ({error})") from error
        network = self.read(FieldSettings).network
        if not network:
            raise InputError("network must name the file of the world's motes")
        settings = self.read(hardware.HardwareSettings)
        heights = heights_in(Path(settings.world)) if settings.world else {}
        self._queue = SpawnQueue(placed_only(read_network(network), network), heights)
        self._client = self.create_client(SpawnEntity, SPAWN_SERVICE)
        self._answer: Future | None = None
        self._asked, self._attempts = 0.0, 0
        self.follow_json("field/truth", snapshot_from_document, self._queue.on_truth)
        if settings.carrier:
            hardware.GazeboDropper(self, settings, self._client, self._queue)
        else:  # The field drops the relays, and Gazebo only shows them.
            self.follow(TransformStamped, "repair/dropped", self._on_drop, REPORT_DEPTH)
        if settings.gps_noise:
            hardware.add_receiver(self, settings.gps_noise)
        self.every(TICK_PERIOD, self._tick)

    def _on_drop(self, message: TransformStamped) -> None:
        self._queue.on_drop(message.child_frame_id, messages.point_of_transform(message))

    def _tick(self) -> None:
        if self._answer is not None:
            if self._answer.done():
                self._settle(self._answer.result().success)
            elif time.monotonic() - self._asked > SPAWN_TIMEOUT:
                self._client.remove_pending_request(self._answer)
                self._settle(queued=False)
        elif self._queue.missing and self._client.service_is_ready():
            self._spawn(self._queue.missing[0])
        elif self._queue.missing:
            self.get_logger().warning(
                f"Nothing serves {SPAWN_SERVICE}; bridging it needs ros_gz 1.0.11 or later",
                throttle_duration_sec=30.0,
            )

    def _spawn(self, model: Model) -> None:
        request = self._client.srv_type.Request()
        order, height = request.entity_factory, self._queue.height_of(model.radio)
        order.name, order.sdf = model_name(model.radio, model.appearance), model_text(*model)
        order.pose = messages.pose_at(model.spot, z=height)  # It overrides the SDF's.
        self._answer, self._asked = self._client.call_async(request), time.monotonic()
        self._attempts += 1

    def _settle(self, queued: bool) -> None:
        self._answer = None
        if queued or self._attempts >= SPAWN_ATTEMPTS:
            model, self._attempts = self._queue.missing.pop(0), 0
            if not queued:
                self.get_logger().error(f"Gazebo would not show {model.radio}")


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(GazeboNode)
