"""The dispatcher node: plans and the operator's calls in, a robot's drives and drops out."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rclpy.service import Service
from std_msgs.msg import Header, Int32, String, UInt32
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from sensor_repair.formats.plan_file import plan_from_document
from sensor_repair.mission.dispatcher.contact import MONITOR, PLANNER
from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.journal import Journal
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import Store
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.site import SiteSettings
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.planning.options import PlanOptions
from sensor_repair.ros import messages
from sensor_repair.ros.environment import EnvironmentFeed
from sensor_repair.ros.event_log import EventLog
from sensor_repair.ros.heartbeats import Heartbeats
from sensor_repair.ros.inputs import Inputs
from sensor_repair.ros.leader_election import LeaderElection
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, run_node
from sensor_repair.ros.vehicles import open_vehicle

JOURNAL = "dispatcher.journal"
MAX_INT32 = 2**31 - 1
TICK_PERIOD = 0.05
DIAGNOSTICS_PERIOD = 1.0
TOUR_COLOUR, TOUR_WIDTH = (0.2, 0.4, 1.0, 1.0), 0.1
_TOPICS = {MONITOR: "network/snapshot", PLANNER: "repair/plan"}
_LEVELS = {
    Phase.HALTED: DiagnosticStatus.ERROR,
    Phase.AWAITING_APPROVAL: DiagnosticStatus.WARN,
    Phase.AWAITING_RELOAD: DiagnosticStatus.WARN,
    Phase.WAITING: DiagnosticStatus.WARN,
}

Parsed = TypeVar("Parsed")


class DispatcherNode(RepairNode):
    """Ticks the dispatcher, and publishes whatever each tick changed."""

    def __init__(self) -> None:
        super().__init__("dispatcher")
        self._frame_id = self.read(SiteSettings).frame_id
        settings = self.read(DispatcherSettings)
        self._last_answer = ""
        self._diagnose = self.diagnoser()
        self._election = LeaderElection(self, self._stand_down)
        with self.resources:  # Closed at once, unless the start succeeds.
            # The lock and the claim come first: a second dispatcher must not touch the robot.
            store = self.own(self._open_journal())
            if self._election.contend():
                self._start(settings, store)
                self.resources = self.resources.pop_all()
        self.every(DIAGNOSTICS_PERIOD, self._publish_diagnostics)

    def _start(self, settings: DispatcherSettings, store: Store) -> None:
        self._feed = feed = EnvironmentFeed(self, self._on_environment)

        def options() -> PlanOptions:
            return replace(feed.environment.options, max_slope=None)  # The dispatcher minds that.

        vehicle, dropper = open_vehicle(self, settings.navigator, options, store)
        dispatcher = Dispatcher(settings, vehicle, dropper, feed.environment, store)
        self._dispatcher = dispatcher
        self._event_log = self.own(EventLog(self, "dispatcher"))
        self._watcher = RobotWatcher(self._event_log.writer, dispatcher)
        self._tours = self.latch(Path, "repair/tour")
        self._drops = self.latch(TransformStamped, "repair/dropped", REPORT_DEPTH)
        self._poses = self.latch(PoseStamped, "repair/robot_pose")
        self._bases = self.latch(PoseStamped, "repair/base")
        self._unreachable = self.latch(PoseArray, "repair/unreachable")
        self._budgets = self.latch(Int32, "repair/budget")
        self._markers = self.latch(MarkerArray, "repair/markers")
        self._heartbeats = Heartbeats(self, dispatcher.contact, _TOPICS)
        self._follow(MONITOR, snapshot_from_document, dispatcher.on_snapshot)
        self._follow(PLANNER, plan_from_document, dispatcher.on_plan)
        orders = {
            "approve": dispatcher.approve,
            "abort": dispatcher.abort,
            "return": dispatcher.come_home,
            "reloaded": dispatcher.reloaded,
        }
        for name, order in orders.items():
            self.resources.callback(self.destroy_service, self._serve(name, order))
        inputs = Inputs(self)
        inputs.subscribe(UInt32, "repair/stock", partial(self._obey, "stock", dispatcher.restock))
        inputs.subscribe(
            String, "repair/approve_plan", partial(self._obey, "approve", dispatcher.approve)
        )
        self.on_change(self._reconfigure, DispatcherSettings)
        self.resources.callback(self.on_change, lambda _: None)
        self.resources.callback(self.every(TICK_PERIOD, self._tick).cancel)
        self._tick()

    def _reconfigure(self, changes: str) -> None:
        self._event_log.writer.record("parameter", f"Changed {changes}.")
        self._dispatcher.reconfigure(self.read(DispatcherSettings))

    def _stand_down(self) -> None:
        self.get_logger().error(self._election.objection)
        self.resources.close()
        self._publish_diagnostics()

    def _open_journal(self) -> Store:
        path = self.state_path(JOURNAL)
        self.get_logger().info(f"Journal: {path or 'none; a restart forgets the drops'}")
        return Journal(path) if path else Store()

    def _follow(
        self, peer: str, parse: Callable[[Any, str], Parsed], take: Callable[[Parsed], None]
    ) -> None:
        def on_document(parsed: Parsed) -> None:
            self._heartbeats.hear(peer)
            if not self._election.objection:
                take(parsed)

        self.follow_json(_TOPICS[peer], parse, on_document)

    def _on_environment(self, environment: Environment) -> None:
        self._dispatcher.environment = environment

    def _serve(self, name: str, order: Callable[[], tuple[bool, str]]) -> Service:
        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = order()
            self._watcher.note_order(name, response.success, response.message)
            self._tell(response.message)
            return response

        return self.create_service(Trigger, f"repair/{name}", answer)

    def _obey(
        self, name: str, order: Callable[[Any], tuple[bool, str]], message: String | UInt32
    ) -> None:
        if self._election.objection:
            return
        taken, answer = order(message.data)
        self._watcher.note_order(name, taken, answer, message.data if name == "approve" else None)
        if answer != self._last_answer:
            self._tell(answer)
            self._publish_diagnostics()

    def _tell(self, answer: str) -> None:
        self._last_answer = answer
        self.get_logger().info(f"Told the operator: {answer}")

    def _tick(self) -> None:
        dispatcher = self._dispatcher
        drop = dispatcher.tick(self.now())
        self._watcher.follow()
        self._event_log.publish()
        header, state = messages.header_now(self, self._frame_id), dispatcher.state
        budget = -1 if dispatcher.budget is None else min(dispatcher.budget, MAX_INT32)
        if self.is_new("budget", budget):  # Before the drop, which makes the planner plan.
            self._budgets.publish(Int32(data=budget))
        if drop:
            self._drops.publish(messages.transform_at(header, drop.id, drop.position))
        position, altitude = dispatcher.position, dispatcher.motion.altitude or 0.0
        # Sent each second too: by a gap, the monitor knows that news of a drop may be late.
        if position and self.is_new("pose", (position, altitude, int(self.now()))):
            self._poses.publish(messages.stamped_pose(header, position, z=altitude))
        if state.base and self.is_new("base", state.base):
            self._bases.publish(messages.stamped_pose(header, state.base))
        if self.is_new("unreachable", state.unreachable):
            poses = [messages.pose_at(spot) for spot in state.unreachable]
            self._unreachable.publish(PoseArray(header=header, poses=poses))
        if self.is_new("tour", dispatcher.tour):
            self._publish_tour(header)
        if self.is_new("warning", warning := dispatcher.warning) and warning:
            self.get_logger().warning(warning)
        if self.is_new("status", dispatcher.status):
            how = f" (call {dispatcher.awaits})" if dispatcher.awaits else ""
            self.get_logger().info(f"{dispatcher.phase.value}: {dispatcher.status}{how}")
            self._publish_diagnostics()

    def _publish_tour(self, header: Header) -> None:
        dispatcher = self._dispatcher
        options = dispatcher.environment.options
        height = options.flight.release_altitude if options.vehicle == "aerial" else 0.0
        aims = [relay.aim for relay in dispatcher.tour]
        poses = [
            messages.stamped_pose(header, b, math.atan2(b[1] - a[1], b[0] - a[0]), z=height)
            for a, b in pairwise([dispatcher.position or (0.0, 0.0), *aims])
        ]
        self._tours.publish(Path(header=header, poses=poses))
        stops = (dispatcher.position, *aims, dispatcher.state.base)
        route = [stop for stop in stops if stop and aims]
        line = messages.marker_of(header, "tour", Marker.LINE_STRIP, route, TOUR_WIDTH, TOUR_COLOUR)
        self._markers.publish(MarkerArray(markers=[line]))

    def _publish_diagnostics(self) -> None:
        if objection := self._election.objection:
            self._diagnose(DiagnosticStatus.ERROR, objection, {"state": "refusing"})
            return
        dispatcher = self._dispatcher
        forecast = dispatcher.itinerary.forecast
        values = {
            "state": dispatcher.phase.value,
            "awaits": dispatcher.awaits,
            "remaining": len(dispatcher.tour),
            "allowance": dispatcher.allowance or "",
            "away": dispatcher.state.away,
            "eta": round(forecast.next_drop) if forecast else "",
            "finish": round(forecast.finish) if forecast else "",
            "stock": "" if dispatcher.stock is None else dispatcher.stock,
            "dropped": len(dispatcher.state.log.drops),
            "never_reported": dispatcher.state.log.dead_on_arrival(),
            "unreachable": len(dispatcher.state.unreachable),
            "malformed": self.malformed,
            "warning": dispatcher.warning,
            "battery": dispatcher.motion.battery,
            "plan": dispatcher.plan_id,
            "last_answer": self._last_answer,
            "keepout": self._feed.keepout_source,
            **self._event_log.values,
        }
        level = _LEVELS.get(dispatcher.phase, DiagnosticStatus.OK)
        if dispatcher.warning:
            level = max(level, DiagnosticStatus.WARN)
        text = "; ".join(filter(None, [dispatcher.status, str(forecast or ""), dispatcher.warning]))
        self._diagnose(level, text, values)


def main() -> int:
    """Run the node until it is interrupted."""
    return run_node(DispatcherNode)
