"""What the dispatcher asks of a vehicle and of its dropper. No call here may block."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.settings import Settings, setting


class UsualError(NamedTuple):
    """A navigator's default drop error: `metres`, but at most this `share` of the range."""

    metres: float
    share: float


NAVIGATORS = {
    "nav2": UsualError(0.5, 0.2),  # Twice Nav2's default xy_goal_tolerance.
    "simulated": UsualError(0.25, 0.05),
    "gazebo": UsualError(1.0, 0.2),
    "mavlink": UsualError(6.0, 0.2),  # Half for the bounce, half for the miss and a plain GPS fix.
}


@dataclass(frozen=True)
class NavigatorSettings(Settings):
    """Which vehicle there is."""

    navigator: str = setting("nav2", f"What steers the vehicle: {', '.join(NAVIGATORS)}")

    def __post_init__(self) -> None:
        if self.navigator not in NAVIGATORS:
            raise InputError(f"navigator must be {' or '.join(NAVIGATORS)}, not {self.navigator!r}")
        super().__post_init__()

    @property
    def simulated(self) -> bool:
        """Whether the vehicle's world starts afresh with each run."""
        return self.navigator in ("simulated", "gazebo")


class Drive(Enum):
    """How the latest goal stands. ARRIVED is the navigator's claim, which the dispatcher checks."""

    STOPPED = auto()
    UNDER_WAY = auto()
    ARRIVED = auto()
    FAILED = auto()


@dataclass(frozen=True)
class Motion:
    """A vehicle's report.

    Attributes:
        position: Measured, in the map frame; None while unknown.
        ready: False while it can take no goal at all, so that no failure is blamed on the spot.
        detail: Why the drive failed, or why it is not ready.
        altitude: The measured z in the map frame, if it is known.
        error: Metres that `position` may be off. It counts against a relay's tolerance.
        halt: Why the vehicle may drop nothing more until a new approval. Like `recall`, it may
            show in one report only.
        hands_off: That halt is a takeover, so the vehicle may not even be brought home.
        recall: Why it must come home and stay until a new approval, as with a low battery.
        urgent: It cannot afford to wait on the way.
        unfit: Why it must not set out, though it may come home.
        warnings: What the operator should know before it sets out.
        battery: Its charge, and what that figure means.
        arrives_within: Metres from a goal at which it calls itself arrived; 0 if unknown.
    """

    drive: Drive
    position: Point | None
    ready: bool = True
    detail: str = ""
    altitude: float | None = None
    error: float = 0.0
    halt: str = ""
    recall: str = ""
    arrives_within: float = 0.0
    hands_off: bool = True
    urgent: bool = False
    unfit: str = ""
    warnings: tuple[str, ...] = ()
    battery: str = ""


class Stop(str, Enum):
    """Where a halt leaves the robot."""

    HERE = "here"
    """Where it is. An aircraft comes home after a wait, since it cannot hover for ever."""
    HOME = "home"
    HANDS_OFF = "hands_off"
    """To whoever has taken it over."""


@dataclass(frozen=True)
class Custody:
    """The part of the dispatcher's lasting state that says whose the vehicle is.

    Attributes:
        away: The robot has left its base and not yet come back.
        halt: Why the robot must stay until the next approval, if it must.
        stop: Where it must stay.
        targets: The x, y and altitude of each goal that an autopilot may have from us.
    """

    away: bool = False
    halt: str = ""
    stop: Stop = Stop.HERE
    targets: tuple[tuple[float, float, float], ...] = ()

    @property
    def hands_off(self) -> bool:
        """Whether somebody has taken the vehicle over, and no approval has taken it back."""
        return bool(self.halt) and self.stop is Stop.HANDS_OFF


class CustodyStore(Protocol):
    """Keeps the custody through a restart."""

    @property
    def state(self) -> Custody:
        """The newest."""

    def update(self, **changes: Any) -> bool:
        """Change these fields, and tell whether that is safely stored."""


class Vehicle(Protocol):
    """Goes to one goal at a time."""

    def go_to(self, goal: Point) -> None:
        """Start for `goal`. From now on `poll` speaks of this goal, never of an earlier one."""

    def stop(self) -> None:
        """Give up the goal and stand still."""

    def poll(self, now: float) -> Motion:
        """Report on the goal and the robot's position."""


@dataclass(frozen=True)
class Release:
    """A dropper's answer. The message `id=NAME` gives the relay's hardware id."""

    success: bool
    message: str = ""

    @property
    def relay(self) -> str | None:
        """The hardware id, if the message has exactly that form."""
        key, _, name = self.message.partition("=")
        return name if key == "id" and name.split() == [name] else None


class Dropper(Protocol):
    """Lets go of one relay at a time."""

    def ready(self) -> bool:
        """Tell whether a request would reach the mechanism."""

    def release(self) -> None:
        """Ask for one relay to be let go, and forget any earlier request."""

    def poll(self) -> Release | None:
        """Return the answer to the latest request, or None until there is one."""
