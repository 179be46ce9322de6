"""The parameters that every node of one site shares."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.network_file import placed_only, read_network
from sensor_repair.model.network import Network
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.guarantees import requirement_of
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


def read_motes(path: str, guarantee: str, **options: bool) -> Network:
    """Read a file of motes, whose gateways may be named elsewhere."""
    if guarantee != "gateway":
        return placed_only(read_network(path, guarantee=guarantee, **options), path)
    motes = read_network(path, **options)
    for cell in motes.unread:
        if cell.column in ("role", "relays", "k", "priority"):
            raise InputError(f"{cell.source}, {cell.fault}")
    return placed_only(motes, path)


def ids_in(text: str) -> frozenset[str]:
    """Read ids that are set apart by commas."""
    return frozenset(filter(None, map(str.strip, text.split(","))))


@dataclass(frozen=True)
class SiteSettings:
    """What the network must survive, and the frame that positions are in."""

    k: int = setting(3, "The network must survive any k - 1 failures", live=True)
    radio_range: float = setting(10.0, "Metres that a radio reaches")
    guarantee: str = setting("all", "Who must stay connected: all, motes or gateway")
    frame_id: str = setting("map", "The frame of every position")
    hops: int = setting(0, "The most links in a route to a gateway; 0 is no limit", live=True)
    gateways_fail: bool = setting(False, "Gateways are among the radios that may fail", live=True)

    def __post_init__(self) -> None:
        self.requirement()
        if not self.frame_id.strip():
            raise InputError("frame_id must not be empty")

    def requirement(self, radio: LinkModel | None = None) -> Requirement:
        """Return what these parameters ask for, with `radio` in place of the range if given."""
        links, hops, fail = radio or self.radio_range, self.hops or None, self.gateways_fail
        return requirement_of(self.k, links, self.guarantee, hops=hops, gateways_fail=fail)


def requirement_parameters(requirement: Requirement) -> dict[str, Any]:
    """Invert `SiteSettings.requirement`, but for the link model."""
    return {
        "k": requirement.k,
        "radio_range": requirement.radio_range,
        "guarantee": requirement.guarantee,
        "hops": requirement.hops or 0,
        "gateways_fail": requirement.gateways_fail,
    }


def usual_state_dir(domain_id: int | str, environ: Mapping[str, str]) -> Path:
    """Return what an empty `state_dir` stands for."""
    return Path(environ.get("ROS_HOME") or "~/.ros", "sensor_repair", f"domain-{domain_id}")


@dataclass(frozen=True)
class StateSettings:
    """The folder of the monitor's memory, the dispatcher's journal and the history."""

    state_dir: str = setting(
        "", "The folder of state files; empty is under ROS_HOME, and none keeps nothing"
    )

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
