"""A drive that gets nowhere is given up, and one that only looks so is not."""

import math
import random
from dataclasses import replace
from itertools import pairwise

import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.vehicles.interface import Drive, Motion
from support.dispatching import A, B, Rig

TIMEOUT = DispatcherSettings().progress_timeout
AIM = A[1:]
STALL = "the robot is making no progress"


class Scripted:
    """On its way to `goal`, it is at `track(seconds)` until that is None. Else it jumps."""

    def __init__(self, track, goal=AIM, **report):
        self.track, self.goal, self.report = track, goal, report
        self.spot, self.sent, self.heading, self.seconds = (0.0, 0.0, 0.0), [], None, 0.0

    def go_to(self, goal):
        self.heading = goal
        self.sent.append(goal)

    def stop(self):
        self.heading = None

    def poll(self, _):
        drive = Drive.STOPPED
        if self.heading:
            self.seconds += 0.1
            spot = self.track(self.seconds) if self.heading == self.goal else None
            self.spot = spot or (*self.heading, 0.0)
            drive = Drive.UNDER_WAY if spot else Drive.ARRIVED
        return replace(Motion(drive, self.spot[:2], altitude=self.spot[2]), **self.report)


def along(*corners, speed=0.25):
    def track(seconds):
        left = speed * seconds
        for a, b in pairwise(corners):
            if left <= (length := math.dist(a, b)):
                return tuple(p + (q - p) * left / length for p, q in zip(a, b, strict=True))
            left -= length
        return None

    return track


def circling(radius, speed, wobble=0.0):
    def track(seconds):
        angle, far = speed * seconds / radius, radius + wobble * math.sin(0.37 * seconds)
        return AIM[0] + far * math.cos(angle), far * math.sin(angle), 0.0

    return track


def jitter(metres):
    noise = random.Random(1)
    return lambda _: (4 + noise.gauss(0, metres), noise.gauss(0, metres), 0.0)


@pytest.mark.parametrize(
    ("track", "report", "within", "words"),
    [
        (circling(1.3, 0.3), {}, 100, "went round and round"),
        (circling(1.3, 0.3, wobble=0.4), {}, 130, "went round and round"),
        (circling(15, 5), {}, 130, "went round and round"),
        (lambda t: (4 + math.sin(t / 3), 0.0, 0.0), {}, TIMEOUT, "went round and round"),
        (lambda _: (4.0, 0.0, 0.0), {}, TIMEOUT + 1, "made no progress"),
        (jitter(0.05), {}, TIMEOUT + 1, "made no progress"),
        (jitter(1.5), {"error": 4.0}, 2 * TIMEOUT, "on its way to a"),
    ],
    ids=["crate", "uneven", "orbit", "to-and-fro", "wedged", "noisy", "poor-gps"],
)
def test_the_spot_is_given_up_at_the_first_attempt(track, report, within, words):
    rig = Rig(A, robot=Scripted(track, **report))
    rig.run(within)
    assert rig.dispatcher.state.unreachable == (AIM,) and rig.robot.sent.count(AIM) == 1
    assert rig.has_said(words) and rig.has_said("(progress_timeout); the spot is out of reach")
    rig.robot.report = {}
    rig.tell(B)  # The planner's way round it.
    rig.run(5)
    assert rig.dropped == ["b"] and not rig.dispatcher.warning


@pytest.mark.parametrize(
    "track",
    [
        along((0, 0, 0), (0, 60, 0), (1, 60, 0), (1, 0, 0), (9, 0, 0)),
        along((0, 0, 0), (-50, 0, 0), (0, 0, 0), (9, 0, 0)),
        along((0, 0, 0), (0, 0, 100), (9, 0, 100), (9, 0, 5), speed=0.5),
        along((0, 0, 0), (9, 0, 0), speed=0.02),
    ],
    ids=["long-wall", "dead-end", "climb", "crawl"],
)
def test_a_long_way_is_progress(track):
    rig = Rig(A, robot=Scripted(track))
    for _ in range(55):
        rig.run(10)
        assert not rig.dispatcher.warning
    assert rig.robot.seconds > 3 * TIMEOUT
    assert rig.dropped == ["a"] and rig.robot.sent.count(AIM) == 1


def test_a_wait_is_reported_and_then_forgotten():
    drive = along((0, 0, 0), (9, 0, 0))
    rig = Rig(A, robot=Scripted(lambda seconds: drive(max(0, seconds - 90))))
    assert rig.run(40) is Phase.DRIVING and rig.dispatcher.warning == STALL
    assert rig.run(60) is Phase.DRIVING and not rig.dispatcher.warning
    rig.run(40)
    assert rig.dropped == ["a"]


@pytest.mark.parametrize("report", [{"ready": False}, {"halt": "the pilot took over"}])
def test_time_without_command_of_the_vehicle_does_not_count(report):
    rig = Rig(A, robot=Scripted(lambda _: (4.0, 0.0, 0.0)))
    rig.run(TIMEOUT - 10)
    rig.robot.report = report
    rig.run(2 * TIMEOUT)
    rig.robot.report = {}
    rig.run(1)
    rig.dispatcher.approve()
    assert rig.run(20) is Phase.DRIVING
    assert not rig.dispatcher.state.unreachable and not rig.dispatcher.warning


def test_a_robot_that_cannot_get_home_halts_and_says_why():
    rig = Rig(A, robot=Scripted(circling(1.3, 0.5), goal=(0.0, 0.0)))
    rig.run(5)
    rig.tell(state="holds")
    assert rig.run(300) is Phase.HALTED
    assert "went round and round on its way to the base" in rig.dispatcher.status


def test_a_navigator_that_gives_up_after_a_stall_is_not_asked_again():
    rig = Rig(A, robot=Scripted(lambda _: (4.0, 0.0, 0.0)))
    rig.run(TIMEOUT / 2)
    rig.robot.report = {"drive": Drive.FAILED}
    rig.run(10)
    assert rig.dispatcher.state.unreachable == (AIM,) and rig.robot.sent.count(AIM) == 1
