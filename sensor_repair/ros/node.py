"""What every node has, and how one is started, spun and stopped."""

import json
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.timer import Timer
from rosgraph_msgs.msg import Clock as Tick
from std_msgs.msg import String

from sensor_repair.errors import InputError, InputWarning
from sensor_repair.formats.documents import parse_json
from sensor_repair.mission.clock import Forward
from sensor_repair.mission.site import StateSettings
from sensor_repair.ros import messages
from sensor_repair.ros.parameter_names import unknown_parameters
from sensor_repair.ros.polling import polled
from sensor_repair.settings import from_parameters
from sensor_repair.vehicles.interface import NavigatorSettings

REPORT_DEPTH = 4096
"""A gateway may send a whole network's reports in one burst."""
CLOCK_PERIOD = 0.05
"""Seconds between two looks at /clock, for a node that has a timer on simulated time."""
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
Value = TypeVar("Value")


def latched(depth: int = 1) -> QoSProfile:
    """Return a profile that hands the last `depth` messages to late subscribers."""
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE,
        durability=DurabilityPolicy.TRANSIENT_LOCAL,
    )


def any_publisher(depth: int) -> QoSProfile:
    """Return a subscription profile that matches reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class RepairNode(Node):
    """A node with checked parameters, latched topics, and a clock that setting the time spares.

    Attributes:
        resources: What is closed when the node ends.
        malformed: How many messages `skip` was told of.
    """

    _clock_feeds: Sequence[Callable[[], None]] = ()

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, **options)
        self._clock_feeds = [polled(each) for each in self.subscriptions if each.msg_type is Tick]
        self.resources, self.malformed = ExitStack(), 0
        self.on_sim_time = self.get_parameter("use_sim_time").value
        self._steady, self._forward = Clock(clock_type=ClockType.STEADY_TIME), Forward()
        self._offset = messages.seconds_now(self) - time.monotonic()
        self._shown: dict[str, object] = {}
        self._settable, self._changes = set[str](), ""
        self.on_change(lambda changes: None)
        self.add_on_set_parameters_callback(self._check_parameters)
        self.add_post_set_parameters_callback(self._apply_parameters)

    def own(self, resource: Value) -> Value:
        """Return `resource`, which is closed with the others."""
        self.resources.callback(resource.close)  # type: ignore[attr-defined]
        return resource

    def destroy_node(self) -> None:
        """Close the resources, then shut down."""
        self.resources.close()
        super().destroy_node()

    def parameter(
        self, name: str, description: str, default: object = None, *, live: bool = False
    ) -> Any:
        """Return a parameter, which is declared the first time. Only a `live` one can be set."""
        if not self.has_parameter(name):
            # Dynamic typing lets `radio_range:=7` through, to be converted afterwards.
            kind = ParameterDescriptor(description=description, dynamic_typing=True)
            kind.read_only = not live
            self.declare_parameter(name, default, kind)
            self._settable.update([name] * live)
        return self.get_parameter(name).value

    def read(self, settings_type: type[Value], **instead: object) -> Value:
        """Build a dataclass from one parameter for each of its fields, or a value `instead`.

        Parameters that the dataclass lacks are ignored, so one file can configure every node.
        The dataclass checks its own values and raises InputError naming the field.
        """
        values = {}
        for entry in fields(settings_type):  # type: ignore[arg-type]
            text, live = entry.metadata.get("help", ""), entry.metadata.get("live", False)
            values[entry.name] = self.parameter(entry.name, text, entry.default, live=live)
        return from_parameters(settings_type, values | instead)

    def on_change(self, apply: Callable[[str], object], *settings_types: type) -> None:
        """Let the live fields of these settings be set while the node runs.

        A new value is refused unless they all accept it. Once it is stored, `read` gives it, and
        `apply` is called with the change in words.
        """
        self._apply, self._followed = apply, settings_types

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        """Change nothing: the request may yet be refused by another check."""
        asked = {each.name: each.value for each in parameters if each.name in self._settable}
        before, after, self._changes = dict[str, Any](), dict[str, Any](), ""
        try:
            for kind in self._followed if asked else ():
                before |= asdict(self.read(kind))
                after |= asdict(self.read(kind, **asked))
            for name in asked.keys() - after.keys():
                if asked[name] != self.get_parameter(name).value:
                    raise InputError(f"{name} has no effect on this node; set it on the monitor")
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        changed = [f"{n} from {before[n]} to {after[n]}" for n in after if after[n] != before[n]]
        self._changes = ", ".join(changed)
        return SetParametersResult(successful=True)

    def _apply_parameters(self, _: list[Parameter]) -> None:
        changes, self._changes = self._changes, ""
        if changes:
            self.get_logger().info(f"Changed {changes}")
            self._apply(changes)

    def was_given(self) -> set[str]:
        """Return the names that were set at the start, for which rclpy has no public call."""
        return set(self._parameter_overrides)

    def state_path(self, name: str) -> Path | None:
        """Return where the file `name` is kept across restarts, or None if nothing is kept."""
        state, domain = self.read(StateSettings), self.context.get_domain_id()
        simulated = self.on_sim_time or self.read(NavigatorSettings).simulated
        folder = state.folder(self.get_namespace(), domain, simulated, os.environ)
        return folder / name if folder else None

    def get_clock(self) -> Clock:
        """Return the node's clock. /clock is read only now, as it ticks with each physics step."""
        for feed in self._clock_feeds:
            feed()
        return super().get_clock()

    def now(self) -> float:
        """Return seconds that start at the node's time and never jump back.

        Under `use_sim_time` they follow the simulation, so no timeout runs out while that is slow
        or paused.
        """
        if self.on_sim_time:
            return self._forward(messages.seconds_now(self))
        return time.monotonic() + self._offset

    def every(self, period: float, callback: Callable[[], object], *, wall: bool = True) -> Timer:
        """Call `callback` every `period` seconds, of the `wall` or else of `now`.

        At the wall's pace, a node still answers and reports while its simulation is paused.
        """
        if wall or not self.on_sim_time:
            return self.create_timer(period, callback, clock=self._steady)
        self.every(min(period, CLOCK_PERIOD), self.get_clock)
        return self.create_timer(period, callback)

    def latch(self, kind: type, topic: str, depth: int = 1) -> Publisher:
        """Return a publisher whose last `depth` messages reach late subscribers too."""
        return self.create_publisher(kind, topic, latched(depth))

    def latch_json(self, topic: str, depth: int = 1) -> Callable[[object], None]:
        """Return a function that latches a document."""
        publisher = self.latch(String, topic, depth)
        return lambda document: publisher.publish(String(data=json.dumps(document)))

    def follow(self, kind: type, topic: str, take: Callable[[Any], object], depth: int = 1) -> None:
        """Hand over each message of a latched topic."""
        self.create_subscription(kind, topic, take, latched(depth))

    def follow_json(
        self, topic: str, parse: Callable[[Any, str], Value], take: Callable[[Value], None]
    ) -> None:
        """Hand over what `parse` makes of each latched document, and skip one that it refuses."""

        def on_message(message: String) -> None:
            try:
                parsed = parse(parse_json(message.data, topic), topic)
            except InputError as error:
                self.skip(str(error))
            else:
                take(parsed)

        self.follow(String, topic, on_message)

    def skip(self, why: str) -> None:
        """Count a message that cannot be used, and say so now and then."""
        self.malformed += 1
        self.get_logger().warning(f"Skipped {why}", throttle_duration_sec=5.0)

    def diagnoser(self) -> Callable[[bytes, str, Mapping[str, object]], None]:
        """Return a function that publishes a level, a summary and values on `/diagnostics`."""
        publisher = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

        def diagnose(level: bytes, summary: str, values: Mapping[str, object]) -> None:
            status = DiagnosticStatus(level=level, message=summary, hardware_id="sensor_repair")
            status.name = self.get_fully_qualified_name()  # In full, so that sites differ.
            status.values = messages.key_values(values)
            publisher.publish(DiagnosticArray(header=messages.header_now(self), status=[status]))

        return diagnose

    def is_new(self, name: str, value: object) -> bool:
        """Tell whether `value` differs from the last one that was given under this name."""
        before, self._shown[name] = self._shown.get(name), value
        return before != value


def run_node(make_node: Callable[[], RepairNode]) -> int:
    """Spin a node until SIGINT or SIGTERM and return 0, or return 2 on bad parameters.

    The node has an executor of its own, because Nav2's BasicNavigator spins the global one.
    Signals only set a flag, so the context is still alive when `destroy_node` cleans up.
    """
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        stop.set()
        # Launch repeats the terminal's Ctrl-C, then sends SIGTERM to a node that is slow to end,
        # and an exiting Python has no handlers left.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    for number in STOP_SIGNALS:
        signal.signal(number, on_signal)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"bad ROS arguments: {error}", file=sys.stderr)
        return 2
    try:
        with warnings.catch_warnings(record=True) as assumptions:
            warnings.simplefilter("always", InputWarning)
            node = make_node()
    except InputError as error:
        print(f"bad parameter: {error}", file=sys.stderr)
        rclpy.shutdown()
        return 2
    for assumption in assumptions:
        node.get_logger().warning(str(assumption.message))
    for warning in unknown_parameters(n for n in node.was_given() if not node.has_parameter(n)):
        node.get_logger().warning(warning)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.2)
    finally:
        node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()
    return 0
