"""Opens the vehicle and the dropper that a node's parameters name."""

from collections.abc import Callable
from dataclasses import replace

from rclpy.task import Future
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from sensor_repair.errors import InputError
from sensor_repair.gazebo.vehicle import GazeboSettings, GazeboVehicle
from sensor_repair.mission.dispatcher.state import Store
from sensor_repair.planning.options import PlanOptions
from sensor_repair.ros.nav2.vehicle import Nav2Vehicle
from sensor_repair.ros.node import RepairNode
from sensor_repair.vehicles.aircraft import Aircraft
from sensor_repair.vehicles.assembly import airspace_of, behind_autopilot, led
from sensor_repair.vehicles.interface import Dropper, Release, Vehicle
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from sensor_repair.vehicles.mavlink.autopilot import Autopilot
from sensor_repair.vehicles.mavlink.connection import PymavlinkConnection
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings


class ServiceDropper:
    """The Dropper behind `dropper/release`. The dispatcher bounds the wait for its answer."""

    def __init__(self, node: RepairNode) -> None:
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
    node: RepairNode, navigator: str, options: Callable[[], PlanOptions], store: Store
) -> tuple[Vehicle, Dropper]:
    """Return the vehicle called `navigator`, which the node will stop, and its dropper.

    `options` returns the vehicle's options with the newest maps.
    """
    settings, in_gazebo = node.read(AutopilotSettings), node.read(GazeboSettings)
    origin = settings.origin() if navigator == "mavlink" or settings.datum else None

    def current_options() -> PlanOptions:
        datum = (origin.lat, origin.lon) if origin else None
        return replace(options(), start=store.state.base, datum=datum)

    if navigator == "mavlink":
        link = node.own(PymavlinkConnection(settings.autopilot))
        resumed = store.state.away or store.state.approval is not None
        autopilot = node.own(Autopilot(link, settings, current_options(), store, resumed=resumed))
        return behind_autopilot(autopilot, current_options), autopilot.dropper(ServiceDropper(node))
    if settings.release != "service":
        raise InputError(f"release {settings.release} is an autopilot's: set navigator to mavlink")
    if navigator == "gazebo":
        model = node.own(GazeboVehicle(current_options().vehicle, in_gazebo))
        return led(model, model.hold_altitude, current_options), ServiceDropper(node)
    robot = KinematicRobot(node.read(RobotSettings))
    vehicle: Vehicle = robot
    if navigator == "nav2":
        vehicle = node.own(Nav2Vehicle(node))
    if current_options().vehicle == "aerial":
        altitudes = node.latch(Float64, "repair/altitude")

        def hold(altitude: float) -> None:
            altitudes.publish(Float64(data=float(altitude)))
            robot.hold_altitude(altitude)

        vehicle = Aircraft(vehicle, current_options().flight, hold, airspace_of(current_options))
    return vehicle, ServiceDropper(node)
