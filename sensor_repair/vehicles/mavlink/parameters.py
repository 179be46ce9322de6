"""The autopilot's own parameters: its failsafes, which are off by default, and a rover's radius."""

import math
import struct
from typing import NamedTuple

from sensor_repair.vehicles.mavlink.protocol import INT32, MavlinkMessage
from sensor_repair.vehicles.mavlink.sender import MavlinkSender
from sensor_repair.vehicles.mavlink.telemetry import Telemetry


class _Failsafe(NamedTuple):
    """It is off if none of these parameters is above `off`."""

    names: tuple[str, ...]
    lack: str
    off: int = 0


_BATTERY, _LINK, _FENCE = "no battery failsafe", "no link failsafe", "no fence action"
_ARDUPILOT = (
    _Failsafe(("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"), _BATTERY),
    _Failsafe(("BATT_LOW_VOLT", "BATT_CRT_VOLT"), "no voltage failsafe"),
    _Failsafe(("FS_GCS_ENABLE",), _LINK),
    _Failsafe(("FENCE_ENABLE",), "no fence"),
    _Failsafe(("FENCE_ACTION",), _FENCE),
)
_PX4 = (
    _Failsafe(("COM_LOW_BAT_ACT",), _BATTERY),
    _Failsafe(("NAV_DLL_ACT",), _LINK),
    _Failsafe(("GF_MAX_HOR_DIST",), "no fence round home"),
    _Failsafe(("GF_ACTION",), _FENCE, off=1),
)
ARRIVAL_RADIUS = "WP_RADIUS"
MAX_REQUESTS = 5
"""Times that a parameter is asked for, a second apart, before the vehicle sets out without it."""
RETRY_PERIOD, REFRESH_PERIOD = 1.0, 10.0


class Parameters:
    """Asks for the values, and judges them.

    Attributes:
        fatal: The failsafe whose lack leaves a flat battery without any response, or nothing.
    """

    def __init__(self, telemetry: Telemetry, sender: MavlinkSender, flies: bool) -> None:
        self._telemetry, self._sender, self._flies = telemetry, sender, flies
        self.values: dict[str, float] = {}
        self.fatal, self._flaws = "", list[str]()
        self._requests, self._asked = 0, -math.inf

    @property
    def is_reading(self) -> bool:
        """Whether answers are still awaited."""
        return self._requests <= MAX_REQUESTS and bool(self._unread)

    @property
    def warnings(self) -> list[str]:
        """Each failsafe that is off or could not be read, by name."""
        unread = ", ".join(self._unread)
        return (
            [*self._flaws, f"no answer for {unread}, so check by hand"] if unread else self._flaws
        )

    def ask(self, now: float, *, again: bool) -> None:
        """Ask until they are known, and `again` while the pilot may be changing them."""
        reading = self.is_reading
        period = RETRY_PERIOD if reading else REFRESH_PERIOD
        if (reading or again or self.fatal) and now - self._asked >= period:
            self._requests, self._asked = self._requests + 1, now
            for name in self._unread if reading else self._wanted:
                self._sender.ask_for_parameter(name)

    def take(self, message: MavlinkMessage) -> None:
        """Note a PARAM_VALUE. PX4 copies an integer's bytes into the float; ArduPilot converts."""
        value = message.param_value
        if self._telemetry.is_px4 and message.param_type == INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if message.param_id not in self._wanted or not math.isfinite(value):
            return
        self.values[message.param_id] = value
        self._flaws, self.fatal = [], ""
        for names, lack, off in self._failsafes:
            known = {name: self.values[name] for name in names if name in self.values}
            if known and max(known.values()) <= off:
                settings = " and ".join(f"{name} is {value:g}" for name, value in known.items())
                self._flaws.append(f"{lack}: {settings}")
                if lack == _BATTERY:
                    self.fatal = self._flaws[-1]

    @property
    def _wanted(self) -> list[str]:
        names = [name for failsafe in self._failsafes for name in failsafe.names]
        return names if self._flies else [*names, ARRIVAL_RADIUS]

    @property
    def _unread(self) -> list[str]:
        return [name for name in self._wanted if name not in self.values]

    @property
    def _failsafes(self) -> tuple[_Failsafe, ...]:
        return _PX4 if self._telemetry.is_px4 else _ARDUPILOT
