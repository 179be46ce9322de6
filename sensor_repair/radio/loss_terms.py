"""The terms that a link budget adds up: the ground, walls, and a calibration."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Points, lengths
from sensor_repair.radio.correction import Correction
from sensor_repair.radio.diffraction import Propagation
from sensor_repair.radio.paths import SHORTEST_PATH, Ends, PathLoss
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.walls import Walls


class Antennas(NamedTuple):
    """Radios as a budget sees them. `sends` and `hears` are dBm, with the antenna's gain."""

    ends: Ends
    sends: Floats
    hears: Floats
    ids: tuple[str, ...]
    datum: tuple[float, float] | None
    paths: PathLoss

    @property
    def positions(self) -> Points:
        """Where they stand."""
        return self.ends.positions

    def take(self, rows: Indices) -> "Antennas":
        """Return these rows."""
        ids = tuple(map(self.ids.__getitem__, rows.tolist())) if self.ids else ()
        ends, sends, hears = self.ends.take(rows), self.sends[rows], self.hears[rows]
        return Antennas(ends, sends, hears, ids, self.datum, self.paths)

    def moved_to(self, positions: Points) -> "Antennas":
        """Stand the same antennas elsewhere."""
        return self._replace(ends=self.paths.ends(positions, self.ends.masts))


class LossTerm(ABC):
    """One cause of loss, in dB. The defaults suit an obstacle that an open plain does not have."""

    can_be_negative = False

    @abstractmethod
    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """Return each row's loss. Where that is above `most`, any value above `most` will do."""

    @abstractmethod
    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """Return the loss of one pair, under the names that a user is shown."""

    def usual(self, metres: Floats, mast: float) -> Floats | float:
        """Return the loss between two new radios so far apart on a plain."""
        return 0.0

    def least(self, metres: Floats) -> Floats | float:
        """Return a loss that no pair so far apart goes below."""
        return 0.0

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return the metres that an end can move before this loss may turn."""
        return math.inf


@dataclass(frozen=True)
class GroundLoss(LossTerm):
    """Free space, and diffraction over an elevation or else over flat ground."""

    wave: Propagation
    elevation: Elevation | None

    def paths(self, datum: tuple[float, float] | None) -> PathLoss:
        """Return this loss in the frame of a site."""
        return PathLoss(self.wave, self.elevation.at(datum) if self.elevation else None)

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """It is NaN across unknown ground."""
        return first.paths.loss(first.ends, second.ends, most)

    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """Tell free space from diffraction."""
        metres = np.maximum(lengths(first.positions - second.positions), SHORTEST_PATH)
        free = self.least(metres).item()
        return {"free space": free, "diffraction": self.loss(first, second).item() - free}

    def usual(self, metres: Floats, mast: float) -> Floats:
        """Flat ground still costs low masts much."""
        flat, masts = PathLoss(self.wave), np.full(len(metres), mast)
        here, there = (flat.ends(np.outer(metres, (x, 0)), masts) for x in (0, 1))
        return flat.loss(here, there)

    def least(self, metres: Floats) -> Floats:
        """No ground ever lessens the loss of free space."""
        return self.wave.free_space(metres / 1000)

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return a quarter of a profile's step."""
        return self.paths(datum).step / 4 if self.elevation else math.inf


@dataclass(frozen=True)
class WallLoss(LossTerm):
    """The multi-wall model: so many dB for each wall on the straight line."""

    walls: Walls
    per_wall: float

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """Counting is slow, so pairs that are lost already are passed over."""
        loss = np.zeros(len(first.sends))
        rows = slice(None) if most is None else np.flatnonzero(most >= 0)
        loss[rows] = self.walls.crossed(first.positions[rows], second.positions[rows])
        return self.per_wall * loss

    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """Say how many walls there are."""
        count = self.walls.crossed(first.positions, second.positions).item()
        return {f"walls ({count})": count * self.per_wall}

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return two cells of the map."""
        return 2 * self.walls.map.resolution


@dataclass(frozen=True)
class CalibratedLoss(LossTerm):
    """What a survey found that the other terms miss."""

    correction: Correction
    can_be_negative = True

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """A radio that was surveyed has an offset of its own."""
        here, there = first.positions, second.positions
        return self.correction.loss(here, there, first.ids, second.ids, first.datum)

    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """It is shown as one figure."""
        return {"calibration": self.loss(first, second).item()}

    def usual(self, metres: Floats, mast: float) -> Floats:
        """Only the fitted line in log-distance applies."""
        return self.correction.usual(metres)

    def least(self, metres: Floats) -> Floats:
        """Take the best radios in the best places."""
        return self.correction.least(metres)
