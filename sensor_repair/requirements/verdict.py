"""Whether a network meets a requirement, in terms of its own ids."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sensor_repair.model.network import Network
from sensor_repair.requirements.requirement import Requirement


class Unserved(NamedTuple):
    """A mote's level, and that many radios whose failure leaves it with no route to a gateway."""

    level: int
    cut: tuple[str, ...]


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
        unserved: Under guarantee "gateway", each mote whose level is below its k. The connectivity
            is then the lowest such level, and `cut` leaves `cut_off` with no route.
    """

    motes: int
    connectivity: int
    holds: bool
    cut: tuple[str, ...] = ()
    cut_off: tuple[str, ...] = ()
    unserved: Mapping[str, Unserved] = field(default_factory=dict, kw_only=True, hash=False)


def judge(network: Network, requirement: Requirement) -> Verdict:
    """Check the awake radios exactly, and find a smallest cut if they fall short."""
    network, requirement = requirement.posed_on(network)
    if (worst := requirement.shortfall(network)) is None:
        return Verdict(len(network), requirement.k, holds=True)

    def named(rows: Iterable[int]) -> tuple[str, ...]:
        return tuple(network.ids[row] for row in sorted(rows))

    unserved = {
        network.ids[m]: Unserved(len(cut), named(cut)) for m, cut in sorted(worst.unserved.items())
    }
    cut, cut_off = named(worst.cut), named(worst.cut_off)
    return Verdict(len(network), worst.connectivity, False, cut, cut_off, unserved=unserved)
