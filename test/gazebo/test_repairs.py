"""Whole repairs of the example site in real Gazebo and Nav2, judged by Gazebo's own poses.

Each vehicle is launched once and meets three damages in turn. On a slow computer, set
SENSOR_REPAIR_REAL_TIME_FACTOR; SENSOR_REPAIR_RENDER_ENGINE names another engine than ogre2.
NAV2_PARAMS_FILE may name other parameters for Nav2 than its own.
`pytest -s` shows how far each relay fell from its aim.
"""

import json
import math
import os
import subprocess
from itertools import combinations, product

import networkx as nx
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped
from std_msgs.msg import String

from sensor_repair.formats.exports.sdf import POSES_TOPIC, Appearance, model_name
from sensor_repair.formats.plan_file import write_plan
from sensor_repair.gazebo.site import DATUM, START, example_plan
from sensor_repair.gazebo.staging import CARRIER
from sensor_repair.mission.snapshot import NetworkState
from sensor_repair.ros import messages
from sensor_repair.ros.nav2.driver import PAUSED
from sensor_repair.ros.node import latched
from support.hills import write_hills
from support.launching import launched, parameters
from support.ros import ros_site

K, RANGE, FLIGHT = 2, 3.6, example_plan().flight
PACE = float(os.environ.get("SENSOR_REPAIR_REAL_TIME_FACTOR", 1))
TIMEOUT = 240 + 150 / PACE
VEHICLES = {
    "rover": [],
    "aircraft": ["vehicle:=aircraft"],
    "hillside": ["vehicle:=aircraft", "console:=true", "console_port:=0"],
    "open": [],  # It gets a plan, and so GPS.
    "trouble": [],
    "gps": ["gps:=true", "costmap_size:=6"],  # So small that a drive takes several legs.
}
CRATE = (
    "<sdf version='1.9'><model name='crate'><static>true</static><pose>{x} {y} 0.5 0 0 0</pose>"
    "<link name='box'><collision name='c'>{box}</collision><visual name='v'>{box}</visual></link>"
    "</model></sdf>"
)
BOX = "<geometry><box><size>1.4 1.4 1</size></box></geometry>"
DAMAGES = [["m3"], ["m5", "m6"], ["m9"]]
RUNS = [*product(["rover", "aircraft", "gps"], DAMAGES), ("hillside", ["m2"]), ("open", ["m3"])]

pytestmark = [pytest.mark.ros, pytest.mark.timeout(5 * TIMEOUT)]


def run_name(part):
    return part if isinstance(part, str) else "+".join(part)


def hillside(x, y):
    return 0.25 * x + 0.1 * y


class Simulation:
    def __init__(self, site, launch, vehicle):
        from tf2_msgs.msg import TFMessage

        self.site, self.launch, self.vehicle, self.dead = site, launch, vehicle, set()
        self.verdicts = site.snapshots()
        self.plans = site.listen(String, "repair/plan", latched(), lambda m: json.loads(m.data))
        self.drops = site.listen(TransformStamped, "repair/dropped", latched(10))
        self.track = []
        site.listen(TFMessage, POSES_TOPIC, 100, self._note_vehicle)
        self._statuses = site.listen(DiagnosticArray, "/diagnostics")

    def _note_vehicle(self, message):
        spots = (t.transform.translation for t in message.transforms if t.child_frame_id == CARRIER)
        self.track += [(spot.x, spot.y, spot.z) for spot in spots]

    def height_over(self, spot):
        """The lowest that the vehicle came there."""
        return min(z for *place, z in self.track if math.dist(place, spot) < 0.2)

    def until(self, condition, what):
        def met():
            assert self.launch.process.poll() is None, self.launch.output()
            assert self.state() != "halted", self.launch.output()[-5000:]
            return condition()

        return self.site.wait_until(met, what, TIMEOUT)

    def state(self):
        for message in reversed(self._statuses):
            for status in message.status:
                if status.name == "/dispatcher":
                    return {pair.key: pair.value for pair in status.values}["state"]
        return None

    def verdict(self):
        return self.verdicts[-1].state if self.verdicts else None

    def poses(self):
        """Ask Gazebo itself, past the bridge and our nodes, where each model is."""
        words = ["gz", "topic", "-e", "-n", "1", "--json-output", "-t", "/world/site/pose/info"]
        text = subprocess.check_output(words, env=self.site.sandbox.environment, timeout=TIMEOUT)
        poses = json.loads(text.splitlines()[0])["pose"]
        return {p["name"]: [p["position"].get(axis, 0) for axis in "xyz"] for p in poses}

    def order(self, service, kind, request):
        words = ["gz", "service", "-s", f"/world/site/{service}", "--reqtype", f"gz.msgs.{kind}"]
        words += ["--reptype", "gz.msgs.Boolean", "--timeout", "30000", "--req", request]
        assert b"true" in subprocess.check_output(words, env=self.site.sandbox.environment)

    def is_quiet(self):
        return self.verdict() is NetworkState.HOLDS and self.state() == "idle"

    def damage(self, motes):
        self.until(self.is_quiet, "a quiet site")
        self.dead.update(motes)
        self.site.kill(ids=motes)
        assert self.connectivity(self.poses()) < K
        self.until(lambda: self.state() == "awaiting_approval", "a plan")

    def connectivity(self, poses):
        dead = {model_name(mote, Appearance.MOTE) for mote in self.dead}
        radios = [name for name in poses if name.startswith("radio_") and name not in dead]
        graph = nx.empty_graph(radios)
        pairs = combinations(radios, 2)
        graph.add_edges_from(
            (a, b) for a, b in pairs if math.dist(poses[a][:2], poses[b][:2]) <= RANGE
        )
        return nx.node_connectivity(graph)


