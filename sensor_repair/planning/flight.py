"""How high an aircraft flies."""

from dataclasses import dataclass

from sensor_repair.errors import InputError
from sensor_repair.settings import is_number

MAX_ALTITUDE = 10_000.0


@dataclass(frozen=True)
class Flight:
    """Heights in metres: between the drops, and when a relay is let go.

    They are above the ground where there is an elevation, and else above the take-off point.
    """

    cruise_altitude: float = 20.0
    release_altitude: float = 5.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not (is_number(value) and 0 < value <= MAX_ALTITUDE):
                raise InputError(
                    f"{name} must be above 0 and at most {MAX_ALTITUDE:,.0f} m, not {value!r}"
                )
        if self.release_altitude > self.cruise_altitude:
            raise InputError(
                f"release_altitude {self.release_altitude:g} m must not be above "
                f"cruise_altitude {self.cruise_altitude:g} m"
            )

    def changed(self, cruise: float | None, release: float | None) -> "Flight":
        """Return this flight with whichever altitudes are given."""
        return Flight(
            self.cruise_altitude if cruise is None else cruise,
            self.release_altitude if release is None else release,
        )
