"""The damage and the faults of one mission, all drawn from its seed."""

import random
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from sensor_repair.bench.soak.deployments import BASE, GATEWAY, Deployment, deployment_of
from sensor_repair.bench.soak.oracle import holds, routed
from sensor_repair.geometry import Point, lengths
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import BEST, PARENTS
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.simulation.loop import LoopSettings
from sensor_repair.vehicles.interface import Drive, Motion
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings

PERIOD, DROP_ERROR = 10.0, 1.0
OPTIONS = PlanOptions(time_limit=0.0, drop_error=DROP_ERROR)
"""Each plan is the first that is verified: the search for fewer relays would triple the time."""
MISSIONS_A_SITE, _FADES = 5, 0.05
MOVES = {"moved": 0, "creeping": 1, "pacing": 5}
"""The legs that a mote walks to its new spot, and to and fro."""
_KINDS: tuple[str, ...] = ("dead",) * 13 + ("flaky", "drained", "creeping", "pacing") * 2
_KINDS += ("moved", "wiped out", "harmless")
_DISRUPTIONS = ("monitor", "planner", "dispatcher", "contact", "gateway")


@dataclass(frozen=True, eq=False)
class Damage:
    """`victims` die, come and go, run low, or are moved to `spot`; `left` are the sound motes.

    A fade has no victims, and passes.
    """

    deployment: Deployment
    kind: str
    victims: tuple[str, ...]
    left: Network
    spot: Point = (0.0, 0.0)


@lru_cache(maxsize=4)
def damage_of(seed: int) -> Damage:
    """Return damage that the site of this seed does not survive, unless it is `harmless`."""
    rng, deployment = random.Random(f"damage {seed}"), deployment_of(seed)
    network = deployment.network
    others = [mote for mote in network.ids if mote != GATEWAY]
    if rng.random() < _FADES:
        return Damage(deployment, "faded", (), network)
    while True:
        kind, centre = rng.choice(_KINDS), rng.choice(others)
        x, y = network.positions[network.index[centre]].tolist()
        away = lengths(network.positions - (x, y))
        nearest = sorted(others, key=lambda mote: away[network.index[mote]])
        count = {"dead": rng.choice([1, 1, 1, 2]), "wiped out": len(others)}.get(kind, 1)
        victims = tuple(nearest[:count])
        damage = Damage(deployment, kind, victims, network.without(victims))
        if kind in MOVES:
            spots, spot = network.positions.copy(), (x + rng.gauss(0, 25), y + rng.gauss(0, 25))
            spots[network.index[centre]] = spot
            damage = Damage(deployment, kind, victims, replace(network, positions=spots), spot)
            # One that is carried out of everybody's reach cannot be told from a dead one.
            # Nor does the monitor follow one that is in its survey.
            surveyed = deployment.survey and centre in deployment.survey.index
            if surveyed or centre not in routed(damage.left, deployment.requirement, GATEWAY):
                continue
        if holds(damage.left, deployment.requirement) == (kind == "harmless"):
            return damage


class Rover(KinematicRobot):
    """Fails a share of its goals."""

    def __init__(self, seed: int, failure_rate: float) -> None:
        super().__init__(RobotSettings(2.0, 0.3, *BASE, seed=seed))
        self._rng, self._failure_rate, self._failed = random.Random(seed), failure_rate, False

    def go_to(self, goal: Point) -> None:
        """Start for the goal, or give up where it stands."""
        self._failed = self._rng.random() < self._failure_rate
        super().go_to(self.position if self._failed else goal)

    def poll(self, now: float) -> Motion:
        """Report as usual, but for that."""
        motion = super().poll(now)
        return Motion(Drive.FAILED, motion.position) if self._failed else motion


@dataclass(frozen=True, eq=False)
class FaultPlan:
    """One mission. The nodes' parameters are the defaults, but for those that describe the site.

    Attributes:
        disruptions: Restarts and outages, each with its seconds after the damage.
        leg_time: Seconds that a creeping or pacing mote takes from one spot to the other.
    """

    damage: Damage
    settings: LoopSettings
    drive_failures: float
    jams: float
    disruptions: tuple[tuple[float, str], ...]
    leg_time: float


