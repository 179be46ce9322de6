"""The agent node: some motes' agents of the distributed algorithm, talking over a topic."""

import hashlib
import json
import time
from dataclasses import dataclass

from std_msgs.msg import String

from sensor_repair.errors import InputError
from sensor_repair.formats.documents import parse_json, reading, requirement_fields
from sensor_repair.mission.site import SiteSettings, read_motes
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.paper.algorithm1 import Edge, Subgraph, place_on_subgraph
from sensor_repair.placement.paper.distributed.agent import Agent
from sensor_repair.placement.paper.distributed.briefing import brief_agents
from sensor_repair.placement.paper.distributed.mailbox import ASK, Message
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.ros.node import REPORT_DEPTH, RepairNode, run_node
from sensor_repair.settings import is_number, setting
from sensor_repair.text import name_some

BUS = "agents/messages"
BATCH_FORMAT, RESULT_FORMAT, VERSION = "sensor-repair-agents", "sensor-repair-bridges", 1
BATCH_SIZE = 200
RETRY_PERIOD = 0.2


@dataclass(frozen=True)
class AgentSettings:
    """Which agents one process runs."""

    network: str = setting("", "The file of the surviving motes")
    motes: str = setting("", "The motes whose agents this node runs, with commas; empty is all")
    seed: int = setting(0, "Seeds the elections")
    agent_timeout: float = setting(
        60.0, "An agent stops asking after this many seconds without progress"
    )

    def __post_init__(self) -> None:
        if not self.network:
            raise InputError("network must name a file of motes")
        if not is_number(self.agent_timeout) or self.agent_timeout <= 0:
            raise InputError(f"agent_timeout must be positive, not {self.agent_timeout!r}")


class AgentNode(RepairNode):
    """Every message crosses the topic, even between two agents of one process."""

    def __init__(self) -> None:
        super().__init__("agent")
        self._site = self.read(SiteSettings)
        if self._site.guarantee == "gateway":
            raise InputError("the paper's distributed algorithm does not serve guarantee gateway")
        self._settings = settings = self.read(AgentSettings)
        self._network = network = read_motes(settings.network, self._site.guarantee).awake()
        if len(network) <= self._site.k:
            raise InputError(
                f"k = {self._site.k} needs more than {self._site.k} awake motes, and "
                f"{settings.network} has {len(network)}"
            )
        hosted = [name for word in settings.motes.split(",") if (name := word.strip())]
        if unknown := [name for name in hosted if name not in network.index]:
            raise InputError(f"motes names {name_some(unknown)}, not awake in {settings.network}")
        self._problem = pose_problem(network, self._site.requirement(), PlanOptions())
        refuse_absurd_size(self._problem)
        briefings = brief_agents(self._problem, settings.seed)
        rows = [network.index[name] for name in hosted or network.ids]
        self._agents = {
            row: Agent(briefings[row], RETRY_PERIOD, wants_bridges=row == rows[0]) for row in rows
        }
        # Equal briefings give equal messages, so only a run with other inputs must be kept out.
        # Positions count to the millimetre, as each computer may have projected its own.
        places = (network.positions.round(3) + 0.0).tolist()
        inputs = network.ids, places, [(each.links, each.terms) for each in briefings]
        self._run = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
        self._sent = 0
        self._last_progress = time.monotonic()
        self._stalled = False

        self._bus = self.create_publisher(String, BUS, REPORT_DEPTH)
        self._send_result = self.latch_json("agents/bridges")
        self.create_subscription(String, BUS, self._on_batch, REPORT_DEPTH)
        self._timer = self.every(RETRY_PERIOD / 2, self._tick)

    def _on_batch(self, batch: String) -> None:
        try:
            messages = self._unpack(batch.data)
        except InputError as error:
            self.skip(str(error))
            return
        if any(message.kind != ASK for message in messages):
            self._last_progress, self._stalled = time.monotonic(), False
        replies = []
        for message in messages:
            if agent := self._agents.get(message.receiver):
                replies += agent.receive(message)
        self._send(replies)

    def _unpack(self, text: str) -> list[Message]:
        batch = parse_json(text, BUS)
        with reading(batch, BATCH_FORMAT, VERSION, BUS):
            if batch["run"] != self._run:
                raise InputError("its sender has another network, k, radio_range or seed")
            return [Message.from_json(row) for row in batch["messages"]]

    def _send(self, messages: list[Message]) -> None:
        self._sent += len(messages)
        envelope = {"format": BATCH_FORMAT, "version": VERSION, "run": self._run}
        for start in range(0, len(messages), BATCH_SIZE):
            batch = {**envelope, "messages": messages[start : start + BATCH_SIZE]}
            self._bus.publish(String(data=json.dumps(batch, separators=(",", ":"))))

    def _tick(self) -> None:
        agents, now = list(self._agents.values()), time.monotonic()
        if all(agent.rounds for agent in agents):
            self._timer.cancel()
            self._publish(agents[0].bridges, agents[0].rounds)
        elif now - self._last_progress <= self._settings.agent_timeout:
            self._send([message for agent in agents for message in agent.tick(now)])
        elif not self._stalled:
            self._stalled = True
            awaited = {mote for agent in agents for mote in agent.awaited}.difference(self._agents)
            names = name_some(self._network.ids[mote] for mote in sorted(awaited))
            self.get_logger().error(
                f"No progress for {self._settings.agent_timeout:g} s, waiting for "
                f"{names or 'its own agents'}. Does every mote have a running agent?"
            )

    def _publish(self, bridges: list[Edge], rounds: int) -> None:
        relays = place_on_subgraph(
            lambda *_: Subgraph(bridges), self._problem, SolveContext()
        ).relays
        if not self._problem.connects(relays):
            self.get_logger().error("The agents' bridges failed verification")
            return
        ids = self._network.ids
        result = {
            "format": RESULT_FORMAT,
            "version": VERSION,
            **requirement_fields(self._site.requirement()),
            "bridges": [[ids[first], ids[second]] for first, second in bridges],
            "relays": [{"x": x, "y": y} for x, y in relays.tolist()],
            "rounds": rounds,
            "messages": self._sent,
        }
        self._send_result(result)
        self.get_logger().info(
            f"Agreed on {len(bridges)} bridge(s) with {len(relays)} relay(s) in {rounds} rounds"
        )


def main() -> int:
    """Run the node until it is interrupted; slower agents may still need its answers."""
    return run_node(AgentNode)
