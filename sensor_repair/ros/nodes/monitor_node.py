"""The monitor as a node: reports in; the snapshot, diagnostics and markers out."""

import gc
import json
import math
import time
from functools import partial

from diagnostic_msgs.msg import DiagnosticStatus
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from sensor_repair.console.readings import ReadingsLog
from sensor_repair.errors import InputError
from sensor_repair.gateway.inbox import TOPICS, Inbox, Take
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.events import NetworkWatcher
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import CheckpointFile
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.summary import Level
from sensor_repair.mission.site import SiteSettings
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.radio.model import LinkModel
from sensor_repair.ros import messages
from sensor_repair.ros.cdr import READERS
from sensor_repair.ros.event_log import READINGS, EventLog
from sensor_repair.ros.inputs import Inputs
from sensor_repair.ros.network_markers import network_markers
from sensor_repair.ros.node import RepairNode, run_node
from sensor_repair.text import name_some

_LOG_PERIOD = 1.0
_MAX_BACKLOG = 10.0
_OBJECTS_A_COLLECTION = 50_000
"""At Python's 700, a large mesh's records are searched for garbage again and again."""
_SHARE, _CHEAP, _CREDIT = 0.04, 0.005, 50.0
"""However large and restless the network, judging takes this share of a core in the long run.

It is a token bucket. The first _CHEAP seconds of a judgement are free, and the share of the last
_CREDIT seconds may be spent at once, so a network that was quiet is judged without delay.
"""


