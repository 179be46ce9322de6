"""A console with no ROS behind it: the test plays the nodes."""

import http.client
import json
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

from sensor_repair.console.server import ConsoleServer
from sensor_repair.console.state_cache import StateCache
from sensor_repair.formats.plan_file import plan_document
from sensor_repair.mission.dispatcher.events import RobotWatcher
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.history.event import event_document
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.monitor.summary import summarise
from sensor_repair.mission.snapshot import NetworkState, Note, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge
from sensor_repair.simulation.loop import Loop, LoopSettings
from sensor_repair.text import counted

LADDER = Network(
    tuple(f"m{n}" for n in range(10)), [(8.0 * (n // 2), 4.0 * (n % 2)) for n in range(10)]
)
NEED = AllPairs(2, 10)
"""The ladder meets it, and no longer once it has lost m4."""
TOKEN = "the-right-token-0123456789"


def until(condition, timeout=60.0):
    """Return what `condition` gives once that is true."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.01)
    return result


def view_of(*dead, network=LADDER, need=NEED, **changes):
    """Return what a monitor would make of a network that has lost these motes."""
    spots = {mote: tuple(network.positions[network.index[mote]].tolist()) for mote in dead}
    notes = {mote: Note("failed", "it stayed silent", spot) for mote, spot in spots.items()}
    verdict = judge(left := network.without(dead), need)
    state = NetworkState.HOLDS if verdict.holds else NetworkState.BROKEN
    found = {"connectivity": verdict.connectivity, "cut": verdict.cut, "notes": notes}
    return replace(Snapshot(left, need, state, failed=frozenset(dead), **found), **changes)


class Client:
    """Calls a console on loopback."""

    def __init__(self, port, token):
        self.port, self.token = port, token

    def ask(self, path, body=None, token=..., **headers):
        """Return the response, with its `body`. Giving a body makes it a POST."""
        token = self.token if token is ... else token
        if token is not None:
            headers["Authorization"] = f"Bearer {token}".encode()
        data = json.dumps(body) if isinstance(body, dict) else body
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET" if body is None else "POST", path, data, headers)
            response = connection.getresponse()
            response.body = response.read()
        return response

    def get(self, path):
        response = self.ask(path)
        assert response.status == 200, response.body
        return json.loads(response.body)


class Site(Client):
    """Nodes that live until `now` is moved on, and a dispatcher that answers as `verdict` says.

    Attributes:
        sent: Each approval's id, each service's name and each list of killed motes.
        verdict: The kind of event that answers an approval; None is no answer.
    """

    def __init__(self, history=None):
        super().__init__(None, TOKEN)
        self.now, self.sent, self.verdict, self.listening = 0.0, [], "approval", True
        self.scans = False
        self.cache = StateCache(HistoryWriter("console", history), 5.0, clock=lambda: self.now)
        self.dispatcher = HistoryWriter("dispatcher", None)
        self.show(view_of())
        self.propose()

    def show(self, snapshot, doubt="", condition=""):
        self.view = snapshot
        self.cache.hear_snapshot(json.dumps(snapshot_document(snapshot) | {"time": 1.7e9}))
        level, text = summarise(snapshot, doubt, condition, ())
        values = {"state": snapshot.state.value, "connectivity": str(snapshot.connectivity)}
        self.cache.hear_node("monitor", level, text, values)

    def propose(self, *spots, **more):
        """Publish a plan, and return its id."""
        relays = tuple(Relay(f"relay-{n}", *spot) for n, spot in enumerate(spots, 1))
        plan = Plan(self.view.network, self.view.requirement, "best", relays, **more)
        self.cache.hear_plan(json.dumps(plan_document(plan)))
        self.cache.hear_node("planner", 0, "planned", {"unmended": ""})
        asking = f"approval is needed to drop {counted(len(spots), 'relay')}"
        values = {
            "state": "awaiting_approval" if spots else "idle",
            "awaits": "repair/approve" if spots else "",
            "remaining": str(len(spots)),
            "allowance": str(2 * len(spots) + 3),
            "plan": self.cache.plan.id,
            "last_event": self.dispatcher.last_id,
        }
        self.cache.hear_node("dispatcher", 0, asking if spots else "nothing to repair", values)
        return self.cache.plan.id

    def announce(self):
        for event in self.dispatcher.news():
            self.cache.hear_events(json.dumps(event_document(event)), "network/events")

    def send_approval(self, plan):
        if self.listening:
            self.sent.append(plan)
            if self.verdict:
                self.dispatcher.record(self.verdict, f"The dispatcher's {self.verdict}.", plan=plan)
            self.announce()
        return self.listening

    def call(self, service):
        if not self.listening:
            return None
        self.sent.append(service)
        answer = self.verdict and (self.verdict == "approval", f"heard {service}")
        return SimpleNamespace(answer=lambda: answer, close=lambda: None)

    def can_scan(self):
        return self.scans

    def can_kill(self):
        return self.listening

    def kill(self, motes):
        self.sent.append(list(motes))


class LoopSite(Site):
    """The real field, monitor, planner and dispatcher. Their clock moves only in `run`."""

    def __init__(self, network, need, **settings):
        super().__init__()
        asking = DispatcherSettings("simulated", auto_start=False)
        self.loop = Loop(network, need, LoopSettings(dispatcher=asking, survey=network, **settings))
        self._watcher = RobotWatcher(self.dispatcher, self.loop.dispatcher)
        self.run(6)

    def run(self, seconds, until=lambda: False):
        self.loop.run_until(lambda: self._watcher.follow() or until(), seconds)
        loop, cache, robot = self.loop, self.cache, self.loop.dispatcher
        self.show(loop.snapshot)
        if loop.plans:
            cache.hear_plan(json.dumps(plan_document(loop.plans[-1])))
        cache.tour = tuple(relay.aim for relay in robot.tour)
        cache.robot, cache.base = robot.position, robot.state.base
        values = {
            "state": robot.phase.value,
            "awaits": robot.awaits,
            "remaining": len(robot.tour),
            "allowance": robot.allowance or "",
            "stock": "" if robot.stock is None else robot.stock,
            "plan": robot.plan_id,
            "last_event": self.dispatcher.last_id,
        }
        cache.hear_node("dispatcher", 0, robot.status, {k: str(v) for k, v in values.items()})
        self.announce()

    def lose(self, *motes):
        self.loop.field.kill(motes)
        self.run(20)

    def send_approval(self, plan):
        self._watcher.note_order("approve", *self.loop.dispatcher.approve(plan), plan)
        self.announce()
        return True

    def call(self, service):
        robot = self.loop.dispatcher
        answer = {"abort": robot.abort, "reloaded": robot.reloaded}[service]()
        return SimpleNamespace(answer=lambda: answer, close=lambda: None)


@contextmanager
def served(site=None, timeout=0.5, port=0):
    """Yield a Site behind a real server, by default on a free port."""
    site = site or Site()
    with closing(ConsoleServer(site.cache, site, TOKEN, ("127.0.0.1", port), timeout)) as server:
        site.server, site.port = server, int(server.address.rstrip("/").rpartition(":")[2])
        site.address = f"{server.address}#token={TOKEN}"
        yield site
