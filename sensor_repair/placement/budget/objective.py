"""What a placement within a budget is worth: the weight that it serves, level by level."""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from typing import NamedTuple, cast

from sensor_repair.geometry import Points
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.graph.disjoint_paths import Without, find_fan
from sensor_repair.graph.short_routes import hops_from
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.gateway_routes import GatewayRoutes
from sensor_repair.requirements.requirement import RadioGraph, Reduction, Violation

Score = tuple[float, ...]
"""The weight at level 1, 2 and so on. Tuples compare as the objective does."""
_Levels = list[Set[int]]
_Cuts = Mapping[int, frozenset[int]]


class Scored(NamedTuple):
    """A placement, and what it achieves.

    Attributes:
        served: The radios at level 1, 2 and so on.
        cuts: The failures that cut off each unserved mote, where the test tells them.
    """

    relays: Points
    graph: Adjacency
    served: _Levels
    score: Score
    cuts: _Cuts


class Objective(ABC):
    """Scores placements. `weights` holds the terminals that count, and `wanted` each one's k."""

    def __init__(self, problem: Problem, weights: Mapping[int, float]) -> None:
        self.problem, self.weights = problem, weights
        self.wanted = {mote: problem.k_of(mote) for mote in problem.terminals}
        self.levels = range(1, max(self.wanted.values(), default=problem.k) + 1)
        asking = ([mote for mote, k in self.wanted.items() if k >= n] for n in self.levels)
        self.ideal: Score = tuple(map(self.weigh, asking))

    def first_level(self) -> "Objective":
        """Return the objective that asks each terminal for level 1 alone."""
        roles = self.problem.roles._replace(own_k=dict.fromkeys(self.wanted, 1))
        deep = len(self.levels) > 1
        return type(self)(replace(self.problem, roles=roles), self.weights) if deep else self

    def evaluate(
        self, relays: Points, before: Scored | None = None, off: Set[int] = frozenset()
    ) -> Scored:
        """Score relays by their certain links. They include those `before`; radios may be `off`."""
        graph = self.problem.graph_with(relays)
        if off:
            graph = [[] if r in off else Without(graph, off)[r] for r in range(len(graph))]
        served, cuts = self._served(graph, before)
        return Scored(relays, graph, served, tuple(map(self.weigh, served)), cuts)

    def weigh(self, radios: Iterable[int]) -> float:
        """Add up weights, so that rounding cannot decide between two levels."""
        return float(f"{math.fsum(self.weights.get(radio, 0) for radio in radios):.12g}")

    def short(self, scored: Scored) -> dict[int, int]:
        """Return the first level that each terminal lacks, if it lacks any."""
        return {
            mote: level
            for level in reversed(self.levels)
            for mote in sorted(self.wanted.keys() - scored.served[level - 1])
            if self.wanted[mote] >= level
        }

    @abstractmethod
    def to_keep(self, scored: Scored) -> Problem:
        """Return the problem of keeping every level that is reached."""

    def to_compress(self, scored: Scored) -> tuple[Problem, Points]:
        """Return a problem that some of the relays solve, for a search that may replace them."""
        return self.to_keep(scored), scored.relays

    @abstractmethod
    def to_raise(self, scored: Scored, motes: list[int], level: int) -> tuple[Problem, Points]:
        """Return the problem of bringing these motes to a level, and the relays to start from."""

    @abstractmethod
    def cut(self, scored: Scored, mote: int, level: int) -> tuple[Set[int], frozenset[int]]:
        """Return the radios that a mote must reach, and the failures that keep it from them."""

    @abstractmethod
    def _served(self, graph: Adjacency, before: Scored | None) -> tuple[_Levels, _Cuts]: ...


def objective_of(problem: Problem, weights: Mapping[int, float]) -> Objective:
    """Return the objective of the problem's guarantee."""
    return (_Routes if problem.requirement.to_gateways else _Blocks)(problem, weights)


class _Routes(Objective):
    """Each mote has its own level."""

    def to_keep(self, scored: Scored) -> Problem:
        reached = enumerate(scored.served, 1)
        return self._asking({mote: level for level, motes in reached for mote in motes})

    def to_raise(self, scored: Scored, motes: list[int], level: int) -> tuple[Problem, Points]:
        return self._asking({m: min(level, self.wanted[m]) for m in motes}), scored.relays

    def cut(self, scored: Scored, mote: int, level: int) -> tuple[Set[int], frozenset[int]]:
        return self.problem.roles.gateways, scored.cuts[mote]

    def _asking(self, levels: dict[int, int]) -> Problem:
        roles = self.problem.roles._replace(own_k=levels)
        return replace(self.problem, terminals=sorted(levels), roles=roles)

    def _served(self, graph: Adjacency, before: Scored | None) -> tuple[_Levels, _Cuts]:
        routes, roles = self.problem.requirement, self.problem.roles
        assert isinstance(routes, GatewayRoutes)
        doubtful = before.cuts if before else self.wanted
        limit = routes.hops or math.inf
        parents = hops_from(graph, roles.gateways, roles.leaves, limit - 1).keys()
        cuts = {mote: frozenset[int]() for mote in doubtful if parents.isdisjoint(graph[mote])}
        if deeper := [mote for mote in doubtful if self.wanted[mote] > 1 and mote not in cuts]:
            cuts |= routes.levels(RadioGraph(graph, deeper, roles, len(graph)))
        reached = self.wanted | {mote: len(cut) for mote, cut in cuts.items()}
        return [{m for m, own in reached.items() if own >= level} for level in self.levels], cuts