@pytest.fixture(scope="module")
def simulation(request, install, tmp_path_factory):
    words = ["sensor_repair", "gazebo.launch.py", "headless:=true", *VEHICLES[request.param]]
    if nav2_file := os.environ.get("NAV2_PARAMS_FILE"):
        words.append(f"nav2_params_file:={nav2_file}")
    folder = tmp_path_factory.mktemp(request.param)
    if request.param == "hillside":
        raster = write_hills(folder / "hill.tif", DATUM, lambda x, y: 500 + hillside(x, y))
        words.append(f"elevation:={raster}")
    if request.param == "open":
        write_plan(example_plan(), folder / "plan.json")
        words.append(f"plan:={folder / 'plan.json'}")
    with ros_site(folder) as site:
        partition = f"sensor_repair_{site.sandbox.domain_id}"
        site.sandbox.environment |= {"GZ_IP": "127.0.0.1", "GZ_PARTITION": partition}
        del site.sandbox.environment["FASTRTPS_DEFAULT_PROFILES_FILE"]  # The launch has its own.
        with launched(site, install, *words) as launch:
            yield Simulation(site, launch, request.param)
        assert "Traceback" not in launch.output()


@pytest.mark.parametrize(
    ("simulation", "damage"), RUNS, indirect=["simulation"], scope="module", ids=run_name
)
def test_the_relays_lie_where_they_repair_the_network(simulation, damage):
    run, site = simulation, simulation.site
    earlier = len(run.drops)
    run.damage(damage)
    assert run.verdict() is NetworkState.BROKEN and len(run.drops) == earlier
    first_plan = len(run.plans) - 1
    assert site.call("repair/approve").success
    run.until(run.is_quiet, "the repair")

    poses = run.poses()
    record = {"poses": poses, "track": run.track, "dead": sorted(run.dead)}
    (site.sandbox.log_folder / "gazebo.json").write_text(json.dumps(record))
    assert run.connectivity(poses) >= K
    assert all(model_name(mote, Appearance.FAILED) in poses for mote in damage)
    assert math.dist(poses[CARRIER][:2], START) < 0.6  # It is home.
    aims = [relay for plan in run.plans[first_plan:] for relay in plan["relays"]]
    assert len(run.drops) - earlier == len(run.plans[first_plan]["relays"])
    for drop in run.drops[earlier:]:
        *spot, height = poses[model_name(drop.child_frame_id, Appearance.RELAY)]
        miss, tolerance = min((math.dist(spot, (a["x"], a["y"])), a["tolerance"]) for a in aims)
        belief = math.dist(spot, messages.point_of_transform(drop))
        print(
            f"\n{run.vehicle} {'+'.join(damage)}: {drop.child_frame_id} lies {miss:.2f} m from its "
            f"aim (tolerance {tolerance:.2f} m), and {belief:.2f} m from where the robot believes"
        )
        assert miss <= tolerance
        if run.vehicle == "hillside":
            assert abs(height - hillside(*spot)) < 0.1
            assert abs(run.height_over(spot) - hillside(*spot) - FLIGHT.release_altitude) < 0.7
        else:
            assert abs(height) < 0.03
    controller = ["FollowPath.plugin", "general_goal_checker.xy_goal_tolerance"]
    assert parameters(site, "controller_server", *controller) == [
        "nav2_mppi_controller::MPPIController",
        0.25,
    ]


@pytest.mark.parametrize("simulation", ["trouble"], indirect=True, scope="module")
def test_a_repair_outlasts_a_pause_in_mid_drive(simulation):
    run = simulation
    run.damage(["m3"])
    assert run.site.call("repair/approve").success
    run.until(lambda: math.dist(run.track[-1][:2], START) > 0.7, "the rover to set out")
    run.order("control", "WorldControl", "pause: true")
    run.site.spin_for(40)
    assert PAUSED in run.launch.output() and not run.drops
    run.order("control", "WorldControl", "pause: false")
    run.until(run.is_quiet, "the repair")
    assert run.connectivity(run.poses()) >= K and "IS DOWN" not in run.launch.output()


@pytest.mark.parametrize("simulation", ["trouble"], indirect=True, scope="module")
def test_a_crate_on_the_spot_is_planned_around(simulation):
    run = simulation
    run.damage(["m9"])
    aim = run.plans[-1]["relays"][0]
    run.order("create", "EntityFactory", f'sdf: "{CRATE.format(box=BOX, **aim)}"')
    assert run.site.call("repair/approve").success
    run.until(lambda: "the spot is out of reach" in run.launch.output(), "the spot's end")
    run.until(run.is_quiet, "the repair")
    assert run.connectivity(run.poses()) >= K
