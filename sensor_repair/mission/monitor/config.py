"""What the monitor is asked for at this moment, and the times that follow from it."""

import math
from dataclasses import asdict

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.site import MOTE_TIMEOUT, requirement_parameters
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.requirement import MAX_HOPS, Requirement

INTERVALS, _JITTER = 3, 1.1
"""A timeout is so many report intervals, unless the default is within this factor of that."""
FIXED = ("guarantee", "radio_range", "datum", "survey", "gateways")
"""The parameters on which everything learned depends, so that only a restart changes them."""


class Config:
    """Shared by all estimators, which read it afresh each time.

    Attributes:
        requirement: Under guarantee "gateway" it has the mesh's own hop limit, if it names none.
        hops: The most links that a report can cross, or None. `hop_limit` is then infinite.
        mesh_hops: That number as the mesh itself states it, or 0.
        timeout: The shortest timeout of a mote, and the unit of every longer wait.
        hold: The seconds that a fault must last.
        threshold: The quality that a link needs.
        revision: Grows with each change that may change a verdict.
    """

    def __init__(self, requirement: Requirement, settings: MonitorSettings) -> None:
        self._asked, self.settings = requirement, settings
        self.revision = self.mesh_hops = 0
        self._interval = 0.0
        self._derive()

    @property
    def asks(self) -> object:
        """The parameters that decide whether one and the same network holds."""
        return requirement_parameters(self._asked), self.threshold, self.settings.neighbor_lists

    def change(self, requirement: Requirement, settings: MonitorSettings) -> str:
        """Take new parameters, or raise InputError and take none. Return the changes in words."""
        old = requirement_parameters(self._asked) | asdict(self.settings)
        new = requirement_parameters(requirement) | asdict(settings)
        changed = [name for name in new if new[name] != old[name]]
        if fixed := [name for name in changed if name in FIXED]:
            raise InputError(f"{fixed[0]} cannot change while the monitor runs; restart it")
        if changed:
            self._asked, self.settings = requirement, settings
            self._derive()
        return ", ".join(f"{name} from {old[name]} to {new[name]}" for name in changed)

    def hear_hops(self, hops: int) -> None:
        """Take the most links that the mesh's packets cross; 0 if that is not known."""
        if hops != self.mesh_hops and 0 <= hops <= MAX_HOPS:
            self.mesh_hops = hops
            self._derive()

    def note_interval(self, seconds: float) -> None:
        """Take the usual time between a mote's reports. Times left at their defaults follow it."""
        settings, self._interval = self.settings, seconds
        self.timeout, self.hold = settings.mote_timeout, settings.hold_time
        if self.timeout == MOTE_TIMEOUT and INTERVALS * seconds > _JITTER * MOTE_TIMEOUT:
            self.timeout = INTERVALS * seconds
            if self.hold == MonitorSettings.hold_time:
                self.hold = seconds

    def _derive(self) -> None:
        asked, settings = self._asked, self.settings
        self.hops = hops = asked.hops or self.mesh_hops or None
        self.requirement, self.hop_limit = asked, hops or math.inf
        if asked.to_gateways and hops != asked.hops:
            fail = asked.gateways_fail
            self.requirement = GatewayRoutes(asked.k, asked.radio, hops=hops, gateways_fail=fail)
        self.note_interval(self._interval)
        self.threshold = settings.link_threshold
        self.revision += 1
