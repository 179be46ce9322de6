"""Routes to a gateway by brute force, sharing no code with the product's check."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from support.truth import graph_of, network_of


def with_roles(network, rng, *, gateways=1, leaves=0.2, own_k=0.2, most_k=3):
    """Make the first radios gateways, and draw leaves and own values of k among the others."""
    motes = network.ids[gateways:]
    return replace(
        network,
        gateways=network.ids[:gateways],
        leaves=[mote for mote in motes if rng.random() < leaves],
        own_k={mote: int(rng.integers(most_k + 1)) for mote in motes if rng.random() < own_k},
    )


def field_with_roles(seed, count, width, **roles):
    rng = np.random.default_rng(seed)
    return with_roles(network_of(rng.random((count, 2)) * width), rng, **roles)


def has_route(graph, network, mote, hops, failed=()):
    reached = set(network.gateways).difference(failed)
    for _ in range(hops or len(graph)):
        reached |= {near for r in reached - network.leaves for near in graph[r]}.difference(failed)
    return mote in reached


def true_levels(network, k, hops=None, gateways_fail=False, graph=None):
    """Return the level of each awake mote, up to its own k. The range is 1."""
    network = network.awake()
    graph, levels = graph_of(network, 1) if graph is None else graph, {}
    for mote in set(network.ids) - network.gateways - network.relays:
        others = [r for r in graph if r != mote and (gateways_fail or r not in network.gateways)]
        wanted = network.own_k.get(mote, k)
        cuts = (failed for size in range(wanted) for failed in combinations(others, size))
        lost = (len(cut) for cut in cuts if not has_route(graph, network, mote, hops, cut))
        levels[mote] = next(lost, wanted)
    return levels


def truly_unserved(network, k, hops=None, gateways_fail=False, graph=None):
    levels = true_levels(network, k, hops, gateways_fail, graph)
    return {mote: level for mote, level in levels.items() if level < network.own_k.get(mote, k)}
