"""Sets of motes that only new relays can join to the rest: the rows of the bound."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from sensor_repair.geometry import Points
from sensor_repair.graph.short_routes import pieces_among
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import RadioGraph

_LARGEST_SET = 600
_MAX_CUTS = 5_000


@dataclass(frozen=True)
class CutConstraint:
    """In any valid plan, `paths` disjoint chains of new relays leave these motes."""

    motes: frozenset[int]
    paths: int


class CutSeparator:
    """Finds cut constraints, with the help of the requirement's violations."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._terminals = problem, frozenset(problem.terminals)

    def constraint_of(self, motes: Iterable[int]) -> CutConstraint | None:
        """Return what a set demands: k paths to a terminal beyond, less its neighbours."""
        inside, adjacency = frozenset(motes), self._problem.adjacency
        if len(inside) > _LARGEST_SET or inside.isdisjoint(self._terminals):
            return None
        around = {near for mote in inside for near in adjacency[mote]} - inside
        terminals_around = around & self._terminals
        if len(inside & self._terminals) + len(terminals_around) == len(self._terminals):
            # With nobody beyond, a terminal beside it is the goal, and each link to it a path.
            links = [len(inside.intersection(adjacency[near])) for near in terminals_around]
            if not links:
                return None
            given = len(around) - 1 + min(links)
        else:
            given = len(around)
        return CutConstraint(inside, self._problem.k - given) if given < self._problem.k else None

    def of_single_motes(self) -> Iterator[CutConstraint]:
        """Yield the constraints of motes with too few neighbours."""
        for mote in self._problem.terminals:
            if len(self._problem.adjacency[mote]) < self._problem.k:
                yield from filter(None, [self.constraint_of([mote])])

    def left_open_by(self, relays: Points, reach: float) -> Iterator[CutConstraint]:
        """Yield constraints around the cuts that remain if these relays all heard each other."""
        problem, fixed = self._problem, len(self._problem.points)
        graph = list(problem.adjacency)
        # k hubs stand in for the links among relays, without a link for each pair.
        hubs = range(fixed + len(relays), fixed + len(relays) + problem.k)
        for relay, motes in enumerate(problem.fixed.tree.query_ball_point(relays, reach), fixed):
            graph.append([*sorted(motes), *hubs])
            for mote in motes:
                graph[mote] = [*graph[mote], relay]
        graph += [list(range(fixed, hubs.start)) for _ in hubs]
        violations = problem.requirement.violations(RadioGraph(graph, problem.terminals))
        for cut in islice(violations, _MAX_CUTS):
            sides = [{radio for radio in cut.cut_off if radio < fixed}]
            if fixed - len(sides[0]) <= _LARGEST_SET + problem.k:
                sides.append(set(range(fixed)) - cut.cut_off - cut.failures)
            for side in sides:
                if len(side) <= _LARGEST_SET:
                    pieces = pieces_among(problem.adjacency, side)  # Each demands at least as much.
                    yield from filter(None, map(self.constraint_of, [side, *pieces]))
