"""The ways in which the paper's experiments, and the benchmarks, damage a network."""

import numpy as np
from numpy.random import Generator

from sensor_repair.errors import InputError
from sensor_repair.graph.disjoint_paths import cut_between
from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import judge

_MAX_DRAWS = 1_000


def thin_out(
    network: Network, requirement: Requirement, share: float, random: Generator
) -> Network:
    """Fail random motes until fewer than `share` of them remain and the requirement is broken."""
    order = [network.ids[row] for row in random.permutation(len(network))]
    for left in range(len(network) - 1, 1, -1):
        # A quotient, because 0.3 * 100 is a little over 30.
        if left / len(network) < share:
            damaged = network.without(order[left:])
            if not judge(damaged, requirement).holds:
                return damaged
    raise InputError(f"{len(network)} motes are too few to thin out to a share of {share:g}")


def sever(network: Network, radio: LinkModel, paths: int) -> Network:
    """Fail mid-path motes until two far motes have fewer than so many disjoint paths.

    The two are the extremes along the field's diagonal. Each victim is the middle mote of a
    shortest path between them.
    """
    import networkx as nx  # Slow to load; `check` needs none.

    along = network.positions.sum(axis=1)
    first, second = int(along.argmin()), int(along.argmax())
    graph = nx.empty_graph(len(network))
    graph.add_edges_from(sorted(link_pairs(network, radio).tolist()))
    if first == second or graph.has_edge(first, second):
        raise InputError("the field's far corners are in range of each other")
    victims = []
    while not cut_between([list(graph[mote]) for mote in graph], first, second, paths):
        path = nx.shortest_path(graph, first, second)
        victims.append(path[len(path) // 2])
        graph.remove_edges_from(list(graph.edges(victims[-1])))
    return network.without(network.ids[row] for row in victims)


def fail_a_few(
    network: Network, requirement: Requirement, count: int, random: Generator
) -> Network:
    """Fail `count` random motes, drawing again until they break the requirement."""
    for _ in range(_MAX_DRAWS):
        damaged = network.without(random.choice(np.array(network.ids), count, replace=False))
        if not judge(damaged, requirement).holds:
            return damaged
    raise InputError(f"{_MAX_DRAWS:,} draws of {count} failures all left the network whole")
