"""The program that every mote runs."""

from sensor_repair.placement.paper.algorithm1 import Edge
from sensor_repair.placement.paper.distributed.briefing import Briefing
from sensor_repair.placement.paper.distributed.leader import Label, Leader
from sensor_repair.placement.paper.distributed.mailbox import Mailbox, Message, Task
from sensor_repair.placement.paper.distributed.view import LINKS

DONE, BRIDGES = "done", "bridges"


class Agent:
    """One mote: a state machine that is handed messages and the time, and returns messages.

    Each step waits for named messages from named motes, and the clock decides only when to ask
    for one again. So the channel can change how long a run takes, but never its result.

    Attributes:
        rounds: The rounds that the whole network took, or 0 until this agent has finished.
        bridges: All that were agreed, which the last leader hands to one that `wants_bridges`.
        steps: The waits that have ended, as a sign of life.
    """

    def __init__(self, briefing: Briefing, retry_period: float, *, wants_bridges: bool) -> None:
        self.bridges: list[Edge] = []
        self.rounds = 0
        self.steps = 0
        self._briefing, self._wants_bridges = briefing, wants_bridges
        self._mailbox = Mailbox(briefing.mote, retry_period)
        self._mailbox.offer(LINKS, list(briefing.links))
        self._followers: list[tuple[int, int]] = []
        self._program = self._run()
        next(self._program, None)

    @property
    def awaited(self) -> list[int]:
        """The motes whose messages this one needs next."""
        return sorted(self._mailbox.missing)

    def receive(self, message: Message) -> list[Message]:
        """Act on a message. A finished agent still answers those who missed something."""
        if self._mailbox.deliver(message):
            self.steps += 1
            next(self._program, None)
        return self._flush()

    def tick(self, now: float) -> list[Message]:
        """Return the opening messages at first, and later the requests for what is late."""
        self._mailbox.chase(now)
        return self._flush()

    def _flush(self) -> list[Message]:
        outgoing, self._mailbox.outgoing = self._mailbox.outgoing, []
        return outgoing

    def _run(self) -> Task[None]:
        mailbox, mote = self._mailbox, self._briefing.mote
        leader = Leader(self._briefing, mailbox)
        label, foreign = leader.label, self._contact_costs()
        while True:  # Each round has a merge somewhere, so n motes take at most n rounds.
            mailbox.round += 1
            for contact in foreign:
                mailbox.send(contact, "label", list(label))
            labels = yield from mailbox.collect("label", foreign)
            foreign = {c: cost for c, cost in foreign.items() if Label(*labels[c]) != label}
            mailbox.send(label.leader, "report", [[c, labels[c], foreign[c]] for c in foreign])
            if label.leader == mote:
                if not (yield from self._lead(leader)):
                    bridges = sorted(sorted(bridge) for bridge in leader.component.bridges)
                    mailbox.offer(BRIDGES, bridges)
                    return (yield from self._finish(mote, mailbox.round))
            elif not foreign:
                done = yield from mailbox.collect(DONE, [label.leader])
                return (yield from self._finish(*done[label.leader]))
            label = Label(*(yield from mailbox.collect("elected", [label.leader]))[label.leader])

    def _lead(self, leader: Leader) -> Task[bool]:
        """Run one round as leader; return False if no other component is left."""
        mailbox, mote = self._mailbox, self._briefing.mote
        reports = yield from mailbox.collect("report", leader.component.border)
        # A member with no foreign contact sits out the later rounds, and is told only the end.
        border = [member for member, report in reports.items() if report or member == mote]
        self._followers += [(member, mailbox.round) for member in reports.keys() - set(border)]
        if not any(reports.values()):
            return False
        leader.component.border = list(border)
        label = yield from leader.negotiate(reports)
        for member in border:
            mailbox.send(member, "elected", list(label))
        return True

    def _finish(self, last_leader: int, rounds: int) -> Task[None]:
        """Pass the end on to those who left the rounds under this mote."""
        for follower, last_round in self._followers:
            self._mailbox.round = last_round
            self._mailbox.send(follower, DONE, [last_leader, rounds])
        if self._wants_bridges:
            bridges = yield from self._mailbox.fetch(BRIDGES, [last_leader])
            self.bridges = [(first, second) for first, second in bridges[last_leader]]
        self.rounds = rounds

    def _contact_costs(self) -> dict[int, int]:
        own = self._briefing
        weights = own.terms.weights([own.position], list(own.contacts.values()))[0]
        return {
            contact: 0 if contact in own.links else weight
            for contact, weight in zip(own.contacts, weights, strict=True)
        }
