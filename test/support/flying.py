"""The real dispatcher and the scripted autopilot, on a simulated clock with no socket."""

from dataclasses import replace
from functools import cache

from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.dispatcher.state import Store
from sensor_repair.mission.environment import Environment
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.assembly import behind_autopilot
from sensor_repair.vehicles.mavlink.autopilot import Autopilot
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from support.autopilot import DATUM, ScriptedAutopilot, mav, sent_by
from support.dispatching import Chute
from support.missions import plan_of

NEAR, FAR = ("near", 60.0, 0.0), ("far", 60.0, 40.0)
CRUISE, RELEASE, TICK = 15, 4, 0.2
OWN_SETTINGS = vars(DispatcherSettings())


class ScriptedConnection:
    """A MavlinkConnection to any number of scripted vehicles."""

    problem = ""

    def __init__(self, *vehicles):
        self.vehicles = list(vehicles)

    def receive(self):
        received = [(0.0, message) for vehicle in self.vehicles for message in vehicle.outbox]
        for vehicle in self.vehicles:
            vehicle.outbox.clear()
        return received

    def send(self, system, name, *fields):
        message = getattr(mav, f"MAVLink_{name.lower()}_message")(*fields)
        for vehicle in self.vehicles:
            vehicle.take(sent_by(message, system, mav.MAV_COMP_ID_ONBOARD_COMPUTER))


class Sortie:
    """A plan of two drops, with `auto_start`, for a vehicle that its pilot has handed over."""

    def __init__(self, kind="copter", relays=(NEAR, FAR), site=None, vehicle=None, **settings):
        drop_error = settings.pop("drop_error", 4.0)
        self.tick, own = TICK, {"navigator": "mavlink", "auto_start": True}
        own |= {name: settings.pop(name) for name in [*settings] if name in OWN_SETTINGS}
        self.own_settings = DispatcherSettings(**own)
        self.vehicle = vehicle or ScriptedAutopilot(kind)
        if not vehicle:
            self.vehicle.hand_over()
        carrier = "ground" if kind == "rover" else "aerial"
        options = {"vehicle": carrier, "flight": Flight(CRUISE, RELEASE), "datum": DATUM}
        self.options = PlanOptions(**options | (site or {}))
        datum = ",".join(map(str, self.options.datum))
        self.settings = AutopilotSettings(**{"datum": datum, "release": "gripper"} | settings)
        self.connection, self.store, self.chute = ScriptedConnection(self.vehicle), Store(), Chute()
        self.plan = replace(plan_of(*relays, live=False), drop_error=drop_error)
        self.now, self.drops = 0.0, []
        self.start()

    def start(self, resumed=False):
        store = self.store
        self.autopilot = Autopilot(
            self.connection, self.settings, self.options, store, resumed=resumed
        )
        based_at = cache(lambda base: replace(self.options, start=base))
        vehicle = behind_autopilot(self.autopilot, lambda: based_at(store.state.base))
        self.dispatcher = Dispatcher(
            self.own_settings,
            *(vehicle, self.autopilot.dropper(self.chute), Environment(self.options), store),
        )
        self.dispatcher.on_plan(self.plan)

    def run(self, seconds):
        for _ in range(round(seconds / self.tick)):
            self.now += self.tick
            for vehicle in self.connection.vehicles:
                vehicle.step(self.now)
            for peer in ("monitor", "planner"):
                self.dispatcher.contact.hear(peer, self.now)
            self.drops += filter(None, [self.dispatcher.tick(self.now)])
        return self

    def until(self, condition, limit=300):
        end = self.now + limit
        while not condition():
            assert self.now < end, self.status
            self.run(self.tick)
        return self

    def to_mid_leg(self):
        return self.until(lambda: self.vehicle.place[0] > 20)

    def to_the_base(self):
        self.until(lambda: self.store.state.away)
        return self.until(lambda: not self.store.state.away)

    def stays_silent(self, seconds=10):
        """Tell whether nothing is commanded or released for so long."""
        before = len(self.vehicle.commands), self.chute.calls
        self.run(seconds)
        return before == (len(self.vehicle.commands), self.chute.calls)

    @property
    def status(self):
        return self.dispatcher.status

    @property
    def halt(self):
        return self.store.state.halt
