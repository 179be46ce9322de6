"""What a network is asked to survive, and the ways in which it can fall short.

Searches close violations, bounds make rows of them, and the verifier asks that there be none.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Flag, auto
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sensor_repair.errors import InputError
from sensor_repair.geometry import Indices
from sensor_repair.graph.disjoint_paths import Neighbours
from sensor_repair.model.network import MAX_K, Network, whole_number
from sensor_repair.radio.adapters import as_link_model
from sensor_repair.radio.model import LinkModel

GUARANTEES = ("all", "motes", "gateway")
MAX_HOPS = 1_000
_PLAIN_K = 3

Sides = NDArray[np.int8]
"""For each radio: 1 if it is cut off, -1 if it lies beyond, and 0 if no path can use it."""


class Roles(NamedTuple):
    """The rows of the radios that are not plain routers, as a Network describes them."""

    leaves: frozenset[int] = frozenset()
    gateways: frozenset[int] = frozenset()
    own_k: Mapping[int, int] = {}

    def renumbered(self, rows: Mapping[int, int]) -> "Roles":
        """Return the roles of only these radios, in their new rows."""
        leaves, gateways = (frozenset(rows[r] for r in group if r in rows) for group in self[:2])
        return Roles(leaves, gateways, {rows[r]: k for r, k in self.own_k.items() if r in rows})


@dataclass(slots=True)
class RadioGraph:
    """Links, and the terminals, which are the radios that must be served.

    A search may keep one, and edit its terminals and the links of its relays in place.

    Attributes:
        first_relay: The links among earlier rows never change.
        max_pocket: A test near a change that must look at more radios may report a violation
            that is none.
        memory: What a requirement keeps from one test to the next.
    """

    adjacency: Neighbours
    terminals: Collection[int]
    roles: Roles = field(default_factory=Roles)
    first_relay: int = 0
    max_pocket: float = math.inf
    memory: Any = None


@dataclass(eq=False)
class HopGap:
    """How far each radio is from a mote, and from a gateway, where no route is short enough.

    A chain of n links between two radios closes the gap if n and their hops add up to at most
    `limit`. The hops are counted when they are first read, which must be before the graph changes.
    """

    limit: int
    count_hops: Callable[[], tuple[Mapping[int, int], Mapping[int, int]]]

    @cached_property
    def _hops(self) -> tuple[Mapping[int, int], Mapping[int, int]]:
        return self.count_hops()

    def hops(self, radios: int) -> Indices:
        """Return the hops from the mote and to a gateway, in two rows; `limit` where too many."""
        table = np.full((2, radios), self.limit)
        for row, hops in zip(table, self._hops, strict=True):
            row[list(hops)] = list(hops.values())
        return table


class Violation(NamedTuple):
    """Radios that some failures cut off.

    Attributes:
        cut_off: A side of the cut, which holds a terminal.
        failures: The radios in the cut.
        missing: How many more disjoint paths must lead across.
        bystanders: Radios on neither side, as they do not forward.
        unserved: The terminals that fall short, where the two sides are not alike.
        hop_gap: Under a hop limit there is no cut with two sides, and this stands in for it.
    """

    cut_off: frozenset[int]
    failures: frozenset[int]
    missing: int
    bystanders: frozenset[int] = frozenset()
    unserved: frozenset[int] = frozenset()
    hop_gap: HopGap | None = None

    def sides(self, radios: int) -> Sides:
        """Mark each of so many radios."""
        sides = np.full(radios, -1, np.int8)
        sides[[*self.failures, *self.bystanders]] = 0
        sides[list(self.cut_off)] = 1
        return sides


class Reduction(Flag):
    """Ways to make a problem smaller that are sound only under some requirements."""

    NONE = 0
    SPARSE_CERTIFICATE = auto()
    """Links may be dropped while their ends keep k disjoint paths."""
    CONTRACTION = auto()
    """The inside of a k-connected block may be left out."""
    SUBGRAPH = auto()
    """Valid plans are those that make a k-connected graph of the terminals, as in the paper."""


class Shortfall(NamedTuple):
    """The worst that fewer than k failures can do. The fields mean what they do in a Verdict."""

    connectivity: int
    cut: Collection[int] = ()
    cut_off: Collection[int] = ()
    unserved: Mapping[int, Collection[int]] = {}


@dataclass(frozen=True, init=False)
class Requirement(ABC):
    """Survive any k - 1 failures, among radios that are linked as `radio` predicts.

    A number of metres for `radio` is a disc.

    Attributes:
        hops: The most links that a route to a gateway may have; None is no limit.
        gateways_fail: Whether gateways are among the radios that may fail.
        guarantees: Those that the class stands for, the usual one first.
        reductions: Those that keep a valid plan valid.
    """

    k: int
    radio: LinkModel
    guarantee: str
    hops: int | None = None
    gateways_fail: bool = False
    guarantees: ClassVar[tuple[str, ...]]
    reductions: ClassVar[Reduction] = Reduction.NONE

    def __init__(
        self,
        k: int,
        radio: LinkModel | float,
        guarantee: str | None = None,
        *,
        hops: int | None = None,
        gateways_fail: bool = False,
    ) -> None:
        guarantee = guarantee or self.guarantees[0]
        if guarantee not in self.guarantees:
            own = " or ".join(map(repr, self.guarantees))
            raise InputError(f"guarantee must be {own}, not {guarantee!r}")
        k = whole_number("k", k, 1, MAX_K)
        vars(self).update(k=k, radio=as_link_model(radio), guarantee=guarantee)
        if self.to_gateways:
            limit = None if hops is None else whole_number("hops", hops, 1, MAX_HOPS)
            vars(self).update(hops=limit, gateways_fail=bool(gateways_fail))
        elif hops is not None or gateways_fail:
            flag = "gateways_fail" if hops is None else "hops"
            raise InputError(f"{flag} belongs to guarantee gateway, not to guarantee {guarantee}")

    @property
    def radio_range(self) -> float:
        """Metres that a usual link can span. It is a scale; only `radio` decides a link."""
        return self.radio.range

    @property
    def covers_relays(self) -> bool:
        """Whether a relay is a terminal too."""
        return self.guarantee == "all"

    @property
    def to_gateways(self) -> bool:
        """Whether a mote needs a route to a gateway, and not paths to all the others."""
        return self.guarantee == "gateway"

    @abstractmethod
    def violations(
        self, graph: RadioGraph, changed: Iterable[int] | None = None
    ) -> Iterator[Violation]:
        """Yield ways in which a graph falls short; none means that it meets the requirement.

        If it did meet it before, `changed` may name the radios that have since lost a link, and
        any new terminals along with k old ones. The terminals must then be a set.
        """

    @abstractmethod
    def support(
        self, graph: RadioGraph, relays: Collection[int], near: set[int]
    ) -> tuple[dict[int, list[int]], set[int]]:
        """Return the links and terminals of a subgraph that can stand for a whole, valid graph.

        It holds the `relays` and the radios `near` them, and is valid. Any change to those relays
        that keeps it valid keeps the whole valid.
        """

    @abstractmethod
    def posed_on(self, network: Network) -> tuple[Network, "Requirement"]:
        """Leave out the awake radios that no failure or relay can matter to, and adapt to that."""

    @abstractmethod
    def terminals_of(self, network: Network) -> Sequence[int]:
        """Return the rows of the radios that must be served."""

    @abstractmethod
    def shortfall(self, network: Network) -> Shortfall | None:
        """Check a network that the requirement was `posed_on` exactly; None if it holds."""

    def roles_of(self, network: Network) -> Roles:
        """Return the roles that matter under this requirement."""
        return Roles(frozenset(network.index[leaf] for leaf in network.leaves))

    def weights_of(self, network: Network, sleepers: Collection[str]) -> dict[int, float]:
        """Return what it is worth to serve each terminal that is no relay and none of `sleepers`.

        Only routes to a gateway have priorities.
        """
        ids, idle = network.ids, network.relays.union(sleepers)
        priority = network.priority if self.to_gateways else {}
        rows = (row for row in self.terminals_of(network) if ids[row] not in idle)
        return {row: priority.get(ids[row], 1) for row in rows}

    def test_work(self, graph: RadioGraph) -> float:
        """Estimate what a test near a change costs, so that a search can take fewer dear steps."""
        return max(1.0, self.k / _PLAIN_K)

    def asks(self) -> str:
        """Say what is asked of a mote, as in "2-connected to the rest"."""
        return f"{self.k}-connected to the rest"

    def is_met(self, graph: RadioGraph, changed: Iterable[int] | None = None) -> bool:
        """Tell whether there is no violation."""
        return next(self.violations(graph, changed), None) is None
