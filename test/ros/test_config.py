"""The shipped parameter file."""

from dataclasses import asdict

import yaml

from sensor_repair.console.settings import ConsoleSettings
from sensor_repair.gazebo.vehicle import GazeboSettings
from sensor_repair.mission.dispatcher.settings import DispatcherSettings
from sensor_repair.mission.environment import VehicleSettings
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.planner.machine import PlannerSettings
from sensor_repair.mission.site import SiteSettings, StateSettings
from sensor_repair.ros.nav2.driver import Nav2Settings
from sensor_repair.vehicles.kinematic import RobotSettings
from sensor_repair.vehicles.mavlink.settings import AutopilotSettings
from support import ROOT

SETTINGS = (
    ConsoleSettings,
    GazeboSettings,
    SiteSettings,
    EnvironmentSettings,
    MonitorSettings,
    PlannerSettings,
    DispatcherSettings,
    RobotSettings,
    StateSettings,
    VehicleSettings,
    Nav2Settings,
    AutopilotSettings,
)


def test_the_parameter_file_holds_every_default_and_nothing_else():
    text = (ROOT / "config" / "repair.yaml").read_text()
    written = yaml.safe_load(text)["/**"]["ros__parameters"]
    defaults = {item for settings in SETTINGS for item in asdict(settings()).items()}
    assert set(written.items()) == {(name, value) for name, value in defaults if value is not None}
