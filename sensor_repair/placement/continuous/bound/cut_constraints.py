"""Sets of motes that only new relays can join to the rest: the rows of the bound."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from sensor_repair.geometry import Points
from sensor_repair.graph.vertex_connectivity import vertex_cuts
from sensor_repair.placement.problem import Problem

_LARGEST_SET = 600
_MAX_CUTS = 5_000


@dataclass(frozen=True)
class CutConstraint:
    """In any valid plan, `paths` disjoint chains of new relays leave these motes."""

    motes: frozenset[int]
    paths: int


class CutSeparator:
    """Finds demands, with the help of the check."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._terminals = problem, frozenset(problem.terminals)

    def demand_of(self, motes: Iterable[int]) -> CutConstraint | None:
        """Return what a set demands: k paths to a covered mote beyond, less its neighbours."""
        inside, adjacency = frozenset(motes), self._problem.adjacency
        if len(inside) > _LARGEST_SET or inside.isdisjoint(self._terminals):
            return None
        around = {near for mote in inside for near in adjacency[mote]} - inside
        covered_around = around & self._terminals
        if len(inside & self._terminals) + len(covered_around) == len(self._terminals):
            # With nobody beyond, a covered neighbour is the goal, and each link to it a path.
            links = [len(inside.intersection(adjacency[near])) for near in covered_around]
            if not links:
                return None
            given = len(around) - 1 + min(links)
        else:
            given = len(around)
        return CutConstraint(inside, self._problem.k - given) if given < self._problem.k else None

    def of_single_motes(self) -> Iterator[CutConstraint]:
        """Yield the demands of motes with too few neighbours."""
        for mote in self._problem.terminals:
            if len(self._problem.adjacency[mote]) < self._problem.k:
                yield from filter(None, [self.demand_of([mote])])

    def left_open_by(self, relays: Points, reach: float) -> Iterator[CutConstraint]:
        """Yield demands around the cuts that remain if these relays all heard each other."""
        problem, fixed = self._problem, len(self._problem.points)
        graph = list(problem.adjacency)
        # k hubs stand in for the links among relays, without a link for each pair.
        hubs = range(fixed + len(relays), fixed + len(relays) + problem.k)
        for relay, motes in enumerate(problem.fixed.tree.query_ball_point(relays, reach), fixed):
            graph.append([*sorted(motes), *hubs])
            for mote in motes:
                graph[mote] = [*graph[mote], relay]
        graph += [list(range(fixed, hubs.start)) for _ in hubs]
        for cut in islice(vertex_cuts(graph, problem.terminals, problem.k), _MAX_CUTS):
            sides = [{radio for radio in cut.side if radio < fixed}]
            if fixed - len(sides[0]) <= _LARGEST_SET + problem.k:
                sides.append(set(range(fixed)) - cut.side - cut.separator)
            for side in sides:
                if len(side) <= _LARGEST_SET:
                    yield from filter(None, map(self.demand_of, [side, *self._pieces(side)]))

    def _pieces(self, motes: set[int]) -> Iterator[list[int]]:
        """Split a set into connected pieces, each of which demands at least as much."""
        left = set(motes)
        while left:
            piece = [min(left)]
            left.remove(piece[0])
            for mote in piece:
                found = left.intersection(self._problem.adjacency[mote])
                left -= found
                piece += found
            yield piece
