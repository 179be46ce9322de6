"""Radios that do not relay, such as end devices. Each needs one parent, and k does not cover it."""

from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import LinkModel


def parents_of(network: Network, radio: LinkModel) -> dict[str, str]:
    """Return a relaying neighbour for each leaf that has one: a mote if possible, else a relay."""
    ids, leaves = network.ids, network.leaves
    pairs = link_pairs(network, radio).tolist() if leaves else []
    ends = ((ids[a], ids[b]) for pair in pairs for a, b in (pair, pair[::-1]))
    offers = [(leaf, near) for leaf, near in ends if leaf in leaves and near not in leaves]
    return dict(sorted(offers, key=lambda offer: (offer[1] not in network.relays, offer)))
