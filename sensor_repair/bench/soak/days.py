"""A day at a healthy site whose reports are noisy. The robot should stay at home."""

import random
from dataclasses import dataclass
from typing import Any

from sensor_repair.bench.soak.deployments import BASE, deployment_of
from sensor_repair.bench.soak.fault_injection import noisy_gps, noisy_links, short_lists
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.simulation.field import FieldSettings
from sensor_repair.simulation.loop import Loop, LoopSettings
from sensor_repair.vehicles.kinematic import RobotSettings

DAY = 86_400.0
PERIODS = (60.0, 120.0, 120.0, 300.0, 300.0, 300.0, 300.0, 300.0)


@dataclass(frozen=True)
class Day:
    """What came of one.

    Attributes:
        trip: The monitor said `broken`, however briefly, or the robot left its base.
        alarms: How often `holds` gave way to another state.
        holding: The share of the day after start-up that read `holds`.
    """

    seed: int
    trip: bool
    alarms: int
    holding: float


def loop_of(seed: int) -> Loop:
    """Return the site of this seed, with `auto_start` on."""
    rng, deployment = random.Random(f"day {seed}"), deployment_of(-1 - seed)
    period = rng.choice(PERIODS)
    faults: dict[str, Any] = {"report_neighbors": rng.random() < 0.4, **noisy_gps(rng, period)}
    if faults["report_neighbors"]:
        faults |= noisy_links(rng, period)
        faults |= short_lists(rng, deployment) if rng.random() < 0.4 else {}
    if rng.random() < 0.2:
        faults |= {"slow_motes": rng.choice(deployment.network.ids[1:]), "slow_factor": 4}
    lossy = rng.random() < 0.2
    settings = LoopSettings(
        FieldSettings(report_period=period, seed=seed, lost_reports=0.02 * lossy, **faults),
        MonitorSettings(mote_timeout=(6 if lossy else 3) * period, hold_time=period),
        robot=RobotSettings(2.0, 0.0, *BASE),
        step=period,
        survey=deployment.survey,
    )
    return Loop(deployment.network, deployment.requirement, settings)


def spend_day(seed: int) -> Day:
    """Run one, or until a trip."""
    loop, alarms, judged, holding = loop_of(seed), 0, 0, 0
    trip = False
    while loop.now < DAY and not trip:
        before = loop.snapshot.state
        loop.step()
        state = loop.snapshot.state
        alarms += before is NetworkState.HOLDS and state is not before
        judged += state is not NetworkState.LISTENING
        holding += state is NetworkState.HOLDS
        trip = state is NetworkState.BROKEN or loop.dispatcher.state.away
    return Day(seed, trip, alarms, holding / max(judged, 1))
