"""A simulated field of motes: the physical truth that the monitor only hears about."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.mission.hardware import HardwareTable
from sensor_repair.mission.reports import Report
from sensor_repair.mission.routes import adjacency_in, routed, verdict_on
from sensor_repair.mission.site import ids_in
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.simulation.faults import FieldSettings
from sensor_repair.text import name_some

__all__ = ["FieldSettings", "MoteField"]

FLAT_BATTERY = 0.02
_FADING = 0.25
"""A link's mean quality is 0.5 at the edge of range, and 1 or 0 this share of it in or out."""


class _Walk(NamedTuple):
    """A radio's way from `home` to `goal`, and to and fro for `legs` in all."""

    home: Point
    goal: Point
    start: float
    seconds: float
    legs: int

    def spot_at(self, now: float) -> Point:
        walked = min((now - self.start) / self.seconds, self.legs)
        share, (x, y) = 1 - abs(walked % 2 - 1), self.home
        return x + share * (self.goal[0] - x), y + share * (self.goal[1] - y)


@dataclass
class _Derived:
    """What follows from one state of the field, which `key` tells from the others."""

    key: object = None
    live: Network | None = None
    robot: Point | None = None
    carrying: Network | None = None
    reports: list[Report] | None = None
    qualities: dict[str, dict[str, float]] = field(default_factory=dict)
    parents: dict[str, list[str]] = field(default_factory=dict)


