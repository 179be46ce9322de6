"""Radios that do not relay, such as end devices. Each needs one parent, and k does not cover it."""

from dataclasses import replace

from sensor_repair.network.model import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel


def parents_of(network: Network, radio: LinkModel) -> dict[str, str]:
    """Return a relaying neighbour for each leaf that has one."""
    ids, leaves = network.ids, network.leaves
    pairs = link_pairs(network, radio).tolist() if leaves else []
    ends = sorted((ids[a], ids[b]) for pair in pairs for a, b in (pair, pair[::-1]))
    return {leaf: near for leaf, near in ends if leaf in leaves and near not in leaves}


def without_served_leaves(network: Network, radio: LinkModel) -> Network:
    """Return the relaying radios and, with no links at all, the leaves that have no parent."""
    if not network.leaves:
        return network
    network = network.without(parents_of(network, radio))
    links = frozenset(link for link in network.links if network.leaves.isdisjoint(link))
    return replace(network, measured=network.measured | network.leaves, links=links)
