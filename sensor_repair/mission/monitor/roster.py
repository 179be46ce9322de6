"""Who is in the field and where: motes, sleepers, and the relays that the robot dropped."""

import math
from dataclasses import dataclass

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.liveness import Liveness
from sensor_repair.mission.monitor.memory import Memory
from sensor_repair.mission.reports import Report


@dataclass(frozen=True)
class _Sighting:
    """Where and when a radio first turned up."""

    spot: Point
    time: float


class Roster:
    """Every radio ever named. Methods return whether the network changed."""

    def __init__(self, liveness: Liveness) -> None:
        self.positions: dict[str, Point] = {}
        self.unplaced: set[str] = set()
        """Heard, but with no position yet."""
        self.asleep: set[str] = set()
        self.relays: set[str] = set()
        self.renamed: dict[str, str] = {}
        """From the id of a drop to the id that its relay reports under."""
        self.forgotten: dict[str, Point] = {}
        """Where each radio stood that the operator has removed."""
        self._liveness = liveness
        self._awake: set[str] = set()
        """Those that have said so."""
        self._unheard: dict[str, _Sighting] = {}
        """Drops whose id has never reported."""
        self._drop_spots: dict[str, Point] = {}
        self._strangers: dict[str, _Sighting] = {}
        """Radios that appeared lately, oldest first; any of them may be a dropped relay."""

    def __contains__(self, radio: str) -> bool:
        return radio in self.positions or radio in self.unplaced

    def __len__(self) -> int:
        return len(self.positions) + len(self.unplaced)

    @property
    def unheard(self) -> dict[str, Point]:
        """Where each drop whose id has never reported was made."""
        return {relay: drop.spot for relay, drop in self._unheard.items()}

    def hear(self, report: Report, spot: Point | None, now: float) -> bool:
        """Take a report from a radio that is believed to be at `spot`."""
        radio = report.mote
        before = self._entry(radio)
        if radio in self.renamed:  # It speaks for itself, so the other radio was a mote.
            self.relays.discard(self._unmatch(radio))
        self._unheard.pop(radio, None)
        self.forgotten.pop(radio, None)
        if spot is not None:
            if radio not in self.positions:
                self._strangers[radio] = _Sighting(spot, now)
            self.positions[radio] = spot
            self.unplaced.discard(radio)
        elif radio not in self.positions:
            self.unplaced.add(radio)
        if report.asleep is not None:
            (self.asleep.add if report.asleep else self.asleep.discard)(radio)
            (self._awake.discard if report.asleep else self._awake.add)(radio)
        if radio in self.asleep:  # Its radio may be off, so its silence means nothing.
            self._liveness.forget(radio)
        else:
            self._liveness.hear(radio, now)
        return before != self._entry(radio)

    def drop(self, relay: str, spot: Point, now: float) -> bool:
        """Take the news of a drop. News that is repeated changes nothing."""
        if self.forgotten.get(relay) == spot:
            return False
        for planned in [planned for planned, real in self.renamed.items() if real == relay]:
            self._unmatch(planned)  # Its report outran this news: it is not that earlier relay.
            return True
        self._drop_spots.setdefault(relay, spot)
        if relay in self.relays or relay in self.renamed:
            return False
        self.forgotten.pop(relay, None)
        if relay not in self:
            self._unheard[relay] = _Sighting(spot, now)
            self._liveness.expect(relay, now)
        self.relays.add(relay)
        self.positions.setdefault(relay, spot)
        self.unplaced.discard(relay)
        return True

    def match_relays(self, radius: float, forget_before: float) -> bool:
        """Take a new radio within `radius` of an unheard drop for that relay, nearest first."""
        pairs = sorted(
            (distance, planned, real)
            for planned, drop in self._unheard.items()
            if planned in self._liveness.silent
            for real, stranger in self._strangers.items()
            if (distance := math.dist(drop.spot, stranger.spot)) <= radius
        )
        matched = False
        for _, planned, real in pairs:
            if planned not in self.renamed and real not in self.relays:
                self._rename(planned, real)
                matched = True
        self._strangers = {
            radio: seen for radio, seen in self._strangers.items() if seen.time > forget_before
        }
        return matched

    def remove(self, radio: str) -> Point | None:
        """Drop all that is known of a radio, and return where it was dropped or stood."""
        for planned in [planned for planned, real in self.renamed.items() if real == radio]:
            del self.renamed[planned]
            self.forgotten[planned] = self._unheard.pop(planned).spot
        for group in (self.unplaced, self.asleep, self._awake, self.relays):
            group.discard(radio)
        for table in (self._unheard, self._strangers, self.renamed):
            table.pop(radio, None)
        self._liveness.forget(radio)
        return self._drop_spots.pop(radio, self.positions.pop(radio, None))

    def restore(self, memory: Memory, since: float) -> None:
        """Add what was known earlier, wherever nothing newer has been heard."""
        network, liveness = memory.network, self._liveness
        heard = (self.positions.keys() | self.unplaced) - self._unheard.keys()
        for radio, (x, y) in zip(network.ids, network.positions.tolist(), strict=True):
            if radio in self.forgotten:
                continue
            self._strangers.pop(radio, None)
            self.unplaced.discard(radio)
            if radio in network.relays:
                self.relays.add(radio)
            if radio not in heard or radio not in self.positions:
                self.positions[radio] = (x, y)
            if radio in network.asleep and radio not in self._awake:
                self.asleep.add(radio)
                liveness.forget(radio)
            elif radio not in heard:
                self._unheard.pop(radio, None)
                liveness.expect(radio, since, failed=radio in memory.failed)
        for planned, spot in memory.unheard.items():
            if planned not in heard and planned not in self.forgotten:
                self._unheard[planned] = _Sighting(spot, since)
                if (real := memory.renamed.get(planned)) in self.positions:
                    self._rename(planned, real)

    def present(self) -> set[str]:
        """Return the radios that have a position and have not failed."""
        return self.positions.keys() - self._liveness.failed

    def _rename(self, planned: str, real: str) -> None:
        self.renamed[planned] = real
        self.relays.discard(planned)
        self.relays.add(real)
        self.positions.pop(planned, None)
        self._liveness.forget(planned)

    def _unmatch(self, planned: str) -> str:
        drop = self._unheard[planned]
        self.positions[planned] = drop.spot
        self.relays.add(planned)
        self._liveness.expect(planned, drop.time)
        return self.renamed.pop(planned)

    def _entry(self, radio: str) -> tuple[object, ...]:
        return self.positions.get(radio), radio in self.asleep, radio in self._liveness.failed
