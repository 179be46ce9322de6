"""The loop over a ridge, with a link budget: slopes, heights and sites."""

from dataclasses import replace

import numpy as np
import pytest

from sensor_repair.errors import InputError
from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.mission.environment import Environment, VehicleSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.site import SiteSettings
from sensor_repair.radio.paths import PathLoss
from sensor_repair.simulation.loop import Loop, LoopSettings
from support.truth import network_of

rasterio = pytest.importorskip("rasterio")
DATUM = (48.0, 11.0)
RADIO = "frequency_mhz: 915\ntx_power: 0\nantenna_gain: 0\nsensitivity: -100\nantenna_height: 2\n"
MOTES = network_of([(0, 0), (150, 150), (300, 0), (300, -60)], datum=DATUM)
"""The hill stands between the first and the last two, and the second sees past it."""


def ground(x, y):
    return 500 + 60 * np.exp(-((x - 150) ** 2 + y**2) / 45**2)


@pytest.fixture(scope="module")
def hills(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hills")
    x, y = np.meshgrid(np.arange(-395.0, 700, 10), np.arange(495.0, -500, -10))
    layout = {"width": x.shape[1], "height": x.shape[0], "count": 1, "dtype": "float32"}
    layout["crs"] = "+proj=aeqd +lat_0=48 +lon_0=11 +datum=WGS84"
    layout["transform"] = rasterio.Affine(10, 0, -400, 0, -10, 500)
    with rasterio.open(folder / "hill.tif", "w", "GTiff", **layout) as raster:
        raster.write(ground(x, y).astype("float32"), 1)
    (folder / "radio.yaml").write_text(RADIO)
    (folder / "sites.csv").write_text("id,x,y,antenna_height\nlow,20,20,2\ntower,260,0,150\n")
    files = {"radio": "radio.yaml", "elevation": "hill.tif"}
    return EnvironmentSettings(
        **{name: str(folder / file) for name, file in files.items()}, datum="48,11"
    )


def damaged(hills, **vehicle):
    environment = Environment.load(VehicleSettings(**vehicle), hills)
    requirement = hills.requirement(SiteSettings(k=1))
    monitor = MonitorSettings(4.0, 1.0, datum=hills.datum)
    loop = Loop(
        MOTES, requirement, LoopSettings(monitor=monitor, environment=environment, step=0.2)
    )
    assert loop.run_until(lambda: loop.snapshot.repaired, 30)
    loop.field.kill(["m1"])
    assert loop.field.truth().connectivity == 0
    return loop


def track_of_repair(loop):
    track = []

    def is_home_again():
        track.append((*loop.robot.position, loop.robot.altitude))
        return (
            loop.robot.travelled and loop.snapshot.repaired and loop.dispatcher.phase is Phase.IDLE
        )

    assert loop.run_until(is_home_again, 300), loop.dispatcher.status
    assert loop.field.truth().connectivity == 1
    return np.array(track).T


def with_sites(hills):
    return replace(hills, sites=hills.radio.replace("radio.yaml", "sites.csv"))


@pytest.mark.parametrize("max_slope", [0.0, 10.0])
def test_a_rover_goes_round_steep_ground_to_a_given_site(hills, max_slope):
    loop = damaged(replace(with_sites(hills), max_slope=max_slope))
    x, y, _ = track_of_repair(loop)
    assert [drop.position for drop in loop.dispatcher.state.log.drops] == [(260, 0)]
    rise = np.hypot(ground(x + 1, y) - ground(x, y), ground(x, y + 1) - ground(x, y))
    assert (np.degrees(np.arctan(rise.max())) <= 10) == bool(max_slope)


def test_an_aircraft_keeps_its_height_above_the_ground(hills):
    loop = damaged(with_sites(hills), vehicle="aerial")
    x, y, z = track_of_repair(loop)
    moving = np.hypot(np.diff(x), np.diff(y)) > 0
    clearance = z + ground(0, 0) - ground(x, y)
    assert clearance[1:][moving].min() >= 20 - 1
    assert z.max() > 25
    assert clearance[(x == 260) & (y == 0)].min() == pytest.approx(5, abs=0.6)


def test_an_aircraft_that_knows_no_elevation_stays_out_of_the_hills(hills):
    loop = damaged(with_sites(hills), vehicle="aerial")
    loop.dispatcher.environment = Environment.load(VehicleSettings("aerial"), EnvironmentSettings())
    assert loop.settle()
    assert "no elevation" in loop.dispatcher.status and loop.robot.travelled == 0


def test_a_second_plan_profiles_few_paths_again(hills, monkeypatch):
    loop, rows, loss = damaged(hills), [], PathLoss.loss

    def counted(paths, first, *rest):
        rows.append(len(first.masts))
        return loss(paths, first, *rest)

    monkeypatch.setattr(PathLoss, "loss", counted)
    track_of_repair(loop)
    first = sum(rows)
    loop.field.kill(loop.field.radios.relays)
    assert loop.run_until(lambda: loop.planner.plan.relays, 60)
    assert sum(rows) - first < first / 3


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"elevation": "a.tif"}, "needs datum"),
        ({"max_slope": 10.0}, "needs elevation"),
        ({"max_slope": 91.0}, "max_slope must be"),
        ({"radio": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_parameter_that_cannot_work_is_named(parameters, cause):
    with pytest.raises(InputError, match=cause):
        EnvironmentSettings(**parameters).requirement(SiteSettings())
