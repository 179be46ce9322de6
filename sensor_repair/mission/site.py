"""The parameters that every node of one site shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sensor_repair.errors import InputError
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.settings import setting
from sensor_repair.world.datum import Datum

MOTE_TIMEOUT = 30.0
NOWHERE = "none"


def read_datum(text: str) -> Datum | None:
    """Read the parameter `datum`, which may be empty."""
    if not text:
        return None
    try:
        lat, lon = map(float, text.split(","))
    except ValueError as error:
        raise InputError(f"datum must be LAT,LON in degrees, not {text!r}") from error
    return Datum(lat, lon)


@dataclass(frozen=True)
class SiteSettings:
    """What the network must survive, and the frame that positions are in."""

    k: int = setting(3, "Survive any k - 1 failures")
    radio_range: float = setting(10.0, "Metres that a radio reaches")
    guarantee: str = setting("all", "Who is covered: all or motes")
    frame_id: str = setting("map", "The frame of every position")

    def __post_init__(self) -> None:
        AllPairs(self.k, self.radio_range, self.guarantee)
        if not self.frame_id.strip():
            raise InputError("frame_id must not be empty")

    @property
    def requirement(self) -> Requirement:
        """The requirement that these parameters state."""
        return AllPairs(self.k, self.radio_range, self.guarantee)


def usual_state_dir(domain_id: int | str, environ: Mapping[str, str]) -> Path:
    """Return what an empty `state_dir` stands for."""
    return Path(environ.get("ROS_HOME") or "~/.ros", "sensor_repair", f"domain-{domain_id}")


@dataclass(frozen=True)
class StateSettings:
    """The folder of the monitor's memory, the dispatcher's journal and the history."""

    state_dir: str = setting("", "The folder of state files; empty is under ROS_HOME, or none")

    def folder(
        self, namespace: str, domain_id: int, simulated: bool, environ: Mapping[str, str]
    ) -> Path | None:
        """Make and return this site's own folder; None where nothing is to be kept.

        A simulated world starts afresh with each run, so it keeps nothing unless told where.
        """
        if self.state_dir == NOWHERE or (simulated and not self.state_dir):
            return None
        root = Path(self.state_dir or usual_state_dir(domain_id, environ))
        try:
            folder = root.expanduser() / namespace.strip("/")
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError) as error:
            raise InputError(f"state_dir must be a writable folder, or none: {error}") from error
        return folder
