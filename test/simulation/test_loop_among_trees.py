"""The loop in a wood: the operator is warned, and the aircraft keeps above the canopy."""

from dataclasses import replace

import numpy as np
import pytest

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.site import SiteSettings
from sensor_repair.mission.snapshot_file import snapshot_document, snapshot_from_document
from sensor_repair.simulation.loop import Loop, LoopSettings
from support.land import DATUM, write_radio
from support.truth import network_of
from support.woods import strips, value_at, write_cover

CANOPY = strips((-3000, 30, 10.0), (30, 3000, 32.0), size=(60, 100), dtype="float32")


@pytest.fixture
def wood(tmp_path):
    radio = write_radio(tmp_path / "radio.yaml", sensitivity=-90)
    cover = write_cover(tmp_path / "canopy.tif", CANOPY)
    return EnvironmentSettings(radio=str(radio), cover=str(cover), datum="44.5,-71.5")


def broken(wood, flown_over=None):
    environment = Environment.load(VehicleSettings(vehicle="aerial"), flown_over or wood)
    monitor = MonitorSettings(4.0, 1.0, datum=wood.datum)
    settings = LoopSettings(monitor=monitor, environment=environment, step=0.2)
    settings = replace(settings, dispatcher=replace(settings.dispatcher, auto_start=False))
    motes = network_of([(0, 0), (110, 0), (220, 0)], datum=DATUM)
    loop = Loop(motes, wood.requirement(SiteSettings(k=1)), settings)
    assert loop.run_until(lambda: loop.snapshot.repaired, 30)
    loop.field.kill(["m1"])
    assert loop.run_until(lambda: loop.dispatcher.phase is Phase.AWAITING_APPROVAL, 60)
    return loop


def test_the_request_carries_the_warning_and_the_flight_clears_the_canopy(wood):
    loop, track = broken(wood), []
    assert "at 0.1 m, this plan would not hold" in loop.dispatcher.status
    stored = snapshot_document(loop.snapshot)
    assert stored["version"] == 3
    assert snapshot_from_document(stored, "snapshot").requirement == loop.snapshot.requirement
    assert loop.dispatcher.approve()[0]

    def is_repaired():
        track.append((*loop.robot.position, loop.robot.altitude))
        return loop.robot.travelled and loop.snapshot.repaired

    assert loop.run_until(is_repaired, 300), loop.dispatcher.status
    x, y, altitude = np.array(track).T
    assert (altitude - value_at(CANOPY, x, y))[np.hypot(x, y) > 1].min() == pytest.approx(
        5, abs=0.6
    )


def test_an_aircraft_that_was_not_told_of_the_cover_stays_on_the_ground(wood):
    loop = broken(wood, replace(wood, cover=""))
    loop.dispatcher.approve()
    assert loop.run_until(lambda: "cover differs" in loop.dispatcher.status, 10)
    assert not loop.robot.travelled
