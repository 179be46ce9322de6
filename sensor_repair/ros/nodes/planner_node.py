"""The planner node: snapshots, drops and maps in; plans and wake orders out."""

import os
import sys
import threading
import traceback
from concurrent.futures import Future

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Pose, PoseArray, PoseStamped, TransformStamped
from std_msgs.msg import Header, Int32, String
from visualization_msgs.msg import Marker, MarkerArray

from sensor_repair.errors import InputError
from sensor_repair.formats.plan_file import plan_document
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.planner.job import PlanJob
from sensor_repair.mission.planner.machine import Planner, PlannerSettings
from sensor_repair.mission.plans import plan_id
from sensor_repair.mission.reports import position_report
from sensor_repair.mission.site import SiteSettings, requirement_parameters
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.ros import messages
from sensor_repair.ros.environment import EnvironmentFeed
from sensor_repair.ros.inputs import Inputs
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, run_node
from sensor_repair.text import counted, name_some
from sensor_repair.world.occupancy import is_point

JOB_THREAD = "planning"
POLL_PERIOD = 0.05
DIAGNOSTICS_PERIOD = 1.0
PLACEMENT_COLOUR = (1.0, 0.55, 0.0, 1.0)


class PlannerNode(RepairNode):
    """Runs each job on a thread of its own, so that messages flow while it plans."""

    def __init__(self) -> None:
        super().__init__("planner")
        self._site = self.read(SiteSettings)
        settings = self.read(PlannerSettings)
        drop_error = self.parameter(
            "drop_error", "Metres that a relay may land off its aim; unset suits the navigator"
        )
        self._feed = EnvironmentFeed(self, lambda e: self._planner.on_environment(e))
        environment = self._feed.environment
        self._planner = Planner(settings, drop_error, environment)
        surroundings = self.read(EnvironmentSettings)
        self._requirement = requirement = surroundings.requirement(self._site)
        self._stated = requirement_parameters(requirement).keys() & self.was_given()
        if surroundings.radio:
            self._stated = self._stated - {"radio_range"} | {"radio"}
        if self._stated & {"radio", "radio_range"}:
            options = settings.options(requirement.radio_range, drop_error, environment)
            options.check_against(requirement)
        self._result: Future[Plan | Exception] | None = None
        self._published: Plan | None = None
        self._mismatch = ""

        self._send_plan = self.latch_json("repair/plan")
        self._placements = self.latch(PoseArray, "repair/placements")
        self._markers = self.latch(MarkerArray, "repair/markers")
        self._diagnose = self.diagnoser()
        self._wake = self.create_publisher(String, "motes/wake", REPORT_DEPTH)
        self.follow(PoseStamped, "repair/base", self._on_base)
        self.follow(Int32, "repair/budget", self._on_budget)
        self.follow(PoseArray, "repair/unreachable", self._on_unreachable)
        self._inputs = Inputs(self)
        self._inputs.subscribe(TransformStamped, "repair/dropped", self._on_drop, replay=True)
        self.follow_json("network/snapshot", snapshot_from_document, self._on_snapshot)
        self.every(POLL_PERIOD, self._advance)
        self.every(DIAGNOSTICS_PERIOD, self._publish_diagnostics)

    def destroy_node(self) -> None:
        """Withdraw the running job, then shut down."""
        if self._planner.job:
            self._planner.job.cancelled.set()
        super().destroy_node()

    def _on_snapshot(self, snapshot: Snapshot) -> None:
        self._inputs.drain()  # The drops that came before this snapshot go first.
        self._compare(snapshot.requirement)
        self._planner.on_snapshot(snapshot)
        self._advance()

    def _on_drop(self, message: TransformStamped) -> None:
        relay, position = message.child_frame_id, messages.point_of_transform(message)
        try:
            position_report(relay, position, message.header.frame_id, self._site.frame_id)
        except InputError as error:
            self.skip(f"repair/dropped: {error}")
            return
        self._planner.on_drop(relay, position)
        self._advance()

    def _on_base(self, message: PoseStamped) -> None:
        if self._is_sound("repair/base", message.header, [message.pose]):
            self._planner.on_base(messages.point_of_pose(message.pose))

    def _on_budget(self, message: Int32) -> None:
        self._planner.on_budget(message.data if message.data >= 0 else None)

    def _on_unreachable(self, message: PoseArray) -> None:
        if self._is_sound("repair/unreachable", message.header, message.poses):
            self._planner.on_unreachable(tuple(map(messages.point_of_pose, message.poses)))

    def _is_sound(self, topic: str, header: Header, poses: list[Pose]) -> bool:
        frame = self._site.frame_id
        finite = all(is_point(messages.point_of_pose(pose)) for pose in poses)
        if not (sound := finite and header.frame_id in ("", frame)):
            self.skip(f"{topic}: positions must be finite and in the frame {frame}")
        return sound

    def _compare(self, monitors: Requirement) -> None:
        ours, theirs = (
            requirement_parameters(each) | {"radio": each.radio}
            for each in (self._requirement, monitors)
        )
        if earlier := self._planner.snapshot:  # What is set on a running monitor is no slip.
            was = requirement_parameters(earlier.requirement)
            self._stated -= {name for name in was if was[name] != theirs[name]}
        mismatch = "; ".join(
            "radio, elevation, cover or map differs from the monitor's, which is used"
            if name == "radio"
            else f"{name} is {ours[name]} here but {theirs[name]} in the monitor, "
            "whose value is used"
            for name in sorted(self._stated)
            if ours[name] != theirs[name]
        )
        if mismatch and mismatch != self._mismatch:
            self.get_logger().warning(mismatch)
        self._mismatch = mismatch

    def _advance(self) -> None:
        if self._result and self._result.done():
            self._planner.finish(self._result.result())
            self._result = None
        if orders := self._planner.wake_orders(self.now()):
            self.get_logger().info(f"Waking {name_some(orders)}")
        for mote in orders:
            self._wake.publish(String(data=mote))
        if job := self._planner.next_job():
            self._result = Future()
            # A daemon, so that a solver which cannot be interrupted does not hold up Ctrl-C.
            threading.Thread(None, _run, JOB_THREAD, (job, self._result), daemon=True).start()
            self._publish_diagnostics()
        if (plan := self._planner.plan) and plan is not self._published:
            self._publish(plan)

    def _publish(self, plan: Plan) -> None:
        before, self._published = self._published, plan
        header = messages.header_now(self, self._site.frame_id)
        aims = [relay.aim for relay in plan.relays]
        size = plan.requirement.radio_range / 8
        marker = messages.marker_of(
            header, "placements", Marker.CUBE_LIST, aims, size, PLACEMENT_COLOUR
        )
        self._send_plan({"id": plan_id(plan)} | plan_document(plan))
        self._placements.publish(PoseArray(header=header, poses=[*map(messages.pose_at, aims)]))
        self._markers.publish(MarkerArray(markers=[marker]))
        self._publish_diagnostics()
        if self._planner.problem:
            self.get_logger().error(
                f"No full repair: {self._planner.problem}", throttle_duration_sec=5.0
            )
        elif before is None or before.relays != plan.relays:
            self.get_logger().info(f"Planned {counted(len(aims), 'relay')}")

    def _publish_diagnostics(self) -> None:
        planner = self._planner
        plan = planner.plan
        relays, wake = (len(plan.relays), len(plan.wake)) if plan else (0, 0)
        level = DiagnosticStatus.WARN if self._mismatch else DiagnosticStatus.OK
        if planner.problem:
            state = "partial" if plan and plan.unmended else "no_plan"
            level, text = DiagnosticStatus.ERROR, planner.problem
        elif planner.snapshot is None:
            state, text = "waiting", "waiting for the monitor"
        elif planner.job:
            state, text = "planning", "planning"
        else:
            state = "planned" if relays or wake else "idle"
            text = f"{counted(relays, 'relay')} planned"
            text += f", {counted(wake, 'mote')} to wake" if wake else ""
        values = {
            "state": state,
            "relays": relays,
            "wake": wake,
            "did_not_wake": name_some(planner.deaf),
            "unmended": name_some(plan.unmended if plan else ()),
            "drop_error": plan.drop_error if plan else "",
            "link_margin": planner.link_margin,
            "abandoned": planner.abandoned,
            "malformed": self.malformed,
            "keepout": self._feed.keepout_source,
        }
        text = "; ".join(filter(None, [text, self._mismatch]))
        self._diagnose(level, text, values)


def _run(job: PlanJob, result: "Future[Plan | Exception]") -> None:
    try:
        result.set_result(job.run())
    except Exception as error:  # A fault in one search must not leave the node waiting for ever.
        traceback.print_exc()
        result.set_result(error)


def main() -> int:
    """Run the node until it is interrupted."""
    code = run_node(PlannerNode)
    if any(thread.name == JOB_THREAD for thread in threading.enumerate()):
        # Python's own shutdown would abort a thread that is inside native code.
        sys.stdout.flush()
        os._exit(code)
    return code
