"""A plan's radio and ground reach the nodes of a simulation."""

from dataclasses import fields, replace

import pytest

from sensor_repair.formats.exports.sdf import walls_of
from sensor_repair.formats.link_model import read_budget
from sensor_repair.gazebo.site import (
    DATUM,
    example_plan,
    example_walls,
    parameters_of,
)
from sensor_repair.mission.environment_settings import EnvironmentSettings
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.site import SiteSettings
from sensor_repair.requirements.all_pairs import AllPairs
from support.hills import write_hills
from support.land import write_radio


@pytest.fixture
def plan(tmp_path):
    hills = write_hills(tmp_path / "hills.tif", DATUM)
    budget = read_budget(write_radio(tmp_path / "own.yaml", wall_loss=6), hills, example_walls())
    return replace(example_plan(), requirement=AllPairs(2, budget), elevation=budget.elevation)


def requirement_of(parameters):
    parameters = parameters | {"elevation": ",".join(parameters["elevation"])}
    land, site = (
        kind(**{f.name: parameters[f.name] for f in fields(kind) if f.name in parameters})
        for kind in (EnvironmentSettings, SiteSettings)
    )
    return land.requirement(site)


def test_the_nodes_get_the_plans_link_budget_whole(plan, tmp_path):
    assert requirement_of(parameters_of(plan, walls_of(plan), {}, tmp_path)) == plan.requirement


def test_the_monitor_is_told_of_every_mote_since_a_split_hides_some(tmp_path):
    plan = example_plan()
    parameters = parameters_of(plan, None, {}, tmp_path)
    survey = MonitorSettings(survey=parameters["survey"], datum=parameters["datum"]).read_survey()
    assert survey.ids == plan.network.ids
    assert survey.positions == pytest.approx(plan.network.positions)


def test_a_users_range_and_errors_beat_the_plans(plan, tmp_path):
    parameters = parameters_of(plan, walls_of(plan), {"radio_range": 2.0}, tmp_path)
    assert requirement_of(parameters) == AllPairs(2, 2.0) and parameters["drop_error"] == 0.4
    assert "drop_error" not in parameters_of(plan, None, {"bounce": 0.0}, tmp_path)
