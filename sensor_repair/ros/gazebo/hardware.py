"""What a real vehicle has and Gazebo's lacks: a dropper, a hold on its height, a GPS driver."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from geometry_msgs.msg import TransformStamped, Twist
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64, Header
from std_srvs.srv import Trigger

from sensor_repair.formats.exports import sdf
from sensor_repair.gazebo.spawn_queue import SpawnQueue
from sensor_repair.gazebo.staging import RAW_FIX
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode
from sensor_repair.settings import NOT_NEGATIVE, Settings, setting

FLIGHT_COMMANDS = "/gazebo/cmd_vel"
COARSE_CLOCK = "/gazebo/clock"
"""Ticks with each pose of the vehicle. Following /clock keeps a Python node busy."""
DROP_HEIGHT = 0.03
"""Metres above the vehicle's origin from which a relay falls, under the reach of its lidar."""
STILL_METRES, STILL_TIME = 0.003, 0.35
"""A relay lies once it has moved less than this, for this many simulated seconds."""
SPAWN_TIMEOUT = 10.0
"""Simulated seconds after which a relay that Gazebo has not shown will never come."""
CLIMB_GAIN, CLIMB_SPEED = 2.0, 3.0


@dataclass(frozen=True)
class HardwareSettings(Settings):
    """What gazebo_node does for the vehicle."""

    carrier: str = setting("", "The model that relays fall from; empty serves no dropper")
    world: str = setting("", "The running world's file, for the height of each radio")
    lift: bool = setting(False, "Add the climb to repair/altitude to the carrier's cmd_vel")
    gps_noise: float = setting(0.0, "Metres of standard deviation that gps/fix has", NOT_NEGATIVE)


class ModelPosition(NamedTuple):
    """A model's true position, and the simulated time."""

    x: float
    y: float
    z: float
    time: float


class GazeboDropper:
    """Serves `dropper/release`: a relay falls from where the vehicle truly is.

    It answers once the relay lies still, and tells the field where that is. So the network is
    judged by Gazebo's poses, whatever the robot believes.
    """

    def __init__(
        self, node: RepairNode, settings: HardwareSettings, spawner: Any, queue: SpawnQueue
    ) -> None:
        from tf2_msgs.msg import TFMessage

        self._ticks = node.create_publisher(Clock, COARSE_CLOCK, 1)
        self._altitude_hold = AltitudeHold(node) if settings.lift else None
        self._node, self._spawner, self._queue = node, spawner, queue
        self._carrier, self._frame_id = settings.carrier, node.read(SiteSettings).frame_id
        self._seen: dict[str, ModelPosition] = {}  # A relay's is from when it last moved.
        self._falling: dict[str, tuple[Future, float]] = {}  # With the time of the release.
        self._landings = node.latch(TransformStamped, "field/landed", REPORT_DEPTH)
        node.create_subscription(TFMessage, sdf.POSES_TOPIC, self._on_poses, 100)
        group = ReentrantCallbackGroup()  # The poses must flow while a release waits for them.
        node.create_service(Trigger, "dropper/release", self._release, callback_group=group)

    async def _release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        vehicle = self._seen.get(self._carrier)
        if vehicle is None or not self._spawner.service_is_ready():
            response.message = "Gazebo shows no vehicle, or its spawn service is not bridged"
            return response
        relay, request = self._queue.new_relay(), self._spawner.srv_type.Request()
        order = request.entity_factory
        order.name = sdf.model_name(relay, sdf.Appearance.RELAY)
        order.sdf = sdf.falling_relay_text(relay, from_the_air=self._altitude_hold is not None)
        order.pose = messages.pose_at(vehicle[:2], z=vehicle.z + DROP_HEIGHT)
        landing = Future(executor=self._node.executor)
        self._falling[order.name] = landing, vehicle.time
        self._spawner.call_async(request)  # Its answer says only that the order is queued.
        if (rest := await landing) is None:
            response.message = "Gazebo made no relay"
            return response
        self._queue.heights[order.name] = rest.z
        self._queue.on_drop(relay, rest[:2])
        self._landings.publish(
            messages.transform_at(Header(frame_id=self._frame_id), relay, rest[:2])
        )
        self._node.get_logger().info(f"{relay} lies at {rest.x:.2f}, {rest.y:.2f}")
        return Trigger.Response(success=True, message=f"id={relay}")

    def _on_poses(self, message: Any) -> None:
        for pose in message.transforms:
            name, spot, stamp = pose.child_frame_id, pose.transform.translation, pose.header.stamp
            seen = ModelPosition(spot.x, spot.y, spot.z, stamp.sec + stamp.nanosec / 1e9)
            since = self._seen.get(name)
            moved = since and math.dist(since[:3], seen[:3]) > STILL_METRES
            if since is None or moved or name == self._carrier:
                self._seen[name] = since = seen
            if name == self._carrier:
                self._ticks.publish(Clock(clock=stamp))
                if self._altitude_hold:
                    self._altitude_hold.on_move(seen)
                for relay, (_, released) in list(self._falling.items()):
                    if relay not in self._seen and seen.time - released > SPAWN_TIMEOUT:
                        self._falling.pop(relay)[0].set_result(None)
            elif name in self._falling and seen.time - since.time >= STILL_TIME:
                self._falling.pop(name)[0].set_result(seen)


class AltitudeHold:
    """Passes Nav2's commands on, with a proportional climb toward `repair/altitude`."""

    def __init__(self, node: RepairNode) -> None:
        self._commands = node.create_publisher(Twist, FLIGHT_COMMANDS, 10)
        self._command, self._climb, self._wanted = Twist(), 0.0, math.nan
        node.create_subscription(Twist, "cmd_vel", self._steer, 10)
        node.follow(Float64, "repair/altitude", self._on_altitude)

    def on_move(self, aircraft: ModelPosition) -> None:
        """Take the aircraft's position."""
        if math.isfinite(self._wanted):
            climb = CLIMB_GAIN * (self._wanted - aircraft.z)
            self._climb = max(-CLIMB_SPEED, min(CLIMB_SPEED, climb))
            self._steer(self._command)

    def _on_altitude(self, message: Float64) -> None:
        self._wanted = message.data

    def _steer(self, command: Twist) -> None:
        self._command, command.linear.z = command, self._climb
        self._commands.publish(command)


def add_receiver(node: RepairNode, noise: float) -> None:
    """Publish the sensor's fixes on `gps/fix` with their error, which Gazebo's messages lack."""
    fixes = node.create_publisher(NavSatFix, "gps/fix", 10)

    def report(fix: NavSatFix) -> None:
        east = noise * math.cos(math.radians(fix.latitude))
        fix.position_covariance = [east**2, 0.0, 0.0, 0.0, noise**2, 0.0, 0.0, 0.0, noise**2]
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_DIAGONAL_KNOWN
        fixes.publish(fix)

    node.create_subscription(NavSatFix, RAW_FIX, report, 10)
