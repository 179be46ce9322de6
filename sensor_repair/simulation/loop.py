"""The whole repair loop in one process, on a simulated clock. The same seeds give the same run."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from sensor_repair.mission.dispatcher.contact import MONITOR, PLANNER
from sensor_repair.mission.dispatcher.drops import Drop
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.journal import Journal
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import Store
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.planner.machine import Planner, PlannerSettings
from sensor_repair.mission.snapshot import Snapshot
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.simulation.report_channel import ReportChannel
from sensor_repair.vehicles.aircraft import Aircraft
from sensor_repair.vehicles.assembly import airspace_of
from sensor_repair.vehicles.interface import Release, Stop, Vehicle
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings


@dataclass(frozen=True)
class LoopSettings:
    """Each part's settings.

    Attributes:
        drop_error: None is the simulated navigator's default.
        planning_time: Simulated seconds that a plan takes, during which it can go stale.
        journal: The dispatcher's file. With None, its state outlives its restarts in memory.
        step: Seconds from one tick to the next.
        survey: The monitor's, in place of its file.
    """

    motes: FieldSettings = field(default_factory=FieldSettings)
    monitor: MonitorSettings = field(default_factory=lambda: MonitorSettings(4.0, 1.0))
    planner: PlannerSettings = field(default_factory=lambda: PlannerSettings(navigator="simulated"))
    dispatcher: DispatcherSettings = field(
        default_factory=lambda: DispatcherSettings("simulated", auto_start=True)
    )
    robot: RobotSettings = field(default_factory=RobotSettings)
    drop_error: float | None = None
    planning_time: float = 0.3
    environment: Environment = field(default_factory=Environment)
    journal: Path | None = None
    step: float = 0.1
    survey: Network | None = field(default=None, kw_only=True)


class FieldDropper:
    """A Dropper that puts each relay into the simulated field, where the robot stands."""

    def __init__(self, motes: MoteField, robot: KinematicRobot, tells_ids: bool) -> None:
        self._motes, self._robot, self._tells_ids = motes, robot, tells_ids
        self._answer: Release | None = None

    def ready(self) -> bool:
        """It always is."""
        return True

    def release(self) -> None:
        """Let one relay fall."""
        relay = self._motes.drop(self._robot.position)
        self._answer = Release(True, f"id={relay}" if self._tells_ids else "")

    def poll(self) -> Release | None:
        """Return the answer to the last release."""
        return self._answer


class Loop:
    """Field, monitor, planner, dispatcher and robot, wired as the topics wire the nodes.

    Damage `field`, call the `dispatcher` or restart a part between runs.

    Attributes:
        plans: Every plan published.
        in_contact: Whether messages pass to and from the robot. They are latched meanwhile.
        gateway_up: Whether the motes' reports arrive.
    """

    def __init__(
        self,
        network: Network,
        requirement: Requirement,
        settings: LoopSettings,
        robot: KinematicRobot | None = None,
    ) -> None:
        self.now, self.in_contact, self.gateway_up = 0.0, True, True
        self._settings, self._requirement = settings, requirement
        self._sites = settings.environment.options.sites
        self.field = MoteField(network, requirement, settings.motes, self._sites)
        self._channel = ReportChannel(self.field, settings.motes)
        self.robot = robot or KinematicRobot(settings.robot)
        self.dropper = FieldDropper(self.field, self.robot, settings.motes.tells_ids)
        self.monitor = Monitor(
            requirement, settings.monitor, sites=self._sites, survey=settings.survey
        )
        self.snapshot = self.monitor.update(self.now)
        self.plans: list[Plan] = []
        self._reports_due = self._plan_due = 0.0
        self._store = Store()
        self.restart_planner()
        self.restart_dispatcher()

    def restart_monitor(self) -> None:
        """Replace the monitor with one that has only its memory."""
        memory, settings = self.monitor.checkpoint(), self._settings
        self.monitor = Monitor(
            self._requirement, settings.monitor, memory, self._sites, survey=settings.survey
        )
        self._monitor_told = 0

    def restart_planner(self) -> None:
        """Replace the planner. The snapshot reaches the new one before the robot's news does."""
        settings = self._settings
        planner = replace(settings.planner, mote_timeout=settings.monitor.mote_timeout)
        self.planner = Planner(planner, settings.drop_error, settings.environment)
        self.planner.on_snapshot(self.snapshot)
        self._planner_told = 0

    def restart_dispatcher(self) -> None:
        """Replace the dispatcher with one that has only its journal. What it latched is lost."""
        settings, options = self._settings, self._settings.environment.options
        if settings.journal:
            self.close()
            self._store = Journal(settings.journal)
        self.robot.stop()
        vehicle: Vehicle = self.robot
        if options.vehicle == "aerial":
            airspace = airspace_of(lambda: options)
            vehicle = Aircraft(self.robot, options.flight, self.robot.hold_altitude, airspace)
        self.dispatcher = Dispatcher(
            settings.dispatcher, vehicle, self.dropper, settings.environment, self._store
        )
        self._announced: list[Drop] = []
        self._monitor_told = self._planner_told = 0
        self._robot_has: tuple[Snapshot | None, Plan | None] = (None, None)

    def close(self) -> None:
        """Free the journal, if there is one."""
        self._store.close()

    def step(self, *, skip_idle: bool = False) -> None:
        """Advance the clock by one step; with `skip_idle`, to the next reports if all is still."""
        self.now += self._settings.step
        dispatcher = self.dispatcher
        asking = dispatcher.phase is Phase.AWAITING_APPROVAL and not dispatcher.state.approval
        busy = dispatcher.state.away or self.planner.job or (dispatcher.tour and not asking)
        if skip_idle and not busy:
            self.now = max(self.now, self._reports_due)
        self._watch()
        self._plan()
        if self.in_contact:
            self._tell_robot()
        if drop := self.dispatcher.tick(self.now):
            self._announced.append(drop)
        if self.in_contact:
            self._hear_robot()

    def run_until(self, condition: Callable[[], object], limit: float) -> bool:
        """Step until `condition()` is true or `limit` seconds have passed; tell which."""
        end = self.now + limit
        while not condition():
            if self.now >= end:
                return False
            self.step()
        return True

    def run_for(self, seconds: float) -> None:
        """Let time pass."""
        self.run_until(lambda: False, seconds)

    def settle(self, limit: float = 600.0) -> bool:
        """Run until the loop has nothing more to do by itself; tell whether it got there.

        It never looks at the field's truth, so the caller can judge the outcome by that.
        """
        monitor, end = self._settings.monitor, self.now + limit
        quiet = 2 * monitor.mote_timeout + monitor.hold_time + self._settings.motes.report_period
        while self.run_until(self._at_rest, end - self.now):
            if not self.run_until(lambda: not self._at_rest(), quiet):
                return True
        return False

    def _at_rest(self) -> bool:
        dispatcher, phase = self.dispatcher, self.dispatcher.phase
        if phase is Phase.HALTED:
            return not (dispatcher.state.away and dispatcher.state.stop is Stop.HOME)
        if phase in (Phase.AWAITING_APPROVAL, Phase.AWAITING_RELOAD):
            return True
        if self.planner.problem:
            busy = self.planner.job or dispatcher.state.away or dispatcher.tour
            return phase is Phase.WAITING and not busy
        return self.snapshot.task.repaired and phase is Phase.IDLE

    def _watch(self) -> None:
        if self.now >= self._reports_due:
            self._reports_due += self._settings.motes.report_period
            self.field.robot = self.robot.position
            for report in self._channel.round(self.now) if self.gateway_up else ():
                self.monitor.hear(report, self.now)
        if (snapshot := self.monitor.update(self.now)) is not self.snapshot:
            self.snapshot = snapshot
            self.planner.on_snapshot(snapshot)

    def _plan(self) -> None:
        job = self.planner.job
        if job and (job.cancelled.is_set() or self.now >= self._plan_due):
            self.planner.finish(job.run())
        for mote in self.planner.wake_orders(self.now):
            self.field.wake(mote)
        if self.planner.next_job():
            self._plan_due = self.now + self._settings.planning_time
        if (plan := self.planner.plan) and plan not in self.plans[-1:]:
            self.plans.append(plan)

    def _tell_robot(self) -> None:
        dispatcher, plan = self.dispatcher, self.plans[-1] if self.plans else None
        for peer in (MONITOR, PLANNER):
            dispatcher.contact.hear(peer, self.now)
        (old_snapshot, old_plan), self._robot_has = self._robot_has, (self.snapshot, plan)
        if self.snapshot is not old_snapshot:
            dispatcher.on_snapshot(self.snapshot)
        if plan and plan is not old_plan:
            dispatcher.on_plan(plan)

    def _hear_robot(self) -> None:
        for drop in self._announced[self._monitor_told :]:
            self.monitor.note_drop(drop.id, drop.position, self.now)
        for drop in self._announced[self._planner_told :]:
            self.planner.on_drop(drop.id, drop.position)
        self._monitor_told = self._planner_told = len(self._announced)
        state = self.dispatcher.state
        self.monitor.note_robot(self.robot.position, self.now)
        if state.base:
            self.planner.on_base(state.base)
        self.planner.on_budget(self.dispatcher.budget)
        self.planner.on_unreachable(state.unreachable)
