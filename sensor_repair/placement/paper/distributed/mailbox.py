"""Exactly-once delivery, over a channel that loses, repeats, delays and reorders."""

from collections.abc import Generator, Iterable
from typing import Any, NamedTuple, TypeVar

from sensor_repair.errors import InputError

ASK = "ask"
MAX_BACKOFF = 8
"""The longest pause between two requests for one message, in retry periods."""

Result = TypeVar("Result")
Task = Generator[None, None, Result]
"""A piece of an agent's program. It yields whenever it must wait for messages."""


class Message(NamedTuple):
    """Plain JSON values. No sender has two bodies for one receiver, round and kind."""

    sender: int
    receiver: int
    round: int
    kind: str
    body: Any

    @classmethod
    def from_json(cls, row: Any) -> "Message":
        """Check a parsed message's addressing. Agents trust each other for the body."""
        kinds = [type(value) for value in row] if isinstance(row, list) else []
        addressed = len(kinds) == len(cls._fields) and kinds[:4] == [int, int, int, str]
        if not addressed or (row[3] == ASK and kinds[4] is not str):
            raise InputError(f"a message is [{', '.join(cls._fields)}], not {row!r:.80}")
        return cls(*row)


class Mailbox:
    """One agent's post.

    An agent always knows whose message it needs next, so there are no acknowledgements: the
    receiver asks for whatever is late, and the sender keeps all that it has sent. A message
    for a later step is held until then, and a repeat is never read.

    Attributes:
        round: The round that is stamped on what is sent, and expected on what is read.
        outgoing: Messages that the channel has yet to take.
        missing: The motes whose messages the agent is waiting for.
    """

    def __init__(self, owner: int, retry_period: float) -> None:
        self.round = 0
        self.outgoing: list[Message] = []
        self.missing: set[int] = set()
        self._owner, self._retry_period = owner, retry_period
        self._sent: dict[tuple[int, str, int], Any] = {}
        self._held: dict[tuple[int, str, int], Any] = {}
        self._facts: dict[str, Any] = {}
        self._awaited = (0, "")
        self._pause = retry_period
        self._ask_at: float | None = None

    def send(self, receiver: int, kind: str, body: Any) -> None:
        """Post a body, which must not be changed afterwards."""
        if receiver == self._owner:
            self._held[self.round, kind, receiver] = body
        else:
            self._sent[self.round, kind, receiver] = body
            self.outgoing.append(Message(self._owner, receiver, self.round, kind, body))

    def offer(self, kind: str, body: Any) -> None:
        """Hand a fact that never changes to anyone who asks for it, now or later."""
        self._facts[kind] = body

    def collect(self, kind: str, senders: Iterable[int]) -> Task[dict[int, Any]]:
        """Wait for this round's message from each sender; return the bodies in their order."""
        return self._wait(self.round, kind, list(senders))

    def fetch(self, kind: str, senders: Iterable[int]) -> Task[dict[int, Any]]:
        """Ask each sender for a fact that it offers, and wait for them all."""
        asked = list(senders)
        self.outgoing += [Message(self._owner, sender, 0, ASK, kind) for sender in asked]
        return self._wait(0, kind, asked)

    def deliver(self, message: Message) -> bool:
        """Take a message in, and tell whether it ends the wait."""
        sender, _, stamp, kind, body = message
        if kind == ASK:
            if body in self._facts:
                self.outgoing.append(Message(self._owner, sender, 0, body, self._facts[body]))
            elif (key := (stamp, body, sender)) in self._sent:
                self.outgoing.append(Message(self._owner, sender, stamp, body, self._sent[key]))
            return False
        self._held[stamp, kind, sender] = body
        if (stamp, kind) != self._awaited or sender not in self.missing:
            return False
        self.missing.remove(sender)
        return not self.missing

    def chase(self, now: float) -> None:
        """Ask again for what is late, less often the longer it takes."""
        if self._ask_at is None:
            self._ask_at = now + self._pause
        elif now >= self._ask_at:
            stamp, kind = self._awaited
            self.outgoing += [
                Message(self._owner, sender, stamp, ASK, kind) for sender in sorted(self.missing)
            ]
            self._pause = min(2 * self._pause, MAX_BACKOFF * self._retry_period)
            self._ask_at = now + self._pause

    def _wait(self, stamp: int, kind: str, senders: list[int]) -> Task[dict[int, Any]]:
        self.missing = {sender for sender in senders if (stamp, kind, sender) not in self._held}
        if self.missing:
            self._awaited, self._pause, self._ask_at = (stamp, kind), self._retry_period, None
            yield
        return {sender: self._held.pop((stamp, kind, sender)) for sender in senders}
