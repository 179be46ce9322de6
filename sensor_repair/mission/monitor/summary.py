"""The monitor's findings in words: one line for the site, and a note on each troubled radio."""

from collections.abc import Iterable, Mapping
from enum import IntEnum

from sensor_repair.mission.monitor.table import Records
from sensor_repair.mission.snapshot import NetworkState, Note, Snapshot
from sensor_repair.mission.wording import forecast_notes, plain_verdict, shortage
from sensor_repair.requirements.evidence import called
from sensor_repair.text import name_some


class Level(IntEnum):
    """As a ROS diagnostic's."""

    OK = 0
    WARN = 1
    ERROR = 2
    STALE = 3


_SUMMARIES = {
    NetworkState.LISTENING: (Level.WARN, "Listening until the whole network is heard"),
    NetworkState.UNKNOWN: (Level.STALE, "Every mote is silent; is the gateway down?"),
    NetworkState.HOLDS: (Level.OK, "{}"),
    NetworkState.SUSPECT: (Level.WARN, "{}; waiting to see whether that lasts"),
    NetworkState.BROKEN: (Level.ERROR, "{}"),
}
REASONS = {
    "unreliable": "it has failed and returned more than once, so plans do without it",
    "failed": "it stayed silent beside a radio that kept reporting",
    "failing": "its battery is low, so plans do without it",
    "quarantined": "its position jumps impossibly far, or lies where the ground is unknown",
    "orphaned": "it does not relay, and has no parent that does",
    "cut_off": "it is silent, and no working radio has yet shown that it is dead",
    "misplaced": "its links contradict its position, so no relay is aimed at it",
    "overruled": "its links contradict its latest fixes, so it keeps its earlier position",
    "weak": "its reports arrive, though no link that is good enough is known to carry them",
    "unused": "it sends no reports, and no mote sends through it now, so plans do without it",
    "cargo": "it rides on the robot",
}
"""A radio in several of these states is in the first."""
_DEAD_GATEWAY = "nothing came from this gateway while reports came through another"


def notes_on(groups: Mapping[str, Iterable[str]], records: Records) -> dict[str, Note]:
    """Return a note on each radio in `groups`, whose keys are those of REASONS."""
    notes = {}
    for state, why in reversed(REASONS.items()):
        for radio in groups[state]:
            record = records.get(radio)
            dead_gateway = state == "failed" and record and record.gateway
            notes[radio] = Note(
                state, _DEAD_GATEWAY if dead_gateway else why, record.position if record else None
            )
    return notes


def summarise(
    snapshot: Snapshot, doubt: str, condition: str, unplaced: Iterable[str]
) -> tuple[Level, str]:
    """The level is OK only while every radio simply works; the text names those that do not.

    `doubt` is why a network that falls short may hold, and `condition` what a `holds` rests on.
    """
    level, text = _SUMMARIES[snapshot.state]
    text = text.format(plain_verdict(snapshot, snapshot.state))
    if doubt:
        short = plain_verdict(snapshot, NetworkState.SUSPECT).removeprefix("Not ")
        level, text = Level.WARN, f"Perhaps not {short}: {doubt}"
    elif snapshot.state is NetworkState.HOLDS:
        silent = "its silent radios still work" if snapshot.cut_off - snapshot.unrouted else ""
        if conditions := " and ".join(filter(None, [silent, condition])):
            level, text = Level.WARN, f"{text} if {conditions}"
    elif snapshot.connectivity == 0:
        lack = shortage(snapshot.network, snapshot.requirement, snapshot.failing)
        text = lack.capitalize() or text
    troubled: dict[str, list[str]] = {state: [] for state in REASONS}
    for radio, note in sorted(snapshot.notes.items()):
        troubled.setdefault(note.state, []).append(called(radio, snapshot.names))
    del troubled["cargo"]
    troubled["left out without a position"] = (
        [called(r, snapshot.names) for r in unplaced] if snapshot.names else list(unplaced)
    )
    notes = [f"{s.replace('_', ' ')}: {name_some(ids)}" for s, ids in troubled.items() if ids]
    text = "; ".join([text, *notes, *forecast_notes(snapshot)])
    if snapshot.evidence:
        text += f". {snapshot.evidence.summary}"
    return max(level, Level.WARN) if notes else level, text
