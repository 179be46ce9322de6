"""Runs the monitor over a recording, and notes what it would have said and asked for."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from sensor_repair.errors import InputError, warn
from sensor_repair.gateway.inbox import Inbox
from sensor_repair.mission.history.event import Event
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.monitor.events import NetworkWatcher
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.reports import Report
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.wording import verdict_sentence
from sensor_repair.replay.recording import Recording
from sensor_repair.text import counted, name_some
from sensor_repair.world.datum import Datum

_LIVE_PERIOD = 0.2
"""Seconds between the judgements of a running monitor."""
_ONE_REPORT = 1.0
"""Seconds within which a position and a list are parts of one report."""
_STEPS = 20
"""Judgements in one interval between a mote's reports, at the least."""


@dataclass
class Spell:
    """A stretch of time in which the network or a radio was in one state, and why."""

    subject: str
    start: float
    end: float = math.inf
    why: str = ""


@dataclass
class Outcome:
    """What a replay found. Times are seconds since 1970.

    Attributes:
        states: The network's, without gaps from `start` to `end`.
        failures: Each time that a radio was given up, until it was heard again.
        repairs: From each time that one was asked for, until the network held again.
        heard: When each radio's reports came.
        listed: The radios in any list of neighbours.
        placed: Some report gave a position.
        cut_off: The radios that no route reached when the recording ended.
    """

    source: str
    start: float = math.inf
    end: float = math.inf
    states: list[Spell] = field(default_factory=list)
    failures: list[Spell] = field(default_factory=list)
    repairs: list[Spell] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    heard: dict[str, list[float]] = field(default_factory=dict)
    listed: set[str] = field(default_factory=set)
    placed: bool = False
    cut_off: frozenset[str] = frozenset()

    @property
    def seconds(self) -> dict[str, float]:
        """The time in each of the monitor's states."""
        totals = dict.fromkeys((state.value for state in NetworkState), 0.0)
        for spell in self.states:
            totals[spell.subject] += min(spell.end, self.end) - spell.start
        return {state: round(total, 3) for state, total in totals.items()}


class Player:
    """Judges after each report, as a running monitor does, and less often while none comes."""

    def __init__(self, monitor: Monitor, frame_id: str, datum: Datum | None) -> None:
        self._monitor, self._inbox = monitor, Inbox(monitor, frame_id, datum, self._note_report)
        self._outcome = Outcome("")
        self._history = HistoryWriter("monitor", None, clock=lambda: self._judged_at)
        self._watcher = NetworkWatcher(self._history)
        self._snapshot: Snapshot | None = None
        self._failed: dict[str, Spell] = {}
        self._judged_at = self._last_entry = self._last_report = -math.inf
        self._interval, self._fault = 0.0, ""

    def play(self, recording: Recording, progress: Callable[[float], None]) -> Outcome:
        """Play a recording to its end. `progress` is told the time that has been reached."""
        outcome, inbox = self._outcome, self._inbox
        for time, take, message in recording.entries:
            if self._snapshot is None:
                outcome.source, outcome.start, self._last_report = recording.source, time, time
                self._judge(time)
            while (due := self._next_judgement()) < time:
                self._judge(due)
                progress(due)
            take(inbox, message, time)
            self._last_entry = time
        if not outcome.heard:
            cause = f"; the last was skipped: {inbox.last_skipped}" if inbox.malformed else ""
            raise InputError(f"{recording.source}: it holds no report that can be used{cause}")
        if inbox.malformed:
            warn(
                f"{recording.source}: skipped {inbox.malformed:,} of "
                f"{counted(inbox.reports, 'report')}, whole or in part. Last: {inbox.last_skipped}"
            )
        outcome.end = self._last_entry
        self._judge(outcome.end)
        return outcome

    def _next_judgement(self) -> float:
        """A step is a small part of the report interval, or of a silence that is far longer.

        A hold time may be much shorter than either, so steps start small in a suspect network.
        """
        now, state = self._judged_at, self._outcome.states[-1]
        if self._last_entry > now or self._last_entry == now == self._outcome.start:
            return max(self._last_entry, now + _LIVE_PERIOD)
        scale = max(self._interval, now - self._last_report)
        if state.subject == NetworkState.SUSPECT:
            scale = min(scale, now - state.start)
        return now + max(scale / _STEPS, _LIVE_PERIOD)

    def _note_report(self, report: Report, now: float) -> None:
        outcome, self._last_report = self._outcome, now
        times = outcome.heard.setdefault(report.mote, [])
        if not times:
            times.append(now)
        elif (gap := now - times[-1]) >= _ONE_REPORT:
            times.append(now)
            usual = self._interval or gap  # A moving mean, in which a long absence counts little.
            self._interval = usual + (min(gap, 2 * usual) - usual) / _STEPS
        outcome.listed.update(report.neighbours or ())
        outcome.placed |= report.position is not None

    def _judge(self, now: float) -> None:
        earlier, self._judged_at = (self._snapshot, self._fault), now
        try:
            self._snapshot, self._fault = self._monitor.update(now), ""
        except InputError as error:
            self._fault = str(error)
        if self._snapshot and (self._snapshot, self._fault) != earlier:
            self._follow(self._snapshot, self._monitor.summary()[1], now)

    def _follow(self, snapshot: Snapshot, summary: str, now: float) -> None:
        outcome = self._outcome
        outcome.cut_off = snapshot.cut_off
        self._watcher.follow(snapshot, summary, self._fault)
        for event in self._history.news():  # Numbered anew, so that each run gives the same.
            outcome.events.append(replace(event, id=f"replay-{len(outcome.events) + 1}"))
        state = NetworkState.UNKNOWN if self._fault else snapshot.state
        if not outcome.states or outcome.states[-1].subject != state:
            if outcome.states:
                outcome.states[-1].end = now
            outcome.states.append(Spell(state.value, now))
        asking = bool(outcome.repairs) and outcome.repairs[-1].end == math.inf
        task = snapshot.task  # Under a horizon, a network that holds may need a repair.
        if task.state is NetworkState.BROKEN and not asking:
            outcome.repairs.append(Spell("repair", now, why=_reason(snapshot, summary)))
        elif task.state is NetworkState.HOLDS and asking:
            outcome.repairs[-1].end = now
        for radio in sorted(snapshot.failed - self._failed.keys()):
            self._failed[radio] = Spell(radio, now)
            outcome.failures.append(self._failed[radio])
        for radio in self._failed.keys() - snapshot.failed:
            self._failed.pop(radio).end = now


def _reason(snapshot: Snapshot, summary: str) -> str:
    if snapshot.state is NetworkState.BROKEN:
        return verdict_sentence(snapshot, summary)
    due = {*snapshot.dying, *(snapshot.to_replace.ids if snapshot.to_replace else ())}
    return f"The network holds, but a repair is due for {name_some(sorted(due))}."
