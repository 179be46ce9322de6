"""Put a census into a memory, and take one up again."""

import math
from dataclasses import replace

from sensor_repair.mission.monitor.census import Census
from sensor_repair.mission.monitor.memory import Checkpoint
from sensor_repair.mission.monitor.positions import is_move
from sensor_repair.model.network import Network
from sensor_repair.world.datum import with_datum


def memory_of(census: Census, network: Network) -> Checkpoint:
    """Return what a restarted monitor should know; `network` has every radio with a position."""
    roster, liveness, radios = census.roster, census.liveness, network.index.keys()
    return Checkpoint(
        network,
        failed=frozenset(radios & liveness.failed.keys()),
        failing=frozenset(radio for radio in radios if census.low.get(radio)),
        partial=frozenset(radios & census.table.partial),
        renamed=dict(roster.renamed),
        unheard={relay: drop.spot for relay, drop in roster.unheard.items()},
        forgotten=dict(roster.forgotten),
        unreliable=frozenset(radios & liveness.unreliable.keys()),
        moved=frozenset(radios & census.moved),
        unplaced=frozenset(roster.unplaced - roster.strangers.keys()),
        cargo=frozenset(census.cargo.aboard),
        errors={radio: e for radio, e in census.positions.errors.items() if radio in radios},
        timeouts={r: liveness.timeout_of(r) for r in radios if liveness.is_slow(r)},
        blurred={radio: b for radio, b in census.traits.blurred.items() if radio in radios},
        names={radio: name for radio, name in census.traits.names.items() if radio in radios},
    )


def take_up(memory: Checkpoint, census: Census, radius: float) -> bool:
    """Add what was remembered, wherever nothing newer was heard, unless it is of another site."""
    roster, table, survey = census.roster, census.table, census.survey
    heard = census.liveness.reporting.keys() | roster.asleep
    motes = {mote: roster.positions.get(mote) for mote in heard - roster.relays}
    if not memory.is_of_site(motes, radius):
        return False
    for radio, spot in memory.forgotten.items():
        drop = roster.unheard.get(radio)
        if radio not in heard and (drop is None or drop.spot == spot):
            census.remove(radio)
            roster.forgotten[radio] = spot
    network = memory.network
    if network.datum and census.datum:
        network = with_datum(network, census.datum)
    spots = network.positions.copy()
    for mote in survey.index.keys() & network.index.keys():
        spots[network.index[mote]] = survey.positions[survey.index[mote]]
    census.moved |= memory.moved
    for mote in (network.index.keys() & roster.positions.keys()) - roster.relays:
        errors = census.positions.errors.get(mote, 0.0), memory.errors.get(mote, 0.0)
        if is_move(math.dist(spots[network.index[mote]], roster.positions[mote]), *errors, radius):
            census.moved.add(mote)
    unplaced = network.index.keys() - roster.positions.keys() - survey.index.keys()
    roster.restore(replace(memory, network=replace(network, positions=spots)), census.first_report)
    census.traits.restore(
        memory, {r: roster.positions[r] for r in unplaced & roster.positions.keys()}
    )
    unlisted = network.measured - table.lists.keys()
    table.restore(network, roster.positions.keys(), heard)
    table.partial |= memory.partial & unlisted & table.lists.keys()
    census.low = dict.fromkeys(memory.failing & roster.positions.keys(), True) | census.low
    census.positions.errors.update((r, e) for r, e in memory.errors.items() if r in unplaced)
    for radio in network.index.keys() & roster.positions.keys():
        timeout, unreliable = memory.timeouts.get(radio), radio in memory.unreliable
        census.liveness.recall(radio, timeout, unreliable, census.last_report)
    return True
