"""The dispatcher's parameters."""

import math
from dataclasses import dataclass

from sensor_repair.settings import COUNTING, NOT_NEGATIVE, POSITIVE, setting
from sensor_repair.vehicles.interface import NavigatorSettings

AUTOPILOT_DISTANCE = 1_000.0
"""The default `max_distance` of an autopilot, which goes wherever a wrong datum sends it."""


@dataclass(frozen=True)
class DispatcherSettings(NavigatorSettings):
    """How the dispatcher acts. Times are seconds."""

    auto_start: bool = setting(
        False, "Start each repair without waiting for an approval", live=True
    )
    settle_time: float = setting(
        0.3, "Seconds to stand still before measuring and releasing", NOT_NEGATIVE
    )
    goal_timeout: float = setting(600.0, "Seconds allowed for one drive", POSITIVE)
    progress_timeout: float = setting(
        120.0, "A spot is given up after this many seconds without progress toward it", POSITIVE
    )
    release_timeout: float = setting(
        30.0, "Seconds to wait for dropper/release to exist or answer", POSITIVE
    )
    contact_timeout: float = setting(
        60.0, "Seconds to go on without word from monitor or planner", POSITIVE
    )
    max_distance: float = setting(
        0.0,
        "The most metres from the base; 0 is 1,000 for an autopilot, else no limit",
        NOT_NEGATIVE,
    )
    vehicle_name: str = setting(
        "", "The vehicle whose share of a fleet's plan this dispatcher carries out"
    )
    max_attempts: int = setting(3, "How often one goal or one release is tried", COUNTING)
    max_unreachable: int = setting(
        10, "The repair halts when more spots than this in a row are out of reach", NOT_NEGATIVE
    )
    max_replacements: int = setting(
        5, "The repair halts when more relays than this in a row never report", NOT_NEGATIVE
    )
    extra_drops: int = setting(
        1, "An approval covers twice its plan's relays, plus this many", NOT_NEGATIVE
    )
    reload: bool = setting(True, "Somebody reloads the robot; if not, its stock is the budget")

    @property
    def reach(self) -> float:
        """The metres from its base that the robot may be sent."""
        usual = AUTOPILOT_DISTANCE if self.navigator == "mavlink" else math.inf
        return self.max_distance or usual