class MonitorNode(RepairNode):
    """Translates between the topics and a `Monitor`."""

    def __init__(self) -> None:
        super().__init__("monitor")
        self._site = self.read(SiteSettings)
        settings = self.read(MonitorSettings)
        self._file = CheckpointFile(self.state_path("monitor.json"))
        land = self.read(EnvironmentSettings)
        requirement, sites = land.requirement(self._site), land.read_sites()
        self._monitor = Monitor(requirement, settings, self._file.load(), sites)
        self._event_log, memory = self.own(EventLog(self, "monitor")), self._monitor.checkpoint()
        self._watcher = NetworkWatcher(self._event_log.writer, memory.failed if memory else ())
        self._readings = ReadingsLog(settings.max_motes)
        self._readings_due, self._listeners = 0.0, 0
        self._readings_out = self.create_publisher(String, READINGS, 1)
        self._drawn: Snapshot | None = None
        self._caught_up = self._quiet_until = time.monotonic()
        self._snapshot = self._monitor.update(self.now())
        self._trouble, self._fault, self._busy_until = "", "", -math.inf
        self._send_snapshot = self.latch_json("network/snapshot")
        self._markers = self.latch(MarkerArray, "repair/markers")
        self._diagnose = self.diagnoser()
        self._logged, self._logged_at = "", -math.inf
        self._inbox = Inbox(
            self._monitor, self._site.frame_id, settings.origin(), self._readings.hear, self.skip
        )
        self._inputs = Inputs(self, timed=False)
        for name, (kind, take, latched) in TOPICS.items():
            receive = partial(self._receive, take)
            self._inputs.subscribe(
                messages.type_named(kind), name, receive, replay=latched, read=READERS.get(kind)
            )
        self._ticker = self.every(_tick_period(settings), self._tick)
        self.on_change(partial(self._reconfigure, requirement.radio), SiteSettings, MonitorSettings)
        self.every(1.0, self._publish_diagnostics)
        self._publish_view()

    def destroy_node(self) -> None:
        """Save what has changed since the last time, then shut down."""
        monitor = self._monitor
        self._file.keep(self._snapshot, monitor.checkpoint, math.inf, monitor.other_site)
        super().destroy_node()

    def _reconfigure(self, radio: LinkModel, changes: str) -> None:
        settings = self.read(MonitorSettings)
        self._monitor.reconfigure(self.read(SiteSettings).requirement(radio), settings)
        self._watcher.note_change(changes)
        self._ticker.timer_period_ns = round(_tick_period(settings) * 1e9)

    def _receive(self, take: Take, message: object) -> None:
        take(self._inbox, message, self.now())
        if take is Inbox.forget:
            self.get_logger().info(f"Told to forget {message.data}")  # type: ignore[attr-defined]

    def skip(self, why: str) -> None:
        """Say now and then that a report was bad. The logger's throttle is too slow for a flood."""
        if (now := time.monotonic()) >= self._quiet_until:
            self._quiet_until = now + 10.0
            self.get_logger().warning(f"Skipped: {why}")

    def _tick(self) -> None:
        self._event_log.publish()
        # A mote whose report is still waiting to be read must not be called silent.
        if not self._inputs.drain():
            return
        self._caught_up, spent = time.monotonic(), time.thread_time()
        if self._caught_up < self._busy_until:
            return
        earlier = self._snapshot
        try:
            self._snapshot, self._fault = self._monitor.update(self.now()), ""
        except InputError as error:
            self._fault = str(error)
            self.get_logger().error(f"Cannot judge: {error}", throttle_duration_sec=10.0)
        self._remember(self._caught_up)  # First, so that whatever was published survives a crash.
        self._watcher.follow(self._snapshot, self._monitor.summary()[1], self._fault)
        self._publish_readings(self.now())
        if self._snapshot is not earlier:
            self._publish_view()
        self._log_summary(at_once=self._snapshot.state is not earlier.state)
        if self._drawn is not self._snapshot and self._markers.get_subscription_count():
            self._drawn = self._snapshot  # Drawing costs more than judging, so only if watched.
            header = messages.header_now(self, self._site.frame_id)
            self._markers.publish(network_markers(self._snapshot, header))
        cost = max(time.thread_time() - spent - _CHEAP, 0.0) / _SHARE
        self._busy_until = max(self._busy_until, self._caught_up - _CREDIT) + cost

    def _log_summary(self, *, at_once: bool) -> None:
        """Log a new summary. One that comes too soon is put off, so the last line is true."""
        text, now = self._summary()[1], time.monotonic()
        if text != self._logged and (at_once or now >= self._logged_at + _LOG_PERIOD):
            self._logged, self._logged_at = text, now
            self.get_logger().info(text)

    def _remember(self, now: float) -> None:
        self._file.keep(self._snapshot, self._monitor.checkpoint, now, self._monitor.other_site)
        if self._file.trouble not in ("", self._trouble):
            self.get_logger().error(self._file.trouble)
        self._trouble = self._file.trouble

    def _publish_readings(self, now: float) -> None:
        """Publish them only while somebody listens, and at once for a new listener."""
        before, self._listeners = self._listeners, self._readings_out.get_subscription_count()
        if self._listeners > before or (self._listeners and time.monotonic() >= self._readings_due):
            self._readings_due = time.monotonic() + self._readings.period
            self._readings_out.publish(String(data=json.dumps(self._readings.document(now))))

    def _publish_view(self) -> None:
        if self.is_new("snapshot", document := snapshot_document(self._snapshot)):
            self._send_snapshot(document | {"time": round(time.time(), 3)})
            self._publish_diagnostics()

    def _summary(self) -> tuple[bytes, str]:
        if self._fault:
            return DiagnosticStatus.ERROR, self._fault
        if time.monotonic() - self._caught_up > _MAX_BACKLOG:
            return DiagnosticStatus.ERROR, "Not judging: reports come faster than they can be read"
        level, text = self._monitor.summary()
        if self._trouble:
            level, text = max(level, Level.WARN), f"{text}; see memory"
        return bytes([level]), text

    def _publish_diagnostics(self) -> None:
        snapshot, mesh = self._snapshot, self._monitor.mesh
        values = {
            "state": snapshot.state.value,
            "connectivity": "unknown" if snapshot.connectivity is None else snapshot.connectivity,
            "k": snapshot.requirement.k,
            "cut": name_some(snapshot.cut, most=snapshot.requirement.k),
            "unserved": name_some(self._monitor.unserved),
            "reporting": self._monitor.reporting,
            "cut_off": len(snapshot.cut_off),
            "failed": len(snapshot.failed),
            "asleep": len(snapshot.network.asleep),
            "without_position": name_some(self._monitor.unplaced),
            "failing": name_some(sorted(snapshot.failing)),
            "quarantined": name_some(sorted(snapshot.quarantined)),
            "unreliable": name_some(sorted(snapshot.unreliable)),
            "misplaced": name_some(sorted(snapshot.misplaced)),
            "cargo": name_some(sorted(r for r, n in snapshot.notes.items() if n.state == "cargo")),
            "unsure_links": sum(map(bool, mesh.unsure.values())),
            "position_error": round(max(snapshot.errors.values(), default=0.0), 2),
            "partial_lists": len(snapshot.partial),
            "scan_failed": name_some(self._monitor.scan_failed),
            "one_way_links": name_some(f"{a} hears {b}" for a, b in mesh.one_way),
            "impossible_links": name_some(f"{a} hears {b}" for a, b in mesh.impossible),
            "memory": self._trouble or self._file.path or "none",
            "reports": self._inbox.reports,
            "malformed_reports": self._inbox.malformed,
            "last_skipped": self._inbox.last_skipped,
            **self._event_log.values,
        }
        if snapshot.evidence:
            values["advice"] = " ".join(snapshot.evidence.lines(snapshot.names)[1:])
        self._diagnose(*self._summary(), values)


def _tick_period(settings: MonitorSettings) -> float:
    return min(max(settings.mote_timeout / 10, 0.02), 0.2)


def main() -> int:
    """Run the node until it is interrupted."""
    gc.set_threshold(_OBJECTS_A_COLLECTION)
    return run_node(MonitorNode)
