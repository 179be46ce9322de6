"""The terms that a link budget adds up: the ground and its cover, walls, and a calibration."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Points, lengths
from sensor_repair.radio.clutter import ClutteredPathLoss
from sensor_repair.radio.correction import Correction
from sensor_repair.radio.diffraction import LAND_PERMITTIVITY, Propagation
from sensor_repair.radio.paths import SHORTEST_PATH, Ends, PathLoss
from sensor_repair.world.cover import CANOPY, Cover
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.walls import Walls

PER_KM = "_per_km"
"""Ends the key of a class's loss along a path. Its name alone is that of an antenna in it."""
_CLASS_SHARES = np.array([0, 1, *np.arange(0.5, 32) / 32], np.float32)
_PAIRS_AT_ONCE = 2_000


class Antennas(NamedTuple):
    """Radios as a budget sees them. `sends` and `hears` are dBm, with the antenna's gain.

    `flat` tells which antennas lie flat.
    """

    ends: Ends
    sends: Floats
    hears: Floats
    flat: Mask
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
        return Antennas(ends, sends, hears, self.flat[rows], ids, self.datum, self.paths)

    def moved_to(self, positions: Points) -> "Antennas":
        """Stand the same antennas elsewhere."""
        return self._replace(ends=self.paths.ends(positions, self.ends.masts))


class LossTerm(ABC):
    """One cause of loss, in dB. The defaults suit an obstacle that an open plain does not have."""

    name: ClassVar[str]
    can_be_negative = False

    @abstractmethod
    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """Return each row's loss. Where that is above `most`, any value above `most` will do."""

    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """Return the loss of one pair, under the names that a user is shown."""
        return {self.name: self.loss(first, second).item()}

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
    """Free space, diffraction over the ground, and `scale` times the loss of any cover on it."""

    wave: Propagation
    elevation: Elevation | None
    cover: Cover | None
    scale: float

    def paths(self, datum: tuple[float, float] | None) -> PathLoss:
        """Return this loss in the frame of a site."""
        terrain = self.elevation.at(datum) if self.elevation else None
        if self.cover is None:
            return PathLoss(self.wave, terrain)
        return ClutteredPathLoss(self.wave, terrain, self.scale, cover=self.cover.at(datum))

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """It is NaN across unknown ground."""
        return first.paths.loss(first.ends, second.ends, most)

    def itemised(self, first: Antennas, second: Antennas) -> dict[str, float]:
        """Tell free space from diffraction, and name the way that the signal takes in cover."""
        metres = np.maximum(lengths(first.positions - second.positions), SHORTEST_PATH)
        free = self.least(metres).item()
        if not isinstance(first.paths, ClutteredPathLoss):
            return {"free space": free, "diffraction": self.loss(first, second).item() - free}
        ways = first.paths.ways(first.ends, second.ends)
        clutter = self.scale * ways.clutter.item()
        parts = {"through the cover": clutter}
        if ways.through > ways.clutter:
            inside = min(self.scale * ways.terminals.item(), clutter)
            parts = {"over the cover": clutter - inside, "antennas under it": inside}
        return {"free space": free, "diffraction": ways.bare.item()} | parts

    def usual(self, metres: Floats, mast: float) -> Floats:
        """Flat ground still costs low masts much. It has any cover that is stated for the site."""
        plain = replace(self, elevation=None, cover=None)
        if self.cover and self.cover.usual is not None:
            plain = replace(plain, cover=replace(self.cover, tiles=()))
        return _over_a_plain(plain.paths(None), metres.tobytes(), mast)

    def least(self, metres: Floats) -> Floats:
        """No ground ever lessens the loss of free space."""
        return self.wave.free_space(metres / 1000)

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return a quarter of a profile's step, where a raster makes the ground uneven."""
        uneven = self.elevation or (self.cover and self.cover.tiles)
        return self.paths(datum).step / 4 if uneven else math.inf


@lru_cache(maxsize=8)
def _over_a_plain(paths: PathLoss, distances: bytes, mast: float) -> Floats:
    """Every snapshot that a node reads brings a new budget, which asks this again."""
    metres = np.frombuffer(distances)
    here, there = (paths.ends(np.outer(metres, (x, 0)), np.full(len(metres), mast)) for x in (0, 1))
    return paths.loss(here, there)


@dataclass(frozen=True)
class ClassLoss(LossTerm):
    """So many dB for each antenna that stands in a class of cover, and for each km across it."""

    rates: Mapping[str, float]
    usual_class: str | float | None = None
    name = "classes of cover"

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """Pairs that are lost already are passed over."""
        paths, loss = first.paths, np.zeros(len(first.sends))
        assert isinstance(paths, ClutteredPathLoss)
        at_end, per_km = (
            np.array([self.rates.get(name + suffix, 0.0) for name in paths.cover.classes.tolist()])
            for suffix in ("", PER_KM)
        )
        known = ~np.isnan(first.ends.ground + second.ends.ground)
        wanted = np.flatnonzero(known if most is None else known & (most >= 0))
        for begin in range(0, len(wanted), _PAIRS_AT_ONCE):
            rows = wanted[begin : begin + _PAIRS_AT_ONCE]
            here, there = first.ends.take(rows), second.ends.take(rows)
            ranks = paths.ranks_along(here, there, _CLASS_SHARES)
            km = lengths(here.positions - there.positions) / 1000
            loss[rows] = at_end[ranks[:, :2]].sum(axis=1) + per_km[ranks[:, 2:]].mean(axis=1) * km
        return loss

    def usual(self, metres: Floats, mast: float) -> Floats:
        """The plain has the cover that is stated for the whole site, if any is."""
        name = self.usual_class if isinstance(self.usual_class, str) else CANOPY
        whole = 2 * self.rates.get(name, 0.0) + self.rates.get(name + PER_KM, 0.0) * metres / 1000
        return whole * bool(self.usual_class)


@dataclass(frozen=True)
class FlatAntennaLoss(LossTerm):
    """What antennas that lie flat lose, beside upright ones at their height.

    Norton's surface wave makes an antenna act as if it stood at least some height above the ground,
    which is far less for horizontal polarisation. Between a flat antenna and an upright one, no
    more is counted on than the tilt of that wave couples.
    """

    wave: Propagation
    motes_lie_flat: bool
    name = "lying flat"

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """It depends on the two ends alone."""
        lying = sum(self._at(end.ends.masts) * end.flat for end in (first, second))
        return np.maximum(lying, 10 * math.log10(LAND_PERMITTIVITY) * (first.flat != second.flat))

    def usual(self, metres: Floats, mast: float) -> Floats:
        """Both ends are motes."""
        return 2 * self._at(np.array(mast)) * self.motes_lie_flat

    def _at(self, masts: Floats) -> Floats:
        horizontal = self.wave.wavelength / (2 * math.pi * math.sqrt(LAND_PERMITTIVITY - 1))
        vertical = horizontal * LAND_PERMITTIVITY
        return np.asarray(20 * np.log10(np.hypot(masts, vertical) / np.hypot(masts, horizontal)))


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
    name = "calibration"
    can_be_negative = True

    def loss(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """A radio that was surveyed has an offset of its own."""
        here, there = first.positions, second.positions
        return self.correction.loss(here, there, first.ids, second.ids, first.datum)

    def usual(self, metres: Floats, mast: float) -> Floats:
        """Only the fitted line in log-distance applies."""
        return self.correction.usual(metres)

    def least(self, metres: Floats) -> Floats:
        """Take the best radios in the best places."""
        return self.correction.least(metres)
