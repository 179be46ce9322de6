"""The latest message of each topic that the console follows.

One thread writes it and others read it, so each attribute is replaced whole and never changed.
"""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from sensor_repair.console.readings import Readings, readings_from_document
from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json
from sensor_repair.formats.plan_file import plan_from_document
from sensor_repair.geometry import Point
from sensor_repair.mission.history.event import Event, event_from_document
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.plans import plan_id
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.mission.snapshot_file import snapshot_from_document
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan
from sensor_repair.settings import is_number

MONITOR, PLANNER, DISPATCHER = CORE_ROLES = ("monitor", "planner", "dispatcher")
_ROLE_KEYS = {"connectivity": MONITOR, "unmended": PLANNER, "remaining": DISPATCHER}
"""The diagnostic key that only each role has, whatever its node was named."""
_MAX_NODES, _MAX_VALUES, _LONGEST_TEXT, _MAX_ANSWERS = 32, 64, 2_000, 100

Content = TypeVar("Content")


@dataclass(frozen=True, eq=False)
class TopicValue(Generic[Content]):
    """A topic's latest message: its JSON, what it says, and any `id` or `time` that it states."""

    text: str
    content: Content
    id: str = ""
    time: float | None = None


@dataclass(frozen=True)
class NodeStatus:
    """A node's latest diagnostic status, and when it came by the cache's clock."""

    level: int
    message: str
    values: Mapping[str, str] = field(default_factory=dict)
    heard: float = 0.0

    @property
    def state(self) -> str:
        """The node's state in a word, or nothing."""
        return self.values.get("state", "")


class StateCache:
    """Holds the messages. An unreadable one clears its topic, as the older one is out of date.

    Attributes:
        faults: Why each topic's latest message could not be read.
        answers: The dispatcher's latest answers to approvals.
        readings: With the time at which they came.
        options: The vehicle with its maps.
        aliases: The name that each dropped relay had in its plan, where it reports under another.
    """

    def __init__(
        self,
        history: HistoryWriter,
        timeout: float,
        site: str = "/",
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.history, self.timeout, self.site, self.clock = history, timeout, site, clock
        self.snapshot: TopicValue[Snapshot] | None = None
        self.plan: TopicValue[Plan] | None = None
        self.readings = Readings(), clock()
        self.nodes: Mapping[str, NodeStatus] = {}
        self.faults: Mapping[str, str] = {}
        self.answers: tuple[Event, ...] = ()
        self.robot: Point | None = None
        self.base: Point | None = None
        self.tour: tuple[Point, ...] = ()
        self.options = PlanOptions()
        self.aliases: Mapping[str, str] = {}
        self._lost: set[str] = set()

    def hear_snapshot(self, text: str) -> None:
        """Take a message of `network/snapshot`."""
        self.snapshot = self._read("network/snapshot", text, snapshot_from_document)

    def hear_plan(self, text: str) -> None:
        """Take a message of `repair/plan`. A plan from elsewhere gets the id that it lacks."""
        plan = self._read("repair/plan", text, plan_from_document)
        if plan and not plan.id:
            name = plan_id(plan.content)
            plan = TopicValue(json.dumps(json.loads(text) | {"id": name}), plan.content, name)
        self.plan = plan

    def hear_readings(self, text: str) -> None:
        """Take a message of `network/readings`."""
        latest = self._read("network/readings", text, readings_from_document)
        self.readings = latest.content if latest else Readings(), self.clock()

    def hear_events(self, text: str, topic: str) -> None:
        """Take one event or a list of them; raise InputError at one that cannot be read."""
        document = parse_json(text, topic)
        for entry in document if isinstance(document, list) else [document]:
            event = event_from_document(entry, topic)
            self.history.take(event)
            if event.kind == "drop" and event.motes[1:]:
                self.aliases = {**self.aliases, **dict.fromkeys(event.motes[1:], event.motes[0])}
            if event.kind in ("approval", "refusal") and entry is document:
                self.answers = (*self.answers, event)[-_MAX_ANSWERS:]

    def hear_node(self, name: str, level: int, message: str, values: Mapping[str, str]) -> None:
        """Take the diagnostic status of one of this site's nodes."""
        role = next((role for key, role in _ROLE_KEYS.items() if key in values), None)
        role = role or (f"other {name}" if name in CORE_ROLES else name)
        if role in CORE_ROLES or role in self.nodes or len(self.nodes) < _MAX_NODES:
            kept = {k[:100]: v[:_LONGEST_TEXT] for k, v in list(values.items())[:_MAX_VALUES]}
            report = NodeStatus(level, message[:_LONGEST_TEXT], kept, self.clock())
            self.nodes = {**self.nodes, role: report}

    def live(self, role: str) -> NodeStatus | None:
        """Return a node's report, unless it is too old to go by."""
        report = self.nodes.get(role)
        return report if report and self.clock() - report.heard <= self.timeout else None

    def note_silences(self) -> None:
        """Record each node that falls silent or is heard again, which it cannot do itself."""
        lost = {role for role in self.nodes if not self.live(role)}
        for role in sorted(lost ^ self._lost):
            silence = f"has not been heard for {self.timeout:g} s"
            news = silence if role in lost else "is heard again"
            self.history.record("node", f"The {role} {news} by the console.")
        self._lost = lost

    def _read(
        self, topic: str, text: str, parse: Callable[[object, str], Content]
    ) -> TopicValue[Content] | None:
        faults = {other: why for other, why in self.faults.items() if other != topic}
        try:
            document = parse_json(text, topic)
            content = parse(document, topic)
        except InputError as error:
            self.faults = faults | {topic: str(error)[:_LONGEST_TEXT]}
            return None
        self.faults, name, when = faults, document.get("id"), document.get("time")
        name, when = name if isinstance(name, str) else "", when if is_number(when) else None
        return TopicValue(text, content, name, when)
