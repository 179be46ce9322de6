"""What a radio file says: the hardware of motes and relays, and the margins of a link."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np

from sensor_repair.geometry import Floats, Mask
from sensor_repair.settings import Settings


def _within(least: float, most: float, unit: str) -> dict[str, tuple[str, float, float]]:
    return {"limits": (f"from {least:,g} to {most:,g} {unit}", least, most)}


@dataclass(frozen=True)
class Hardware(Settings):
    """One radio's values, in the order of a network's own `hardware`."""

    tx_power: float = field(metadata=_within(-60, 60, "dBm"))
    sensitivity: float = field(metadata=_within(-180, -10, "dBm"))
    antenna_gain: float = field(metadata=_within(-40, 50, "dBi"))
    antenna_height: float = field(metadata=_within(0, 1000, "metres"))


@dataclass(frozen=True)
class RadioSpec(Settings):
    """The terms of a link budget.

    Attributes:
        fade_margin: The dB that every link keeps in reserve.
        wall_loss: The dB that each wall costs.
        calibration: A correction that was fitted to measurements, as the file holds it.
    """

    frequency_mhz: float = field(metadata=_within(30, 6000, "MHz"))
    mote: Hardware
    relay: Hardware
    fade_margin: float = field(default=10.0, metadata=_within(0, 100, "dB"))
    wall_loss: float = field(default=0.0, metadata=_within(0, 200, "dB"))
    calibration: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def hardware_of(self, is_relay: Mask, own: Floats | None) -> Floats:
        """Return a row for each radio: its `own` values, or else those of its kind."""
        usual = np.array([astuple(self.mote), astuple(self.relay)], float)[is_relay.astype(np.intp)]
        return usual if own is None else np.where(np.isnan(own), usual, own)
