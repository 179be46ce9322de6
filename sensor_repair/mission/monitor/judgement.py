"""From the findings and their doubts to the network's state."""

import math
from collections.abc import Callable

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import GRACE
from sensor_repair.mission.monitor.findings import Findings
from sensor_repair.mission.snapshot import NetworkState

_MAX_FIRST_DOUBT = 10
"""Timeouts for which a doubt at start-up is a part of listening."""
_MAX_DOUBT_IN_REPAIR, _MAX_DOUBT_AFTER_LOSS = 3, 10
"""Timeouts for which a repair, or a network after a loss or a move, waits for an unsure link."""


class Judge:
    """Debounces the verdict: a network is broken after the hold time, once no doubt is left.

    Attributes:
        doubt: Why a network that falls short is not called broken, or nothing.
        repairing: It was broken, and has not yet held with nothing taken on trust.
    """

    def __init__(self, config: Config) -> None:
        self.doubt, self.repairing = "", False
        self._config = config
        self._state = NetworkState.LISTENING
        self._held: Findings | None = None
        self._first = self._short_since = self._sure_since = math.inf

    def start_afresh(self) -> None:
        """Give a fault under new parameters the whole hold time."""
        self.suspend(NetworkState.SUSPECT)
        self.repairing, self._held = False, None

    def suspend(self, state: NetworkState, doubt: str = "") -> NetworkState:
        """Pass no judgement."""
        self.doubt, self._short_since, self._sure_since = doubt, math.inf, math.inf
        if self._state is not NetworkState.LISTENING:
            self._state = state
        return state

    def weigh(self, found: Findings, awaited: Callable[[], str], now: float) -> NetworkState:
        """Return the state. `awaited` names the radios of which too little has been heard."""
        self._first = min(self._first, now)
        if found.verdict.holds:
            self._state, self._held = self.suspend(NetworkState.HOLDS), found
            return self._state
        self._short_since = min(self._short_since, now)
        self.doubt = self._doubt(found, awaited, now - self._short_since)
        # A link's first miss is a doubt too, and must not make its loss any slower to notice.
        self._sure_since = math.inf if found.holds_with_hidden else min(self._sure_since, now)
        early = now - self._first < _MAX_FIRST_DOUBT * self._config.timeout
        starting = early and self._state is NetworkState.LISTENING
        if self.doubt and starting and not found.holds_with_hidden:
            return self._state
        broken = not self.doubt and now - self._sure_since >= self._config.hold
        self.repairing |= broken
        self._state = NetworkState.BROKEN if broken else NetworkState.SUSPECT
        return self._state

    def _doubt(self, found: Findings, awaited: Callable[[], str], short_for: float) -> str:
        if found.holds_with_hidden:
            return "partial lists or quarantined ids may hide links"
        if self._state is NetworkState.BROKEN:
            return ""
        if found.holds_with_unsure and not self._is_overdue(
            found, short_for / self._config.timeout
        ):
            return f"the readings cannot tell whether these links work: {found.unsure}"
        if short_for < GRACE * self._config.timeout and (names := awaited()):
            return f"too little has been heard of {names}"
        return ""

    def _is_overdue(self, found: Findings, timeouts: float) -> bool:
        """A loss or a move ends the wait, unless it rests on likely links as it did before."""
        if self.repairing:
            return timeouts > _MAX_DOUBT_IN_REPAIR
        if not (found.has_lost_mote or found.table.ever_moved) or timeouts <= _MAX_DOUBT_AFTER_LOSS:
            return False
        return not (self._held and self._held.presumed and found.holds_with_likely)
