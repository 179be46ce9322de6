import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings, MoteField
from support.truth import network_of

LINE = [(x, 0) for x in range(6)]


def field_of(asleep=(), **settings):
    return MoteField(network_of(LINE, asleep=asleep), AllPairs(1, 1), FieldSettings(**settings))


def heard(field):
    return {report.mote: report.neighbours for report in field.reports()}


def test_only_motes_with_a_route_report_and_they_list_live_neighbours():
    field = field_of(gateway="m4")
    field.kill(["m2"])
    assert heard(field) == {"m3": {"m4"}, "m4": {"m3", "m5"}, "m5": {"m4"}}
    truth = field.truth()
    assert (truth.failed, truth.cut_off, truth.connectivity) == ({"m2"}, {"m0", "m1"}, 0)
    field.kill(["m4"])
    assert not field.reports()


def test_random_and_regional_damage_spares_the_gateway():
    assert field_of().kill_region((0.5, 0), 1.5) == ["m1", "m2"]
    assert sorted(field_of().kill_at_random(99)) == ["m1", "m2", "m3", "m4", "m5"]
    assert field_of(seed=1).kill_at_random(2) == field_of(seed=1).kill_at_random(2)
    assert len({field_of(seed=seed).kill_at_random(1)[0] for seed in range(9)}) > 1


def test_an_unknown_victim_kills_nobody():
    field = field_of()
    with pytest.raises(InputError, match="nobody"):
        field.kill(["m1", "nobody"])
    assert not field.dead


def test_a_sleeper_forwards_nothing_and_wakes_only_if_the_order_reaches_it():
    field = field_of(asleep={"m2", "m4"})
    assert heard(field) == {"m0": {"m1"}, "m1": {"m0"}, "m2": None}
    field.wake("m4")
    field.wake("m2")
    assert field.radios.asleep == {"m4"}
    assert "m3" in heard(field)


def test_relays_scatter_and_some_are_dead():
    field = field_of(scatter=0.3, dead_on_arrival=0.25, dead_first=2)
    relays = [field.drop((2, 1)) for _ in range(200)]
    misses = [math.dist(spot, (2, 1)) for spot in field.radios.positions[6:]]
    assert 0.25 < max(misses) <= 0.3
    assert set(relays[:2]) <= field.dead
    assert 30 < len(field.dead) < 75  # About a quarter, within three deviations.


@pytest.mark.parametrize(
    ("name", "value"),
    [("gateway", "m9"), ("scatter", -1), ("dead_on_arrival", 2), ("report_period", 0)],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        field_of(**{name: value})


def test_radios_may_reach_less_far_than_the_site_believes():
    line = network_of([(0, 0), (0.7, 0), (1.6, 0)])
    assert MoteField(line, AllPairs(1, 1), FieldSettings(true_range=0.8)).truth().cut_off == {"m2"}
    field = MoteField(line, AllPairs(1, 1), FieldSettings(relay_range=0.5))
    relay = field.drop((0.7, 0.4))
    heard = {report.mote: report.neighbours for report in field.reports()}
    assert (heard[relay], heard["m1"]) == ({"m1"}, {"m0", "m2", relay})


def test_a_deaf_sleeper_does_not_wake():
    network = network_of([(0, 0), (1, 0)], asleep={"m1"})
    field = MoteField(network, AllPairs(1, 1), FieldSettings(deaf_sleepers=1))
    field.wake("m1")
    assert field.live().asleep == {"m1"}