class _Blocks(Objective):
    """Level n is the largest n-connected block, with the leaves that have a parent in it.

    Where relays are covered, its paths keep within it. From level 3 on, that asks for more.
    """

    def to_keep(self, scored: Scored) -> Problem:
        problem, blocks = self.problem, []
        for level, block in enumerate(scored.served, 1):
            kept = block & self.wanted.keys()
            for leaf in sorted(kept & problem.roles.leaves):
                kept.add(min((block & set(scored.graph[leaf])) - problem.roles.leaves))
            blocks.append((set(block), True) if self._is_closed(level) else (kept, False))
        terminals = sorted(self.wanted.keys() & set().union(*scored.served))
        requirement = _KeptBlocks(problem, blocks)
        return replace(problem, requirement=requirement, terminals=terminals, covers_relays=False)

    def to_compress(self, scored: Scored) -> tuple[Problem, Points]:
        # That problem names each relay of a closed block, so none of them could be replaced.
        closed = [n for n in self.levels if self._is_closed(n) and scored.served[n - 1]]
        return self.to_raise(scored, [], closed[-1]) if closed else super().to_compress(scored)

    def to_raise(self, scored: Scored, motes: list[int], level: int) -> tuple[Problem, Points]:
        problem, relays, block = self.problem, scored.relays, scored.served[level - 1]
        first, leaves = len(problem.points), problem.roles.leaves
        terminals = {radio for radio in block if radio < first}.union(motes)
        if closed := self._is_closed(level) or not leaves.isdisjoint(motes):
            # The radios outside are no help, as if they did not forward.
            leaves |= frozenset(range(first)) - terminals
            relays = relays[[row - first for row in sorted(block) if row >= first]]
        return replace(
            problem,
            requirement=AllPairs(level, problem.radio),
            terminals=sorted(terminals),
            covers_relays=closed,
            roles=problem.roles._replace(leaves=leaves),
        ), relays

    def cut(self, scored: Scored, mote: int, level: int) -> tuple[Set[int], frozenset[int]]:
        leaves, block = self.problem.roles.leaves, scored.served[level - 1]
        if level == 1 or len(block) < level:
            return block, frozenset()
        if mote in leaves:
            return block, frozenset(scored.graph[mote])
        cut = find_fan(Without(scored.graph, leaves), mote, block, level).cut
        return block, cut.separator if cut else frozenset(scored.graph[mote])

    def _is_closed(self, level: int) -> bool:
        return self.problem.covers_relays and level > 2

    def _served(self, graph: Adjacency, before: Scored | None) -> tuple[_Levels, _Cuts]:
        return [self._largest(graph, level) for level in self.levels], {}

    def _largest(self, graph: Adjacency, level: int) -> set[int]:
        """Split the heaviest set of radios at its small cuts, until it has none."""
        covers, leaves = self.problem.covers_relays, self.problem.roles.leaves

        def entry(radios: set[int]) -> tuple[float, list[int], set[int]]:
            children = leaves and leaves.intersection(n for radio in radios for n in graph[radio])
            return -self.weigh(block := radios | children), sorted(radios), block

        waiting = [entry(set(range(len(graph)) if covers else self.wanted) - leaves)]
        while True:
            weight, rows, block = heapq.heappop(waiting)
            if level > 1 and -weight < min(2, len(self.weights)):
                return set()
            rest = set(rows)
            outside = set(range(len(graph))) - rest if self._is_closed(level) else leaves
            for cut in vertex_cuts(Without(graph, outside) if outside else graph, rows, level):
                side, shared = rest & cut.side, rest & cut.separator
                if side and len(side) + len(shared) < len(rest):
                    heapq.heappush(waiting, entry(side | shared))
                    rest -= side
            if len(rest) == len(rows):
                return block
            heapq.heappush(waiting, entry(rest))


class _KeptBlocks(AllPairs):
    """A block for each level must hold, with paths that keep within it if it is closed."""

    reductions = Reduction.NONE

    def __init__(self, problem: Problem, blocks: list[tuple[set[int], bool]]) -> None:
        super().__init__(problem.k, problem.radio, "motes")
        self._blocks: list[tuple[set[int], bool]]
        vars(self).update(_blocks=blocks)

    def violations(
        self, graph: RadioGraph, changed: Iterable[int] | None = None
    ) -> Iterator[Violation]:
        links, leaves = cast(Adjacency, graph.adjacency), graph.roles.leaves
        for level, (block, closed) in enumerate(self._blocks, 1):
            routers = block - leaves
            outside = frozenset(range(len(links))) - routers if closed else leaves
            for leaf in sorted(block & leaves):
                if routers.isdisjoint(links[leaf]):
                    yield Violation(frozenset([leaf]), frozenset(), 1, leaves)
            part = RadioGraph(links, routers, graph.roles._replace(leaves=outside))
            yield from AllPairs(level, self.radio).violations(part, changed)
