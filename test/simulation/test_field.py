import math

import pytest

from sensor_repair.errors import InputError
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.field import FieldSettings, MoteField
from sensor_repair.simulation.report_channel import ReportChannel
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
    [
        ("lists_sent", "all"),
        ("gateway", "m9"),
        ("scatter", -1),
        ("dead_on_arrival", 2),
        ("report_period", 0),
    ],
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


def channel_of(spots, **settings):
    settings = FieldSettings(**settings)
    field = MoteField(network_of(spots), AllPairs(1, 1), settings)
    return field, ReportChannel(field, settings)


def round_at(channel, now):
    return {report.mote: report for report in channel.round(now)}


def test_traffic_drains_the_forwarders_first_and_never_the_gateway():
    diamond = [(0, 0), (0.7, 0.6), (0.7, -0.6), (1.4, 0), (2.3, 0)]
    field, channel = channel_of(diamond, battery_life=100, forwarding_cost=0.5)
    levels = {mote: report.battery for mote, report in round_at(channel, 20).items()}
    assert levels == {"m0": None, "m1": 0.7, "m2": 0.7, "m3": 0.7, "m4": 0.8}
    assert round_at(channel, 70).keys() == {"m0"} and field.dead == {"m1", "m2", "m3"}
    field.revive(["m1"])
    assert round_at(channel, 71)["m1"].battery == 0.99


def test_a_mote_paces_to_and_fro_and_stays_where_its_last_leg_ends():
    field = field_of()
    field.move("m5", (7, 0), seconds=10, legs=3)
    walked = []
    for now in range(0, 45, 5):
        field.advance(now)
        walked.append(field.radios.positions[5, 0])
    assert walked == [5, 6, 7, 6, 5, 6, 7, 7, 7]
    for bad in ((math.nan, 0), 5), ((1, 0), -1), ((1, 0), 5, 0):
        with pytest.raises(InputError):
            field.move("m5", *bad)


def test_a_fade_lowers_each_quality_and_breaks_the_long_links_for_a_while():
    field, channel = channel_of([(0, 0), (0.9, 0), (0.45, 0.1)], fade_depth=0.2, fade_period=100)
    for now, quality, linked in (0, 0.7, True), (50, 0.3, False), (100, 0.7, True):
        assert round_at(channel, now)["m0"].qualities["m1"] == pytest.approx(quality)
        assert ("m1" in heard(field)["m0"]) == linked


def test_lists_may_name_only_the_best_few_or_parents_that_rotate():
    spots = [(0, 0), (0.7, 0.3), (0.75, -0.3), (1.5, 0)]
    best = round_at(channel_of(spots, lists_sent="best", list_size=2)[1], 0)
    assert (best["m1"].neighbours, best["m1"].list_kind) == ({"m0", "m2"}, "auto")
    channel = channel_of(spots, lists_sent="parents", list_size=1, lists_stated=True)[1]
    rounds = [round_at(channel, now) for now in range(20)]
    assert {reports["m3"].neighbours for reports in rounds} == {
        frozenset([m]) for m in ("m1", "m2")
    }
    assert (rounds[0]["m0"].neighbours, rounds[0]["m1"].neighbours) == (None, {"m0"})
    assert rounds[0]["m1"].list_kind == "parents"
