"""Opens the vehicle and the dropper that a node's parameters name."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from sensor_repair.mission.dispatcher.ledger import Store
from sensor_repair.planning.options import PlanOptions
from sensor_repair.ros.nav2.vehicle import Nav2Vehicle
from sensor_repair.ros.parameters import read_settings
from sensor_repair.ros.qos import latched
from sensor_repair.vehicles.aircraft import Aircraft
from sensor_repair.vehicles.interface import Dropper, Release, Vehicle
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings


class ServiceDropper:
    """The Dropper behind `dropper/release`. The dispatcher bounds the wait for its answer."""

    def __init__(self, node: Node) -> None:
        self._client = node.create_client(Trigger, "dropper/release")
        self._request: Future | None = None

    def ready(self) -> bool:
        """Tell whether the service exists."""
        return self._client.service_is_ready()

    def release(self) -> None:
        """Send one request."""
        if self._request and not self._request.done():
            self._client.remove_pending_request(self._request)
        self._request = self._client.call_async(Trigger.Request())

    def poll(self) -> Release | None:
        """Return the answer, once it has come."""
        response = self._request.result() if self._request and self._request.done() else None
        return None if response is None else Release(response.success, response.message)


def open_vehicle(
    node: Node,
    navigator: str,
    site: Callable[[], PlanOptions] | PlanOptions,
    resources: ExitStack,
    store: Store | None = None,
) -> tuple[Vehicle, Dropper]:
    """Return the vehicle called `navigator`, which `resources` will stop, and its dropper."""
    options = site() if callable(site) else site
    robot = KinematicRobot(read_settings(node, RobotSettings))
    vehicle: Vehicle = robot
    if navigator == "nav2":
        vehicle = resources.enter_context(closing(Nav2Vehicle(node)))
    if options.vehicle == "aerial":
        altitudes = node.create_publisher(Float64, "repair/altitude", latched())

        def hold(altitude: float) -> None:
            altitudes.publish(Float64(data=float(altitude)))
            robot.hold_altitude(altitude)

        vehicle = Aircraft(vehicle, options.flight, hold)
    return vehicle, ServiceDropper(node)
