"""The rover and the multicopter in Gazebo's physics, with no ROS."""

import math
import os
import signal
import time
from contextlib import closing, contextmanager

import numpy as np
import pytest

from sensor_repair.formats.exports import sdf
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.gazebo import staging
from sensor_repair.gazebo.transport import Transport
from sensor_repair.gazebo.vehicle import LEASE, GazeboSettings, GazeboVehicle
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.ros.sandbox import Sandbox
from sensor_repair.vehicles.interface import Drive
from support.gazebo import Witness
from support.hills import write_hills

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]
DATUM = (47.3977, 8.5456)


class Trial:
    def __init__(self, vehicle, transport, witness):
        self.vehicle, self.transport, self.witness = vehicle, transport, witness

    def until(self, condition):
        while not condition(motion := self.vehicle.poll(0.0)):
            time.sleep(0.05)
        return motion

    def go_to(self, goal):
        self.vehicle.go_to(goal)
        return self.until(lambda motion: motion.drive is Drive.ARRIVED or motion.halt)

    def time(self):
        return self.witness.track()[-1, 3]


@contextmanager
def trial(gz, folder, kind, surface=None):
    hills = surface and as_elevation(write_hills(folder / "hills.tif", DATUM, surface))
    motes = Network(("a", "b"), [(0, 0), (30, 0)], datum=DATUM)
    plan = Plan(motes, AllPairs(1, 15), "best", start=(0, 0), elevation=hills)
    model = staging.vehicle_text(staging.own_vehicle(kind))
    source = sdf.write_world(plan, folder / "site.sdf")[0]
    world = staging.stage(source, folder, model, (0, 0, 0.1), plan.datum, 1)
    with Sandbox(folder) as sandbox:
        sandbox.start_program("simulator", [*gz, "sim", "-s", "-r", str(world)])
        transport = Transport({staging.ODOMETRY: "Odometry"}, sandbox.environment)
        settings = GazeboSettings(real_time_factor=50)
        with closing(GazeboVehicle(kind, settings, transport)) as vehicle:
            run = Trial(vehicle, transport, Witness(sandbox))
            run.until(lambda motion: motion.ready and len(run.witness.track()))
            yield run


def test_the_rover_crosses_gentle_hills_and_knows_roughly_where_it_is(gz, tmp_path):
    def rolling(x, y):
        return 1.2 * np.sin(x / 4) + 0.15 * y  # Slopes of up to 19 degrees.

    with trial(gz, tmp_path, "ground", rolling) as run:
        for goal in [(25, 4), (20, -3), (20, 3)]:
            motion = run.go_to(goal)
            arrived = run.time()
            run.until(lambda _, since=arrived: run.time() > since + 0.5)
            truth = run.witness.track()[-1, :2]
            assert motion.drive is Drive.ARRIVED and math.dist(truth, goal) < 0.2
            assert 1e-4 < math.dist(run.vehicle.poll(0.0).position, truth) < 0.12
        x, y, z = run.witness.way()[100:].T
    assert abs(z - rolling(x, y)).max() < 0.1 and np.ptp(z) > 2


def test_the_world_waits_for_a_vehicle_that_is_starved_of_time(gz, tmp_path):
    with trial(gz, tmp_path, "ground") as run:
        run.vehicle.go_to((10, 0))
        run.until(lambda motion: motion.position[0] > 4)
        bridge = run.transport._process.pid
        os.killpg(bridge, signal.SIGSTOP)
        try:
            time.sleep(1)
            stopped = run.time()
            time.sleep(3)
            assert run.time() - stopped <= LEASE
        finally:
            os.killpg(bridge, signal.SIGCONT)
        run.until(lambda motion: motion.drive is Drive.ARRIVED)
        assert run.witness.way()[:, 0].max() < 10.15


def test_the_aircraft_rests_then_climbs_true_and_cannot_fly_through_a_hill(gz, tmp_path):
    def cliff(x, y):
        return 12 * np.clip((x - 20) / 4, 0, 1) + 0 * y

    with trial(gz, tmp_path, "aerial", cliff) as run:
        run.until(lambda _: run.time() > 2)
        assert abs(run.witness.track()[-1, 2]) < 0.03
        run.vehicle.hold_altitude(5)
        run.until(lambda motion: motion.altitude > 4.9)
        run.go_to((5, 0))
        assert run.witness.way()[:, 2].max() < 5.25
        run.vehicle.go_to((35, 0))
        start = run.time()
        motion = run.until(lambda motion: motion.halt or run.time() > start + 15)
        x, y, z = run.witness.way().T
    assert motion.drive is not Drive.ARRIVED
    assert 20 < x.max() < 25 and (z - cliff(x, y)).min() > -0.5
