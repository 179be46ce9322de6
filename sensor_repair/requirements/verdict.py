"""Whether a network meets a requirement, in terms of its own ids."""

from dataclasses import dataclass

from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement


@dataclass(frozen=True)
class Verdict:
    """The result of a check.

    Attributes:
        motes: How many radios are awake.
        connectivity: The fewest disjoint paths between two terminals, exact up to k.
            It is k where there is no pair to part.
        holds: Whether the connectivity reaches k.
        cut: A smallest set of radios whose failure splits the network. It is empty when the
            network holds or is split already, and when the weakest pairs are linked directly,
            so that no failure of others can part them.
        cut_off: The terminals on the smaller side of that split.
    """

    motes: int
    connectivity: int
    holds: bool
    cut: tuple[str, ...] = ()
    cut_off: tuple[str, ...] = ()


def judge(network: Network, requirement: Requirement) -> Verdict:
    """Check the awake radios exactly, and find a smallest cut if they fall short."""
    network, requirement = requirement.posed_on(network)
    if (worst := requirement.shortfall(network)) is None:
        return Verdict(len(network), requirement.k, holds=True)
    cut, cut_off = (tuple(network.ids[row] for row in sorted(rows)) for rows in worst[1:])
    return Verdict(len(network), worst.connectivity, False, cut, cut_off)
