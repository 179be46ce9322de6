"""Radios that hear each other where the signal outlasts the path."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Floats, Indices, Mask, Points, lengths
from sensor_repair.model.context import report_links
from sensor_repair.radio import loss_terms
from sensor_repair.radio.clutter import SHORTEST_STATED_PATH, STATED_MHZ
from sensor_repair.radio.correction import Correction
from sensor_repair.radio.diffraction import Propagation
from sensor_repair.radio.disc import MAX_LINKS
from sensor_repair.radio.loss_terms import Antennas, GroundLoss, LossTerm
from sensor_repair.radio.model import LinkModel, Radios, grid_of_spots
from sensor_repair.radio.paths import SHORTEST_PATH, PathLoss
from sensor_repair.radio.perturbation import LinkSampler
from sensor_repair.radio.spec import LOWEST_STATED_MAST, RadioSpec
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation, prominent_cells
from sensor_repair.world.walls import Walls

_PAIRS_AT_ONCE = 100_000
_LOWEST_MAST = 0.05
"""An antenna on the very ground has no height to take a logarithm of."""
_METRES = np.geomspace(SHORTEST_PATH, 1e6, 1500)
"""Where loss is tabulated against distance. No link is longer than the last."""
_RESERVE = 0.5
"""The dB that each landing must have to spare, where the loss is rough."""


@dataclass(frozen=True)
class LinkBudget(LinkModel):
    """The LinkModel of a link budget: power and gains, less the loss terms, both ways.

    A radio with an id must stand where the ground is known, or InputError names it. One without
    is a spot that is being tried, and merely has no links there.

    Attributes:
        caution: The dB that are kept in reserve beyond the fade margin.
        cover: Its files. What the radio file says of the cover is added to them.
    """

    spec: RadioSpec
    elevation: Elevation | None = None
    walls: Walls | None = None
    caution: float = 0.0
    cover: Cover | None = None
    uses_hardware = margins_in_db = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "cover", self.spec.applied_to(self.cover))

    @cached_property
    def correction(self) -> Correction | None:
        """What the radio file's calibration adds to the loss."""
        return Correction.from_fields(self.spec.calibration) if self.spec.calibration else None

    @cached_property
    def terms(self) -> tuple[LossTerm, ...]:
        """The causes of loss, in the order that a user is shown them."""
        terms: list[LossTerm] = [self._ground]
        if self.cover and self.spec.cover_loss:
            terms.append(loss_terms.ClassLoss(self.spec.cover_loss, self.spec.cover))
        if self.spec.mote.lies_flat or self.spec.relay.lies_flat:
            terms.append(loss_terms.FlatAntennaLoss(self._ground.wave, self.spec.mote.lies_flat))
        if self.walls and self.spec.wall_loss:
            terms.append(loss_terms.WallLoss(self.walls, self.spec.wall_loss))
        if self.correction:
            terms.append(loss_terms.CalibratedLoss(self.correction))
        return tuple(terms)

    @cached_property
    def range(self) -> float:
        """How far two usual motes reach over flat ground, in the radio file's own cover."""
        return float(np.interp(self._usual_allowance, self._flat_loss, _METRES))

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs whose budget holds, at every landing that is tried within `miss`."""
        first = self.antennas(radios)
        second = self.antennas(others) if others else first
        found, misses = [np.empty((0, 2), np.intp)], (radios.miss, (others or radios).miss)
        for pairs in self._candidates(first, second, radios, others):
            margin = self.margins(first.take(pairs[:, 0]), second.take(pairs[:, 1]), exact=False)
            if radios.ids and np.isnan(margin).any():
                warn(self.describe_voids("some of the radios", "no link across one is counted"))
            pairs = pairs[margin >= 0]
            if any(misses):
                here, there = pairs.T
                pairs = pairs[self._sampler(first, second).survive(here, there, *misses)]
            found.append(pairs)
            if sum(map(len, found)) > MAX_LINKS:
                raise InputError(f"the radio gives more links than the limit of {MAX_LINKS:,}")
        return np.vstack(found)

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Return each margin as the metres of the usual range that it is worth."""
        margin = np.nan_to_num(self.margin(first, second), nan=-np.inf)
        metres = self.range - np.interp(self._usual_allowance - margin, self._flat_loss, _METRES)
        return np.where(margin < 0, np.minimum(metres, -1e-9), np.maximum(metres, 0))

    def shortened(self, metres: float) -> "LinkBudget":
        """Keep in reserve as many dB as the last so many metres of the usual range cost."""
        if not metres:
            return self
        near, far = np.interp([self.range - metres, self.range], _METRES, self._flat_loss)
        return replace(self, caution=self.caution + float(far - near))

    def describe(self) -> str:
        """Give the frequency, the ground, its cover and the walls."""
        kind = "calibrated link budget" if self.spec.calibration else "link budget"
        ground = self.elevation.name if self.elevation else "flat ground"
        ground += f" covered by {self.cover.name}" if self.cover else ""
        walls = f", with {self.spec.wall_loss:g} dB a wall" if self.walls else ""
        return f"a {kind} at {self.spec.frequency_mhz:g} MHz over {ground}{walls}"

    def describe_voids(self, between: str, outcome: str) -> str:
        """Say that the ground or its cover is unknown between some radios, and what to do."""
        remedies = {}
        if self.elevation:
            remedies[self.elevation.name] = "fill the voids with gdal_fillnodata"
        if self.cover and self.cover.usual is None:
            remedies[self.cover.name] = "state the cover of the voids in the radio file"
        return (
            f"{' or '.join(remedies)} has voids or gaps between {between}, and {outcome}; add the "
            f"missing tile, or {', or '.join(remedies.values())}"
        )

    def limits_passed(self, radios: Radios, metres: float = math.inf) -> list[str]:
        """Those are the limits of ITU-R P.1812 and P.833."""
        lowest = self.spec.hardware_of(radios.is_relay, radios.hardware)[:, -1].min(initial=np.inf)
        mhz, (least, *_, most), faults = self.spec.frequency_mhz, STATED_MHZ, []
        if lowest < LOWEST_STATED_MAST:
            faults.append(f"antennas from {LOWEST_STATED_MAST:g} m, not {lowest:g} m")
        if metres < SHORTEST_STATED_PATH:
            faults.append(f"paths from {SHORTEST_STATED_PATH:g} m, not {metres:.0f} m")
        if self.cover and not least <= mhz <= most:
            faults.append(f"woodland from {least:.0f} to {most:,.0f} MHz, not {mhz:,g} MHz")
        told = f"the model is outside its stated limits: {'; '.join(faults)}"
        return [f"{told}. Measure some links before relying on it"] * bool(faults)

    def link_margins(self, radios: Radios, pairs: Indices) -> Floats:
        """Return the `margin` of each of these links."""
        antennas = self.antennas(radios)
        return self.margins(antennas.take(pairs[:, 0]), antennas.take(pairs[:, 1]))

    def candidate_spots(
        self, low: Points, high: Points, datum: tuple[float, float] | None, most: float
    ) -> Points:
        """Over an elevation, return the cells that stand out."""
        if terrain := self.paths(datum).terrain:
            return prominent_cells(terrain, terrain.box(low, high), most)
        if self.cover and self.cover.tiles:
            return grid_of_spots(low, high, most)
        return super().candidate_spots(low, high, datum, most)

    def disc_range(self) -> float | None:
        """A budget is nearly a disc where nothing is in the way and relays are much like motes."""
        of_relays = replace(self, spec=replace(self.spec, mote=self.spec.relay)).range
        uneven = self.elevation or self.walls or (self.cover and self.cover.tiles)
        if uneven or self.range < 0.8 * of_relays:
            return None
        return 0.999 * min(self.range, of_relays)

    def sampler(self, first: Radios, second: Radios) -> LinkSampler[Antennas]:
        """Sample margins in dB."""
        return self._sampler(self.antennas(first), self.antennas(second))

    def loss(self, first: Radios, second: Radios) -> Floats:
        """Return, row by row, the predicted loss in dB; NaN across unknown ground."""
        return self.losses(self.antennas(first), self.antennas(second))

    def margin(self, first: Radios, second: Radios) -> Floats:
        """Return the dB to spare beyond the fade margin, in each row's weaker direction."""
        return self.margins(self.antennas(first), self.antennas(second))

    def on_known_ground(self, radios: Radios) -> Mask:
        """Tell which radios this model can speak of."""
        return ~np.isnan(self.antennas(replace(radios, ids=())).ends.ground)

    def longest(self, radios: Radios) -> float:
        """Return the metres that no link among these radios and new relays can exceed."""
        radios = radios.joined(radios.relays_at(np.zeros((1, 2))))
        power, floor, gain, _ = self.spec.hardware_of(radios.is_relay, radios.hardware).T
        return self._reach(float((power + gain).max() - (floor - gain).min()))

    def grain(self, datum: tuple[float, float] | None) -> float:
        """Return the metres that an end can move before the loss may turn; infinite on a plain."""
        return min(term.grain(datum) for term in self.terms)

    def paths(self, datum: tuple[float, float] | None) -> PathLoss:
        """Return the loss over the ground and its cover, in the frame of a site."""
        return self._ground.paths(datum)

    def antennas(self, radios: Radios) -> Antennas:
        """Work out once what every pair of these radios needs."""
        power, floor, gain, mast = self.spec.hardware_of(radios.is_relay, radios.hardware).T
        paths = self.paths(radios.datum)
        ends = paths.ends(radios.positions, np.maximum(mast, _LOWEST_MAST))
        if radios.ids and np.isnan(ends.ground).any():
            if paths.terrain:
                paths.terrain.known_heights(radios.positions, radios.ids)
            if self.cover:
                self.cover.at(radios.datum).refuse_unknown(radios.positions, radios.ids)
        ids = radios.ids if self.correction else ()
        flat = np.where(radios.is_relay, self.spec.relay.lies_flat, self.spec.mote.lies_flat)
        flat &= mast < LOWEST_STATED_MAST  # On a mast of its own, a radio is upright.
        return Antennas(ends, power + gain, floor - gain, flat, ids, radios.datum, paths)

    def allowances(self, first: Antennas, second: Antennas) -> Floats:
        """Return the most loss that each row can bear."""
        weaker = np.minimum(first.sends - second.hears, second.sends - first.hears)
        return weaker - (self.spec.fade_margin + self.caution)

    def margins(self, first: Antennas, second: Antennas, *, exact: bool = True) -> Floats:
        """As `margin`. Unless `exact`, a negative one is only sure of its sign, but faster."""
        allowance = self.allowances(first, second)
        return allowance - self.losses(first, second, None if exact else allowance)

    def losses(self, first: Antennas, second: Antennas, most: Floats | None = None) -> Floats:
        """As `loss`. One that is above `most` may be any value above it."""
        total = np.zeros(len(first.sends))
        # Gains come first, so that a term may give up on a pair once the sum is past `most`.
        for term in sorted(self.terms, key=lambda term: not term.can_be_negative):
            total += term.loss(first, second, None if most is None else most - total)
        return total

    def _sampler(self, first: Antennas, second: Antennas) -> LinkSampler[Antennas]:
        grain = self.grain(first.datum)
        reserve = _RESERVE if math.isfinite(grain) or self.correction else 0.0
        return LinkSampler(first, second, partial(self.margins, exact=False), reserve, grain)

    @cached_property
    def _ground(self) -> GroundLoss:
        wave = Propagation(self.spec.frequency_mhz / 1000)
        return GroundLoss(wave, self.elevation, self.cover, self.spec.cover_loss.get("scale", 1.0))

    @property
    def _usual_allowance(self) -> float:
        mote = self.spec.mote
        budget = mote.tx_power + 2 * mote.antenna_gain - mote.sensitivity
        return budget - self.spec.fade_margin - self.caution

    @cached_property
    def _flat_loss(self) -> Floats:
        """The loss between usual motes at each of `_METRES`, made to rise."""
        mast = max(self.spec.mote.antenna_height, _LOWEST_MAST)
        return np.maximum.accumulate(sum(term.usual(_METRES, mast) for term in self.terms))

    def _reach(self, budget: float) -> float:
        """Return the distance past which even the least loss is more than a budget."""
        least = sum(term.least(_METRES) for term in self.terms)
        within = np.flatnonzero(least <= budget - self.spec.fade_margin - self.caution)
        return float(_METRES[min(within.max(initial=-1) + 1, len(_METRES) - 1)])

    def _candidates(
        self, first: Antennas, second: Antennas, radios: Radios, others: Radios | None
    ) -> Iterator[Indices]:
        """Yield, in sorted batches, the pairs within the free-space limit."""
        if not (len(first.sends) and len(second.sends)):
            return
        ways = first.sends.max() - second.hears.min(), second.sends.max() - first.hears.min()
        reach, points, ends = self._reach(float(min(ways))), radios.positions, others or radios
        if len(points) * len(ends.positions) <= _PAIRS_AT_ONCE:
            pairs = np.argwhere(lengths(points[:, None] - ends.positions) <= reach)
            yield pairs if others else pairs[pairs[:, 0] < pairs[:, 1]]
            return
        counts = ends.tree.query_ball_point(points, reach, return_length=True)
        batches = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
        for done, rows in enumerate(np.split(np.arange(len(points)), batches)):
            report_links(done, len(batches) + 1)
            near = ends.tree.query_ball_point(points[rows], reach, return_sorted=True)
            columns = np.concatenate([np.array(row, np.intp) for row in near])
            pairs = np.column_stack([np.repeat(rows, counts[rows]), columns])
            yield pairs if others else pairs[pairs[:, 0] < pairs[:, 1]]
