"""A battery's trend, on made-up gauges."""

import json
import math
import random

import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.monitor.battery import (
    DAY,
    BatteryHistory,
    history_document,
    history_from_document,
)

HOUR, LOW = 3600.0, 0.1


def readings(level_at, until, period, noise=0.0, step=0.01, history=None, start=0.0):
    """Yield the time and the history after each reading."""
    history, rng = history or BatteryHistory(), random.Random(0)
    for turn in range(round((until - start) / period)):
        now = start + turn * period
        level = round((level_at(now) + rng.gauss(0, noise)) / step) * step
        history.hear(min(1, max(0, level)), now)
        yield now, history


def after(*arguments, **options):
    return [*readings(*arguments, **options)][-1][1]


def draining(life):
    return lambda now: 0.9 - 0.8 * now / life


def sunny(dip, loss_a_day=0.0, dusk=0.0):
    def level_at(now):
        return 0.95 - loss_a_day * now / DAY - dip * math.sin(math.pi * (now + dusk) / DAY) ** 2

    return level_at


@pytest.mark.parametrize("life", [80, 3 * HOUR, 4 * DAY, 300 * DAY])
@pytest.mark.parametrize(
    ("noise", "step", "error"), [(0, 0.01, 0.02), (0.02, 0.01, 0.15), (0, 0.1, 0.1)]
)
def test_a_steady_fall_is_forecast_on_any_time_scale(life, noise, step, error):
    history = after(draining(life), 0.6 * life, life / 400, noise, step)
    assert history.time_at(LOW) == pytest.approx(life, rel=error)


@pytest.mark.parametrize("dip", [0.04, 0.2, 0.5])
@pytest.mark.parametrize("dusk", [0, 5 * HOUR, 13 * HOUR])
def test_a_solar_dip_is_no_trend_and_no_steep_fall_even_on_the_first_night(dip, dusk):
    for _, history in readings(sunny(dip, dusk=dusk), 12 * DAY, HOUR / 2, noise=0.005):
        assert history.time_at(LOW) is history.fallen_from() is None


def test_a_solar_battery_that_loses_ground_is_flat_when_its_nightly_low_is():
    history = after(sunny(0.25, loss_a_day=0.02), 15 * DAY, HOUR, noise=0.005)
    assert history.time_at(LOW) == pytest.approx(30 * DAY, rel=0.1)


def test_noise_a_glitch_and_a_single_step_are_no_trend():
    gauges = [
        (lambda _: 0.6, 0.03),
        (lambda now: 0 if now == 500 else 0.9, 0),
        (lambda now: 0.75 if now > 500 else 1, 0),
    ]
    for level_at, noise in gauges:
        for _, history in readings(level_at, 5000, 10, noise):
            assert history.time_at(LOW) is history.fallen_from() is None


@pytest.mark.parametrize("life", [100, 100 * DAY])
def test_a_new_battery_starts_a_new_history(life):
    history = after(draining(life), 0.8 * life, life / 200)
    swapped = readings(lambda _: 1, life, life / 200, history=history, start=0.8 * life)
    assert all(history.time_at(LOW) is None for _, history in [*swapped][2:])
    history = after(
        lambda now: 1.4 - 0.4 * now / life, 2 * life, life / 200, history=history, start=life
    )
    assert history.time_at(LOW) == pytest.approx(3.25 * life, rel=0.02)


def test_a_fall_that_stops_is_no_longer_a_trend():
    assert after(lambda now: max(0.5, 0.9 - now / 100), 80, 1).time_at(LOW) is None


def test_a_battery_that_has_never_dipped_needs_no_second_day_to_show_a_fall():
    history = after(lambda now: min(0.9, 0.9 - 0.04 * (now / HOUR - 72)), 78 * HOUR, 600)
    assert history.time_at(LOW) == pytest.approx(92 * HOUR, abs=HOUR)


@pytest.mark.parametrize("seconds", [1, 60, 10 * HOUR])
@pytest.mark.parametrize("steady", [30, 5 * DAY])
def test_a_fall_from_90_to_22_percent_is_steep(steady, seconds):
    history = after(lambda _: 0.9, steady, steady / 30)
    fall = lambda now: max(0.22, 0.9 - 0.68 * (now - steady) / seconds)  # noqa: E731
    after(fall, steady + 1.2 * seconds, seconds / 20, history=history, start=steady)
    assert (history.fallen_from(), history.level) == pytest.approx((0.9, 0.22))


def test_the_history_is_bounded():
    for _, history in readings(lambda now: 1 - now / 400 / DAY, 400 * DAY, 6 * HOUR, step=1e-4):
        assert len(history.descent) + len(history.lows) < 90


def test_a_stored_history_forecasts_again_unless_the_clock_went_back():
    history = after(draining(50 * DAY), 20 * DAY, HOUR)
    stored = history_from_document(json.loads(json.dumps(history_document(history))))
    fresh = after(draining(50 * DAY), 21.1 * DAY, HOUR, start=21 * DAY)
    assert stored.resumed(fresh, 21 * DAY).time_at(LOW) == pytest.approx(50 * DAY, rel=0.02)
    assert stored.resumed(fresh, DAY) is fresh
    with pytest.raises(InputError, match="lows"):
        history_from_document(history_document(history) | {"lows": [[math.nan, 1]]})
