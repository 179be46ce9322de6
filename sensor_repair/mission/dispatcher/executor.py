"""Executes one drive or one release at a time. It decides nothing about why."""

import math
from collections.abc import Callable
from enum import Enum
from functools import partial

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.mission.dispatcher.drops import Drop, Intent
from sensor_repair.mission.dispatcher.progress import Progress
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import PersistentState, Store
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.plans import tolerance_of
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.text import counted
from sensor_repair.vehicles.interface import Drive, Dropper, Motion, Stop, Vehicle

RETRY_DELAY = 1.0
RECOVERY_WAIT = 5.0
"""Seconds to stand after a restart in mid-release, for the dropper to end and the relay to show."""
MIN_TOLERANCE = 1e-6
"""Metres of rounding that even a plan with no drop error allows."""
MAX_INTERRUPTIONS = 10
"""Times between two drops that a lost navigator, monitor or planner may cut a drive short."""
SAME_BASE = 1.0
"""A robot that was home when it stopped has been given a new base if it is this many metres off."""
AT_BASE = 10.0
"""Metres from its base within which a robot that we did not send out is not called home."""
NEEDS_APPROVAL = "approval is needed"
_THEN = "; on the way home, "


class Phase(str, Enum):
    """What the robot is doing."""

    IDLE = "idle"
    AWAITING_APPROVAL = "awaiting_approval"
    AWAITING_RELOAD = "awaiting_reload"
    WAITING = "waiting"
    """Standing until the monitor, the planner or the navigator is ready; it resumes by itself."""
    DRIVING = "driving"
    SETTLING = "settling"
    RELEASING = "releasing"
    RETURNING = "returning"
    HALTED = "halted"
    """Stopped by the operator, the vehicle or a limit; only an approval lifts it."""


