"""Legs that fit a rolling costmap, and what a GPS fix says of the robot's position."""

import math
from itertools import pairwise

import numpy as np
import pytest
from pyproj import Transformer

from sensor_repair.errors import InputError
from sensor_repair.ros.nav2.client import Nav2Limits
from sensor_repair.ros.nav2.gps import GpsCheck, GpsFix, GpsSettings, Uncertainty, error_radius
from sensor_repair.vehicles.interface import Drive
from sensor_repair.world.datum import Datum
from support.nav2_rig import Rig
from support.nav2_script import TaskResult

DATUM = Datum(60.0, 11.9)  # At the edge of a UTM zone, whose grid is 2.5 degrees off north.
GOAL = (90.0, -30.0)


@pytest.fixture
def rig():
    rig = Rig()
    rig.server.parameters = Nav2Limits(0.25, 20.0)
    rig.run()
    return rig


def drive(rig, blocked=lambda spot: False):
    """Serve every leg. Return the last report, and where the robot stopped."""
    motion, stops = rig.go(GOAL), [rig.spot]
    while motion.drive is Drive.UNDER_WAY:
        assert len(rig.server.goals) < 50
        target = rig.server.goals[-1].target
        assert math.dist(rig.spot, target[:2]) <= 20
        if blocked(target[:2]):
            rig.server.end(TaskResult.FAILED, error_code=208)
        else:
            stops.append(target[:2])
            rig.spot = target[:2]
            rig.server.end(TaskResult.SUCCEEDED)
        motion = rig.run()
    return motion, stops


def test_a_long_drive_goes_in_even_legs_and_arrives_only_at_its_end(rig):
    motion, stops = drive(rig)
    assert (motion.drive, motion.position, motion.arrives_within) == (Drive.ARRIVED, GOAL, 0.25)
    assert [math.dist(*leg) for leg in pairwise(stops)] == pytest.approx(
        [math.hypot(*GOAL) / 5] * 5
    )


def test_a_stop_on_the_way_need_not_be_reached_exactly(rig):
    rig.go(GOAL)
    rig.spot = (0.14 * GOAL[0], 0.14 * GOAL[1])  # Of five legs, 70% of the first.
    assert rig.run().drive is Drive.UNDER_WAY
    assert [goal.state for goal in rig.server.goals] == ["ended", "running"]


def test_an_obstacle_on_a_stop_does_not_count_against_the_spot(rig):
    motion, _ = drive(rig, lambda spot: math.dist(spot, (33, -11)) < 7)
    assert (motion.drive, motion.position) == (Drive.ARRIVED, GOAL)


def test_a_way_that_is_closed_ends_the_drive(rig):
    motion, _ = drive(rig, lambda spot: spot[0] > 40)
    assert (motion.drive, motion.ready) == (Drive.FAILED, True)


def test_the_edge_of_a_rolling_costmap_is_no_fault_of_the_spot(rig):
    rig.go()
    rig.server.end(TaskResult.FAILED, error_code=204)
    assert not rig.run().ready


def test_the_doubt_reaches_the_dispatcher(rig):
    rig.uncertainty = Uncertainty(1.5, "it is poor")
    rig.arrive()
    assert (rig.seen[-1].error, rig.seen[-1].detail) == (1.5, "it is poor")


def covariance(east, north, both=0.0):
    return [east, both, 0, both, north, 0, 0, 0, 99]


def reading(spot, sigma=0.1, stamp=0.0):
    variance = None if sigma is None else covariance(sigma**2, sigma**2)
    return GpsFix(*DATUM.to_geographic([spot])[0], variance, stamp)


@pytest.mark.parametrize(("east", "north", "both"), [(1, 1, 0), (9, 0.1, 0), (2, 2, -1.9)])
def test_the_radius_holds_nineteen_fixes_in_twenty(east, north, both):
    spread = [[east, both], [both, north]]
    fixes = np.random.default_rng(0).multivariate_normal([0, 0], spread, 20_000)
    assert 0.945 < np.mean(np.hypot(*fixes.T) <= error_radius(covariance(east, north, both))) < 0.99


@pytest.mark.parametrize("variance", [0.0, -1.0, math.nan, math.inf])
def test_an_impossible_covariance_is_no_exact_fix(variance):
    assert (
        error_radius(covariance(1, variance)) == error_radius(covariance(variance, 1)) == math.inf
    )


def test_the_error_is_the_fixs_own_plus_its_distance_from_tf():
    check = GpsCheck(DATUM, 2.0)
    assert check.judge(reading((300, 40)), (300.2, 40), 0).error == pytest.approx(0.445, abs=1e-3)
    assert check.judge(reading((300, 40), None), (300, 40), 0).error == math.inf


def test_a_missing_or_old_fix_is_no_position():
    check = GpsCheck(DATUM, 2.0)
    assert "no fix" in check.judge(None, (0, 0), 0)
    assert "no fix" in check.judge(GpsFix(math.nan, 0, None, 0), (0, 0), 0)
    assert "pose_timeout" in check.judge(reading((0, 0)), (0, 0), 2.5)


def test_a_filter_that_still_stands_at_the_origin_is_no_position():
    check = GpsCheck(DATUM, 2.0)
    assert "datum" in check.judge(reading((1.5, 0)), (0, 0), 0)
    assert check.judge(reading((1.5, 0)), (1.4, 0), 0).error < 0.4
    assert check.judge(reading((1.5, 0)), (0, 0), 0).error > 1.5  # From now on, it is an error.


def test_a_frame_along_the_utm_grid_is_caught():
    utm, check = Transformer.from_crs(4326, 32632), GpsCheck(DATUM, 2.0)

    def judged(spot):
        fix = reading(spot)
        on_grid = np.subtract(utm.transform(*fix[:2]), utm.transform(DATUM.lat, DATUM.lon))
        return check.judge(fix, on_grid, 0)

    assert judged((0, 0)).error < 0.25 and judged((20, 0)).error > 1
    assert "true north" in judged((100, 0))


def test_a_receiver_needs_a_datum():
    with pytest.raises(InputError, match="datum must be set"):
        GpsSettings("gps/fix").origin()
