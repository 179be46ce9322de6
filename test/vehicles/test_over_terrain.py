"""An aircraft's heights over hills, judged by the formula that the hills were made from."""

import math

import numpy as np
import pytest

from sensor_repair.errors import InputError
from sensor_repair.formats.link_model import as_elevation
from sensor_repair.mission.dispatcher.machine import Dispatcher
from sensor_repair.planning.clearance import RELIEF, stages
from sensor_repair.planning.fleet import Flight
from sensor_repair.planning.options import PlanOptions
from sensor_repair.vehicles.aircraft import Aircraft
from sensor_repair.vehicles.assembly import airspace_of
from sensor_repair.vehicles.kinematic import KinematicRobot, RobotSettings
from support.dispatching import Rig
from support.hills import ground, write_hills
from support.missions import mask_of, plan_of

DATUM = (47.3977, 8.5456)
DROPS = (("slope", 120.0, 30.0), ("hollow", 320.0, -20.0))


@pytest.fixture(scope="module")
def elevation(tmp_path_factory):
    pytest.importorskip("rasterio")
    return as_elevation(write_hills(tmp_path_factory.mktemp("hills") / "hills.tif", DATUM))


def check_heights(track, dropped, zero, cruise, release):
    stops = [track[0][:2], *(drop[1:] for drop in DROPS)]
    between = [p for p in track if min(math.dist(p[:2], stop) for stop in stops) > 1]
    clearances = [z + zero - ground(x, y) for x, y, z in between]
    assert cruise - 0.5 < min(clearances) and max(clearances) < cruise + RELIEF + 20
    assert [z + zero - ground(x, y) for x, y, z in dropped] == pytest.approx([release] * 2, abs=0.6)


def test_a_navigator_in_the_plane_is_led_over_the_ridge_and_round_a_keep_out_area(elevation):
    mask = mask_of(200, -40, 220, 30)
    options = PlanOptions(vehicle="aerial", elevation=elevation, datum=DATUM, keepout=mask)
    robot = KinematicRobot(RobotSettings(robot_speed=20))
    rig, track, dropped = Rig(robot=robot), [], []
    aircraft = Aircraft(robot, Flight(12, 3), robot.hold_altitude, airspace_of(lambda: options))
    rig.dispatcher = Dispatcher(rig.settings, aircraft, rig.chute)
    rig.chute.release = lambda: dropped.append(track[-1])
    rig.dispatcher.on_plan(plan_of(*DROPS, ("off the raster", 300.0, 150.0), live=False))
    for _ in range(900):
        rig.run(0.1)
        track.append((*robot.position, robot.altitude))
    check_heights(track, dropped, ground(0, 0), 12, 3)
    assert robot.position == (0, 0) and rig.has_said("the elevation has no height")
    assert not [1 for x, y, _ in track if 200 < x < 220 and -40 < y < 30]


@pytest.mark.parametrize("kind", ["copter", "px4"])
def test_an_autopilots_heights_count_from_its_home_wherever_that_is(elevation, kind):
    """It took off on a slope, far from where it is handed over, and its sea level is 12 m off."""
    from support.autopilot import ScriptedAutopilot
    from support.flying import CRUISE, RELEASE, Sortie

    vehicle = ScriptedAutopilot(kind, speed=20)
    vehicle.home, zero = (110, 0), ground(110, 0)
    vehicle.home_height, vehicle.muted = zero + 12, {"HOME_POSITION"}
    vehicle.hand_over(ground(0, 0) + 10 - zero)
    sortie = Sortie(kind, DROPS, {"elevation": elevation}, vehicle)
    assert sortie.stays_silent() and "home" in sortie.status
    vehicle.muted = set()
    sortie.to_the_base()
    check_heights(vehicle.track, vehicle.dropped, zero, CRUISE, RELEASE)


def test_a_new_goal_in_mid_flight_is_planned_from_where_the_aircraft_comes_to_a_stand(elevation):
    """It brakes 80 m nearer to the ridge, which the way from where it was would never cross."""
    from support.flying import CRUISE, Sortie

    sortie = Sortie(relays=[("a", 130.0, 0.0)], site={"elevation": elevation})
    vehicle = sortie.vehicle
    vehicle.speed = 20
    sortie.to_mid_leg().dispatcher.come_home()
    sortie.to_the_base()
    assert max(x for x, _, _ in vehicle.track) > 100
    flown = [z + ground(0, 0) - ground(x, y) for x, y, z in vehicle.track if x > 1]
    assert min(flown) > CRUISE - 0.5


@pytest.mark.parametrize("seed", range(5))
def test_no_stage_is_lower_than_any_ground_under_it(seed):
    random = np.random.default_rng(seed)
    knots, values = np.arange(-50, 1051, 7.3), random.normal(0, 12, 151).cumsum()

    def jagged(points):
        return np.interp(points[:, 0], knots, values)

    cut = stages([(0, 0), (1000, 0)], jagged, longest=300)
    assert cut[-1].end == (1000, 0)
    for before, stage in zip([0, *(stage.end[0] for stage in cut)], cut, strict=False):
        under = jagged(np.linspace((before, 0), stage.end, 3000))
        assert under.max() <= stage.ground and 0 < stage.end[0] - before <= 300


def test_unknown_ground_counts_only_under_the_track_itself():
    def half_known(points):
        return np.where(points[:, 1] > 2, np.nan, 7.0)

    assert stages([(0, 0), (50, 0)], half_known) == [((50, 0), 7)]
    with pytest.raises(InputError, match="no height at x = 0, y = 3"):
        stages([(0, 0), (0, 50)], half_known)
