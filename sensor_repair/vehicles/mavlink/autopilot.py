"""A Vehicle behind a MAVLink autopilot. Handed the time; never waits for anything."""

import math
from collections.abc import Callable, Iterable

from sensor_repair.geometry import Point
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.interface import CustodyStore, Drive, Dropper, Motion, Release
from sensor_repair.vehicles.mavlink import protocol
from sensor_repair.vehicles.mavlink.parameters import ARRIVAL_RADIUS, Parameters
from sensor_repair.vehicles.mavlink.protocol import MavlinkConnection, MavlinkMessage
from sensor_repair.vehicles.mavlink.release import ReleaseMechanism
from sensor_repair.vehicles.mavlink.sender import MavlinkSender
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from sensor_repair.vehicles.mavlink.steering import (
    SAME_TARGET,
    ControlLostError,
    Steering,
    TakeoverError,
)
from sensor_repair.vehicles.mavlink.telemetry import Place, Telemetry

HEARTBEAT_PERIOD, REQUEST_PERIOD, REMINDER_PERIOD = 1.0, 3.0, 10.0
HOVER_RADIUS = 5.0
MAX_HEARTBEAT_AGE = 0.25
"""Seconds for which a heartbeat vouches for the mode when a relay is to be released."""
FAILSAFE_DELAY = 10.0
"""Seconds that a failsafe gets to act. By default PX4 first waits 5 s in Hold."""
_REQUIRED_STREAMS = ("GLOBAL_POSITION_INT", "GPS_RAW_INT", "SYS_STATUS")


