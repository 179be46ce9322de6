"""The in-process loop, judged by the field's truth with NetworkX."""

from sensor_repair.mission.dispatcher.executor import Phase
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.simulation.loop import Loop, LoopSettings
from support.truth import true_connectivity

TWO_PATHS = AllPairs(2, 6.0)


def listening_to(network, requirement=TWO_PATHS, rover=None, **settings):
    """Return a loop whose monitor has met the network."""
    loop = Loop(network, requirement, LoopSettings(**settings), rover)
    loop.run_until(lambda: loop.snapshot.connectivity is not None, 60)
    return loop


def is_connected(loop, without=()):
    need, live = loop.snapshot.requirement, loop.field.live().without(without)
    return true_connectivity(live, need.radio_range, need.k, need.guarantee) == need.k


def assert_repaired(loop):
    assert loop.settle(), loop.dispatcher.status
    assert loop.dispatcher.phase is Phase.IDLE, loop.dispatcher.status
    assert is_connected(loop)
    assert len(drops(loop)) == len(set(drops(loop))) == len(loop.field.radios.relays)


def drops(loop):
    return [drop.id for drop in loop.dispatcher.state.log.drops]
