"""Drift is not noise: motes that pace or creep, and links that fade, on a 4 by 3 grid."""

import math
import random
from itertools import groupby

import pytest

from sensor_repair.bench.soak.missions import Mission
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.reports import Report
from sensor_repair.requirements.all_pairs import AllPairs

GRID = {f"m{x}{y}": (30.0 * x, 30.0 * y) for x in range(4) for y in range(3)}
DAY, LISTS = 86_400, 600


def longest(flags):
    return max((len(list(run)) for flag, run in groupby(flags) if flag), default=0)


def walk(outside, seconds, noise=0.0):
    """Yield the metres by which a corner mote is outside the grid, and the state.

    Past 20 m it has one neighbour. It starts to walk after 300 s.
    """
    monitor, rng = Monitor(AllPairs(2, 50.0), MonitorSettings()), random.Random(0)
    for now in range(-300, seconds, 10):
        away = outside(max(now, 0))
        for mote, (x, y) in (GRID | {"m00": (-away, 0.0)}).items():
            monitor.hear(Report(mote, (rng.gauss(x, noise), rng.gauss(y, noise))), now)
        state = monitor.update(now).state
        if now >= 0:
            yield away, state


PACES = {
    "evenly": lambda turn: 5 + 34 * (1 - abs(1 - 2 * (turn % 1))),
    "smoothly": lambda turn: 22 - 17 * math.cos(math.tau * turn),
    "in leaps": lambda turn: 39 if turn % 1 >= 0.5 else 5,
}


@pytest.mark.parametrize("period", [20, 70, 130, 300, 1200])
@pytest.mark.parametrize("pace", PACES)
def test_a_pacing_mote_ends_holds_in_the_promised_time(pace, period):
    seen = list(walk(lambda now: PACES[pace](now / period), 2400))
    false = [away > 20 and state == "holds" for away, state in seen]
    assert longest(false) <= 5 and sum(false) < 0.2 * len(seen)
    if period >= 300:
        assert {"holds", "broken"} <= {state for _, state in seen[-120:]}


@pytest.mark.parametrize("speed", [0.005, 0.05, 0.5])
def test_a_creeping_mote_shows_in_the_promised_time(speed):
    seen = list(walk(lambda now: min(15 + speed * now, 35), round(5 / speed) + 100))
    assert longest(away > 20 and state == "holds" for away, state in seen) <= 3
    assert all(state == "holds" for away, state in seen if away < 19.9)
    assert seen[-1][1] == "broken"


@pytest.mark.parametrize("period", [60, 600])
def test_pacing_is_told_from_the_noise_of_the_other_motes(period):
    seen = list(walk(lambda now: PACES["evenly"](now / period), 3000, noise=2.0))[60:]
    assert sum(away > 26 and state == "holds" for away, state in seen) < 0.05 * len(seen)


def fade(quality, days, noise):
    """Yield the quality of the diagonals, without which k = 3 does not hold, and the state."""
    monitor, rng = Monitor(AllPairs(3, 50.0), MonitorSettings()), random.Random(1)
    for now in range(-DAY // 4, days * DAY, LISTS):
        diagonal = quality(max(now, 0) / DAY)
        for mote, spot in GRID.items():
            spans = {near: math.dist(spot, at) for near, at in GRID.items() if near != mote}
            means = {n: 0.95 if span < 31 else diagonal for n, span in spans.items() if span < 50}
            read = {n: min(q, 1) for n, m in means.items() if (q := rng.gauss(m, noise)) > 0}
            monitor.hear(Report(mote, spot, frozenset(read), qualities=read), now)
        state = monitor.update(now).state
        if now >= 0:
            yield diagonal, state


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize(("lowest", "sharpness"), [(0.21, 4), (-0.2, 2)])
def test_a_daily_fade_is_followed_down_and_up(lowest, noise, sharpness):
    def quality(day):
        return 0.71 - (0.71 - lowest) * math.sin(math.pi * day) ** sharpness

    seen, lag = list(fade(quality, 2, noise)), 3 + 100 * noise
    assert longest(q < 0.5 and state == "holds" for q, state in seen) <= lag
    assert longest(q < 0.5 and state != "broken" for q, state in seen) <= 3 * lag
    assert longest(q > 0.5 and state != "holds" for q, state in seen) <= 3 * lag


def test_links_that_vanish_each_night_count_again_each_morning():
    seen = list(fade(lambda day: 0.0 if 0.3 < day % 1 < 0.6 else 0.71, 4, 0.0))
    assert longest((q > 0.5) != (state == "holds") for q, state in seen) <= 3


@pytest.mark.parametrize(
    ("seed", "kind"),
    [(3326, "moved"), (9031, "moved"), (2488, "creeping"), (127, "pacing"), (5711, "pacing")],
)
def test_a_move_near_the_noise_of_the_fixes_ends_the_benefit_of_the_doubt(seed, kind):
    mission = Mission(seed)
    assert mission.faults.damage.kind == kind and mission.faults.settings.motes.gps_noise
    assert mission.play().false_holds <= 1


@pytest.mark.parametrize("seed", [1927, 7405])
def test_a_relay_beside_a_silent_mote_is_linked_to_the_others_by_their_lists(seed):
    mission = Mission(seed)
    assert mission.faults.damage.kind == "faded"
    outcome = mission.play()
    assert outcome.relays and outcome.false_holds <= 1
