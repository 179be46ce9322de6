"""One record a radio: changes are noticed unasked, and a radio is forgotten as one."""

from dataclasses import replace

import pytest

from sensor_repair.geometry import as_points
from sensor_repair.mission.monitor import findings
from sensor_repair.mission.monitor.machine import Monitor
from sensor_repair.mission.monitor.memory import memory_document
from sensor_repair.mission.monitor.settings import MonitorSettings
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import Report
from sensor_repair.model.network import Network
from support.monitor import HOLD, SQUARE, TIMEOUT, Rig


@pytest.fixture
def table():
    return RadioTable(Network((), as_points([])), None, None)


def test_an_index_follows_its_field_even_at_time_zero(table):
    radio = table.add("a")
    radio.expect(0.0)
    assert (list(table.silent), list(table.failed)) == (["a"], [])
    radio.declare_failed(0.0)
    assert (list(table.silent), list(table.failed)) == ([], ["a"])


def test_only_a_new_value_is_a_change(table):
    radio = table.add("a")
    radio.place((1.0, 2.0))
    revision, mesh_revision = table.revision, table.mesh_revision
    radio.place((1, 2))
    assert table.revision == revision
    radio.name = "Gate"
    assert table.revision > revision and table.mesh_revision == mesh_revision
    radio.battery_low = True
    assert table.mesh_revision > mesh_revision


def test_a_misspelt_field_is_refused(table):
    with pytest.raises(AttributeError, match="batery_low"):
        table.add("a").batery_low = True


def test_a_forgotten_radio_leaves_nothing_but_its_tombstone():
    site = Rig(SQUARE)
    site.alter("m0", name="Gate", battery=0.01, partial=True, error=0.01, blur=0.01, relays=False)
    site.run(8)
    table = site.monitor._table
    assert "m0" in table.named and "m0" in table.low_battery and "m0" in table.blurred
    site.monitor.forget("m0")
    holders = {
        name for name, held in vars(table).items() if isinstance(held, dict) and "m0" in held
    }
    assert holders == {"tombstones"}
    assert table.list_bytes == sum(radio.list_bytes for radio in table.records.values())
    saved = memory_document(site.monitor.checkpoint())
    assert [key for key, value in saved.items() if "'m0'" in str(value)] == ["forgotten"]


def test_the_lists_of_radios_with_no_position_cost_no_verdict(monkeypatch):
    site = Rig(SQUARE).started()
    before = site.run(1)
    monkeypatch.setattr(findings, "verdict_on", lambda *_: pytest.fail("checked again"))
    for turn in range(5):
        site.monitor.hear(Report(f"junk-{turn}", neighbours=frozenset({"m0"})), site.now)
        assert site.run(1) is before


@pytest.mark.parametrize("before_start_up_ends", [True, False])
@pytest.mark.parametrize(("off", "is_back"), [(1e-9, False), (0.1, True)])
def test_a_forgotten_drop_is_known_by_another_computers_figures(off, is_back, before_start_up_ends):
    site = Rig(SQUARE).started()
    memory = replace(site.monitor.checkpoint(), forgotten={"relay-1": (0.5, 0.5)})
    site.monitor = Monitor(site.requirement, MonitorSettings(TIMEOUT, HOLD), memory)
    if not before_start_up_ends:
        site.started()
    site.monitor.note_drop("relay-1", (0.5 + off, 0.5), site.now)
    view = site.run(8)
    assert ("relay-1" in {*view.network.ids, *view.failed}) == is_back
