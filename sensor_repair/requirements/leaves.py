"""Radios that do not relay, such as end devices. Each needs one parent, and k does not cover it."""

from dataclasses import replace

from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement


def parents_of(network: Network, radio: LinkModel) -> dict[str, str]:
    """Return a relaying neighbour for each leaf that has one: a mote if possible, else a relay."""
    ids, leaves = network.ids, network.leaves
    pairs = link_pairs(network, radio).tolist() if leaves else []
    ends = ((ids[a], ids[b]) for pair in pairs for a, b in (pair, pair[::-1]))
    offers = [(leaf, near) for leaf, near in ends if leaf in leaves and near not in leaves]
    return dict(sorted(offers, key=lambda offer: (offer[1] not in network.relays, offer)))


def settle_leaves(network: Network, requirement: Requirement) -> tuple[Network, Requirement]:
    """Take out the leaves that have a parent, and leave the others with no links at all.

    A relay is of no use to a leaf unless it is connected itself, so the guarantee then is "all".
    """
    if not network.leaves:
        return network, requirement
    parents = parents_of(network, requirement.radio)
    if not network.relays.isdisjoint(parents.values()):
        requirement = AllPairs(requirement.k, requirement.radio)
    network = network.without(parents)
    links = frozenset(link for link in network.links if network.leaves.isdisjoint(link))
    return replace(network, measured=network.measured | network.leaves, links=links), requirement
