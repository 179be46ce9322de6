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
    autopilot_id: int = setting(0, "Its system id; 0 is the only vehicle on the link", _SYSTEM)
    failsafe_id: int = setting(0, "Also beat as the ground station of this id; 0 is no", _SYSTEM)
    heartbeat_timeout: float = setting(3.5, "A longer silence halts the repair", POSITIVE)
    position_timeout: float = setting(2.0, "An older position is no position", POSITIVE)
    max_fix_error: float = setting(5.0, "With more metres of error the vehicle stands", POSITIVE)
    return_battery: float = setting(0.3, "With this share of charge left it comes home", SHARE)
    require_failsafe: bool = setting(True, "An aircraft needs a battery failsafe to set out")
    hover_timeout: float = setting(150.0, "Seconds that it may hover in one place", POSITIVE)
    release: str = setting("service", " or ".join(RELEASES))
    servo_channel: int = setting(0, "The servo's output", ("from 1 to 32, or 0", 0, 32))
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
