"""Who is in the field and where: motes, sleepers, and the relays that the robot dropped."""

from collections.abc import Set
from dataclasses import dataclass

from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.liveness import Liveness
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.reports import Report


@dataclass(frozen=True)
class Sighting:
    """Where a relay was dropped, when the news came, and how late that may have been."""

    spot: Point
    time: float
    delay: float = 0.0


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
        self.unheard: dict[str, Sighting] = {}
        """Drops whose id has never reported."""
        self._drop_spots: dict[str, Point] = {}
        self.strangers: dict[str, float] = {}
        """When each radio that is new first turned up; any of them may be a dropped relay."""

    def __contains__(self, radio: str) -> bool:
        return radio in self.positions or radio in self.unplaced

    def __len__(self) -> int:
        return len(self.positions) + len(self.unplaced)

    def hear(self, report: Report, spot: Point | None, now: float) -> bool:
        """Take a report from a radio that is believed to be at `spot`."""
        radio = report.mote
        as_before = not report.asleep and (report.asleep is None or radio in self._awake)
        if as_before and radio in self._liveness.reporting and spot is self.positions.get(radio):
            self._liveness.hear(radio, now, report.interval)
            return False
        before = self._entry(radio)
        if radio in self.renamed:  # It speaks for itself, so the other radio was a mote.
            self.relays.discard(self._unmatch(radio))
        self.unheard.pop(radio, None)
        self.forgotten.pop(radio, None)
        if radio not in self or (spot is not None and radio not in self.positions):
            self.strangers[radio] = now
        if spot is not None:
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
            self._liveness.hear(radio, now, report.interval)
        return before != self._entry(radio)

    def drop(self, relay: str, spot: Point, now: float, delay: float) -> bool:
        """Take the news of a drop. News that is repeated changes nothing."""
        if self.forgotten.get(relay) == spot:
            return False
        if self.unmatch_radio(relay):  # Its report outran this news: it is not that earlier relay.
            return True
        self._drop_spots.setdefault(relay, spot)
        if relay in self.relays or relay in self.renamed:
            return False
        self.forgotten.pop(relay, None)
        if relay not in self:
            self.unheard[relay] = Sighting(spot, now, delay)
            self._liveness.expect(relay, now)
        self.relays.add(relay)
        self.positions.setdefault(relay, spot)
        self.unplaced.discard(relay)
        return True

    def age_strangers(self, before: float, but: Set[str] = frozenset()) -> None:
        """Stop calling radios new that turned up before this time."""
        self.strangers = {
            r: seen for r, seen in self.strangers.items() if seen > before or r in but
        }

    def unmatch_radio(self, real: str) -> bool:
        """Take back a radio's match with a drop; tell whether it had one."""
        drops = [planned for planned, radio in self.renamed.items() if radio == real]
        for planned in drops:
            self._unmatch(planned)
        return bool(drops)

    def remove(self, radio: str) -> Point | None:
        """Drop all that is known of a radio, and return where it was dropped or stood."""
        for planned in [planned for planned, real in self.renamed.items() if real == radio]:
            del self.renamed[planned]
            self.forgotten[planned] = self.unheard.pop(planned).spot
        for group in (self.unplaced, self.asleep, self._awake, self.relays):
            group.discard(radio)
        for table in (self.unheard, self.strangers, self.renamed):
            table.pop(radio, None)
        self._liveness.forget(radio)
        return self._drop_spots.pop(radio, self.positions.pop(radio, None))

    def restore(self, memory: Checkpoint, since: float) -> None:
        """Add what was known earlier, wherever nothing newer has been heard."""
        network, liveness = memory.network, self._liveness
        heard = (self.positions.keys() | self.unplaced) - self.unheard.keys()
        for radio, (x, y) in zip(network.ids, network.positions.tolist(), strict=True):
            if radio in self.forgotten:
                continue
            self.strangers.pop(radio, None)
            self.unplaced.discard(radio)
            if radio in network.relays:
                self.relays.add(radio)
            if radio not in heard or radio not in self.positions:
                self.positions[radio] = (x, y)
            if radio in network.asleep and radio not in self._awake:
                self.asleep.add(radio)
                liveness.forget(radio)
            elif radio not in heard:
                self.unheard.pop(radio, None)
                liveness.expect(radio, since, failed=radio in memory.failed)
        for planned, spot in memory.unheard.items():
            if planned not in heard and planned not in self.forgotten:
                self.unheard[planned] = Sighting(spot, since)
                if (real := memory.renamed.get(planned)) in self.positions:
                    self.rename(planned, real)

    def present(self) -> set[str]:
        """Return the radios that have a position and have not failed."""
        return self.positions.keys() - self._liveness.failed.keys()

    def rename(self, planned: str, real: str) -> None:
        """Know a drop by the id that its relay reports under."""
        self.unplaced.discard(real)
        self.renamed[planned] = real
        self.relays.discard(planned)
        self.relays.add(real)
        self.positions.pop(planned, None)
        self._liveness.forget(planned)

    def _unmatch(self, planned: str) -> str:
        drop = self.unheard[planned]
        self.positions[planned] = drop.spot
        self.relays.add(planned)
        self._liveness.expect(planned, drop.time)
        return self.renamed.pop(planned)

    def _entry(self, radio: str) -> tuple[object, ...]:
        return self.positions.get(radio), radio in self.asleep, radio in self._liveness.failed