class MoteField:
    """Radios on the ground. Each reports only while it has a route to a working gateway.

    Attributes:
        gateways: Those that are named, or else one mote that is wired to the gateway.
        radios: Every radio on the ground, the dead ones too.
        deaf: Sleepers that ignore the order to wake.
        drained: Radios whose batteries are nearly flat.
        cargo: The powered relays on the robot. They report once `robot` is known.
        charge: The share that is left in each battery that has begun to drain.
        fade: The share of the range that links have lost by now, of `fade_depth` at most.
    """

    def __init__(
        self,
        network: Network,
        requirement: Requirement,
        settings: FieldSettings,
        sites: Network | None = None,
    ) -> None:
        awake = network.awake()
        if not awake.ids:
            raise InputError("network holds no mote that is awake")
        if settings.gateway and settings.gateway not in awake.index:
            raise InputError(f"gateway must be the id of an awake mote, not {settings.gateway!r}")
        for name in ("gateways", "slow_motes", "flaky_motes", "deaf_motes"):
            if unknown := ids_in(getattr(settings, name)) - network.index.keys():
                raise InputError(f"{name} must name motes, not {name_some(sorted(unknown))}")
        named = network.gateways | ids_in(settings.gateways)
        self.gateways = named or frozenset([settings.gateway or awake.ids[0]])
        if requirement.to_gateways:
            network = replace(
                network, gateways=self.gateways, leaves=network.leaves - self.gateways
            )
        self.radios = network
        self.robot: Point | None = None
        self.dead: set[str] = set()
        self.drained: set[str] = set()
        self.charge: dict[str, float] = {}
        self.fade, self.fade_depth = 0.0, settings.fade_depth
        self._now, self._walks = 0.0, dict[str, _Walk]()
        self.flaky, self.deaf_to_relays = ids_in(settings.flaky_motes), ids_in(settings.deaf_motes)
        self._requirement, self._settings = requirement, settings
        self._hardware = HardwareTable(sites=sites)
        self._random = np.random.default_rng(settings.seed)
        self._drops, self._derived = 0, _Derived()
        self._down: frozenset[str] = frozenset()
        self._names = (name for n in count(1) if (name := f"radio-{n}") not in self.radios.index)
        self.cargo = list(islice(self._names, settings.powered_cargo))
        sleepers = sorted(network.asleep)
        self.deaf = {mote for mote in sleepers if self._random.random() < settings.deaf_sleepers}

    def advance(self, now: float) -> None:
        """Let batteries drain, links fade, radios walk, and the flaky motes come and go."""
        settings = self._settings
        if settings.battery_life:
            self._spend((now - self._now) / settings.battery_life)
        self._now = now
        self._down = self.flaky if now // settings.flaky_period % 2 else frozenset()
        self.fade = round(self.fade_depth * math.sin(math.pi * now / settings.fade_period) ** 2, 3)
        for mote, walk in list(self._walks.items()):
            self._put(mote, walk.spot_at(now))
            if now >= walk.start + walk.legs * walk.seconds:
                del self._walks[mote]

    def live(self) -> Network:
        """Return the radios that work, whether or not they can report: one object until a change.

        Where they fall short of the link model, their true links are given as measured.
        """
        derived = self._fresh()
        if derived.live is None:
            derived.live = self._linked(self.radios.without(self.dead | self._down))
        return derived.live

    def kill(self, ids: Iterable[str]) -> list[str]:
        """Kill these radios and return them. Killing every gateway silences the field."""
        self.dead.update(victims := self._known(ids))
        return victims

    def kill_at_random(self, most: int) -> list[str]:
        """Kill up to `most` radios, sparing the gateways."""
        others = [mote for mote in self.live().ids if mote not in self.gateways]
        return self.kill(others[row] for row in self._random.permutation(len(others))[:most])

    def kill_region(self, centre: Point, radius: float) -> list[str]:
        """Kill the radios in a circle, sparing the gateways."""
        live = self.live()
        inside = np.flatnonzero(lengths(live.positions - centre) <= radius)
        return self.kill(live.ids[row] for row in inside if live.ids[row] not in self.gateways)

    def revive(self, ids: Iterable[str]) -> None:
        """Bring radios back to life, with full batteries."""
        for radio in self._known(ids):
            self.dead.discard(radio)
            self.drained.discard(radio)
            self.charge.pop(radio, None)

    def drain(self, ids: Iterable[str]) -> None:
        """Let these radios work on, with nearly flat batteries."""
        self.drained.update(self._known(ids))

    def move(self, mote: str, spot: Point, seconds: float = 0.0, legs: int = 1) -> None:
        """Carry a radio to another spot in so many seconds. With more `legs`, it paces."""
        x, y = self.radios.positions[self.radios.index[self._known([mote])[0]]].tolist()
        if seconds < 0 or legs < 1:
            raise InputError("a move needs 0 or more seconds, and 1 or more legs")
        before = self.radios
        self._put(mote, spot)  # Refuses a bad spot now, and not on the way.
        self._walks.pop(mote, None)
        if seconds:
            self.radios, self._walks[mote] = before, _Walk((x, y), spot, self._now, seconds, legs)

    def wake(self, mote: str) -> None:
        """Switch a sleeper on, if the order can reach it."""
        if mote not in self.deaf and any(report.mote == mote for report in self.reports()):
            self.radios = replace(self.radios, asleep=self.radios.asleep - {mote})

    def drop(self, spot: Point, relay: str = "") -> str:
        """Let a relay fall near `spot` and return its hardware id. It may be dead.

        One that comes with its id has fallen already, and lies at `spot`.
        """
        settings = self._settings
        spread, turn, draw = self._random.random(3)
        miss, angle = 0.0 if relay else settings.scatter * math.sqrt(spread), math.tau * turn
        landing = (spot[0] + miss * math.cos(angle), spot[1] + miss * math.sin(angle))
        relay = relay or (self.cargo[0] if self.cargo else next(self._names))
        self.radios = self._hardware.fit(self.radios.with_relays([relay], as_points(landing)))
        self.cargo = [aboard for aboard in self.cargo if aboard != relay]
        if self._drops < settings.dead_first or draw < settings.dead_on_arrival:
            self.dead.add(relay)
        self._drops += 1
        return relay

    def reports(self) -> list[Report]:
        """Return a faultless report from each radio with a route to a gateway.

        Sleepers report, but forward nothing and appear in no neighbour list.
        """
        radios, derived = self._carrying(), self._derived
        if derived.reports is None:
            derived.reports = self._routed(radios)
        return derived.reports

    def parents(self) -> dict[str, list[str]]:
        """Return each reporting radio's neighbours that forward, and are a hop nearer a gateway."""
        self.reports()
        return self._derived.parents

    def qualities(self, mote: str) -> dict[str, float]:
        """Return the mean quality of a mote's links, and of the pairs a little out of range."""
        radios, radio = self._carrying().awake(), self._requirement.radio
        known = self._derived.qualities
        if not known:
            known.update((each, {}) for each in radios.ids)
            group, fading = Radios.of(radios), _FADING * radio.range
            linked = set(map(tuple, link_pairs(radios, radio).tolist()))
            pairs = sorted(linked | group.tree.query_pairs(radio.range + fading))
            first, second = np.array(pairs, np.intp).reshape(-1, 2).T
            slacks = radio.slack(group.take(first), group.take(second)) - self.fade * radio.range
            for (a, b), slack in zip(pairs, slacks.tolist(), strict=True):
                if (a, b) in linked or -fading < slack < 0:
                    here, there = radios.ids[a], radios.ids[b]
                    known[here][there] = known[there][here] = min(0.5 + slack / fading / 2, 1.0)
        return known[mote]

    def truth(self) -> Snapshot:
        """Return the snapshot that an all-seeing monitor would publish."""
        live = self.live()
        verdict = verdict_on(live, self._requirement)
        return Snapshot(
            live,
            self._requirement,
            NetworkState.HOLDS if verdict.holds else NetworkState.BROKEN,
            cut_off=frozenset(live.ids) - {report.mote for report in self.reports()},
            failed=frozenset(self.dead | self._down),
            connectivity=verdict.connectivity,
            cut=verdict.cut,
        )

    def _known(self, ids: Iterable[str]) -> list[str]:
        named = list(ids)
        if unknown := [mote for mote in named if mote not in self.radios.index]:
            raise InputError(f"the field has no mote {name_some(unknown)}")
        return named

    def _put(self, mote: str, spot: Point) -> None:
        spots = self.radios.positions.copy()
        spots[self.radios.index[mote]] = spot
        self.radios = replace(self.radios, positions=spots)

    def _spend(self, share: float) -> None:
        """Each radio shares its traffic among its parents. Gateways have mains power."""
        forwarded: dict[str, float] = defaultdict(float)
        for radio, parents in reversed(self.parents().items()):
            for parent in parents:
                forwarded[parent] += (1 + forwarded[radio]) / len(parents)
        for radio in self.live().awake().index.keys() - self.gateways:
            spent = share * (1 + self._settings.forwarding_cost * forwarded[radio])
            self.charge[radio] = max(0.0, self.charge.get(radio, 1.0) - spent)
            if not self.charge[radio]:
                self.dead.add(radio)

    def _fresh(self) -> _Derived:
        state = (self.radios, frozenset(self.dead), self._down, frozenset(self.drained), self.fade)
        if state != self._derived.key:
            self._derived = _Derived(state)
        return self._derived

    def _carrying(self) -> Network:
        """Return the live radios with the robot's cargo, which forwards traffic like any other."""
        live, robot = self.live(), self.robot if self.cargo else None
        if self._derived.carrying is None or robot != self._derived.robot:
            radios = live
            if robot:
                working = self.radios.without(self.dead | self._down)
                spots = as_points([robot] * len(self.cargo))
                radios = self._linked(working.with_relays(self.cargo, spots))
            self._derived = _Derived(self._derived.key, live, robot, radios)
        return self._derived.carrying or live

    def _linked(self, live: Network) -> Network:
        settings = self._settings
        unheard = self.deaf_to_relays and live.relays
        if not (settings.true_range or settings.relay_range or unheard or self.fade):
            return live
        radio = Disc(settings.true_range) if settings.true_range else self._requirement.radio
        weaker = Disc(settings.relay_range) if settings.relay_range else radio
        ids, strong = live.ids, set(map(tuple, weaker.links(Radios.of(live)).tolist()))
        pairs, radios = link_pairs(live, radio), Radios.of(live)
        if self.fade:
            slack = radio.slack(radios.take(pairs[:, 0]), radios.take(pairs[:, 1]))
            pairs = pairs[slack >= self.fade * radio.range]
        links = frozenset(
            link
            for first, second in pairs.tolist()
            if live.relays.isdisjoint(link := (ids[first], ids[second]))
            or ((first, second) in strong and self.deaf_to_relays.isdisjoint(link))
        )
        return replace(live, measured=frozenset(ids), links=links)

    def _routed(self, live: Network) -> list[Report]:
        settings, spots = self._settings, live.positions.tolist()
        links, reports = adjacency_in(live, self._requirement), []
        hops, dead_ends = routed(live, self._requirement, self.gateways), live.asleep | live.leaves
        for mote, level in hops.items():
            nearer = (near for near in links[mote] if hops.get(near) == level - 1)
            self._derived.parents[mote] = [near for near in nearer if near not in dead_ends]
            (x, y), asleep = spots[live.index[mote]], mote in live.asleep
            heard = frozenset(links[mote]) - live.asleep
            spot = (x, y) if settings.relay_gps or mote not in live.relays else None
            listed = heard if settings.report_neighbors and not asleep else None
            battery = FLAT_BATTERY if mote in self.drained else None
            relays, gateway = False if mote in live.leaves else None, mote in live.gateways
            reports.append(
                Report(mote, spot, listed, asleep, battery, relays=relays, gateway=gateway)
            )
        return reports