class Executor:
    """Drives and releases, with bounded retries. What must last is stored before it is done.

    Each tick calls `sense`, then one of `serve`, `await_release`, `go_home`, `wait` and `stand`.

    Attributes:
        status: The phase in words, with its reason.
        motion: The navigator's last report.
    """

    def __init__(
        self, settings: DispatcherSettings, vehicle: Vehicle, dropper: Dropper, store: Store
    ) -> None:
        self._settings, self._vehicle, self._dropper = settings, vehicle, dropper
        self._store = store
        self._recovering = store.state.releasing is not None
        self.phase = Phase.RELEASING if self._recovering else Phase.IDLE
        self.status = "restarted in mid-release" if self._recovering else "nothing to repair"
        self.motion = Motion(Drive.STOPPED, None)
        self._goal: Point | None = None
        self._tried: Point | None = None  # The goal that `_attempts` counts for.
        self._attempts = self._refusals = self._given_up = self._interruptions = 0
        self._now = self._since = self._retry_at = -math.inf
        self._located = self._stop_owed = False
        self._progress = Progress(settings.progress_timeout, self._now)

    @property
    def heading_for(self) -> Point | None:
        """The placement that the robot has set out for."""
        return self._goal if self.phase in (Phase.DRIVING, Phase.SETTLING) else None

    @property
    def stalls(self) -> bool:
        """Whether the drive that is under way has made no progress for a while."""
        return self.phase in (Phase.DRIVING, Phase.RETURNING) and self._progress.in_doubt

    @property
    def _state(self) -> PersistentState:
        return self._store.state

    @property
    def _from_base(self) -> float:
        position, base = self.motion.position, self._state.base
        return math.dist(position, base) if position and base else 0.0

    def sense(self, now: float) -> None:
        """Poll the navigator. The first position is the base, unless a trip was under way."""
        if now < self._now or self._now == -math.inf:  # No timer may outlast its clock.
            self._since = self._retry_at = now
        before, self._now, self.motion = self.motion, now, self._vehicle.poll(now)
        if (position := self.motion.position) and not self._located:
            self._located, base = True, self._state.base
            if base is None or not (self._state.away or math.dist(base, position) < SAME_BASE):
                self._store.update(base=position)
        if self._goal is not None:
            self._progress.follow(self.motion, now)
        self._heed_vehicle(before)

    def _heed_vehicle(self, before: Motion) -> None:
        motion, state = self.motion, self._state
        if motion.halt and not state.hands_off:
            self._heed_halt(motion)
        if self._state.hands_off:
            return
        if self._stop_owed and motion.ready:
            self._stop_owed = False
            self._vehicle.stop()
        # A recall that merely lasts must not undo an abort on the way home.
        if motion.recall and not (before.recall and state.halt):
            self.recall(motion.recall)

    def _heed_halt(self, motion: Motion) -> None:
        """Command nothing, not even a stop. Short of a takeover, a way home is taken up again."""
        state, returning, self._goal = self._state, self.phase is Phase.RETURNING, None
        if motion.hands_off:
            self._stop_owed = True
            self.halt(motion.halt, Stop.HANDS_OFF)
        elif state.halt:
            self.halt(state.halt, state.stop)
        else:
            self.halt(motion.halt, Stop.HOME if returning else Stop.HERE)
        self._retry_at = self._now + RETRY_DELAY

    def reset_failures(self) -> None:
        """Count all failures afresh."""
        self._attempts = self._refusals = self._given_up = self._interruptions = 0

    def serve(
        self, relay: Relay, plan: Plan, environment: Environment, snapshot: Snapshot | None
    ) -> None:
        """Take the next step toward dropping a relay at this placement."""
        aim, bounce = relay.aim, environment.bounce_within(plan.drop_error)
        tolerance = tolerance_of(relay, plan)
        if not self._may_move():
            return
        try:
            if bounce > tolerance + MIN_TOLERANCE:
                self.halt(
                    f"a relay may bounce {bounce:g} m, and {relay.id} must land within "
                    f"{tolerance:.3g} m; raise drop_error"
                )
            elif self.heading_for != aim:
                if environment.keeps_out(aim, bounce, self._state.base or aim):
                    self._give_up(aim, f"{relay.id} is in a keep-out area")
                else:
                    self._drive(aim, Phase.DRIVING, f"driving to {relay.id}")
            elif self.phase is Phase.DRIVING:
                if self.motion.drive is Drive.ARRIVED:
                    self._enter(Phase.SETTLING, f"arrived at {relay.id}")
                elif why := self._why_not_there(relay.id):
                    # After a stall the navigator has had its tries, and would only repeat them.
                    (self._give_up if self.stalls else self._missed)(aim, why)
            elif self._now - self._since >= self._settings.settle_time:
                self._measure(relay, plan, environment, snapshot)
        except InputError as error:
            self.halt(str(error))

    def await_release(self, intent: Intent, snapshot: Snapshot | None) -> Drop | None:
        """Return the drop once the dropper has answered, or once no answer can be expected."""
        answer = None if self._recovering else self._dropper.poll()
        if answer is not None and not answer.success:
            self._store.update(releasing=None)
            self._refusals += 1  # Apart from `_attempts`: a jam says nothing about the spot.
            why = f"the dropper refused: {answer.message or 'no reason given'}"
            self._try_again(why, self._refusals, self.halt)
            return None
        hardware_id = answer.relay if answer else intent.newcomer(snapshot)
        timeout = self._settings.release_timeout
        if self._recovering:
            timeout = -1.0 if hardware_id else min(timeout, RECOVERY_WAIT)
        if answer is None and self._now - self._since <= timeout:
            return None
        # Asking again could drop two. If the relay never reports, the planner replaces it.
        self._store.save(self._state.released(intent, hardware_id))
        self._recovering, drop = False, self._state.log.drops[-1]
        self.reset_failures()
        doubt = "" if answer or hardware_id else ", it is assumed: no answer came from the dropper"
        self.stand(Phase.WAITING, f"dropped {drop.id}{doubt}")
        return drop

    def go_home(self, then: Phase, why: str) -> None:
        """Take the next step toward the base; once there, stand in the phase `then`."""
        if not (self._state.away and self._state.base):
            self.stand(then, why)
        elif not self._may_move():
            return
        elif self.phase is not Phase.RETURNING and self._from_base > 2 * self._settings.reach:
            doubt = f"its base is {self._from_base:,.0f} m off; has the datum been changed?"
            self.stand(then, f"{why}. It does not go home: {doubt}")
        elif self.phase is not Phase.RETURNING:
            self._drive(self._state.base, Phase.RETURNING, f"returning to base: {why}")
        elif self.motion.drive is Drive.ARRIVED:
            self._attempts = 0
            self._store.update(away=False)
            self.stand(then, why)
        elif reason := self._why_not_there("the base"):
            self._attempts += 1
            self._try_again(reason, self._attempts, self._strand)

    def wait(self, why: str, *, at_base: bool) -> None:
        """Wait at the base, or else on the spot. A drive home is not broken off."""
        step = self.go_home if at_base or self.phase is Phase.RETURNING else self.stand
        step(Phase.WAITING, why)

    def interrupt(self, why: str) -> None:
        """Stop for a fault that is not the goal's. Setting out and turning back must end too."""
        self._interruptions += self._goal is not None
        self.stand(Phase.WAITING, why)
        if self._interruptions > MAX_INTERRUPTIONS:
            why = f"{self._interruptions} drives in a row were cut short, the last as {why}"
            (self._strand if self._state.halt else self.halt)(why)

    def halt(self, why: str, stop: Stop = Stop.HOME) -> bool:
        """Drop nothing more until the next approval; tell whether that is safely stored."""
        if self._state.hands_off:  # Only an approval takes the vehicle back.
            why, stop = self._state.halt, Stop.HANDS_OFF
        stored = self._store.update(halt=why, stop=stop, approval=None)
        self.reset_failures()
        if self.phase is not Phase.RELEASING:  # That relay must still be announced.
            self.stand(Phase.HALTED, self._halted)
        return stored

    def abort(self) -> bool:
        """Halt on the spot, even if the vehicle was left to finish a goal."""
        self._stop_owed |= self._goal is None and self._state.away
        return self.halt("aborted by the operator", Stop.HERE)

    def call_home(self) -> bool:
        """Recall it for the operator, even from where somebody else has taken it."""
        if self._from_base > AT_BASE:
            self._store.update(away=True)
        return self.recall("called home by the operator")

    def recall(self, why: str) -> bool:
        """Halt at the base, without disturbing a drive that already leads there."""
        if self.phase is Phase.RETURNING:
            return self._store.update(halt=why, stop=Stop.HOME, approval=None)
        return self.halt(why)

    def stay_halted(self, *, timed_out: bool = False) -> None:
        """Go to where the halt leaves the robot, or home if it has `timed_out` there."""
        if timed_out and self._state.stop is Stop.HERE:
            self._store.update(stop=Stop.HOME)
        if self._state.stop is Stop.HOME:
            self.go_home(Phase.HALTED, self._halted)
            if self.phase is Phase.WAITING:
                self._enter(Phase.HALTED, self._halted)
        else:
            self.stand(Phase.HALTED, self._halted)

    @property
    def _halted(self) -> str:
        detail = self.motion.detail
        doubt = "" if self.motion.ready or detail in self._state.halt else f" (but {detail})"
        stranded = self._state.away and self._state.stop is Stop.HERE
        other = ", or an order to come home" if stranded else ""
        return f"{self._state.halt}{doubt}; {NEEDS_APPROVAL} to go on{other}"

    def _strand(self, why: str) -> None:
        """Halt where the way home failed, and keep the reason for which it was going."""
        cause = self._state.halt.partition(_THEN)[0]
        self.halt(cause + _THEN + why if cause else why, Stop.HERE)

    def stand(self, phase: Phase, status: str) -> None:
        """Give up any goal."""
        if self._goal is not None:
            self._goal = None
            self._vehicle.stop()
        self._enter(phase, status)

    def _may_move(self) -> bool:
        if not self.motion.ready:
            self.interrupt(self.motion.detail or "the navigator is not ready")
        return self.motion.ready and self._now >= self._retry_at

    def _why_not_there(self, name: str) -> str:
        if self.motion.drive is not Drive.UNDER_WAY:
            detail = self.motion.detail and f" ({self.motion.detail})"
            return f"the navigator could not reach {name}{detail}"
        if failure := self._progress.failure:
            return f"the robot {failure} on its way to {name} (progress_timeout)"
        if self._now - self._since > self._settings.goal_timeout:
            return f"the drive to {name} took too long (goal_timeout)"
        return ""

    def _measure(
        self, relay: Relay, plan: Plan, environment: Environment, snapshot: Snapshot | None
    ) -> None:
        """Release only if the relay lands within its tolerance however it bounces."""
        aim, position, settings = relay.aim, self.motion.position, self._settings
        tolerance, bounce = tolerance_of(relay, plan), environment.bounce_within(plan.drop_error)
        overdue = self._now - self._since > settings.settle_time + settings.release_timeout
        miss = math.dist(position, aim) + self.motion.error if position else math.inf
        if position and self._fix_is_too_poor(math.dist(position, aim), tolerance - bounce):
            why = self.motion.detail or f"the position may be {self.motion.error:.1g} m off"
            why = f"{why}, and {relay.id} must land within {tolerance:.3g} m"
            if overdue:
                self.halt(f"{why}; the fix stayed poor (release_timeout)")
            else:
                self.status = f"holding the release: {why}"
        elif not (position and miss + bounce <= tolerance + MIN_TOLERANCE):
            self._missed(
                aim,
                f"the robot stopped {miss:.3g} m from {relay.id}, and the plan allows "
                f"{tolerance:.3g} m (drop_error) less {bounce:.3g} m (bounce)",
            )
        elif self.motion.drive is not Drive.ARRIVED:
            self._missed(aim, f"the robot did not stay at {relay.id}")
        elif environment.keeps_out(position, bounce, self._state.base or aim):
            self._missed(aim, f"{relay.id} could land in a keep-out area")
        elif self._dropper.ready():
            if self._store.update(releasing=Intent.to_serve(relay, position, snapshot)):
                self._enter(Phase.RELEASING, f"releasing {relay.id}")
                self._dropper.release()
            else:
                self._store.update(releasing=None)
                self.stay_halted()
        elif overdue:
            self.halt("nothing serves dropper/release")

    def _fix_is_too_poor(self, miss: float, room: float) -> bool:
        """Tell whether only the position's error forbids a release, so no spot is to blame."""
        near = min(miss, self.motion.arrives_within)
        return near <= room + MIN_TOLERANCE < near + self.motion.error

    def _missed(self, aim: Point, why: str) -> None:
        self._attempts += 1
        self._try_again(why, self._attempts, partial(self._give_up, aim))

    def _try_again(self, why: str, failures: int, at_the_limit: Callable[[str], object]) -> None:
        self._retry_at = self._now + RETRY_DELAY
        self.stand(Phase.WAITING, f"{why}; trying again")
        if failures >= self._settings.max_attempts:
            at_the_limit(f"{why}, after {counted(failures, 'attempt')}")

    def _give_up(self, aim: Point, why: str) -> None:
        self._attempts = 0
        self._given_up += 1
        if self._given_up > self._settings.max_unreachable:
            spots = counted(self._given_up, "spot")
            self.halt(f"{why}; that makes {spots} in a row out of reach (max_unreachable)")
        else:
            self._store.save(self._state.giving_up(aim))
            self.stand(Phase.WAITING, f"{why}; the spot is out of reach")

    def _drive(self, goal: Point, phase: Phase, status: str) -> None:
        if goal != self._tried:
            self._tried, self._attempts = goal, 0
        if not self._store.update(away=True) and phase is not Phase.RETURNING:
            self.stay_halted()
            return
        self._goal, self._stop_owed = goal, False
        self._progress = Progress(self._settings.progress_timeout, self._now)
        self._vehicle.go_to(goal)
        self._enter(phase, status)

    def _enter(self, phase: Phase, status: str) -> None:
        self.phase, self.status, self._since = phase, status, self._now
