"""Each link model against the definition of a link, pair by pair."""

import math
from functools import partial
from itertools import combinations, product

import numpy as np
import pytest

from sensor_repair import Network
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.measured import known_links
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.verdict import judge


def surveyed(seed):
    """Twenty radios, of which ten were measured, with links that ignore distance."""
    random = np.random.default_rng(seed)
    ids = [f"m{row}" for row in range(20)]
    links = [pair for pair in combinations(ids[5:15], 2) if random.random() < 0.3]
    return Network(ids, random.uniform(0, 4, (20, 2)), measured=ids[5:15], links=links)


def is_linked(network, first, second, measured):
    a, b = sorted((network.ids[first], network.ids[second]))
    if measured and {a, b} <= network.measured:
        return (a, b) in network.links
    return math.dist(network.positions[first], network.positions[second]) <= 1.5


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("measured", [False, True])
def test_links_and_slack_agree_with_the_definition(seed, measured):
    network = surveyed(seed)
    model, radios = Disc(1.5), Radios.of(network)
    links = partial(known_links, network, model) if measured else model.links
    pairs = np.array(list(combinations(range(20), 2)))
    linked = [is_linked(network, *pair, measured) for pair in pairs]
    assert sorted(links(radios).tolist()) == pairs[linked].tolist()
    slack = model.slack(radios.take(pairs[:, 0]), radios.take(pairs[:, 1]))
    assert (slack >= 0).tolist() == [is_linked(network, *pair, False) for pair in pairs]

    across = links(radios.take(list(range(10))), radios.take(list(range(10, 20))))
    assert across.tolist() == [
        [a, b] for a, b in product(range(10), repeat=2) if is_linked(network, a, b + 10, measured)
    ]


@pytest.mark.parametrize(("miss", "to_mote", "to_relay"), [(0.5, 1, 1), (1, 1, 0), (1.1, 0, 0)])
def test_a_link_must_survive_what_both_ends_miss_by(miss, to_mote, to_relay):
    relays, mote = Radios(np.array([[0.0, 0], [9, 0]]), miss=miss), Radios(np.array([[18.0, 0]]))
    assert (len(Disc(10).links(relays, mote)), len(Disc(10).links(relays))) == (to_mote, to_relay)


def test_the_check_believes_any_model():
    class Wall(Disc):
        def links(self, radios, others=None):
            pairs = super().links(radios, others)
            return pairs[np.ptp(np.sign(radios.positions[pairs, 0]), axis=1) == 0]

    network = Network("ab", [(-1, 0), (1, 0)])
    assert judge(network, AllPairs(1, 5)).holds
    assert not judge(network, AllPairs(1, Wall(5))).holds
