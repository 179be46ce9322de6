"""The autopilot's own parameters: its failsafes, which are off by default, and a rover's radius."""

import math
import struct
from typing import NamedTuple

from sensor_repair.vehicles.mavlink.protocol import INT32, MavlinkMessage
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


class Parameters:
    """Keeps the values that the autopilot reports, and judges them.

    Attributes:
        flaws: Each failsafe that is off, by name.
        fatal: The one of them that leaves a flat battery without any response, or nothing.
    """

    def __init__(self, telemetry: Telemetry, flies: bool) -> None:
        self._telemetry, self._flies = telemetry, flies
        self.values: dict[str, float] = {}
        self.flaws: list[str] = []
        self.fatal = ""

    @property
    def wanted(self) -> list[str]:
        """The names to ask for."""
        names = [name for failsafe in self._failsafes for name in failsafe.names]
        return names if self._flies else [*names, ARRIVAL_RADIUS]

    @property
    def unread(self) -> list[str]:
        """Those that have had no answer."""
        return [name for name in self.wanted if name not in self.values]

    def take(self, message: MavlinkMessage) -> None:
        """Note a PARAM_VALUE. PX4 copies an integer's bytes into the float; ArduPilot converts."""
        value = message.param_value
        if self._telemetry.is_px4 and message.param_type == INT32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if message.param_id not in self.wanted or not math.isfinite(value):
            return
        self.values[message.param_id] = value
        self.flaws, self.fatal = [], ""
        for names, lack, off in self._failsafes:
            known = {name: self.values[name] for name in names if name in self.values}
            if known and max(known.values()) <= off:
                settings = " and ".join(f"{name} is {value:g}" for name, value in known.items())
                self.flaws.append(f"{lack}: {settings}")
                if lack == _BATTERY:
                    self.fatal = self.flaws[-1]

    @property
    def _failsafes(self) -> tuple[_Failsafe, ...]:
        return _PX4 if self._telemetry.is_px4 else _ARDUPILOT
