"""A dispatcher on a simulated clock, with the test as its monitor, planner and dropper."""

from sensor_repair.mission.dispatcher.journal import Journal
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import Store
from sensor_repair.vehicles.interface import Motion, Release
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.missions import GAP, plan_of, snapshot_of

A, B, C = ("a", 9.0, 0.0), ("b", 18.0, 0.0), ("c", 27.0, 0.0)


class Chute:
    def __init__(self):
        self.calls, self.present, self.answer = 0, True, Release(True)

    def ready(self):
        return self.present

    def release(self):
        self.calls += 1

    def poll(self):
        return self.answer


class StuckRobot(KinematicRobot):
    """Never moves, and says `claim` about every goal."""

    def __init__(self, claim, x=0.0):
        super().__init__(RobotSettings(start_x=x))
        self.claim, self.goals, self.ready = claim, 0, True

    def go_to(self, goal):
        self.goals += 1

    def poll(self, now):
        return Motion(self.claim, self.position, self.ready, "" if self.ready else "Nav2 is away")


class Rig:
    """`heard` are the peers that give signs of life; `statuses` is all that was ever shown."""

    def __init__(
        self, *relays, robot=None, auto_start=True, environment=None, journal=None, **settings
    ):
        self.robot, self.chute = robot or KinematicRobot(RobotSettings(robot_speed=5)), Chute()
        self.settings = DispatcherSettings(auto_start=auto_start, **settings)
        self.environment, self.journal, self.store = environment, journal, Store()
        self.now, self.drops, self.heard, self.statuses = 0.0, [], ["monitor", "planner"], set()
        self.restart()
        self.tell(*relays)

    def restart(self):
        """Keep only the journal. The new dispatcher has been told nothing."""
        self.store.close()
        self.store = Journal(self.journal) if self.journal else Store()
        self.robot.stop()
        self.dispatcher = Dispatcher(
            self.settings, self.robot, self.chute, self.environment, self.store
        )

    def tell(self, *relays, state="broken", present=(), **snapshot):
        """Play monitor and planner; `present` are the dropped relays that they count."""
        network = GAP.with_relays([name for name, *_ in present], [xy for _, *xy in present])
        self.dispatcher.on_snapshot(snapshot_of(state, network, **snapshot))
        self.dispatcher.on_plan(plan_of(*relays, network=network))

    def run(self, seconds=20.0):
        for _ in range(round(seconds * 10)):
            self.now += 0.1
            for peer in self.heard:
                self.dispatcher.contact.hear(peer, self.now)
            self.drops += filter(None, [self.dispatcher.tick(self.now)])
            self.statuses.add(self.dispatcher.status)
        return self.dispatcher.phase

    def has_said(self, words):
        return any(words in status for status in self.statuses)

    @property
    def dropped(self):
        return [drop.id for drop in self.drops]
