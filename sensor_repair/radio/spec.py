"""What a radio file says: the hardware of motes and relays, and the margins of a link."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Mask
from sensor_repair.model.network import HARDWARE
from sensor_repair.settings import Settings
from sensor_repair.world.cover import Cover

LOWEST_STATED_MAST = 1.0
"""Metres. ITU-R P.1812 is stated for no lower antenna."""


def _within(least: float, most: float, unit: str) -> dict[str, tuple[str, float, float]]:
    return {"limits": (f"from {least:,g} to {most:,g} {unit}", least, most)}


@dataclass(frozen=True)
class Hardware(Settings):
    """One radio's values. Those that a radio may have of its own come first, in their order."""

    tx_power: float = field(metadata=_within(-60, 60, "dBm"))
    sensitivity: float = field(metadata=_within(-180, -10, "dBm"))
    antenna_gain: float = field(metadata=_within(-40, 50, "dBi"))
    antenna_height: float = field(metadata=_within(0, 1000, "metres"))
    lies_flat: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.lies_flat and self.antenna_height >= LOWEST_STATED_MAST:
            raise InputError(
                f"antenna can be flat only on the ground, under {LOWEST_STATED_MAST:g} m, and its "
                f"antenna_height is {self.antenna_height:g}"
            )


@dataclass(frozen=True)
class RadioSpec(Settings):
    """The terms of a link budget.

    Attributes:
        fade_margin: The dB that every link keeps in reserve.
        wall_loss: The dB that each wall costs.
        calibration: A correction that was fitted to measurements, as the file holds it.
        cover: The site's class of cover, or its canopy's height, wherever no raster tells.
        cover_heights: The metres of some classes, in place of the usual ones.
        cover_loss: The fitted `scale` of the cover's loss, and dB that classes add to it.
        relay_inherits_height: Whether the file leaves a relay's height to be that of the motes.
    """

    frequency_mhz: float = field(metadata=_within(30, 6000, "MHz"))
    mote: Hardware
    relay: Hardware
    fade_margin: float = field(default=10.0, metadata=_within(0, 100, "dB"))
    wall_loss: float = field(default=0.0, metadata=_within(0, 200, "dB"))
    calibration: Mapping[str, Any] = field(default_factory=dict, hash=False)
    cover: str | float | None = None
    cover_heights: Mapping[str, float] = field(default_factory=dict, hash=False)
    cover_loss: Mapping[str, float] = field(default_factory=dict, hash=False)
    relay_inherits_height: bool = field(default=False, compare=False)

    def hardware_of(self, is_relay: Mask, own: Floats | None) -> Floats:
        """Return a row for each radio: its `own` values, or else those of its kind."""
        kinds = [[getattr(kind, key) for key in HARDWARE] for kind in (self.mote, self.relay)]
        usual = np.array(kinds, float)[is_relay.astype(np.intp)]
        return usual if own is None else np.where(np.isnan(own), usual, own)

    def applied_to(self, files: Cover | None) -> Cover | None:
        """Return the cover that these files and the radio file describe together."""
        if files is None and self.cover is None:
            return None
        heights = tuple(sorted(self.cover_heights.items()))
        return replace(files or Cover(), usual=self.cover, heights=heights)
