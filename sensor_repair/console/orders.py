"""The operator's orders. One counts as accepted only once the dispatcher confirms it."""

import asyncio
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from http import HTTPStatus
from typing import Protocol, TypeVar

from sensor_repair.console.guard import RefusedError
from sensor_repair.console.itinerary import why_outdated
from sensor_repair.console.state_cache import DISPATCHER, StateCache
from sensor_repair.mission.history.event import Event

SERVICES = {name: f"repair/{name}" for name in ("abort", "return", "reloaded")}
SERVICES["scan"] = "motes/scan"
_POLL = 0.02
Found = TypeVar("Found")
_CHANGED = HTTPStatus.CONFLICT, "that is not the current plan; look at the new one"
_ABSENT = "the {} is not heard; nothing was sent"
_UNANSWERED = "the {} did not answer, so it may or may not have taken the order"


class PendingCall(Protocol):
    """A service call under way."""

    def answer(self) -> tuple[bool, str] | None:
        """Return its success and its message, once they have come."""

    def close(self) -> None:
        """Wait for it no longer."""


class RosBridge(Protocol):
    """The way to the other nodes. Nothing blocks; False or None means that nobody listens."""

    def send_approval(self, plan: str) -> bool:
        """Publish an id on `repair/approve_plan`."""

    def call(self, service: str) -> PendingCall | None:
        """Call one of SERVICES."""

    def can_scan(self) -> bool:
        """Tell whether a gateway offers to scan its mesh."""

    def can_kill(self) -> bool:
        """Tell whether the motes are simulated."""

    def kill(self, motes: Sequence[str]) -> None:
        """Kill simulated motes."""


class Orders:
    """Each order returns the dispatcher's words of confirmation, or raises RefusedError.

    It waits `timeout` seconds for an answer, and a fifth of that to find the dispatcher.
    """

    def __init__(self, cache: StateCache, bridge: RosBridge, timeout: float = 10.0) -> None:
        self._cache, self._bridge, self._timeout = cache, bridge, timeout

    async def approve(self, plan: str) -> str:
        """Approve the plan with this id, and no other. The dispatcher checks the id again."""
        cache = self._cache

        def is_stale() -> bool:
            return (current := cache.plan) is None or current.id != plan

        def has_arrived() -> bool:
            report = cache.live(DISPATCHER)
            return report is not None and report.values.get("plan") == plan

        await _until(lambda: is_stale() or has_arrived(), self._timeout / 5)
        if is_stale():
            raise RefusedError(*_CHANGED)
        dispatcher, earlier = cache.live(DISPATCHER), {event.id for event in cache.answers}
        if dispatcher and (why := why_outdated(cache)):
            raise RefusedError(HTTPStatus.CONFLICT, f"the plan is out of date, as {why}")
        if dispatcher is None or not self._bridge.send_approval(plan):
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, _ABSENT.format(DISPATCHER))

        def answer() -> Event | None:
            # The topic is latched, so an answer to an earlier approval may only now arrive.
            newer = (e for e in cache.answers if e.follows(dispatcher.values.get("last_event", "")))
            return next((e for e in newer if e.plan == plan and e.id not in earlier), None)

        event = await _until(answer, self._timeout)
        return _confirmation((event.kind == "approval", event.message) if event else None)

    async def call(self, service: str) -> str:
        """Give one of SERVICES. It is tried even if the dispatcher seems silent."""
        node = "gateway" if service == "scan" else DISPATCHER
        if (call := await _until(lambda: self._bridge.call(service), self._timeout / 5)) is None:
            raise RefusedError(HTTPStatus.SERVICE_UNAVAILABLE, _ABSENT.format(node))
        with closing(call):
            return _confirmation(await _until(call.answer, self._timeout), node)


def _confirmation(answer: tuple[bool, str] | None, node: str = DISPATCHER) -> str:
    if answer is None:
        raise RefusedError(HTTPStatus.GATEWAY_TIMEOUT, _UNANSWERED.format(node))
    taken, message = answer
    if not taken:
        raise RefusedError(HTTPStatus.CONFLICT, message.removeprefix("refused: "))
    return message


async def _until(find: Callable[[], Found], seconds: float) -> Found:
    deadline = time.monotonic() + seconds
    while not (found := find()) and time.monotonic() < deadline:
        await asyncio.sleep(_POLL)
    return found
