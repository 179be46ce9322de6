"""What the gateway says of its feed, and what that means for timeouts."""

import math

from sensor_repair.formats import meshtastic, zigbee2mqtt
from sensor_repair.mission.site import MOTE_TIMEOUT
from sensor_repair.requirements.evidence import AdviceWording

_REMEDIES = {"meshtastic": meshtastic.REMEDIES, "zigbee2mqtt": zigbee2mqtt.REMEDIES}


class FeedWatch:
    """Where motes report hours apart, only the gateway's own beat shows that it still runs.

    Attributes:
        looked_at: When the mesh was last scanned. A relay dropped since cannot have been heard.
    """

    def __init__(self, timeout: float) -> None:
        self._timeout, self._format, self._problem = timeout, "", ""
        self._heard = self.looked_at = math.inf

    @property
    def remedies(self) -> AdviceWording | None:
        """Those of this kind of mesh; None while no such gateway has been heard."""
        return _REMEDIES.get(self._format)

    @property
    def goes_by_names(self) -> bool:
        """Whether names are unique and the owner's own, so that a survey may use them."""
        return self._format == "zigbee2mqtt"

    @property
    def slow(self) -> bool:
        """Whether reports are too far apart to wait for the whole network before speaking."""
        return self._format == "meshtastic" and self._timeout >= MOTE_TIMEOUT

    @property
    def timeout(self) -> float:
        """The shortest timeout of a mote. A `mote_timeout` that the user has changed is kept."""
        unset = self._timeout == MOTE_TIMEOUT
        return meshtastic.SILENT_FOR if self.slow and unset else self._timeout

    @property
    def round(self) -> float:
        """The seconds after the first report in which more motes are still to be expected."""
        return min(self.timeout, meshtastic.HEARD_WITHIN) if self.slow else 0.0

    @property
    def too_hasty(self) -> str:
        """What to do about a timeout that this mesh's usual reports would miss, or nothing."""
        if self._format != "meshtastic" or self.timeout >= 3 * meshtastic.HEARD_WITHIN:
            return ""
        return (
            f"Nodes report up to 3 h apart by default, but mote_timeout is {self._timeout:g} s: "
            "leave it unset, which waits a day, or set it to three of their intervals"
        )

    def hear(self, kind: str, problem: str, age: float, now: float) -> bool:
        """Take the gateway's beat; tell whether the kind of mesh is news."""
        new, self._format = kind != self._format, kind
        self._problem, self._heard, self.looked_at = problem[:1000], now, now - age
        return new

    def problem(self, now: float) -> str:
        """Say why no verdict can rest on the feed, or nothing."""
        return "the gateway has stopped" if now - self._heard > MOTE_TIMEOUT else self._problem
