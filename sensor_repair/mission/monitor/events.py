"""From what the monitor knows, to the events that it records."""

from collections.abc import Iterable

from sensor_repair.mission.history.event import MAX_MOTES
from sensor_repair.mission.history.writer import HistoryWriter
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.wording import (
    UNJUDGED,
    is_plain,
    verdict_sentence,
)
from sensor_repair.requirements.evidence import called
from sensor_repair.text import name_some

_ROUTINE = ("cut_off", "cargo", "weak", "unused")
"""These states come and go in a sound mesh, or lead to others, which are recorded."""


class NetworkWatcher:
    """Records each change of verdict, and of a radio's state.

    `failed` are the radios whose failures an earlier run has recorded.
    """

    def __init__(self, history: HistoryWriter, failed: Iterable[str] = ()) -> None:
        self._history, self._verdict = history, (NetworkState.LISTENING, -1, False, False)
        self._failed, self._troubled = frozenset(failed), dict[str, str]()
        self._seen: Snapshot | None = None

    def follow(self, snapshot: Snapshot, summary: str, fault: str = "") -> None:
        """Take the monitor's view, its summary of it, and what keeps it from judging."""
        if snapshot is not self._seen and snapshot.state is not NetworkState.LISTENING:
            self._seen = snapshot
            self._follow_radios(snapshot)
        connectivity = -1 if snapshot.connectivity is None else snapshot.connectivity
        verdict = snapshot.state, connectivity, is_plain(snapshot, summary), bool(fault)
        if verdict != self._verdict:
            self._verdict = verdict
            if fault:
                self._history.record("verdict", f"{UNJUDGED}: {fault}")
            else:
                self._history.record("verdict", verdict_sentence(snapshot, summary), snapshot.cut)

    def note_change(self, changes: str) -> None:
        """Record what `Monitor.reconfigure` has returned."""
        if changes:
            self._history.record("parameter", f"Changed {changes}.")

    def _follow_radios(self, snapshot: Snapshot) -> None:
        notes, failed = snapshot.notes, snapshot.failed
        troubled = {r: n.state for r, n in notes.items() if n.state not in _ROUTINE}
        changes: dict[tuple[str, str], list[str]] = {}
        for radio in sorted({*failed, *self._failed, *troubled, *self._troubled}):
            why, state = f": {notes[radio].why}" if radio in notes else "", troubled.get(radio)
            if radio in failed:
                change = None if radio in self._failed else ("failure", f"Failed: {{}}{why}")
            elif not (state or radio in snapshot.network.index or radio in snapshot.leaves):
                change = "removal", "No longer counted: {}"
            elif radio in self._failed:
                change = "return", f"Reporting again: {{}}{why and '; but'}{why[1:]}"
            elif state is None:
                change = "return", f"No longer {self._troubled[radio]}: {{}}"
            else:
                same = state == self._troubled.get(radio)
                change = None if same else ("warning", f"{state.capitalize()}: {{}}{why}")
            if change:
                changes.setdefault(change, []).append(radio)
        self._failed, self._troubled = failed, troubled
        for (kind, text), radios in changes.items():
            before, _, after = text.partition("{}")
            after = after.replace(": ", ". In each case " if radios[1:] else ". Cause: ", 1)
            for start in range(0, len(radios), MAX_MOTES):
                some = radios[start : start + MAX_MOTES]
                names = name_some(called(radio, snapshot.names) for radio in some)
                self._history.record(kind, f"{before}{names}{after}.", some)
