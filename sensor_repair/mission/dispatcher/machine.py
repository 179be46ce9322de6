"""Decide what the robot does next. Handed the time; never waits for anything."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from sensor_repair.geometry import Point
from sensor_repair.mission.dispatcher.approval import Approval
from sensor_repair.mission.dispatcher.contact import MONITOR, PLANNER, Contact
from sensor_repair.mission.dispatcher.drops import Drop
from sensor_repair.mission.dispatcher.executor import NEEDS_APPROVAL, Executor, Phase
from sensor_repair.mission.dispatcher.itinerary import Itinerary, same_requirement
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import PersistentState, Store
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.plans import changed_approach, plan_id, why_unmended
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.planning.plan import LIVE, NO_PLAN, Plan, Relay
from sensor_repair.text import counted
from sensor_repair.vehicles.assembly import Detour
from sensor_repair.vehicles.interface import Dropper, Motion, Stop, Vehicle

PLAN_TIMEOUT = 120.0
"""Seconds that the robot waits in the field for news, between two drops, before it goes home."""
SAVE_RETRY_PERIOD = 5.0
"""Seconds between tries to store what a failing disk refused."""
_EMPTY = "the magazine is empty; load it, and say that it is reloaded"
_SPENT = "this trip is over; charge and load the robot, and say that it is reloaded"


class Dispatcher:
    """Runs one robot. Feed it plans and snapshots, and call `tick` several times a second.

    It carries on from whatever `store` holds.

    Attributes:
        itinerary: What is left to drop, and when.
        withdrawn: Why the last approval ended before its repair did, or nothing.
        contact: Tell it each sign of life from the monitor and the planner.
    """

    def __init__(
        self,
        settings: DispatcherSettings,
        vehicle: Vehicle,
        dropper: Dropper,
        environment: Environment | None = None,
        store: Store | None = None,
    ) -> None:
        environment = environment or Environment()
        self.contact = Contact(settings.contact_timeout)
        self._settings, self._store = settings, store or Store()
        if environment.avoids_slopes:  # No navigator knows of them.
            vehicle = Detour(vehicle, self._turns)
        self._executor = Executor(settings, vehicle, dropper, self._store)
        self.itinerary = Itinerary(settings, environment, self._store, self._executor)
        self._endurance = self.itinerary.endurance
        self._snapshot: Snapshot | None = None
        # The crash may have come before these were announced.
        self._unannounced = deque(drop for drop in self.state.log.drops if not drop.settled)
        self.withdrawn = ""
        self._now = self._stored_at = -math.inf

    @property
    def state(self) -> PersistentState:
        """What survives a restart."""
        return self._store.state

    @property
    def environment(self) -> Environment:
        """The vehicle and its ground. Replace it when a map changes."""
        return self.itinerary.environment

    @environment.setter
    def environment(self, environment: Environment) -> None:
        self.itinerary.environment, self.itinerary.stale = environment, True

    @property
    def tour(self) -> tuple[Relay, ...]:
        """The placements still to serve, in order."""
        return self.itinerary.tour

    @property
    def phase(self) -> Phase:
        """What the robot is doing."""
        return self._executor.phase

    @property
    def status(self) -> str:
        """The phase in words, with its reason."""
        return self._executor.status

    @property
    def awaits(self) -> str:
        """The service by which the operator lets the robot go on, if it waits for that."""
        if NEEDS_APPROVAL in self.status:
            return "repair/approve"
        return "repair/reloaded" if _EMPTY in self.status or _SPENT in self.status else ""

    @property
    def motion(self) -> Motion:
        """The vehicle's last report."""
        return self._executor.motion

    @property
    def position(self) -> Point | None:
        """Where the robot is, if that is known."""
        return self.motion.position

    @property
    def stock(self) -> int | None:
        """The relays on board; None where nobody has given a count or a capacity."""
        return self.itinerary.stock

    @property
    def budget(self) -> int | None:
        """The relays that a plan may use: the stock, where no reload is to be had."""
        return None if self._settings.reload else self.stock

    @property
    def allowance(self) -> int:
        """The most relays that an approval given now would cover."""
        return 2 * len(self.tour) + self._settings.extra_drops if self.tour else 0

    @property
    def plan_id(self) -> str:
        """The id of the plan that an approval would be for, or nothing."""
        return plan_id(plan) if (plan := self.itinerary.plan) else ""

    @property
    def warning(self) -> str:
        """What the operator should know of the robot, or nothing."""
        return "; ".join(filter(None, [*self.cautions, self.itinerary.too_coarse]))

    @property
    def cautions(self) -> tuple[str, ...]:
        """The part of `warning` that is about the vehicle itself."""
        stall = ("the robot is making no progress",) if self._executor.stalls else ()
        return *self.motion.warnings, *stall

    def on_snapshot(self, snapshot: Snapshot) -> None:
        """Take the monitor's newest view."""
        snapshot = snapshot.task
        before, self._snapshot, self.itinerary.stale = self._snapshot, snapshot, True
        state = self.state.after(snapshot)
        if self._settings.auto_start and before and (approval := state.approval):
            ours = {drop.radio for drop in state.log.drops}
            lost = (snapshot.failed | snapshot.left_out) - before.failed - before.left_out - ours
            if lost or (snapshot.state is before.state and snapshot.dying != before.dying):
                state = replace(state, approval=None)  # New damage earns a new allowance.
            elif dead := state.log.dead_on_arrival() - self.state.log.dead_on_arrival():
                # They count for max_replacements instead.
                state = replace(state, approval=replace(approval, used=approval.used - dead))
        if snapshot.state is NetworkState.HOLDS:
            self.withdrawn = ""
        self._store.save(state)
        if before and not same_requirement(before, snapshot):
            self.itinerary.tour = ()
            self._withdraw("the requirement has changed")

    def reconfigure(self, settings: DispatcherSettings) -> None:
        """Take new settings. What `auto_start` approved ends with it."""
        self._settings = settings
        if not settings.auto_start and self.state.approval and not self.state.approval.spots:
            self._withdraw("auto_start was switched off")

    def _withdraw(self, why: str) -> None:
        if self.state.approval:
            self.withdrawn = why
            self._store.update(approval=None)

    def on_plan(self, plan: Plan) -> None:
        """Take the newest plan. It is followed once it counts every drop."""
        before, self.itinerary.newest, self.itinerary.stale = self.itinerary.newest, plan, True
        if self._settings.auto_start and before and changed_approach(plan, before):
            self._store.update(approval=None)

    def approve(self, seen: str | None = None) -> tuple[bool, str]:
        """Allow the present repair and lift any halt; return whether that did anything.

        With `seen`, do so only if that is the id of the present plan.
        """
        motion = self.motion
        self.itinerary.review(self._snapshot)
        if motion.halt:
            return False, f"refused: {motion.halt}"
        if seen is not None and (not seen or seen != self.plan_id):
            return False, f"refused: the plan is {self.plan_id or 'not ready'}, not {seen!r:.40}"
        unplanned = self.tour and self._is_live and self.contact.lost(PLANNER, self._now)
        outdated = "the planner cannot be heard, so its plan may be outdated" if unplanned else ""
        if objection := motion.recall or self.itinerary.objection or outdated:
            if not (self.state.hands_off and self.state.away):
                return False, f"refused: {objection}"
            self._store.update(halt=objection, stop=Stop.HOME)
            return True, f"taken back from the pilot, but only to come home: {objection}"
        self._executor.reset_failures()
        self._endurance.waited = 0.0
        state = replace(self.state, halt="", stop=Stop.HERE, log=self.state.log.with_count_reset())
        if self.tour and self._health is not NetworkState.HOLDS:
            state, self.withdrawn = replace(state, approval=self._new_approval()), ""
            answer = self._briefing()
        elif state.unreachable:
            state, self.itinerary.stale = replace(state, unreachable=()), True
            answer = "the spots that were out of reach will be planned for again"
        elif self.state.halt:
            answer = "the halt is lifted; no repair is waiting"
        else:
            return False, "no repair is waiting for approval"
        return (True, answer) if self._store.save(state) else (False, self.state.halt)

    def _briefing(self) -> str:
        forecast, battery, warning = self.itinerary.forecast, self.motion.battery, self.warning
        parts = (
            f"approved: {len(self.tour)} planned, at most {self.allowance} relays in all",
            forecast and f"; {forecast}",
            battery and f". The battery is at {battery}",
            warning and f". Warning: {warning}",
        )
        return "".join(filter(None, parts))

    def abort(self) -> tuple[bool, str]:
        """Stop the robot where it is until the next approval, even with `auto_start`."""
        answer = "aborted; the robot stays until the next approval"
        if urgency := self._endurance.urgency:
            return False, f"refused: {urgency}, so only the pilot may stop the aircraft"
        if self.phase is Phase.RELEASING:
            answer = "aborted; the release that was already requested cannot be recalled"
        elif self._flies and self.state.away:
            answer = f"aborted; the aircraft hovers for {self._blind_timeout:g} s, then comes home"
        self._endurance.waited = 0.0
        return self._ordered(self._executor.abort(), answer)

    def come_home(self) -> tuple[bool, str]:
        """Bring the robot to its base until the next approval, even with `auto_start`."""
        if self.state.hands_off:
            return False, f"refused: {self.motion.halt or self.status}"
        stored, motion = self._executor.call_home(), self.motion
        where = "is coming home" if self.state.away else "is at its base"
        if self.state.away and not motion.ready:
            where = f"will come home once it can ({motion.detail})"
        return self._ordered(stored, f"the robot {where}, and stays until the next approval")

    def _ordered(self, stored: bool, answer: str) -> tuple[bool, str]:
        forgetful = f"{answer}. A restart would forget this: {self.state.halt}"
        return True, answer if stored else forgetful

    def reloaded(self) -> tuple[bool, str]:
        """Take the operator's word that the robot carries a full load."""
        if self.state.away and not self.state.hands_off:  # A pilot may land it anywhere.
            return False, f"the robot is not at its base ({self.status})"
        return self.restock(None)

    def restock(self, count: int | None) -> tuple[bool, str]:
        """Take the number of relays now on board; None is a full load."""
        before = self.state
        if count is not None and count == self.stock:
            return True, f"{count} on board"
        changes: dict[str, Any] = {"spent": 0, "loaded": count}
        if count is None or (not before.away and count > (self.stock or 0)):
            changes |= {"trip": None, "worked": 0.0}
        if not self._store.update(**changes):
            self._store.update(**{name: getattr(before, name) for name in changes})
            return False, self.state.halt
        self.itinerary.reorder(list(self.tour))
        return True, "capacity is not set" if self.stock is None else f"{self.stock} on board"

    def tick(self, now: float) -> Drop | None:
        """Take one step. Return a drop to announce, if there is one."""
        self._executor.sense(now)
        itinerary, self._now = self.itinerary, now
        self._endurance.count(now, itinerary.timetable)
        if not 0 <= now - self._stored_at < SAVE_RETRY_PERIOD:
            self._stored_at = now
            self._store.save(self.state)
        if intent := self.state.releasing:
            if drop := self._executor.await_release(intent, self._snapshot):
                self._unannounced.append(drop)
                itinerary.tour = tuple(each for each in self.tour if not drop.served(each))
                itinerary.stale, self._endurance.waited = True, 0.0
        else:
            itinerary.review(self._snapshot)
            unreachable = self.state.unreachable
            self._decide(now)
            if self.state.unreachable is not unreachable:
                itinerary.stale = True
                if self._settings.auto_start:  # A way round may be longer; see max_unreachable.
                    self._store.update(approval=None)
        return self._unannounced.popleft() if self._unannounced else None

    @property
    def _health(self) -> NetworkState | None:
        return self._snapshot.state if self._snapshot else None

    @property
    def _is_live(self) -> bool:
        return self.itinerary.newest is None or LIVE in self.itinerary.newest.details

    @property
    def _flies(self) -> bool:
        return self.environment.options.vehicle == "aerial"

    @property
    def _blind_timeout(self) -> float:
        """Seconds to wait in the field with no word of the network at all."""
        return min(self._settings.contact_timeout, PLAN_TIMEOUT)

    def _turns(self, start: Point, goal: Point) -> list[Point]:
        return self.itinerary.mapped_environment.turns(start, goal, self.state.base or start)

    def _decide(self, now: float) -> None:
        executor, health, plan = self._executor, self._health, self.itinerary.plan
        live = self._is_live
        suspect = health is NetworkState.SUSPECT and self.state.approval
        in_doubt = live if health is None else suspect
        timed_out = self._endurance.waited >= self._blind_timeout
        if self.state.halt:
            if must_leave := self._flies and timed_out:
                self._endurance.waited = 0.0
            executor.stay_halted(timed_out=must_leave)
        elif self.position is None:
            executor.interrupt(self.motion.detail or "the robot's position is unknown")
        elif self.contact.lost(MONITOR, now):
            self._retreat(MONITOR)
        elif health in (NetworkState.LISTENING, NetworkState.UNKNOWN):
            executor.wait("the monitor cannot judge the network", at_base=timed_out)
        elif in_doubt and self.state.away:
            self._wait_for("verdict", MONITOR)
        elif health is not NetworkState.BROKEN and (health is not None or live):
            self._rest("nothing to repair")
        elif live and self.contact.lost(PLANNER, now):
            self._retreat(PLANNER)
        elif plan is None:
            self._wait_for("plan", PLANNER)
        elif not self.tour:
            self._finish(plan)
        else:
            self._carry_out(plan)

    def _carry_out(self, plan: Plan) -> None:
        executor = self._executor
        if self._settings.auto_start and not self.state.approval:
            self.withdrawn = ""
            self._store.update(approval=self._new_approval())
        approval, dead = self.state.approval, self.state.log.dead_in_a_row()
        relays = counted(len(self.tour), "relay")
        # With nobody to ask, a repair is given up only once its allowance is spent.
        ahead = self.tour[:1] if self._settings.auto_start else self.tour
        aims, reach = [each.aim for each in ahead], plan.requirement.radio_range
        outgrown = approval.outgrown_by(aims, reach) if approval else ""
        if outgrown and not self._settings.auto_start:
            self._withdraw(outgrown)
            approval = None
        if self.state.halt:
            executor.stay_halted()
        elif objection := self.itinerary.objection:
            executor.go_home(Phase.WAITING, objection)
        elif not approval:
            why = f"{NEEDS_APPROVAL} to drop {relays}"
            why = f"{self.withdrawn}; {why}" if self.withdrawn else why
            if dead > 1:  # Or the operator would approve one load after another.
                why += f". {self.state.log.describe_silence(self._snapshot)}"
            why += "".join(f". Warning: {note.rstrip('.')}" for note in plan.warnings)
            executor.go_home(Phase.AWAITING_APPROVAL, why)
        elif self._flies and plan.elevation and not self.environment.options.elevation:
            executor.halt("the plan is over hills, but the dispatcher was given no elevation")
        elif self._flies and plan.cover and plan.cover != self.environment.options.cover:
            executor.halt(f"the plan clears {plan.cover.name}, and the dispatcher's cover differs")
        elif dead > self._settings.max_replacements:
            executor.halt(f"{self.state.log.describe_silence(self._snapshot)} (max_replacements)")
        elif outgrown:
            executor.halt(outgrown)
        elif self._endurance.overdue and executor.heading_for and not self.state.spent:
            executor.halt("the endurance ran out before the first drop; is the speed set too high?")
        elif self.stock == 0 or self.itinerary.needs_reload():
            why = f"{relays} to go, and {_EMPTY if self.stock == 0 else _SPENT}"
            executor.go_home(Phase.AWAITING_RELOAD, why)
        else:
            if not self.state.away:
                self._endurance.waited = 0.0
            executor.serve(self.tour[0], plan, self.environment, self._snapshot)

    def _finish(self, plan: Plan) -> None:
        """Go home from a plan with nothing left to drop, and say what stays undone."""
        undone = ""
        if NO_PLAN in plan.details:
            undone = f"no plan: {plan.details[NO_PLAN]}"
        elif plan.unmended:
            undone = why_unmended(plan)
        elif missed := self.state.unreachable_in(plan):
            undone = f"the plan has {counted(len(missed), 'spot')} out of reach"
        # The network will not hold, so nothing else would end this approval.
        given_up = undone and not (self._settings.auto_start or self.state.away)
        proven = all(drop.settled for drop in self.state.log.drops[-1:])
        if self._health is None or (given_up and proven):
            self._store.update(approval=None)
        if undone:
            self._executor.go_home(Phase.WAITING, undone)
        else:
            self._rest("waking is enough" if plan.wake else "nothing to drop")

    def _rest(self, why: str) -> None:
        if self.stock == 0:
            self._executor.go_home(Phase.AWAITING_RELOAD, f"{why}, but {_EMPTY}")
        else:
            self._executor.go_home(Phase.IDLE, why)

    def _wait_for(self, what: str, peer: str) -> None:
        if self._endurance.waited >= PLAN_TIMEOUT:
            self._executor.wait(f"no {what} has come; is the {peer} running?", at_base=True)
        else:
            self._executor.wait(f"waiting for a {what}", at_base=self.stock == 0)

    def _retreat(self, peer: str) -> None:
        """Act no longer on old news, and go where contact was last had for certain."""
        why = f"the {peer} cannot be heard (contact_timeout)"
        if self._executor.heading_for:
            self._executor.interrupt(why)
        else:
            self._executor.go_home(Phase.WAITING, why)

    def _new_approval(self) -> Approval:
        seen = () if self._settings.auto_start else tuple(each.aim for each in self.tour)
        return Approval(self.allowance, spots=seen)
