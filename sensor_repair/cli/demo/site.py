"""The demo's site: its nodes, with parameters that suit the scenario, and the files it leaves."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.formats.files import csv_text, write_atomically
from sensor_repair.formats.network_file import write_positions
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.routes import hop_limit
from sensor_repair.mission.site import requirement_parameters
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.mission.snapshot_file import snapshot_document
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import plan_repair
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.routing.tour import tour_length
from sensor_repair.settings import from_parameters
from sensor_repair.simulation.scenario import Scenario

if TYPE_CHECKING:
    from sensor_repair.ros.probe import Probe

MAX_RELAYS = 500
_LARGEST_MISS = 2.0
"""Metres of drop error with a radio file, whose links may hang on the very spot."""
_MAX_LISTED_LINKS = 2_000
"""Past this, neighbour lists would slow the demo, so the motes are linked by range."""
_WATCHED_CROSSING = 6.0
"""Seconds that the robot takes to cross the site while somebody watches; otherwise one."""
_LIMITS = ("sites", "map", "max_slope")
"""The parameters that keep relays from some places."""
DAMAGED, FINAL, PICTURE = "damaged.csv", "final.csv", "repair.png"


class Site(NamedTuple):
    """A scenario, the private ROS domain that its nodes run in, and a probe into that.

    Attributes:
        robot: The parameters of a vehicle in Gazebo; empty for the kinematic robot.
    """

    scenario: Scenario
    sandbox: Sandbox
    probe: "Probe"
    base: Point
    robot: Mapping[str, Any]

    def check_running(self) -> None:
        """Raise SensorRepairError if a node has ended. A window may be closed."""
        for node in self.sandbox.nodes:
            if (code := node.process.poll()) is not None and node.name != "window":
                last_words = "".join(node.output().splitlines()[-1:])
                raise SensorRepairError(f"the {node.name} ended with code {code}: {last_words}")


def options_of(network: Network, parameters: Mapping[str, Any]) -> PlanOptions:
    """Return the vehicle and its ground, as nodes with these parameters see them."""
    ground = from_parameters(EnvironmentSettings, {**parameters, "datum": _datum_of(network)})
    options = Environment.load(from_parameters(VehicleSettings, parameters), ground).options
    return replace(options, drop_error=parameters.get("drop_error", 0.0))


def repair_test(
    network: Network, requirement: Requirement, files: Mapping[str, Any], robot: Mapping[str, Any]
) -> Callable[[Network], bool]:
    """Return a test of whether the planner can repair what is left of the network."""
    parameters = {**files, "drop_error": _miss(requirement, files), **robot}
    if hop_limit(requirement) == np.inf and parameters.keys().isdisjoint(_LIMITS):
        return lambda _: True  # Enough relays bridge any gap.
    options = replace(options_of(network, parameters), time_limit=0.0)

    def can_repair(left: Network) -> bool:
        try:
            return not plan_repair(left, requirement, options).unmended
        except NoPlanError:
            return False

    return can_repair


def _miss(requirement: Requirement, files: Mapping[str, object]) -> float:
    return min(0.04 * requirement.radio_range, _LARGEST_MISS if files else np.inf)


def _datum_of(network: Network) -> str:
    return ",".join(map(str, network.datum or ()))


def start_site(site: Site, *, watched: bool = False) -> float:
    """Start the nodes, and return the monitor's `mote_timeout`."""
    scenario, sandbox = site.scenario, site.sandbox
    network, requirement = scenario.network, scenario.requirement
    links, reach = len(link_pairs(network, requirement.radio)), requirement.radio_range
    # The field's lists call every link perfect, which would leave a watcher no quality to see.
    lists = (links <= _MAX_LISTED_LINKS and not watched) or bool(network.measured)
    period = max(0.6 if site.robot else 0.3, len(network) / 600 + lists * links / 4000)
    layout = sandbox.log_folder / "field.json"
    survey = Snapshot(network, requirement, NetworkState.LISTENING)
    write_atomically(layout, json.dumps(snapshot_document(survey)))
    shared: dict[str, object] = {
        **requirement_parameters(requirement),
        "seed": scenario.seed,
        "navigator": "simulated",
        "mote_timeout": 5 * period,
        "datum": _datum_of(network),
        **scenario.files,
    }

    def start(node: str, *ros_args: str, **own: object) -> None:
        sandbox.start(node, *ros_args, **{**shared, **own, **site.robot})

    span = max(float(np.ptp(network.positions, axis=0).max()), reach)
    miss = _miss(requirement, scenario.files)
    start("monitor", hold_time=2 * period, survey=layout)
    start("planner", drop_error=miss)
    start(
        "dispatcher",
        start_x=site.base[0],
        start_y=site.base[1],
        robot_speed=span / _WATCHED_CROSSING if watched else span,
        arrival_error=0.375 * miss,
        settle_time=0.5 if watched else 0.15,
        extra_drops=3 if watched else MAX_RELAYS,
    )
    start(
        "field",
        # Where relays fall in Gazebo, the field's own dropper is put aside.
        *(("-r", "dropper/release:=field/drop") if site.robot else ()),
        network=layout,
        gateway=scenario.gateway,
        report_period=period,
        report_neighbors=lists,
        scatter=0.5 * miss,
        dead_first=0 if watched or site.robot else 1,
    )
    if site.robot:
        start("gazebo", network=layout)
    return 5 * period


def write_record(folder: Path, site: Site, damaged: Network, final: Network) -> None:
    """Write the awake radios before and after the repair, and its picture, as the field has it."""
    from sensor_repair.views.picture import write_picture  # Matplotlib is slow to load.

    scenario = site.scenario
    has_roles = scenario.requirement.to_gateways or scenario.network.leaves
    write = _write_roles if has_roles else write_positions
    write(folder / DAMAGED, damaged.awake())
    write(folder / FINAL, final.awake())
    dropped = final.without(damaged.ids)
    relays = tuple(map(Relay, dropped.ids, *dropped.positions.T.tolist()))
    repair = Plan(
        damaged,
        scenario.requirement,
        algorithm="best",
        relays=relays,
        wake=tuple(sorted(damaged.asleep - final.asleep)),
        tour_length=tour_length(as_points([site.base, *((r.x, r.y) for r in relays)])),
        start=site.base,
    )
    dead = scenario.network.without(damaged.ids)
    write_picture(folder / PICTURE, repair, failed=dead.positions)


def _write_roles(path: Path, network: Network) -> None:
    groups = {"relay": network.relays, "leaf": network.leaves, "gateway": network.gateways}
    roles = {radio: role for role, radios in groups.items() for radio in radios}
    rows = (
        (r, x, y, roles.get(r, "router"), network.own_k.get(r, ""), network.priority.get(r, ""))
        for r, (x, y) in zip(network.ids, network.positions.tolist(), strict=True)
    )
    write_atomically(path, csv_text([("id", "x", "y", "role", "k", "priority"), *rows]))
