"""The few MAVLink numbers that are relied on, and the interface of a connection."""

from enum import IntEnum
from typing import Any, NamedTuple, Protocol

MavlinkMessage = Any
"""One of pymavlink's."""

ARDUPILOT, PX4, NO_AUTOPILOT = 3, 12, 8
GROUND_STATION, ONBOARD_COMPUTER = 6, 18
OUR_COMPONENT = 191
"""An onboard computer of the vehicle's own system: ground stations show what that says."""
ARMED = 128
STANDBY, ACTIVE, CRITICAL = 3, 4, 5
"""A heartbeat's `system_status`. ArduPilot says CRITICAL even of a failsafe that has no action."""
INT32 = 6
PAUSE_OR_CONTINUE = 193
IN_AIR = 2
FIX_3D = 3
FENCE = 1 << 20
ABOVE_SEA = 0
"""The frame of every goal, since PX4 takes any goal's altitude to be in it."""
DEGREE = 10_000_000
STREAMS = {
    "GLOBAL_POSITION_INT": (33, 5),
    "POSITION_TARGET_GLOBAL_INT": (87, 5),
    "GPS_RAW_INT": (24, 2),
    "SYS_STATUS": (1, 1),
    "EXTENDED_SYS_STATE": (245, 1),
    "HOME_POSITION": (242, 0.5),
}
"""The id of each message that is followed, and how many a second are asked for."""


class MavCommand(IntEnum):
    """All that is ever commanded. None of these arms, takes off, lands or changes the mode."""

    SET_SERVO = 183
    SET_ACTUATOR = 187
    REPOSITION = 192
    GRIPPER = 211
    SET_MESSAGE_INTERVAL = 511


class MavResult(IntEnum):
    """A command's acknowledgement."""

    ACCEPTED = 0
    TEMPORARILY_REJECTED = 1
    DENIED = 2
    UNSUPPORTED = 3
    FAILED = 4
    IN_PROGRESS = 5
    CANCELLED = 6


BUSY = (MavResult.TEMPORARILY_REJECTED, MavResult.IN_PROGRESS)


def result_name(result: int) -> str:
    """Return a result in words, even one that is newer than `MavResult`."""
    return MavResult(result).name if result in tuple(MavResult) else f"result {result}"


class Airframe(NamedTuple):
    """A kind of vehicle, and the one mode in which it takes goals."""

    flies: bool
    mode: int
    mode_name: str


_ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29, 35, 43)
_ROVER = 10
AIRFRAMES = {
    **{(ARDUPILOT, kind): Airframe(True, 4, "GUIDED") for kind in _ROTORCRAFT},
    **{(PX4, kind): Airframe(True, 3 << 24 | 4 << 16, "Hold") for kind in _ROTORCRAFT},
    (ARDUPILOT, _ROVER): Airframe(False, 15, "GUIDED"),
}
"""By a heartbeat's `autopilot` and `type`."""


class MavlinkConnection(Protocol):
    """Carries messages, and never blocks.

    Attributes:
        problem: Why it is not connected, or nothing.
    """

    problem: str

    def receive(self) -> list[tuple[float, MavlinkMessage]]:
        """Return what came since the last call, oldest first, each after its age in seconds."""

    def send(self, system: int, name: str, *fields: object) -> None:
        """Send a message from OUR_COMPONENT of `system`, now or never."""
