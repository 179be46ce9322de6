"""What a real vehicle has and Gazebo's lacks: a dropper, a hold on its height, a GPS driver."""

import math
from dataclasses import dataclass

from geometry_msgs.msg import TransformStamped, Twist
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64, Header
from std_srvs.srv import Trigger

from sensor_repair.formats.exports import sdf
from sensor_repair.gazebo.staging import COMMANDS, RAW_FIX
from sensor_repair.gazebo.steering import climb_rate
from sensor_repair.gazebo.transport import Pose
from sensor_repair.mission.site import SiteSettings
from sensor_repair.ros import messages
from sensor_repair.ros.gazebo.scenery import Scenery
from sensor_repair.ros.gazebo.worlds import World
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode
from sensor_repair.settings import NOT_NEGATIVE, Settings, setting

COARSE_CLOCK = "/gazebo/clock"
"""Ticks with each pose of the vehicle, for nodes that /clock would keep busy."""
DROP_HEIGHT = 0.03
"""Metres above the vehicle's origin from which a relay falls, under the reach of its lidar."""
STILL_METRES, STILL_TIME = 0.003, 0.35
"""A relay lies once it has moved less than this, for this many simulated seconds."""
FALL_TIMEOUT = 25.0
"""Simulated seconds after which a relay that does not lie still is lost."""


@dataclass(frozen=True)
class HardwareSettings(Settings):
    """What gazebo_node does for the vehicle."""

    carrier: str = setting("", "The model that relays fall from; empty serves no dropper")
    world: str = setting("", "The running world's file, for the height of each radio")
    lift: bool = setting(
        False, "The carrier is an aircraft, and is held at the height on repair/altitude"
    )
    gps_noise: float = setting(0.0, "Metres of standard deviation that gps/fix has", NOT_NEGATIVE)


class GazeboDropper:
    """Serves `dropper/release`: a relay falls from where the vehicle truly is.

    It answers once the relay lies still, and tells the field where that is. So the network is
    judged by Gazebo's poses, whatever the robot believes.
    """

    def __init__(
        self, node: RepairNode, settings: HardwareSettings, world: World, scenery: Scenery
    ) -> None:
        self._ticks = node.create_publisher(Clock, COARSE_CLOCK, 1)
        self._altitude_hold = AltitudeHold(node) if settings.lift else None
        self._node, self._world, self._scenery = node, world, scenery
        self._carrier, self._frame_id = settings.carrier, node.read(SiteSettings).frame_id
        self._flies = node.parameter("vehicle", "ground or aerial", "ground") == "aerial"
        self._flies |= settings.lift
        self._seen: dict[str, Pose] = {}  # A relay's is from when it last moved.
        self._falling: dict[str, tuple[Future, float]] = {}  # With the time of the release.
        self._landings = node.latch(TransformStamped, "field/landed", REPORT_DEPTH)
        world.follow_poses(self._on_pose)
        group = ReentrantCallbackGroup()  # The poses must flow while a release waits for them.
        node.create_service(Trigger, "dropper/release", self._release, callback_group=group)

    async def _release(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        vehicle = self._seen.get(self._carrier)
        if vehicle is None or not self._world.can_spawn:
            response.message = "Gazebo shows no vehicle, or its spawn service is not bridged"
            return response
        relay, landing = self._scenery.new_relay(), Future(executor=self._node.executor)
        name = sdf.model_name(relay, sdf.Appearance.RELAY)
        self._falling[name] = landing, vehicle.time
        text = sdf.falling_relay_text(relay, from_the_air=self._flies)
        self._world.spawn(name, text, (vehicle.x, vehicle.y, vehicle.z + DROP_HEIGHT))
        if (rest := await landing) is None:
            response.message = "Gazebo made no relay, or it never came to rest"
            return response
        self._scenery.on_landing(relay, rest[:3])
        self._landings.publish(
            messages.transform_at(Header(frame_id=self._frame_id), relay, rest[:2])
        )
        self._node.get_logger().info(f"{relay} lies at {rest.x:.2f}, {rest.y:.2f}")
        return Trigger.Response(success=True, message=f"id={relay}")

    def _on_pose(self, name: str, seen: Pose) -> None:
        since = self._seen.get(name)
        if since is None or name == self._carrier or math.dist(since[:3], seen[:3]) > STILL_METRES:
            self._seen[name] = since = seen
        if name == self._carrier:
            self._ticks.publish(Clock(clock=Time(seconds=seen.time).to_msg()))
            if self._altitude_hold:
                self._altitude_hold.on_move(seen)
            for relay, (_, released) in list(self._falling.items()):
                if seen.time - released > FALL_TIMEOUT:
                    self._falling.pop(relay)[0].set_result(None)
        elif name in self._falling and seen.time - since.time >= STILL_TIME:
            self._falling.pop(name)[0].set_result(seen)


class AltitudeHold:
    """Passes Nav2's commands on, with a climb toward `repair/altitude`."""

    def __init__(self, node: RepairNode) -> None:
        self._commands = node.create_publisher(Twist, COMMANDS, 10)
        self._command, self._climb, self._wanted = Twist(), 0.0, math.nan
        node.create_subscription(Twist, "cmd_vel", self._steer, 10)
        node.follow(Float64, "repair/altitude", self._on_altitude)

    def on_move(self, aircraft: Pose) -> None:
        """Take the aircraft's position."""
        if math.isfinite(self._wanted):
            self._climb = climb_rate(self._wanted - aircraft.z)
            self._steer(self._command)

    def _on_altitude(self, message: Float64) -> None:
        self._wanted = message.data

    def _steer(self, command: Twist) -> None:
        self._command, command.linear.z = command, self._climb
        if math.isfinite(self._wanted):  # Until then it rests on the ground, with its rotors still.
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
