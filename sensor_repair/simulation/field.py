"""A simulated field of motes: the physical truth that the monitor only hears about."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from sensor_repair.checking.requirement import Requirement
from sensor_repair.checking.snapshot import NetworkState, Snapshot
from sensor_repair.checking.verdict import judge
from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.mission.reports import Report
from sensor_repair.network.model import Network
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.measured import link_lists, link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.settings import NOT_NEGATIVE, POSITIVE, SHARE, Settings, setting
from sensor_repair.text import name_some


@dataclass(frozen=True)
class FieldSettings(Settings):
    """The simulated field's parameters. Lengths are metres and times are seconds."""

    network: str = setting("", "The file of motes to simulate")
    gateway: str = setting("", "The gateway's mote; empty is the first")
    report_period: float = setting(1.0, "Seconds between reports", POSITIVE)
    report_neighbors: bool = setting(True, "Send neighbour lists too")
    scatter: float = setting(0.0, "The furthest that a relay bounces", NOT_NEGATIVE)
    dead_on_arrival: float = setting(0.0, "The chance of a dead relay", SHARE)
    dead_first: int = setting(0, "The first so many relays are dead", NOT_NEGATIVE)
    true_range: float = setting(
        0.0, "How far the radios really reach; 0 is radio_range", NOT_NEGATIVE
    )
    relay_range: float = setting(
        0.0, "How far a relay's links really reach; 0 is as the motes'", NOT_NEGATIVE
    )
    deaf_sleepers: float = setting(0.0, "The chance that a sleeper never wakes", SHARE)
    seed: int = setting(0, "Seeds scatter and random failures", NOT_NEGATIVE)


class MoteField:
    """Radios on the ground. One mote is wired to the gateway, and the rest report through it."""

    def __init__(self, network: Network, requirement: Requirement, settings: FieldSettings) -> None:
        awake = network.awake()
        if not awake.ids:
            raise InputError("network holds no mote that is awake")
        self.gateway = settings.gateway or awake.ids[0]
        if self.gateway not in awake.index:
            raise InputError(f"gateway must be the id of an awake mote, not {self.gateway!r}")
        self.radios = network
        """Every radio on the ground, the dead ones too."""
        self.dead: set[str] = set()
        self._requirement, self._settings = requirement, settings
        self._random = np.random.default_rng(settings.seed)
        self._drops = 0
        sleepers = sorted(network.asleep)
        self.deaf = {mote for mote in sleepers if self._random.random() < settings.deaf_sleepers}
        """Sleepers that ignore the order to wake."""

    def live(self) -> Network:
        """Return the radios that work, whether or not they can report.

        Where they fall short of the configured range, their true links are given as measured.
        """
        live, settings = self.radios.without(self.dead), self._settings
        if not (settings.true_range or settings.relay_range):
            return live
        radio = Disc(settings.true_range) if settings.true_range else self._requirement.radio
        weaker = Disc(settings.relay_range) if settings.relay_range else radio
        ids, strong = live.ids, set(map(tuple, weaker.links(Radios.of(live)).tolist()))
        links = frozenset(
            (ids[first], ids[second])
            for first, second in link_pairs(live, radio).tolist()
            if (first, second) in strong or live.relays.isdisjoint((ids[first], ids[second]))
        )
        return replace(live, measured=frozenset(ids), links=links)

    def kill(self, ids: Iterable[str]) -> list[str]:
        """Kill these radios and return them. Killing the gateway's mote silences the field."""
        victims = list(ids)
        if unknown := [mote for mote in victims if mote not in self.radios.index]:
            raise InputError(f"the field has no mote {name_some(unknown)}")
        self.dead.update(victims)
        return victims

    def kill_at_random(self, most: int) -> list[str]:
        """Kill up to `most` radios, sparing the gateway's mote."""
        others = [mote for mote in self.live().ids if mote != self.gateway]
        return self.kill(others[row] for row in self._random.permutation(len(others))[:most])

    def kill_region(self, centre: Point, radius: float) -> list[str]:
        """Kill the radios in a circle, sparing the gateway's mote."""
        live = self.live()
        inside = np.flatnonzero(lengths(live.positions - centre) <= radius)
        return self.kill(live.ids[row] for row in inside if live.ids[row] != self.gateway)

    def wake(self, mote: str) -> None:
        """Switch a sleeper on, if the order can reach it."""
        if mote not in self.deaf and any(report.mote == mote for report in self.reports()):
            self.radios = replace(self.radios, asleep=self.radios.asleep - {mote})

    def drop(self, spot: Point, relay: str = "") -> str:
        """Let a relay fall near `spot` and return its hardware id. It may be dead.

        One that comes with its id has fallen already, and lies at `spot`.
        """
        settings = self._settings
        spread, turn, luck = self._random.random(3)
        miss, angle = 0.0 if relay else settings.scatter * math.sqrt(spread), math.tau * turn
        landing = (spot[0] + miss * math.cos(angle), spot[1] + miss * math.sin(angle))
        names = (f"radio-{number}" for number in count(self._drops + 1))
        relay = relay or next(name for name in names if name not in self.radios.index)
        self.radios = self.radios.with_relays([relay], as_points(landing))
        if self._drops < settings.dead_first or luck < settings.dead_on_arrival:
            self.dead.add(relay)
        self._drops += 1
        return relay

    def reports(self) -> list[Report]:
        """Return a report from each radio with a route to the gateway.

        Sleepers report, but forward nothing and appear in no neighbour list.
        """
        live = self.live()
        if self.gateway in self.dead:
            return []
        adjacency = link_lists(live, self._requirement.radio)
        routed = [live.index[self.gateway]]
        seen, reports = set(routed), []
        for row in routed:
            asleep = live.ids[row] in live.asleep
            heard = frozenset(live.ids[near] for near in adjacency[row]) - live.asleep
            listing = self._settings.report_neighbors and not asleep
            x, y = live.positions[row].tolist()
            reports.append(Report(live.ids[row], (x, y), heard if listing else None, asleep))
            if not asleep:
                routed.extend([near for near in adjacency[row] if near not in seen])
                seen.update(adjacency[row])
        return reports

    def truth(self) -> Snapshot:
        """Return the snapshot that an all-seeing monitor would publish."""
        live = self.live()
        verdict = judge(live, self._requirement)
        return Snapshot(
            live,
            self._requirement,
            NetworkState.HOLDS if verdict.holds else NetworkState.BROKEN,
            cut_off=frozenset(live.ids) - {report.mote for report in self.reports()},
            failed=frozenset(self.dead),
            connectivity=verdict.connectivity,
            cut=verdict.cut,
        )
