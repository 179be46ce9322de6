"""The console node: the site's topics in, a web page out, and the operator's orders back."""

import json
from collections.abc import Sequence
from functools import partial

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.client import Client
from std_msgs.msg import String
from std_srvs.srv import Trigger

from sensor_repair.console.orders import SERVICES
from sensor_repair.console.server import ConsoleServer
from sensor_repair.console.settings import ConsoleSettings
from sensor_repair.console.state_cache import StateCache
from sensor_repair.errors import InputError
from sensor_repair.mission.environment import Environment
from sensor_repair.ros import messages
from sensor_repair.ros.environment import EnvironmentFeed
from sensor_repair.ros.event_log import BACKLOG, EVENTS, EVENTS_DEPTH, READINGS, EventLog
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, any_publisher, latched, run_node
from sensor_repair.world.occupancy import is_point


class ConsoleNode(RepairNode):
    """Writes the state cache, and is the `RosBridge` through which the server sends orders."""

    def __init__(self) -> None:
        super().__init__("console")
        settings = self.read(ConsoleSettings)
        token, feed = settings.token(), EnvironmentFeed(self, self._on_environment)
        self._approvals = self.create_publisher(String, "repair/approve_plan", 10)
        self._kills = self.create_publisher(String, "field/kill", 100)
        self._orders = {key: self.create_client(Trigger, name) for key, name in SERVICES.items()}
        with self.resources:  # Closed at once, unless the start succeeds.
            self._event_log = self.own(EventLog(self, "console"))
            history, where = self._event_log.writer, (settings.console_host, settings.console_port)
            cache = StateCache(history, settings.console_timeout, self.get_namespace())
            server = self.own(ConsoleServer(cache, self, token, where))
            self._cache, self.resources = cache, self.resources.pop_all()
        self._on_environment(feed.environment)
        self._listen(self._cache)
        self.every(0.25, self._tick)
        if server.exposed:
            self.get_logger().warning(
                "Other machines can reach the console, and its token travels unencrypted"
            )
        # Printed, since the logger would send the token to every node on /rosout.
        secret = "" if settings.console_token_file else f"#token={token}"
        print(f"The console is at {server.address}{secret}", flush=True)

    def send_approval(self, plan: str) -> bool:
        """Publish an approval, unless nobody would get it."""
        if heard := self._approvals.get_subscription_count() > 0:
            self._approvals.publish(String(data=plan))
        return heard

    def call(self, service: str) -> "_TriggerCall | None":
        """Call another node's service, if it is there."""
        client = self._orders[service]
        return _TriggerCall(client) if client.service_is_ready() else None

    def can_scan(self) -> bool:
        """Tell whether a gateway offers `motes/scan`."""
        return bool(self._orders["scan"].service_is_ready())

    def can_kill(self) -> bool:
        """Tell whether a simulated field listens."""
        return self._kills.get_subscription_count() > 0

    def kill(self, motes: Sequence[str]) -> None:
        """Tell it to kill these motes."""
        self._kills.publish(String(data=json.dumps({"ids": motes})))

    def _listen(self, cache: StateCache) -> None:
        follow, subscribe = self.follow, self.create_subscription
        follow(String, "network/snapshot", lambda m: cache.hear_snapshot(m.data))
        follow(String, "repair/plan", lambda m: cache.hear_plan(m.data))
        subscribe(String, READINGS, lambda m: cache.hear_readings(m.data), 1)
        follow(String, BACKLOG, partial(self._on_events, BACKLOG), EVENTS_DEPTH)
        for profile in (latched(REPORT_DEPTH), any_publisher(EVENTS_DEPTH)):  # Ids tell the copies.
            subscribe(String, EVENTS, partial(self._on_events, EVENTS), profile)
        follow(PoseStamped, "repair/robot_pose", partial(self._on_pose, "robot"))
        follow(PoseStamped, "repair/base", partial(self._on_pose, "base"))
        follow(Path, "repair/tour", self._on_tour)
        subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, any_publisher(100))

    def _tick(self) -> None:
        self._cache.note_silences()
        self._event_log.publish()

    def _on_events(self, topic: str, message: String) -> None:
        try:
            self._cache.hear_events(message.data, topic)
        except InputError as error:
            self.skip(str(error))

    def _on_pose(self, name: str, message: PoseStamped) -> None:
        spot = messages.point_of_pose(message.pose)
        setattr(self._cache, name, spot if is_point(spot) else None)

    def _on_tour(self, message: Path) -> None:
        self._cache.tour = tuple(messages.point_of_pose(each.pose) for each in message.poses)

    def _on_environment(self, environment: Environment) -> None:
        self._cache.options = environment.options

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            if status.hardware_id == "sensor_repair" and (namespace or "/") == self.get_namespace():
                values = {entry.key: entry.value for entry in status.values}
                self._cache.hear_node(name, ord(status.level), status.message, values)


class _TriggerCall:
    def __init__(self, client: Client) -> None:
        self._client, self._future = client, client.call_async(Trigger.Request())

    def answer(self) -> tuple[bool, str] | None:
        response = self._future.result() if self._future.done() else None
        return response and (response.success, response.message)

    def close(self) -> None:
        self._client.remove_pending_request(self._future)


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(ConsoleNode)
