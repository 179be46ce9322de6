"""The damage and the faults of one mission, all drawn from its seed."""

import math
import random
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from sensor_repair.bench.soak.sites import (
    BASE,
    GATEWAY,
    RANGE,
    Site,
    noisy_gps,
    noisy_links,
    site_of,
)
from sensor_repair.bench.soak.truth import holds, routed
from sensor_repair.geometry import Point
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.simulation.loop import LoopSettings
from sensor_repair.vehicles.interface import Drive, Motion
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings

PERIOD, DROP_ERROR = 10.0, 1.0
OPTIONS = PlanOptions(time_limit=0.0, drop_error=DROP_ERROR)
"""Each plan is the first that is verified: the search for fewer relays would triple the time."""
MISSIONS_A_SITE = 5
_KINDS = ("dead",) * 13 + ("flaky", "drained") * 2 + ("moved", "wiped out", "harmless")
_UPSETS = ("monitor", "planner", "dispatcher", "contact", "gateway")


@dataclass(frozen=True, eq=False)
class Damage:
    """`victims` die, come and go, run low, or are moved to `spot`; `left` are the sound motes."""

    site: Site
    kind: str
    victims: tuple[str, ...]
    left: Network
    spot: Point = (0.0, 0.0)


@lru_cache(maxsize=4)
def damage_of(seed: int) -> Damage:
    """Return damage that the site of this seed does not survive, unless it is `harmless`."""
    luck, site = random.Random(f"damage {seed}"), site_of(seed)
    network, others = site.network, [mote for mote in site.network.ids if mote != GATEWAY]
    while True:
        kind, centre = luck.choice(_KINDS), luck.choice(others)
        x, y = network.positions[network.index[centre]].tolist()
        nearest = sorted(
            others, key=lambda m: math.dist((x, y), network.positions[network.index[m]])
        )
        count = {"dead": luck.choice([1, 1, 1, 2]), "wiped out": len(others)}.get(kind, 1)
        victims = tuple(nearest[:count])
        damage = Damage(site, kind, victims, network.without(victims))
        if kind == "moved":
            spots, spot = network.positions.copy(), (x + luck.gauss(0, 25), y + luck.gauss(0, 25))
            spots[network.index[centre]] = spot
            damage = Damage(site, kind, victims, replace(network, positions=spots), spot)
            # One that is carried out of everybody's reach cannot be told from a dead one.
            if centre not in routed(damage.left, RANGE, GATEWAY):
                continue
        if holds(damage.left, site.requirement) == (kind == "harmless"):
            return damage


class Rover(KinematicRobot):
    """Fails a share of its goals."""

    def __init__(self, seed: int, failure_rate: float) -> None:
        super().__init__(RobotSettings(2.0, 0.3, *BASE, seed=seed))
        self._luck, self._failure_rate, self._failed = random.Random(seed), failure_rate, False

    def go_to(self, goal: Point) -> None:
        """Start for the goal, or give up where it stands."""
        self._failed = self._luck.random() < self._failure_rate
        super().go_to(self.position if self._failed else goal)

    def poll(self, now: float) -> Motion:
        """Report as usual, but for that."""
        motion = super().poll(now)
        return Motion(Drive.FAILED, motion.position) if self._failed else motion


@dataclass(frozen=True, eq=False)
class Setbacks:
    """One mission. The nodes' parameters are the defaults, but for those that describe the site.

    Attributes:
        upsets: Restarts and outages, each with its seconds after the damage.
    """

    damage: Damage
    settings: LoopSettings
    drive_failures: float
    jams: float
    upsets: tuple[tuple[float, str], ...]


def setbacks_of(seed: int) -> Setbacks:
    """Draw a mission. One in ten is clean; the others have each fault by its own chance."""
    luck, damage = random.Random(f"mission {seed}"), damage_of(seed // MISSIONS_A_SITE)
    clean = luck.random() < 0.1

    def has(chance: float) -> bool:
        return luck.random() < chance and not clean

    sound = [mote for mote in damage.left.ids if mote not in (GATEWAY, *damage.victims)]
    faults: dict[str, Any] = {"report_neighbors": luck.random() < 0.5, "tells_ids": not has(0.5)}
    faults |= noisy_gps(luck, PERIOD) if has(0.3) else {}
    faults |= noisy_links(luck, PERIOD) if has(0.15) else {}
    lists = faults["report_neighbors"]
    if has(0.15) and sound:
        faults |= {"slow_motes": luck.choice(sound), "slow_factor": luck.choice([4, 6])}
    if has(0.1) and sound and lists:
        faults["deaf_motes"] = luck.choice(sound)
    if damage.kind == "flaky":
        faults |= {
            "flaky_motes": damage.victims[0],
            "flaky_period": luck.choice([70.0, 90.0, 150.0]),
        }
    faults["relay_gps"] = not has(0.2)
    # With no position, no list and no id, nothing tells one relay of the cargo from another.
    if has(0.15) and (faults["relay_gps"] or lists or faults["tells_ids"]):
        faults["powered_cargo"] = 4
    faults["rejoin_delay"] = 120.0 * has(0.1)
    faults["dead_on_arrival"] = luck.choice([0.1, 0.3]) * has(0.3)
    settings = LoopSettings(
        FieldSettings(report_period=PERIOD, scatter=0.4, seed=seed, **faults),
        MonitorSettings(rejoin_time=0.0 if lists else faults["rejoin_delay"]),
        dispatcher=DispatcherSettings("simulated", auto_start=luck.random() < 0.5),
        drop_error=DROP_ERROR,
        planning_time=0.0,
        worksite=Environment(replace(OPTIONS, capacity=luck.choice([None, None, 1, 3]))),
        step=5.0,
    )
    upsets = sorted((luck.uniform(0, 150), upset) for upset in _UPSETS if has(0.08))
    failures, jams = (luck.choice([0.1, 0.3]) * has(chance) for chance in (0.3, 0.15))
    return Setbacks(damage, settings, failures, jams, tuple(upsets))
