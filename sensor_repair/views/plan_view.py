"""What the two sides of a plan's picture show, drawn on any axes."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from itertools import chain, cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Patch

from sensor_repair.geometry import Mask, Points, as_points, lengths, max_pooled
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.verdict import Verdict
from sensor_repair.requirements.weak_spots import WeakSpots, diagnose, find_weak_spots
from sensor_repair.text import counted
from sensor_repair.views.labels import Label
from sensor_repair.views.layout import laid_out
from sensor_repair.views.link_lines import LinkLines
from sensor_repair.views.relief import ShadedRelief
from sensor_repair.views.wording import describe_terms, levels_left
from sensor_repair.world.occupancy import UNKNOWN, OccupancyMap

# Okabe and Ito's palette. Every kind of radio also has its own shape, so none rests on colour.
_INK, _GREY, _VERMILION, _ORANGE = "#3B3B3B", "#8C8C8C", "#D55E00", "#E69F00"
_BLUE, _YELLOW, _GREEN, _PURPLE = "#0072B2", "#F0E442", "#009E73", "#CC79A7"
_WALL, _UNKNOWN = "#77777F", "#EDEDED"
# Trips are darker than any link, and neither solid nor dotted as links are.
_TOURS = ("#00573F", "#7A1F5C", "#1B2A80", "#7A4200", "#000000", "#B00020")
_DASHES: tuple[Any, ...] = ("--", "-.", (0, (9, 2)), (0, (5, 1.5, 1, 1.5, 1, 1.5)))
_MAX_NAMED, _MAX_NUMBERED, _FEW = 30, 60, 100
_MAX_CUTS, _MAX_PIXELS = 3, 1500


class _Style(NamedTuple):
    shape: str
    colour: str
    scale: float
    least: float
    """The area that keeps a few such marks visible among thousands of motes."""
    hollow: bool = False
    edge: str | None = None


_STYLES = {
    "mote": _Style("o", _INK, 1, 0),
    "leaf": _Style("d", _GREEN, 1.2, 0),
    "gateway": _Style("p", _YELLOW, 5, 110, edge=_INK),
    "asleep": _Style("o", _GREY, 1, 0, hollow=True),
    "failed": _Style("x", _GREY, 1, 6),
    "earlier relay": _Style("^", _INK, 1.8, 16, hollow=True),
    "too few links": _Style("o", _VERMILION, 3.6, 30, hollow=True),
    "cut off": _Style("s", _ORANGE, 1.3, 14, edge=_INK),
    "would be cut off": _Style("s", _ORANGE, 1.3, 14, edge=_INK),
    "other weak cuts": _Style("D", _VERMILION, 2.2, 28, hollow=True),
    "weak cut": _Style("D", _VERMILION, 2, 45),
    "woken": _Style("P", _PURPLE, 2.8, 40),
    "unserved": _Style("X", _VERMILION, 2.8, 40),
    # These two are frames, through which a mote's own shape shows.
    "no route": _Style("o", _VERMILION, 4.5, 30, hollow=True),
    "too few routes": _Style("s", _ORANGE, 3.6, 24, hollow=True),
    "no position; put by its links": _Style("h", _PURPLE, 3, 20, hollow=True),
    "start": _Style("*", _GREEN, 0, 190),
    "relay": _Style("^", _BLUE, 3.4, 40, edge="white"),
}


class Viewport(NamedTuple):
    """The corners of the ground in view."""

    low: Points
    high: Points

    def holds(self, points: Points) -> Mask:
        """Tell which points are in view."""
        return np.asarray(((points >= self.low) & (points <= self.high)).all(axis=1))


class PlanView:
    """A plan with its verdicts and links worked out once, for any number of panels."""

    def __init__(
        self,
        plan: Plan,
        failed: Points | None = None,
        occupancy: OccupancyMap | None = None,
        keepout: OccupancyMap | None = None,
    ) -> None:
        self.laid_out = 0 < len(plan.network.unplaced) == len(plan.network)
        """Whether no radio has a position, so that the axes mean nothing."""
        if plan.network.unplaced:
            plan = replace(plan, elevation=None, cover=None) if self.laid_out else plan
            plan = replace(plan, network=laid_out(plan.network))
        self.plan, self._occupancy, self._keepout = plan, occupancy, keepout
        self._failed = as_points([] if failed is None else failed)
        self._start = as_points([each.start for each in plan.fleet or [plan] if each.start])
        self._awake, self._repaired = plan.network.awake(), plan.apply()
        self.before = diagnose(self._awake, plan.requirement)
        changed = plan.relays or plan.wake
        self.after = diagnose(self._repaired, plan.requirement) if changed else self.before
        self.levels_before = _levels(self.before)
        self.levels_after = _levels(self.after) | levels_left(plan)
        """Of the unserved motes alone."""
        self.routed = plan.requirement.to_gateways
        self.terms = describe_terms(plan)
        """What was asked of the routes, where the guarantee is about those."""
        weak = not self.before.holds
        self.spots = find_weak_spots(self._awake, plan.requirement) if weak else WeakSpots()
        self._links: dict[str, LinkLines] = {}
        self._relief = cache(partial(ShadedRelief, plan.elevation, plan.cover, plan.network.datum))
        self.keys: dict[str, Any] = {}
        """What has been drawn, by its name in the legend."""

    def overview(self) -> Viewport:
        """Return a view of everything, with the nearby part of the map."""
        plan, reach = self.plan, self.plan.requirement.radio_range
        points = np.vstack([plan.network.positions, self._failed, self._start, *plan.tracks()])
        points = points if len(points) else np.zeros((1, 2))
        low, high = points.min(axis=0), points.max(axis=0)
        span = float((high - low).max()) or reach
        if (grid := self._occupancy) and (known := grid.cells != UNKNOWN).any():
            cells = np.array([np.flatnonzero(known.any(axis=axis))[[0, -1]] for axis in (0, 1)]).T
            first, last = grid.origin + cells * grid.resolution
            low, high = np.clip(first, low - span / 3, low), np.clip(last, high, high + span / 3)
        margin = max(0.07 * span, min(max(self._tolerances(), default=0.0), 0.3 * span))
        size = high - low + 2 * margin
        size = np.maximum(size, size[::-1] * (0.7, 0.4))  # Neither a strip nor a tower.
        return Viewport((low + high - size) / 2, (low + high + size) / 2)

    def close_up(self) -> Viewport | None:
        """Return a view of the weakest place, where the overview is too wide to show links."""
        whole, reach = self.overview(), self.plan.requirement.radio_range
        changes = np.vstack([self.plan.positions, self._at(self.plan.wake)])
        if not len(changes) or (whole.high - whole.low).max() < 45 * reach:
            return None
        weak = self._at(self.before.cut or self.before.cut_off)
        centre = changes[lengths(changes - weak[0]).argmin() if len(weak) else 0]
        half = (whole.high - whole.low) / (whole.high - whole.low).max() * 6 * reach
        centre = np.clip(centre, whole.low + half, whole.high - half)
        return Viewport(centre - half, centre + half)

    def title(self, side: str) -> str:
        """Return the heading of "before", "after", or "checked", which is "before" on its own."""
        plan = self.plan
        if side != "after":
            state = self._state(self.before, self._awake, self.levels_before)
            return f"{side.capitalize()}: {state}"
        deeds = [counted(len(plan.relays), "relay")]
        deeds += [f"{len(plan.wake):,} woken"] if plan.wake else []
        state = self._state(self.after, self._repaired, self.levels_after)
        return f"After {' and '.join(deeds)}: {state}"

    def _state(self, verdict: Verdict, network: Network, levels: Mapping[str, int]) -> str:
        """Sum a verdict up in a few words."""
        k = self.plan.requirement.k
        if self.routed:
            motes = len(self.plan.requirement.terminals_of(network))
            weak = sum(map(bool, levels.values()))
            more = f",\nand {weak:,} with too few routes" if weak else ""
            return f"{motes - len(levels):,} of {counted(motes, 'mote')} served{more}"
        if levels:
            return f"{counted(len(levels), 'mote')} unserved"
        if verdict.holds:
            return f"{k}-connected"
        return f"connectivity {verdict.connectivity} of {k}" if verdict.connectivity else "split"

    def draw(self, axes: Axes, side: str, window: Viewport) -> tuple[list[Label], Points]:
        """Draw a side; return the labels it wants, and the marks they must avoid."""
        plan, network = self.plan, self._repaired if side == "after" else self._awake
        in_view = int(window.holds(network.positions).sum())
        size = float(np.clip(2400 / max(in_view, 1), 0.8, 36))
        self._draw_ground(axes, window)
        if side not in self._links:
            self._links[side] = LinkLines(network, plan.requirement, self._awake)
        self.keys |= self._links[side].draw(axes, window.holds(network.positions), size)
        awake = set(plan.network.ids).intersection(network.ids)
        roles = {
            "leaf": network.leaves,
            "gateway": network.gateways,
            "asleep": set(plan.network.ids) - awake,
            "earlier relay": (network.relays & awake) - network.gateways,
        }
        roles = {"mote": awake.difference(*roles.values()), **roles}
        if not self.laid_out:
            roles["no position; put by its links"] = network.unplaced
        groups = {name: self._at(sorted(ids)) for name, ids in roles.items()}
        marked, labels = self._repairs(axes, window) if side == "after" else self._weaknesses()
        for name, points in (groups | marked).items():
            self._mark(axes, name, points[window.holds(points)], size)
        axes.set(xlim=(window.low[0], window.high[0]), ylim=(window.low[1], window.high[1]))
        marks = [as_points([label.at for label in labels]), self._start]
        if in_view <= _FEW:  # Among more, a label has to cover some.
            marks.append(network.positions[window.holds(network.positions)])
        return labels, np.vstack(marks)

    def _weaknesses(self) -> tuple[dict[str, Points], list[Label]]:
        verdict, spots = self.before, self.spots
        cut, at_risk = verdict.cut, verdict.cut_off if verdict.connectivity else ()
        if self.routed:  # Each mote has its own cut, so show those that most motes share.
            shared = Counter(each.cut for each in verdict.unserved.values() if each.cut)
            cuts = [radios for radios, _ in shared.most_common(_MAX_CUTS)]
            cut, at_risk = tuple(dict.fromkeys(chain(*cuts))), ()
        other_cuts = {mote for split in spots.splits for mote in split.cut}.difference(cut)
        marked = {
            "failed": self._failed,
            "too few links": self._at(spots.few_links),
            "cut off": self._at(spots.apart),
            "would be cut off": self._at(at_risk),
            **self._unserved(self.levels_before),
            "other weak cuts": self._at(sorted(other_cuts)),
            "weak cut": self._at(cut),
        }
        ids, gateways = self.plan.network.ids, sorted(self.plan.network.gateways)
        named = next((group for group in (ids, gateways) if len(group) <= _MAX_NAMED), ())
        others = [mote for mote in named if mote not in cut]
        return marked, self._names(cut, _VERMILION) + self._names(others, _INK)

    def _unserved(self, levels: Mapping[str, int]) -> dict[str, Points]:
        return {
            "no route": self._at(mote for mote, level in levels.items() if not level),
            "too few routes": self._at(mote for mote, level in levels.items() if level),
        }

    def _repairs(self, axes: Axes, window: Viewport) -> tuple[dict[str, Points], list[Label]]:
        plan, aims = self.plan, self.plan.positions
        if any(widths := [2 * tolerance for tolerance in self._tolerances()]):
            look: dict[str, Any] = {"facecolor": _BLUE + "30", "edgecolor": _BLUE + "70", "lw": 0.6}
            discs = EllipseCollection(
                widths, widths, 0, units="xy", offsets=aims, offset_transform=axes.transData, **look
            )
            axes.add_collection(discs)
            self.keys["tolerance"] = Patch(**look)
        self._draw_trips(axes)
        shown = np.flatnonzero(window.holds(aims)).tolist()
        numbered = shown if len(shown) <= _MAX_NUMBERED else []
        labels = [Label(row + 1, aims[row], _BLUE) for row in numbered]
        for ids, colour in ((plan.unmended, _VERMILION), (plan.wake, _INK)):
            labels += self._names(ids if len(ids) <= _MAX_NAMED else (), colour)
        marked = {"woken": self._at(plan.wake)}
        if self.routed:
            marked |= self._unserved(self.levels_after)
        else:
            marked["unserved"] = self._at(plan.unmended)
        return marked | {"start": self._start, "relay": aims}, labels

    def _draw_trips(self, axes: Axes) -> None:
        """Each vehicle has its own colour, and its trips differ by their dashes."""
        plan = self.plan
        faint = len(plan.relays) > _MAX_NUMBERED or (self.routed and not plan.fleet)
        width = 0.8 if faint else 1.4
        for share, colour in zip(plan.shares(), cycle(_TOURS)):
            tracks = share.tracks()
            for number, (track, dashes) in enumerate(zip(tracks, cycle(_DASHES)), 1):
                [line] = axes.plot(*track.T, linestyle=dashes, color=colour, lw=width)
                name = f"trip {number}" if len(tracks) <= len(_DASHES) else "trips"
                name = share.fleet[0].name if plan.fleet[1:] else name if tracks[1:] else "tour"
                self.keys.setdefault(name, line)

    def _draw_ground(self, axes: Axes, window: Viewport) -> None:
        if self.plan.elevation or self.plan.cover:
            self.keys |= self._relief(tuple(map(tuple, window))).draw(axes)
        layers = []
        if grid := self._occupancy:
            unknown = grid.cells == UNKNOWN
            layers += [("unknown", grid, unknown, _UNKNOWN)]
            layers += [("obstacle", grid, ~grid.floor & ~unknown, _WALL)]
        if self._keepout:
            layers += [("keep-out", self._keepout, self._keepout.forbidden, _PURPLE + "55")]
        for name, grid, cells, colour in layers:
            if cells.any():
                palette = (to_rgba_array([colour[:7] + "00", colour]) * 255).astype(np.uint8)
                pixels = max_pooled(cells, -(-max(cells.shape) // _MAX_PIXELS)).astype(np.uint8)
                axes.imshow(palette[pixels], extent=grid.extent, origin="lower", zorder=0)
                self.keys[name] = Patch(facecolor=colour)

    def _mark(self, axes: Axes, name: str, points: Points, size: float) -> None:
        if not len(points):
            return
        style = _STYLES[name]
        area = max(size * style.scale, style.least * min(1.0, 200 / len(points)))
        face, edge = ("none", style.colour) if style.hollow else (style.colour, style.edge)
        look: dict[str, Any] = {"marker": style.shape, "facecolors": face, "edgecolors": edge}
        line = 1.1 if style.hollow or style.edge or style.shape == "x" else 0.0
        thin = min(line, 0.2 + area / 30)
        x, y = points.T
        axes.scatter(x, y, s=area, lw=thin, zorder=3, rasterized=len(points) > 20_000, **look)
        self.keys[name] = axes.scatter([], [], s=max(40, style.least / 2), lw=line, **look)

    def _tolerances(self) -> list[float]:
        return [relay.tolerance or 0.0 for relay in self.plan.relays]

    def _at(self, ids: Iterable[str]) -> Points:
        network = self.plan.network
        return network.positions[[network.index[mote] for mote in ids]]

    def _names(self, ids: Iterable[str], colour: str) -> list[Label]:
        return [Label(mote, self._at([mote])[0], colour) for mote in ids]


def _levels(verdict: Verdict) -> dict[str, int]:
    return {mote: unserved.level for mote, unserved in verdict.unserved.items()}