def noisy_gps(rng: random.Random, period: float) -> dict[str, Any]:
    """Return the field's parameters for 2 to 5 m of noise, which may drift, with wild fixes."""
    return {
        "gps_noise": rng.uniform(2, 5),
        "gps_stated": rng.random() < 0.5,
        "gps_drift": period * rng.choice([0, 0, 1, 3]),
        "wild_fixes": rng.choice([0, 0.01]),
        "wild_first_fixes": rng.choice([0, 0.1]),
    }


def noisy_links(rng: random.Random, period: float) -> dict[str, Any]:
    """Return its parameters for qualities that wander, and are sometimes unreadable."""
    return {
        "report_neighbors": True,
        "link_noise": rng.uniform(0.03, 0.12),
        "link_drift": period * rng.choice([0, 0, 1, 3]),
        "bad_fields": rng.choice([0, 0.02]),
    }


def short_lists(rng: random.Random, deployment: Deployment) -> dict[str, Any]:
    """Return its parameters for tables of the best few or, where there are routes, of parents."""
    parents = deployment.requirement.to_gateways and rng.random() < 0.6
    return {
        "report_neighbors": True,
        "lists_sent": PARENTS if parents else BEST,
        "list_size": rng.randint(2, 3) if parents else rng.randint(3, 5),
        "lists_stated": rng.random() < 0.5,
    }


def fault_plan_of(seed: int) -> FaultPlan:
    """Draw a mission. One in ten is clean; the others have each fault by its own chance."""
    rng, damage = random.Random(f"mission {seed}"), damage_of(seed // MISSIONS_A_SITE)
    clean = rng.random() < 0.1

    def has(chance: float) -> bool:
        return rng.random() < chance and not clean

    sound = [
        mote
        for mote in damage.left.ids
        if mote not in (GATEWAY, *damage.left.gateways, *damage.victims)
    ]
    faults: dict[str, Any] = {"report_neighbors": rng.random() < 0.5, "tells_ids": not has(0.5)}
    faults |= noisy_gps(rng, PERIOD) if has(0.3) else {}
    faults |= noisy_links(rng, PERIOD) if has(0.15) else {}
    if faded := damage.kind == "faded":  # Only whole lists show a fade.
        depth, period = rng.uniform(0.2, 0.45), PERIOD * rng.choice([72, 144])
        faults |= {"report_neighbors": True, "fade_depth": depth, "fade_period": period}
    elif has(0.15):
        faults |= short_lists(rng, damage.deployment)
    lists = faults["report_neighbors"] and "lists_sent" not in faults
    if has(0.15) and sound:
        faults |= {"slow_motes": rng.choice(sound), "slow_factor": rng.choice([4, 6])}
    if has(0.1) and sound and lists and not faded:
        faults["deaf_motes"] = rng.choice(sound)
    if damage.kind == "flaky":
        faults["flaky_motes"] = damage.victims[0]
        faults["flaky_period"] = rng.choice([70.0, 90.0, 150.0])
    faults["relay_gps"] = not has(0.2)
    # With no position, no list and no id, nothing tells one relay of the cargo from another.
    if has(0.15) and (faults["relay_gps"] or lists or faults["tells_ids"]):
        faults["powered_cargo"] = 4
    faults["rejoin_delay"] = 120.0 * has(0.1)
    # Only lists can show that a mute gateway is dead, and nothing that its battery is low.
    gateways = damage.deployment.network.gateways
    knowable = gateways.isdisjoint(damage.victims) or (lists and damage.kind != "drained")
    faults["gateways_report"] = not (gateways and knowable and has(0.3))
    faults["dead_on_arrival"] = rng.choice([0.1, 0.3]) * has(0.3)
    settings = LoopSettings(
        FieldSettings(report_period=PERIOD, scatter=0.4, seed=seed, **faults),
        MonitorSettings(rejoin_time=0.0 if lists else faults["rejoin_delay"]),
        dispatcher=DispatcherSettings("simulated", auto_start=rng.random() < 0.5),
        drop_error=DROP_ERROR,
        planning_time=0.0,
        environment=Environment(replace(OPTIONS, capacity=rng.choice([None, None, 1, 3]))),
        step=5.0,
        survey=damage.deployment.survey,
    )
    disruptions = sorted((rng.uniform(0, 150), part) for part in _DISRUPTIONS if has(0.08))
    failures, jams = (rng.choice([0.1, 0.3]) * has(chance) for chance in (0.3, 0.15))
    leg_time = rng.uniform(100, 1500 / legs) if (legs := MOVES.get(damage.kind)) else 0.0
    return FaultPlan(damage, settings, failures, jams, tuple(disruptions), leg_time)
