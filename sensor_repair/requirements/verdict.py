"""Whether a network meets a requirement, in terms of its own ids."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, InitVar, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.model.network import Network, ids_at
from sensor_repair.model.notebook import Drawable, as_networkx, own_ids
from sensor_repair.radio.adapters import KnownLinks
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.pieces import Pieces
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.route_summary import RouteSummary, summarise_routes

if TYPE_CHECKING:
    import networkx as nx


class Unserved(NamedTuple):
    """A mote's level, and that many radios whose failure leaves it with no route to a gateway."""

    level: int
    cut: tuple[str, ...]


class Checked:
    """What a verdict speaks of. `linked` is the requirement with links that are predicted once."""

    def __init__(self, network: Network, requirement: Requirement) -> None:
        self.network, self.requirement = network, requirement
        self.linked = replace(requirement, radio=KnownLinks(requirement.radio))


@dataclass(frozen=True)
class Verdict(Drawable):
    """The result of a check.

    Attributes:
        motes: How many radios are awake.
        connectivity: The fewest disjoint paths between two terminals, exact up to k.
            It is k where there is no pair to part.
        holds: Whether the connectivity reaches k.
        cut: A smallest set of radios whose failure splits the network. It is empty when the
            network holds or is split already, and when the weakest pairs are linked directly,
            so that no failure of others can part them.
        cut_off: The terminals that are then outside the largest piece.
        unserved: Under guarantee "gateway", each mote whose level is below its k. The connectivity
            is then the lowest such level, and `cut` leaves `cut_off` with no route.

    >>> verdict = check([(0, 0), (8, 0), (16, 0)], radio_range=10, k=2)
    >>> verdict.holds, verdict.connectivity, verdict.own_ids(verdict.cut)
    (False, 1, [1])
    """

    motes: int
    connectivity: int
    holds: bool
    cut: tuple[str, ...] = ()
    cut_off: tuple[str, ...] = ()
    _: KW_ONLY
    unserved: Mapping[str, Unserved] = field(default_factory=dict, hash=False)
    _checked: InitVar[Checked | None] = None  # No field, so that `asdict` stays fit for JSON.

    def __post_init__(self, _checked: Checked | None) -> None:
        vars(self).update(_checked=_checked)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_checked": None}  # A caller's link model need not pickle.

    @cached_property
    def routes(self) -> RouteSummary | None:
        """Under guarantee "gateway", the hops, the costliest losses and the peak load."""
        return summarise_routes(checked(self).network, checked(self).linked)

    def own_ids(self, ids: Iterable[str]) -> list[Hashable]:
        """Return the caller's own nodes or rows for ids such as those of `cut`."""
        return own_ids(checked(self).network, ids)

    def to_networkx(self) -> "nx.Graph":
        """Return the awake radios and their links, under the caller's own ids."""
        awake = checked(self).network.awake()
        return as_networkx(awake, link_pairs(awake, checked(self).linked.radio).tolist())

    def _repr_png_(self) -> bytes | None:
        return vars(self).get("_checked") and super()._repr_png_()


def checked(verdict: Verdict) -> Checked:
    """Return what was checked."""
    if not isinstance(found := vars(verdict).get("_checked"), Checked):
        raise InputError("this verdict was copied or made by hand, so it has no network")
    return found


def judge(network: Network, requirement: Requirement) -> Verdict:
    """Check the awake radios exactly, and find any smallest cut if they fall short."""
    subject = Checked(network, requirement)
    network, requirement = subject.linked.posed_on(network)
    if (worst := requirement.shortfall(network)) is None:
        return Verdict(len(network), requirement.k, holds=True, _checked=subject)
    rows = worst.cut_off
    if rows and not worst.unserved:  # Of the pieces that the cut leaves, all but the largest.
        pairs, terminals = link_pairs(network, requirement.radio), requirement.terminals_of(network)
        _, rows = Pieces(len(network), pairs, terminals).split(worst.cut)
    unserved = {
        network.ids[mote]: Unserved(len(cut), ids_at(network, cut))
        for mote, cut in sorted(worst.unserved.items())
    }
    cut, cut_off = ids_at(network, worst.cut), ids_at(network, rows)
    return Verdict(
        len(network), worst.connectivity, False, cut, cut_off, unserved=unserved, _checked=subject
    )
