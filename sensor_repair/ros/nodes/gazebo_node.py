"""Shows the simulated field in a running Gazebo world, and serves as its vehicle's hardware."""

import time
from pathlib import Path

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import String

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.exports.sdf import WORLD_NAME, model_name, model_text
from sensor_repair.formats.network_file import read_network
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.ros import messages
from sensor_repair.ros.clock import SteadyClock
from sensor_repair.ros.gazebo import hardware
from sensor_repair.ros.gazebo.spawn_queue import Model, SpawnQueue
from sensor_repair.ros.gazebo.staging import heights_in
from sensor_repair.ros.parameters import read_settings
from sensor_repair.ros.qos import REPORT_DEPTH, latched
from sensor_repair.ros.runner import run_node
from sensor_repair.simulation.field import FieldSettings

SPAWN_SERVICE = f"/world/{WORLD_NAME}/create"
TICK_PERIOD = 0.1
SPAWN_TIMEOUT, SPAWN_ATTEMPTS = 10.0, 3
"""Asking again is safe: Gazebo refuses a second model of one name."""


class GazeboNode(Node):
    """Spawns the queued models, one at a time."""

    def __init__(self) -> None:
        super().__init__("gazebo_scene")
        try:
            from ros_gz_interfaces.srv import SpawnEntity
        except ImportError as error:
            raise InputError(f"gazebo_node needs the ROS package ros_gz ({error})") from error
        network = read_settings(self, FieldSettings).network
        if not network:
            raise InputError("network must name the file of the world's motes")
        settings = read_settings(self, hardware.HardwareSettings)
        heights = heights_in(Path(settings.world)) if settings.world else {}
        self._queue = SpawnQueue(read_network(network), heights)
        self._client = self.create_client(SpawnEntity, SPAWN_SERVICE)
        self._answer: Future | None = None
        self._asked, self._attempts = 0.0, 0
        self.create_subscription(String, "field/truth", self._on_truth, latched())
        if settings.carrier:
            lift = hardware.AltitudeHold(self) if settings.lift else None
            hardware.GazeboDropper(self, settings.carrier, self._client, self._queue, lift)
        else:  # The field drops the relays, and Gazebo only shows them.
            self.create_subscription(
                TransformStamped, "repair/dropped", self._on_drop, latched(REPORT_DEPTH)
            )
        if settings.gps_noise:
            hardware.add_receiver(self, settings.gps_noise)
        SteadyClock(self).every(TICK_PERIOD, self._tick)

    def _on_truth(self, message: String) -> None:
        try:
            document = parse_json(message.data, "field/truth")
            self._queue.on_truth(snapshot_from_document(document, "field/truth"))
        except InputError as error:
            self.get_logger().warning(f"Skipped {error}", throttle_duration_sec=5.0)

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
        request.entity_factory.name = model_name(model.radio, model.appearance)
        request.entity_factory.sdf = model_text(*model)
        request.entity_factory.pose = messages.pose_at(model.spot)  # It overrides the SDF's.
        request.entity_factory.pose.position.z = self._queue.height_of(model.radio)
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
