"""A Vehicle behind a MAVLink autopilot. Handed the time; never waits for anything."""

import math
from collections.abc import Callable

from sensor_repair.geometry import Point
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import Drive, Dropper, Motion, Release
from sensor_repair.vehicles.mavlink.protocol import STREAMS, MavlinkConnection, MavlinkMessage
from sensor_repair.vehicles.mavlink.release import ReleaseMechanism
from sensor_repair.vehicles.mavlink.sender import MavlinkSender
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from sensor_repair.vehicles.mavlink.steering import ControlLostError, Steering
from sensor_repair.vehicles.mavlink.telemetry import Place, Telemetry

HEARTBEAT_PERIOD, REQUEST_PERIOD, REMINDER_PERIOD = 1.0, 3.0, 10.0
HOVER_RADIUS = 5.0
MAX_HEARTBEAT_AGE = 0.25
"""Seconds for which a heartbeat vouches for the mode when a relay is to be released."""
_REQUIRED_STREAMS = ("GLOBAL_POSITION_INT", "GPS_RAW_INT", "SYS_STATUS")


class Autopilot:
    """Sends commands only from when the pilot hands over until any sign of a takeover.

    Every message is judged in turn, so a takeover counts even if it is over by the next poll.
    It raises `Motion.halt` for one poll, and the vehicle then takes no goal until `halted` turns
    false, which only an approval brings about.

    Args:
        options: Its `vehicle` must be what the autopilot says it is.
        halted: Tells whether the dispatcher is halted.
        resumed: A repair was under way when the dispatcher last ran, unwatched since.
    """

    def __init__(
        self,
        connection: MavlinkConnection,
        settings: AutopilotSettings,
        options: PlanOptions,
        halted: Callable[[], bool],
        *,
        resumed: bool = False,
    ) -> None:
        flies = options.vehicle == "aerial"
        self._connection, self._settings = connection, settings
        self._halted, self._needs_home = halted, flies and options.elevation is not None
        self._telemetry = telemetry = Telemetry(settings, flies)
        self._sender = sender = MavlinkSender(connection, telemetry)
        self._steering = Steering(telemetry, sender, flies)
        built_in = settings.release != "service"
        self._mechanism = ReleaseMechanism(settings, telemetry, sender) if built_in else None
        self._halt = "restarted in mid-repair; the pilot may have taken over" if resumed else ""
        self._barred, self._handed_over, self._has_goal = resumed, False, False
        self._now, self._polled = 0.0, math.inf
        self._done: dict[str, float] = {}  # When each periodic task was last done.
        self._hover: tuple[Place | None, float] = (None, 0.0)
        self._overstayed, self._was_halted, self._recalled = False, False, ""

    @property
    def home(self) -> Point | None:
        """Where the altitude is 0, once the autopilot has said."""
        return self._telemetry.home

    def dropper(self, service: Dropper) -> Dropper:
        """Return the mechanism that `release` names, locked unless the vehicle is ours."""
        return _Interlock(self._mechanism or service, self._may_release)

    def go_to(self, goal: Point) -> None:
        """Start for `goal`, at the altitude last asked for."""
        if start := self._start():
            self._steering.aim(Place(goal, start.altitude))
            self._has_goal = True

    def hold_altitude(self, altitude: float) -> None:
        """Climb or descend on the spot, to so many metres above the autopilot's home."""
        start, here = self._start(), self._telemetry.place
        if start and here:
            above_sea = here.altitude - self._telemetry.height + altitude
            self._steering.aim(Place(start.point, above_sea), vertical=True)
            self._has_goal = True

    def stop(self) -> None:
        """Brake, if it is under way at our command."""
        if self._has_goal:
            self._steering.brake()
        self._has_goal = False

    def close(self) -> None:
        """Leave no goal running."""
        self.stop()
        self.poll(self._polled)

    def poll(self, now: float) -> Motion:
        """Read all that has come, and only then send what is due."""
        before = self._now  # A clock of our own, which never runs back.
        self._now += max(0.0, now - self._polled) if self._polled < math.inf else 0.0
        self._polled = now
        self._notice_approval()
        for age, message in self._connection.receive():
            at = max(before, self._now - age)
            self._watch(at)
            self._take(message, at)
        self._watch(self._now)
        try:
            self._steering.step(self._now)
        except ControlLostError as error:
            self._give_back(str(error))
        if self._mechanism:
            self._mechanism.step(self._now, ours=self._steering.goal is not None)
        recall = self._recall()
        self._send_periodic()
        return self._motion(recall)

    def _notice_approval(self) -> None:
        was_halted, self._was_halted = self._was_halted, self._halted()
        if not (self._was_halted or self._halt):
            self._barred = False
            if was_halted and self._mechanism:
                self._mechanism.clear_fault()

    def _start(self) -> Place | None:
        """Return the place that a new goal varies, or None if there may be no goal."""
        if self._barred or not self._handed_over:
            return None
        self._telemetry.certain = True
        return self._steering.goal or self._telemetry.place

    def _take(self, message: MavlinkMessage, at: float) -> None:
        if not self._telemetry.take(message, at):
            return
        if message.get_type() == "COMMAND_ACK":
            self._sender.take_answer(message)
        elif message.get_type() == "GLOBAL_POSITION_INT":
            self._steering.take_position(at)
        elif message.get_type() == "POSITION_TARGET_GLOBAL_INT" and (
            point := self._telemetry.point_at(message.lat_int, message.lon_int)
        ):
            self._steering.take_target(Place(point, message.alt), at)

    def _watch(self, at: float) -> None:
        why = self._telemetry.why_not_ours(at)
        if why and self._handed_over:
            self._give_back(why)
        self._handed_over = not why

    def _give_back(self, why: str) -> None:
        if self._telemetry.awaits_goals_aloft and not self._barred:
            self._sender.tell_pilot("halted. Pilot, you have control")
        self._halt, self._barred, self._has_goal = self._halt or why, True, False
        self._steering.let_go()

    def _recall(self) -> str:
        """Return why to come home. Only a low battery outlasts a poll, and so bars approval."""
        lasting = self._telemetry.why_return(self._now)
        overstayed, self._overstayed = self._overstayed, self._has_overstayed()
        if self._steering.goal is None:
            return lasting
        why = lasting or (self._mechanism.fault if self._mechanism else "")
        is_news, self._recalled = why != self._recalled, why
        if why and is_news:
            self._sender.tell_pilot(why)
            return why
        if self._overstayed and not overstayed:
            return lasting or "the aircraft hovered too long (hover_timeout)"
        return lasting

    def _has_overstayed(self) -> bool:
        (anchor, _), here = self._hover, self._telemetry.place
        stays = anchor and here and anchor.distance_to(here) <= HOVER_RADIUS
        if not (stays and self._telemetry.awaits_goals_aloft):
            self._hover = (here, self._now)
        return self._now - self._hover[1] > self._settings.hover_timeout

    def _send_periodic(self) -> None:
        telemetry, sender, now = self._telemetry, self._sender, self._now
        # A recall gets its chance first, and then the pilot and the failsafe are called.
        stranded = now - self._hover[1] > self._settings.hover_timeout + REMINDER_PERIOD
        if self._is_due("beat", HEARTBEAT_PERIOD):
            sender.send_heartbeat(0 if stranded else self._settings.failsafe_id)
        if stranded and self._is_due("remind", REMINDER_PERIOD):
            sender.tell_pilot("hovering too long. Pilot, land it")
        if now - telemetry.heard("HEARTBEAT") > self._settings.heartbeat_timeout:
            return
        needed = (*_REQUIRED_STREAMS, "HOME_POSITION") if self._needs_home else _REQUIRED_STREAMS
        missing = any(now - telemetry.heard(name) > 2 * REQUEST_PERIOD for name in needed)
        if self._steering.goal:  # Nothing else would show a brief takeover.
            missing |= now - telemetry.heard("POSITION_TARGET_GLOBAL_INT") > REQUEST_PERIOD
        if (missing or "ask" not in self._done) and self._is_due("ask", REQUEST_PERIOD):
            for name in STREAMS:
                sender.ask_for(name)

    def _is_due(self, task: str, period: float) -> bool:
        if due := self._now - self._done.get(task, -math.inf) >= period:
            self._done[task] = self._now
        return due

    def _why_not_ready(self) -> str:
        telemetry = self._telemetry
        if why := telemetry.why_not_ours(self._now) or telemetry.why_lost(self._now):
            return f"{why} ({self._connection.problem})" if self._connection.problem else why
        if self._needs_home and telemetry.home is None:
            return "the autopilot has not reported its home, from which heights are reckoned"
        return ""

    def _may_release(self) -> bool:
        """Require a fresh heartbeat: a gripper opens in any mode, which PX4 reports at 1 Hz."""
        vouched = self._now - self._telemetry.heard("HEARTBEAT") <= MAX_HEARTBEAT_AGE
        arrived = self._has_goal and self._steering.drive is Drive.ARRIVED
        return vouched and arrived and not (self._barred or self._why_not_ready())

    def _motion(self, recall: str) -> Motion:
        telemetry, steering, why = self._telemetry, self._steering, self._why_not_ready()
        halt, self._halt = self._halt, ""
        # The first position becomes the base, so one from a poor fix is withheld.
        position = None if telemetry.why_lost(self._now) else telemetry.position(self._now)
        return Motion(
            steering.drive if self._has_goal else Drive.STOPPED,
            position,
            ready=not (why or self._barred),
            detail=why or steering.detail,
            altitude=telemetry.height if position else None,
            error=telemetry.error if position else 0.0,
            halt=halt,
            recall=recall,
            arrives_within=steering.arrives_within,
        )


class _Interlock:
    """A Dropper that reaches its mechanism only while that is allowed."""

    def __init__(self, dropper: Dropper, allowed: Callable[[], bool]) -> None:
        self._dropper, self._allowed, self._withheld = dropper, allowed, False

    def ready(self) -> bool:
        return self._allowed() and self._dropper.ready()

    def release(self) -> None:
        self._withheld = not self.ready()
        if not self._withheld:
            self._dropper.release()

    def poll(self) -> Release | None:
        if self._withheld:
            return Release(False, "the vehicle was not standing at our command")
        return self._dropper.poll()
