"""The parameters of a live autopilot."""

from dataclasses import dataclass

from sensor_repair.errors import InputError
from sensor_repair.settings import POSITIVE, SHARE, Settings, setting
from sensor_repair.world.datum import Datum

RELEASES = ("service", "gripper", "servo")
_SYSTEM = ("a MAVLink system id from 1 to 255, or 0", 0, 255)
_PULSE = ("from 500 to 2500 microseconds", 500, 2500)


@dataclass(frozen=True)
class AutopilotSettings(Settings):
    """Where the autopilot is, when to distrust it, and how it lets a relay go."""

    autopilot: str = setting("", "A pymavlink address, such as udpin:127.0.0.1:14550")
    datum: str = setting("", "LAT,LON of x = y = 0; x is east, y north")
    autopilot_id: int = setting(
        0, "The autopilot's system id; 0 takes the only vehicle on the link", _SYSTEM
    )
    failsafe_id: int = setting(
        0, "Also send heartbeats as the ground station of this id; 0 does not", _SYSTEM
    )
    heartbeat_timeout: float = setting(
        3.5, "The repair halts if the autopilot is silent for this many seconds", POSITIVE
    )
    position_timeout: float = setting(
        2.0, "The autopilot's position is not used once it is this many seconds old", POSITIVE
    )
    max_fix_error: float = setting(
        5.0, "The vehicle stops while its position's error exceeds this many metres", POSITIVE
    )
    return_battery: float = setting(
        0.3, "The vehicle comes home when this share of its charge is left", SHARE
    )
    require_failsafe: bool = setting(True, "An aircraft needs a battery failsafe to set out")
    hover_timeout: float = setting(
        150.0, "Seconds that an aircraft may hover in one place", POSITIVE
    )
    release: str = setting("service", f"What lets a relay go: {', '.join(RELEASES)}")
    servo_channel: int = setting(
        0, "The autopilot's output that the release servo is on", ("from 1 to 32, or 0", 0, 32)
    )
    servo_open: int = setting(1900, "Microseconds that open the servo", _PULSE)
    servo_closed: int = setting(1100, "Microseconds that close the servo", _PULSE)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.release not in RELEASES:
            raise InputError(f"release must be {' or '.join(RELEASES)}, not {self.release!r}")
        if self.release == "servo" and not self.servo_channel:
            raise InputError("servo_channel must name the servo's output, as release is servo")
        if self.servo_open == self.servo_closed:
            raise InputError("servo_open and servo_closed must differ")

    def origin(self) -> Datum:
        """Return the datum, which an autopilot cannot do without."""
        try:
            lat, lon = map(float, self.datum.split(","))
        except ValueError:
            raise InputError(
                f"datum must be LAT,LON in degrees, not {self.datum!r}: an autopilot's goals are "
                "latitudes and longitudes"
            ) from None
        return Datum(lat, lon)
