"""What the monitor is asked for at this moment, and the times that follow from it."""

from dataclasses import asdict

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.routes import hop_limit
from sensor_repair.mission.site import requirement_parameters
from sensor_repair.requirements.requirement import Requirement

FIXED = ("guarantee", "radio_range", "datum", "survey", "gateways")
"""The parameters on which everything learned depends, so that only a restart changes them."""


class Config:
    """Shared by all estimators, which read it afresh each time.

    Attributes:
        timeout: The shortest timeout of a mote, and the unit of every longer wait.
        hold: The seconds that a fault must last.
    """

    def __init__(self, requirement: Requirement, settings: MonitorSettings) -> None:
        self.requirement, self.settings = requirement, settings
        self.timeout, self.hold = settings.mote_timeout, settings.hold_time

    @property
    def hop_limit(self) -> float:
        """The most links that a route may have, which may be infinite."""
        return hop_limit(self.requirement)

    def change(self, requirement: Requirement, settings: MonitorSettings) -> str:
        """Take new parameters, or raise InputError and take none. Return the changes in words."""
        old = requirement_parameters(self.requirement) | asdict(self.settings)
        new = requirement_parameters(requirement) | asdict(settings)
        changed = [name for name in new if new[name] != old[name]]
        if fixed := [name for name in changed if name in FIXED]:
            raise InputError(f"{fixed[0]} cannot change while the monitor runs; restart it")
        self.requirement, self.settings = requirement, settings
        self.timeout, self.hold = settings.mote_timeout, settings.hold_time
        return ", ".join(f"{name} from {old[name]} to {new[name]}" for name in changed)
