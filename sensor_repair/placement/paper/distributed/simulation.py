"""All the agents in one process, over a seeded channel that can be made to misbehave."""

import json
import random
from collections import defaultdict
from dataclasses import dataclass
from itertools import count

from sensor_repair.errors import InputError, NoPlanError
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.paper.algorithm1 import Subgraph
from sensor_repair.placement.paper.distributed.agent import Agent
from sensor_repair.placement.paper.distributed.briefing import brief_agents
from sensor_repair.placement.paper.distributed.mailbox import Message
from sensor_repair.placement.problem import Problem

_RETRY_DELAYS = 32
"""An agent's retry period, in the channel's longest delays."""
_TIMEOUT = 5_000
"""Retry periods in which no agent advances, after which the channel counts as dead."""
_MESSAGES_A_STEP = 2_000


@dataclass(frozen=True)
class Faults:
    """What the channel does to each message.

    Attributes:
        loss: The chance that a copy is lost.
        duplication: The chance that there are two copies.
        max_delay: A copy takes from 1 to so many ticks, so anything above 1 reorders.
        seed: Seeds the faults, apart from the agents' own seed.
    """

    loss: float = 0.0
    duplication: float = 0.0
    max_delay: int = 1
    seed: int = 0

    def __post_init__(self) -> None:
        if not (0 <= self.loss <= 1 and 0 <= self.duplication <= 1 and self.max_delay >= 1):
            raise InputError(f"chances must be from 0 to 1, and max_delay at least 1, in {self}")


class _Channel:
    """Carries messages as JSON text, so that no two agents can share an object."""

    def __init__(self, faults: Faults) -> None:
        self.messages = self.bytes = 0
        self._faults, self._random = faults, random.Random(faults.seed).random
        self._encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
        self._due: defaultdict[int, list[str]] = defaultdict(list)

    def send(self, messages: list[Message], now: int) -> None:
        faults, draw = self._faults, self._random
        for text in map(self._encode, messages):
            self.messages += 1
            self.bytes += len(text)
            for _ in range(1 + (draw() < faults.duplication)):
                if draw() >= faults.loss:
                    self._due[now + 1 + int(draw() * faults.max_delay)].append(text)

    def arrivals(self, now: int) -> list[Message]:
        texts = self._due.pop(now, None)
        return [Message(*row) for row in json.loads(f"[{','.join(texts)}]")] if texts else []


def distributed_subgraph(
    problem: Problem, context: SolveContext, faults: Faults | None = None
) -> Subgraph:
    """Let one agent a mote agree on a k-connected subgraph, with no pruning and no global test.

    This is the distributed method of Bredin, Demaine, Hajiaghayi and Rus (MobiHoc 2005). It has
    no approximation ratio. The edges depend on the seed but not on the faults.
    """
    faults = faults or Faults()
    period = _RETRY_DELAYS * faults.max_delay
    agents = [
        Agent(briefing, period, wants_bridges=briefing.mote == 0)
        for briefing in brief_agents(problem, context.seed)
    ]
    channel = _Channel(faults)
    steps = advanced = 0
    for now in count():
        for done, message in enumerate(channel.arrivals(now)):
            if done % _MESSAGES_A_STEP == 0:
                context.step("exchanging messages", channel.messages)
            channel.send(agents[message.receiver].receive(message), now)
        if now % (period // 2):
            continue
        context.step("exchanging messages", channel.messages)
        if all(agent.rounds for agent in agents):
            break
        for agent in agents:
            channel.send(agent.tick(now), now)
        if (total := sum(agent.steps for agent in agents)) > steps:
            steps, advanced = total, now
        elif now - advanced > _TIMEOUT * period:
            raise NoPlanError("the agents gave up: their channel delivers next to nothing")
    details = {"messages": channel.messages, "bytes": channel.bytes, "rounds": agents[0].rounds}
    return Subgraph(agents[0].bridges, details)
