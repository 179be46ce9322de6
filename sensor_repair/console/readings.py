"""Each radio's last report, battery and link qualities, which snapshots leave out.

They change with every report, and a snapshot only when the network does.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document
from sensor_repair.mission.reports import Report
from sensor_repair.settings import is_number

FORMAT, VERSION = "sensor-repair-readings", 1
_RADIOS_A_SECOND = 1_000


class ReadingsLog:
    """Collects the readings in the monitor, for the `most` radios that were heard last."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._heard: dict[str, float] = {}
        self._batteries: dict[str, float] = {}
        self._qualities: dict[str, Mapping[str, float]] = {}

    @property
    def period(self) -> float:
        """The seconds between documents that keep their cost the same at any size."""
        return max(1.0, len(self._heard) / _RADIOS_A_SECOND)

    def hear(self, report: Report, now: float) -> None:
        """Take a report that the monitor has accepted."""
        mote = report.mote
        self._heard.pop(mote, None)
        self._heard[mote] = now - report.age
        if report.battery is not None:
            self._batteries[mote] = report.battery
        if report.neighbours is not None:
            earlier = self._qualities.get(mote, {})
            kept = {near: earlier[near] for near in report.unread if near in earlier}
            self._qualities[mote] = {**kept, **report.qualities} if kept else report.qualities
        if len(self._heard) > self._most:
            oldest = next(iter(self._heard))
            for table in (self._heard, self._batteries, self._qualities):
                table.pop(oldest, None)

    def document(self, now: float) -> Document:
        """Return the readings as JSON. Times are ages, so that no two clocks need agree."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "ages": {mote: round(now - heard, 1) for mote, heard in self._heard.items()},
            "batteries": self._batteries,
            "qualities": {
                mote: {near: round(quality, 2) for near, quality in qualities.items()}
                for mote, qualities in self._qualities.items()
            },
        }


@dataclass(frozen=True, eq=False)
class Readings:
    """The readings as the console receives them.

    Attributes:
        ages: Seconds since each radio's last report.
        qualities: How well each radio hears those of its neighbours that it does not hear fully.
    """

    ages: Mapping[str, float] = field(default_factory=dict)
    batteries: Mapping[str, float] = field(default_factory=dict)
    qualities: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    def quality(self, first: str, second: str) -> float:
        """Return that of a link's worse direction, or NaN if neither end's list is here."""
        lists, ways = self.qualities, ((first, second), (second, first))
        return min((lists[a].get(b, 1.0) for a, b in ways if a in lists), default=math.nan)


def readings_from_document(document: Any, source: str) -> Readings:
    """Invert `ReadingsLog.document`."""
    with documents.reading(document, FORMAT, VERSION, source):
        readings = Readings(document["ages"], document["batteries"], document["qualities"])
        tables = (readings.ages, readings.batteries, *readings.qualities.values())
        if not all(is_number(value) for table in tables for value in table.values()):
            raise ValueError("every reading must be a finite number")
        return readings
