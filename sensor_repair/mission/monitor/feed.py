"""What the gateway says of its feed, and what that means for timeouts and ids."""

import math
from collections.abc import Iterable
from dataclasses import replace

from sensor_repair.formats import meshtastic, zigbee2mqtt
from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.reports import Report
from sensor_repair.mission.site import MOTE_TIMEOUT
from sensor_repair.requirements.evidence import AdviceWording

_ADVICE = {"meshtastic": meshtastic.ADVICE, "zigbee2mqtt": zigbee2mqtt.ADVICE}


class FeedWatch:
    """Where motes report hours apart, only the gateway's own beat shows that it still runs.

    Attributes:
        kind: The gateway's `format`.
        looked_at: When the mesh was last scanned. A relay dropped since cannot have been heard.
    """

    def __init__(self, config: Config) -> None:
        self._config, self.kind, self._problem = config, "", ""
        self._heard = self.looked_at = math.inf

    @property
    def advice(self) -> AdviceWording | None:
        """The wording for this kind of mesh; None while no such gateway has been heard."""
        return _ADVICE.get(self.kind)

    @property
    def goes_by_names(self) -> bool:
        """Whether names are unique and the owner's own, so that a survey may use them."""
        return self.kind == "zigbee2mqtt"

    @property
    def slow(self) -> bool:
        """Whether reports are too far apart to wait for the whole network before speaking."""
        return self.kind == "meshtastic" and self._config.timeout >= MOTE_TIMEOUT

    @property
    def timeout(self) -> float:
        """The shortest timeout of a mote. A `mote_timeout` that the user has changed is kept."""
        unset = self._config.timeout == MOTE_TIMEOUT
        return meshtastic.SILENT_FOR if self.slow and unset else self._config.timeout

    @property
    def round(self) -> float:
        """The seconds after the first report in which more motes are still to be expected."""
        return min(self.timeout, meshtastic.HEARD_WITHIN) if self.slow else 0.0

    @property
    def too_hasty(self) -> str:
        """What to do about a timeout that this mesh's usual reports would miss, or nothing."""
        if self.kind != "meshtastic" or self.timeout >= 3 * meshtastic.HEARD_WITHIN:
            return ""
        return (
            f"Nodes report up to 3 h apart by default, but mote_timeout is {self.timeout:g} s: "
            "leave it unset, which waits a day, or set it to three of their intervals"
        )

    def hear(self, kind: str, problem: str, age: float, now: float) -> None:
        """Take the gateway's beat."""
        self.kind, self._problem, self._heard, self.looked_at = kind, problem[:1000], now, now - age

    def problem(self, now: float) -> str:
        """Say why no verdict can rest on the feed, or nothing."""
        return "the gateway has stopped" if now - self._heard > MOTE_TIMEOUT else self._problem


class SurveyAliases:
    """The ids in a survey of radios that report under others."""

    def __init__(self, surveyed: Iterable[str]) -> None:
        self._surveyed = {mote.lower(): mote for mote in surveyed} | {m: m for m in surveyed}
        self._aliases: dict[str, str] = {}

    def learn(self, radio: str, name: str) -> bool:
        """Find a radio in the survey by its name, or by its id in another case; tell if new."""
        if radio in self._aliases:
            return False
        found = (self._surveyed.get(key) for key in (radio, radio.lower(), name, name.lower()))
        alias = next(filter(None, found), radio)
        if new := alias != radio and alias not in self._aliases.values():
            self._aliases[radio] = alias
        return new

    def translate(self, report: Report) -> Report:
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