class Autopilot:
    """Sends goals only from when the pilot hands over until any sign of a takeover.

    Every message is judged in turn, so a takeover counts even if it is over by the next poll.
    It raises `Motion.halt` for one poll, and only an approval then takes the vehicle back.

    A silence, a restart or an alarm halts it too, but only casts a doubt. If the vehicle then
    proves to be in our mode and on our target, it is still ours to bring home.

    Args:
        options: Its `vehicle` must be what the autopilot says it is.
        resumed: A repair was under way when the dispatcher last ran, unwatched since.
    """

    def __init__(
        self,
        connection: MavlinkConnection,
        settings: AutopilotSettings,
        options: PlanOptions,
        store: CustodyStore,
        *,
        resumed: bool = False,
    ) -> None:
        self.settings, self.flies = settings, options.vehicle == "aerial"
        self.telemetry = telemetry = Telemetry(settings, self.flies)
        self._connection, self._store = connection, store
        self._needs_home = self.flies and options.elevation is not None
        self._sender = sender = MavlinkSender(connection, telemetry)
        self._steering = Steering(telemetry, sender, self.flies, self._keep)
        self._parameters = Parameters(telemetry, sender, self.flies)
        built_in = settings.release != "service"
        self._mechanism = ReleaseMechanism(settings, telemetry, sender) if built_in else None
        self._halt, self._barred = "", store.state.hands_off
        self._handed_over = self._has_goal = self._was_halted = self._was_armed = False
        self._now, self._polled, self._alarmed = 0.0, math.inf, math.inf
        self._done: dict[str, float] = {}  # When each periodic task was last done.
        self._hover: tuple[Place | None, float] = (None, 0.0)
        self._overstayed, self._fault = False, ""
        self._warnings: tuple[str, ...] = ()
        if resumed and not self._barred:
            targets = (Place((x, y), altitude) for x, y, altitude in store.state.targets)
            self._steering.targets = dict.fromkeys(targets, -math.inf)
            self._suspend("the dispatcher restarted in mid-repair", self._now)
            self._handed_over = not self._barred

    @property
    def charge(self) -> float | None:
        """The share of the battery that is left, if there is a gauge and it is heard."""
        return None if self.telemetry.why_unknown(self._now) else self.telemetry.charge

    def dropper(self, service: Dropper) -> Dropper:
        """Return the mechanism that `release` names, locked unless the vehicle is ours."""
        return _Interlock(self._mechanism or service, self._may_release)

    def tell_pilot(self, text: str) -> None:
        """Show a warning on the ground stations."""
        self._sender.tell_pilot(text)

    def go_to(self, goal: Point) -> None:
        """Start for `goal`, at the altitude last asked for."""
        if start := self._start():
            self._steering.aim(Place(goal, start.altitude))
            self._has_goal = True

    def hold_altitude(self, altitude: float) -> None:
        """Climb or descend on the spot, to so many metres above the autopilot's home."""
        start, here = self._start(), self.telemetry.place
        if start and here:
            above_sea = here.altitude - self.telemetry.height + altitude
            self._steering.aim(Place(start.point, above_sea), vertical=True)
            self._has_goal = True

    def stop(self) -> None:
        """Brake, if it is under way at our command."""
        if self._has_goal or self._steering.is_coasting:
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
        self._watch_alarm()
        self._steer()
        self._work_mechanism()
        self._warn()
        motion = self._motion()
        self._send_periodic()
        return motion

    def _notice_approval(self) -> None:
        was_halted, self._was_halted = self._was_halted, bool(self._store.state.halt)
        if not self._halt:
            self._barred = self._store.state.hands_off
        if was_halted and not self._was_halted and self._mechanism:
            self._mechanism.clear_fault()

    def _start(self) -> Place | None:
        """Return the place that a new goal varies, or None if there may be no goal."""
        if self._barred or self._steering.doubt or not self._handed_over:
            return None
        self.telemetry.certain = True
        return self._steering.goal or self.telemetry.place

    def _keep(self, targets: Iterable[Place]) -> None:
        self._store.update(targets=tuple((*point, altitude) for point, altitude in targets))

    def _take(self, message: MavlinkMessage, at: float) -> None:
        if not self.telemetry.take(message, at):
            return
        name = message.get_type()
        if name == "GLOBAL_POSITION_INT":
            self._steering.take_position(at)
        elif name == "POSITION_TARGET_GLOBAL_INT":
            if point := self.telemetry.point_at(message.lat_int, message.lon_int):
                self._steering.take_target(Place(point, message.alt), at)
        elif name == "PARAM_VALUE":
            self._parameters.take(message)
            if radius := self._parameters.values.get(ARRIVAL_RADIUS):
                self._steering.arrives_within = radius + SAME_TARGET
        elif name == "COMMAND_ACK":
            self._sender.take_answer(message)
            paused = message.command == protocol.PAUSE_OR_CONTINUE and not message.result
            if paused and self._steering.targets:
                self._give_back("a ground station paused or resumed the vehicle")

    def _watch(self, at: float) -> None:
        why = self.telemetry.why_not_ours(at)
        if why and self._steering.targets and self.telemetry.is_out_of_touch(at):
            self._suspend(why, at)
            return
        if why and self._handed_over:
            self._give_back(why)
        self._handed_over = not why

    def _watch_alarm(self) -> None:
        alarm = self.telemetry.alarm
        if alarm and self._alarmed == math.inf and self._handed_over:
            self._suspend(alarm, self._now)
        self._alarmed = min(self._alarmed, self._now) if alarm else math.inf

    def _steer(self) -> None:
        try:
            self._steering.step(self._now)
        except ControlLostError as error:
            self._suspend(str(error), self._now)
        except TakeoverError as error:
            self._give_back(str(error))
        # One that is handed back in the field gets a target, by which it is known after a silence.
        state, steering = self._store.state, self._steering
        unclaimed = state.away and not steering.goal and not self._why_not_ready()
        # Only a halted vehicle that knows where it is may be left to finish its goal.
        astray = steering.is_coasting and (not state.halt or self._why_lost())
        if (unclaimed or astray) and self._start():
            steering.brake()

    def _suspend(self, why: str, at: float) -> None:
        if not self._steering.targets:  # Nothing could show that it is still ours.
            self._give_back(why)
            return
        if not self._steering.doubt:
            self._halt, self._has_goal = self._halt or why, False
        self._steering.suspend(why, at)

    def _give_back(self, why: str) -> None:
        if not self._barred:
            self._halt = why
            if self.telemetry.awaits_goals_aloft:
                self.tell_pilot("halted. Pilot, you have control")
        self._halt, self._barred, self._has_goal = self._halt or why, True, False
        self._steering.let_go()

    def _work_mechanism(self) -> None:
        """On the ground it is closed too, and again on arming: ArduPilot's boots half open."""
        was_armed, self._was_armed = self._was_armed, self.telemetry.armed
        if self._mechanism:
            ours = self._steering.goal is not None and not self._steering.is_coasting
            parked = was_armed == self._was_armed and self.telemetry.is_parked(self._now)
            self._mechanism.step(self._now, ours=ours or parked)

    @property
    def _mechanism_fault(self) -> str:
        return self._mechanism.fault if self._mechanism else ""

    def _recall(self) -> str:
        """Return why to come home. Only an alarm outlasts a poll, and so bars approval."""
        overstayed, self._overstayed = self._overstayed, self._has_overstayed()
        steered = self._steering.goal is not None
        known, self._fault = self._fault, self._mechanism_fault if steered else ""
        if self.flies and self._handed_over and self._now - self._alarmed > FAILSAFE_DELAY:
            return self.telemetry.alarm
        if self._fault and self._fault != known:
            return self._fault
        if steered and self._overstayed and not overstayed:
            return "the aircraft hovered too long (hover_timeout)"
        return ""

    def _has_overstayed(self) -> bool:
        (anchor, _), here = self._hover, self.telemetry.place
        stays = anchor and here and anchor.distance_to(here) <= HOVER_RADIUS
        if not (stays and self.telemetry.awaits_goals_aloft):
            self._hover = (here, self._now)
        return self._now - self._hover[1] > self.settings.hover_timeout

    def _send_periodic(self) -> None:
        telemetry, sender, now = self.telemetry, self._sender, self._now
        # A recall gets its chance first, and then the pilot and the failsafe are called.
        stranded = now - self._hover[1] > self.settings.hover_timeout + REMINDER_PERIOD
        if self._is_due("beat", HEARTBEAT_PERIOD):
            sender.send_heartbeat(0 if stranded else self.settings.failsafe_id)
        if stranded and self._is_due("remind", REMINDER_PERIOD):
            sender.tell_pilot("hovering too long. Pilot, land it")
        if now - telemetry.heard("HEARTBEAT") > self.settings.heartbeat_timeout:
            return
        needed = (*_REQUIRED_STREAMS, "HOME_POSITION") if self._needs_home else _REQUIRED_STREAMS
        missing = any(now - telemetry.heard(name) > 2 * REQUEST_PERIOD for name in needed)
        if self._steering.targets:  # Nothing else would show a brief takeover.
            missing |= now - telemetry.heard("POSITION_TARGET_GLOBAL_INT") > REQUEST_PERIOD
        if (missing or "ask" not in self._done) and self._is_due("ask", REQUEST_PERIOD):
            for name in protocol.STREAMS:
                sender.ask_for(name)
        self._parameters.ask(now, again=not self._steering.targets)

    def _is_due(self, task: str, period: float) -> bool:
        if due := self._now - self._done.get(task, -math.inf) >= period:
            self._done[task] = self._now
        return due

    def _warn(self) -> None:
        """Bring the warnings up to date, and tell the pilot of each once."""
        if self._parameters.is_reading:
            return
        told, telemetry = self._warnings, self.telemetry
        has_no_gauge = telemetry.charge is None and telemetry.heard("SYS_STATUS") > -math.inf
        gauge = "no battery gauge: nothing turns it home in time" if has_no_gauge else ""
        self._warnings = (*self._parameters.warnings, *filter(None, [gauge, self._mechanism_fault]))
        for warning in self._warnings:
            if warning not in told:
                self.tell_pilot(warning)

    def _why_unfit(self) -> str:
        if self._parameters.fatal and self.flies and self.settings.require_failsafe:
            return f"{self._parameters.fatal}; set one, or set require_failsafe to false"
        return self.telemetry.alarm

    def _why_lost(self) -> str:
        """A halted aircraft has only the way home ahead, and must not wait for a better fix."""
        state = self._store.state
        homing = self.flies and state.away and bool(state.halt)
        return self.telemetry.why_lost(self._now, any_fix=homing)

    def _why_not_ready(self) -> str:
        if why := self.telemetry.why_not_ours(self._now) or self._why_lost():
            return f"{why} ({self._connection.problem})" if self._connection.problem else why
        if self._steering.doubt:
            return "the autopilot has yet to show that it has our goal"
        if self._needs_home and self.telemetry.home is None:
            return "the autopilot has not reported its home, from which heights are reckoned"
        return "reading the autopilot's failsafes" if self._parameters.is_reading else ""

    def _may_release(self) -> bool:
        """Require a fresh heartbeat: a gripper opens in any mode, which PX4 reports at 1 Hz."""
        vouched = self._now - self.telemetry.heard("HEARTBEAT") <= MAX_HEARTBEAT_AGE
        arrived = self._has_goal and self._steering.drive is Drive.ARRIVED
        return vouched and arrived and not (self._barred or self._why_not_ready())

    def _motion(self) -> Motion:
        telemetry, steering, why = self.telemetry, self._steering, self._why_not_ready()
        halt, self._halt = self._halt, ""
        # The first position becomes the base, so one from a poor fix is withheld.
        position = None if why and self._why_lost() else telemetry.position(self._now)
        return Motion(
            steering.drive if self._has_goal else Drive.STOPPED,
            position,
            ready=not (why or self._barred),
            detail=why or steering.detail,
            altitude=telemetry.height if position else None,
            error=telemetry.error if position else 0.0,
            halt=halt,
            hands_off=self._barred,
            recall=self._recall(),
            arrives_within=steering.arrives_within,
            unfit=self._why_unfit(),
            warnings=self._warnings,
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
