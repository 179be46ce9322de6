"""`sensor-repair bench year`: a year of draining batteries, with and without `horizon`."""

import argparse
import math
import random
from dataclasses import dataclass, replace
from itertools import product

from sensor_repair.bench.soak.days import DAY
from sensor_repair.bench.soak.deployments import BASE, RANGE
from sensor_repair.bench.soak.fault_injection import DROP_ERROR, OPTIONS
from sensor_repair.bench.soak.oracle import holds
from sensor_repair.bench.tables import markdown_table, with_progress
from sensor_repair.errors import InputError
from sensor_repair.geometry import lengths
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import Environment
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.simulation.layouts import grid, numbered
from sensor_repair.simulation.loop import Loop, LoopSettings
from sensor_repair.vehicles.kinematic import RobotSettings

SITES, PERIOD, BATTERY_LIFE = 5, DAY / 4, 450 * DAY
HORIZONS, DELAYS = (0, 30), (1, 21)
"""In days. The operator approves a repair so long after it is first asked for."""
REQUIREMENT = GatewayRoutes(2, RANGE)


@dataclass
class Year:
    """What came of one. A sensor is missing from its death until a successor is on its spot."""

    days_below_k: float = 0.0
    sensor_days_missing: float = 0.0
    trips: int = 0
    relays: int = 0


def register(subparsers: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add the benchmark."""
    parser = subparsers.add_parser("year", help="a simulated year of draining batteries")
    parser.add_argument("--sites", type=int, default=SITES, metavar="N", help=f"default: {SITES}")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Print the means over the sites."""
    if arguments.sites < 1:
        raise InputError("--sites must be 1 or more")
    rows = []
    for successors, delay, horizon in with_progress(
        [*product((False, True), DELAYS, HORIZONS)], "years"
    ):
        years = [spend_year(seed, horizon, successors, delay) for seed in range(arguments.sites)]
        columns = zip(*(vars(year).values() for year in years), strict=True)
        means = (f"{sum(column) / len(years):,.1f}" for column in columns)
        rows.append((str(successors).lower(), delay, horizon, *means))
    asked = ("`replace`", "Days to approve", "`horizon`, days")
    print(markdown_table((*asked, "Days below k", "Sensor-days missing", "Trips", "Relays"), rows))
    return 0


def spend_year(seed: int, horizon: float, successors: bool, delay: float) -> Year:
    """Run a jittered grid of 4 by 4, 30 m apart, with its gateway in a corner."""
    rng = random.Random(f"year {seed}")
    spots = 30 * grid(4, 4).positions + [[rng.uniform(-2, 2) for _ in "xy"] for _ in range(16)]
    network = replace(numbered(spots), gateways=frozenset(["m1"]))
    settings = LoopSettings(
        FieldSettings(report_period=PERIOD, battery_life=BATTERY_LIFE, scatter=0.4, seed=seed),
        MonitorSettings(3 * PERIOD, PERIOD, horizon=horizon * DAY, replace=successors),
        dispatcher=DispatcherSettings("simulated"),
        robot=RobotSettings(2.0, 0.3, *BASE),
        drop_error=DROP_ERROR,
        planning_time=0.0,
        environment=Environment(OPTIONS),
        step=10.0,
    )
    loop, year, asked_at = Loop(network, REQUIREMENT, settings), Year(), math.inf
    loop.field.charge = {mote: rng.uniform(0.6, 1) for mote in network.ids[1:]}
    live, sound, missing = loop.field.live(), True, 0
    while (before := loop.now) < 365 * DAY:
        was_away = loop.dispatcher.state.away
        loop.step(skip_idle=True)
        year.trips += loop.dispatcher.state.away and not was_away
        year.days_below_k += (not sound) * (loop.now - before) / DAY
        year.sensor_days_missing += missing * (loop.now - before) / DAY
        if loop.field.live() is not live:
            live, (sound, missing) = loop.field.live(), _truth(loop.field, successors)
        if loop.dispatcher.phase is Phase.AWAITING_APPROVAL:
            asked_at = min(asked_at, loop.now)
        if loop.now >= asked_at + delay * DAY:
            loop.dispatcher.approve()
            asked_at = math.inf
    year.relays = len(loop.field.radios.relays)
    return year


def _truth(field: MoteField, successors: bool) -> tuple[bool, int]:
    """Tell whether every working sensor is served, and count the missing ones."""
    live, radios, dead = field.live(), field.radios, field.dead - field.radios.relays
    heirs = set[str]()
    for sensor in dead if successors else ():
        away = lengths(live.positions - radios.positions[radios.index[sensor]])
        near = {radio for radio, far in zip(live.ids, away, strict=True) if far <= RANGE / 5}
        heirs.update(sorted(near & live.relays - heirs)[:1])
    sensors = replace(live, relays=live.relays - heirs)
    none_left = sensors.index.keys() <= sensors.relays | sensors.gateways
    return none_left or holds(sensors, REQUIREMENT), len(dead) - len(heirs)
