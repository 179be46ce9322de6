"""What radios say of themselves: their names, whether they relay, and how blurred they are."""

import math
from collections.abc import Iterable
from dataclasses import replace

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.reports import Report


class Traits:
    """A blurred position is the middle of a cell. Repeats of it must not average its error away.

    Attributes:
        leaves: The radios that do not relay.
        blurred: The metres by which each coordinate may be off, where the latest fix is blurred.
    """

    def __init__(self, surveyed: Iterable[str]) -> None:
        self.names: dict[str, str] = {}
        self.leaves: set[str] = set()
        self.blurred: dict[str, float] = {}
        self._surveyed = {mote.lower(): mote for mote in surveyed} | {m: m for m in surveyed}
        self._aliases: dict[str, str] = {}
        self._stated: dict[str, float] = {}
        self._fixes: dict[str, tuple[Point, float]] = {}
        """The latest fix of each radio, if it came with an error."""

    @property
    def errors(self) -> dict[str, float]:
        """The standard error of each blurred position."""
        return {radio: blur / math.sqrt(3) for radio, blur in self.blurred.items()}

    def match(self, radio: str, name: str) -> bool:
        """Find a radio in a survey that has its name, or its id in another case; tell if new."""
        if radio in self._aliases:
            return False
        found = (self._surveyed.get(key) for key in (radio, radio.lower(), name, name.lower()))
        alias = next(filter(None, found), radio)
        if new := alias != radio and alias not in self._aliases.values():
            self._aliases[radio] = alias
        return new

    def as_surveyed(self, report: Report) -> Report:
        """Return a report in the survey's ids."""
        if not (aliases := self._aliases):
            return report
        heard = report.neighbours
        return replace(
            report,
            mote=aliases.get(report.mote, report.mote),
            neighbours=heard and frozenset(aliases.get(near, near) for near in heard),
            qualities={aliases.get(near, near): q for near, q in report.qualities.items()},
            unread=frozenset(aliases.get(near, near) for near in report.unread),
        )

    def hear(self, report: Report) -> bool:
        """Take a report, and return whether a name or a role has changed."""
        radio = report.mote
        if report.blur:
            self._stated[radio] = report.blur
        if report.position and report.error:
            self._fixes[radio] = report.position, report.error
        elif report.position and self._fixes:
            self._fixes.pop(radio, None)
        changed = bool(report.name) and report.name != self.names.get(radio)
        if changed:
            self.names[radio] = report.name
        if report.relays is not None and report.relays == (radio in self.leaves):
            self.leaves ^= {radio}
            changed = True
        return changed

    def cell_of(self, radio: str) -> tuple[Point, float] | None:
        """Return a radio's latest fix and its blur, if it has any. They come in either order."""
        if radio not in self._stated or radio not in self._fixes:
            return None
        (spot, error), blur = self._fixes[radio], self._stated[radio]
        return (spot, blur) if error >= blur / 2 else None

    def restore(self, memory: Checkpoint, placed: dict[str, Point]) -> None:
        """Take what was remembered of the radios that have not said; they stand at `placed`."""
        self.leaves |= memory.network.leaves - self.names.keys()  # Name and role come together.
        self.names = {**memory.names, **self.names}
        for radio in memory.blurred.keys() & placed.keys():
            self.blurred[radio] = self._stated[radio] = blur = memory.blurred[radio]
            self._fixes[radio] = placed[radio], blur

    def forget(self, radio: str) -> None:
        """Drop all that a radio has said."""
        for table in (self.names, self.blurred, self._stated, self._fixes):
            table.pop(radio, None)
        self.leaves.discard(radio)
