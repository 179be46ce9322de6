"""Some sites to choose from, and what each violation demands of any choice among them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Floats, Indices, Mask, Points, lengths
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.hop_routes import HopRoutes
from sensor_repair.placement.discrete.site_links import PredictedLinks, SiteLinks
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import HopGap, Violation

_MAX_GAPS = 200
_SWAPS_A_CHECK, _RADIOS_A_SWAP = 8, 10


class SiteConstraint(NamedTuple):
    """Every valid choice has `need` of `sites`, if it has all of `given`."""

    sites: Mask
    need: int
    given: tuple[int, ...] = ()


class ConstraintPool:
    """Those found so far, as a growing table. A missing `given` is the column past all."""

    def __init__(self, sites: int) -> None:
        self._known: set[tuple[bytes, int, tuple[int, ...]]] = set()
        self._table = np.zeros((64, sites), bool)
        self.needs, self.given = np.zeros(0, np.int16), np.zeros((2, 0), np.intp)

    def __len__(self) -> int:
        return len(self.needs)

    @property
    def table(self) -> Mask:
        """The sites of each constraint."""
        return self._table[: len(self)]

    def add(self, constraints: list[SiteConstraint]) -> None:
        """Keep those that are new."""
        keyed = {(np.packbits(d.sites).tobytes(), d.need, d.given): d for d in constraints}
        new = [constraint for key, constraint in keyed.items() if key not in self._known]
        if not new:
            return
        self._known.update(keyed)
        count, sites = len(self), self._table.shape[1]
        if count + len(new) > len(self._table):
            self._table = np.vstack([self.table, np.zeros((count + len(new), sites), bool)])
        self._table[count : count + len(new)] = [constraint.sites for constraint in new]
        self.needs = np.append(self.needs, np.array([each.need for each in new], np.int16))
        given = [(*constraint.given, sites, sites)[:2] for constraint in new]
        self.given = np.hstack([self.given, np.transpose(given)])

    def shortfall(self, solution: Floats) -> Floats:
        """Return by how much each constraint exceeds a solution, which may take parts of sites."""
        taken = np.flatnonzero(solution > 1e-9)
        given = np.append(solution, 1.0)[self.given].sum(axis=0) - 1
        return np.asarray(self.needs * given - self.table[:, taken] @ solution[taken])


class Gap(NamedTuple):
    """A violation, in terms of the sites that could bridge it.

    Attributes:
        sides: The rows of the radios on either side: fixed ones, then chosen sites in order.
        reaching: For either side, the sites outside it that it hears, and that could lead across.
        spanning: The sites that lead across alone.
        need: How many sites must reach each side, counting those among the failures.
    """

    violation: Violation
    sides: tuple[Indices, Indices]
    reaching: tuple[Mask, Mask]
    spanning: Mask
    need: int


class Candidates:
    """The problem of choosing among sites, which are numbered from 0.

    Attributes:
        own_k: Where the problem covers relays, the sites that ask for another k, as sleepers may.
        costs: What each site costs.
        required: The sites that every choice must hold.
    """

    def __init__(
        self, problem: Problem, positions: Points, links: SiteLinks, own_k: Mapping[int, int] = {}
    ) -> None:
        self.problem = replace(problem, adjacency=problem.sparse_adjacency())
        self.positions, self.links, self.own_k = positions, links, own_k
        self._fixed, self._spent = len(problem.points), 0
        self.costs: Floats = problem.costs_at(positions)
        self.required = self.sites_at(problem.required.positions)

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def work(self) -> int:
        """What checks and links have cost so far, in swaps of the local search."""
        return self._spent + self.links.work

    def spend(self, swaps: int) -> None:
        """Add to `work`."""
        self._spent += swaps

    @cached_property
    def routes(self) -> HopRoutes:
        """What a hop limit asks of the links."""
        return HopRoutes(self.problem, self.links)

    def nodes(self, rows: Iterable[int], chosen: Sequence[int]) -> frozenset[int]:
        """Return some rows of the graph with these sites as nodes of `routes`."""
        fixed = self._fixed
        return frozenset(row if row < fixed else fixed + chosen[row - fixed] for row in rows)

    def posed(self, chosen: Sequence[int]) -> Problem:
        """Return the problem in which each of these sites asks for its own k."""
        if not self.own_k:
            return self.problem
        roles, rows = self.problem.roles, enumerate(chosen, self._fixed)
        own_k = {row: self.own_k[site] for row, site in rows if site in self.own_k}
        return replace(self.problem, roles=roles._replace(own_k={**roles.own_k, **own_k}))

    def under(self, problem: Problem) -> "Candidates":
        """Return the same sites and links for another problem of the same fixed radios."""
        return Candidates(problem, self.positions, self.links)

    def counted(self) -> "Candidates":
        """Return the same sites, each at a cost of 1."""
        return self.under(replace(self.problem, site_costs={})) if self.problem.site_costs else self

    def cost(self, chosen: Sequence[int]) -> float:
        """Return what these sites cost together."""
        return math.fsum(self.costs[list(chosen)])

    @cached_property
    def relative_costs(self) -> Floats:
        """The costs as heuristics divide by them: about 1, and never 0."""
        usual = np.median(self.costs[self.costs > 0]) if self.costs.any() else 1
        return np.maximum(self.costs / usual, 0.01)

    def sites_at(self, spots: Points) -> list[int]:
        """Return the sites at those of the spots that are allowed."""
        kept: list[int] = []
        for spot in spots:
            kept += np.flatnonzero((self.positions == spot).all(1) & ~self.crowded(kept)).tolist()
        return kept

    def crowded(self, chosen: Sequence[int]) -> Mask:
        """Tell which sites are chosen, or too near a chosen one."""
        near = np.zeros(len(self), bool)
        near[list(chosen)] = True
        for site in chosen if self.problem.min_separation else ():
            near |= lengths(self.positions - self.positions[site]) < self.problem.least_gap
        return near

    def graph(self, chosen: Sequence[int]) -> Adjacency:
        """Return the links of the fixed radios and then these sites."""
        self.spend(_SWAPS_A_CHECK + (self._fixed + len(chosen)) // _RADIOS_A_SWAP)
        graph = [row.copy() for row in self.problem.adjacency]
        for site, row in enumerate(self.links.rows(chosen), self._fixed):
            for radio in row:
                if radio < self._fixed:
                    graph[radio].append(site)
            graph.append(row)
        return graph

    def violations(self, chosen: Sequence[int]) -> Iterator[Violation]:
        """Yield those that these sites leave. Landings are tried once likely links leave none."""
        problem = self.posed(chosen)
        likely = problem.violations(self.graph(chosen))
        if first := next(likely, None):
            yield from chain([first], likely)
        elif self.links.confirm(chosen):
            yield from problem.violations(self.graph(chosen))

    def gaps(self, chosen: Sequence[int], violations: Iterable[Violation]) -> list[Gap]:
        """Describe the first few violations."""
        return [self._gap(chosen, violation) for violation in islice(violations, _MAX_GAPS)]

    def constraints(self, chosen: Sequence[int]) -> list[SiteConstraint]:
        """Return constraints that these sites break; none means that they are a valid plan."""
        problem, missing = self.posed(chosen), sorted(set(self.required).difference(chosen))
        broken = [SiteConstraint(np.arange(len(self)) == site, 1) for site in missing]
        for gap in self.gaps(chosen, self.violations(chosen)):
            given = tuple(chosen[row - self._fixed] for row in _owed_to(problem, gap))
            broken += [SiteConstraint(sites, gap.need, given) for sites in gap.reaching]
        for row, site in enumerate(chosen if self.problem.min_separation else ()):
            earlier = list(chosen[:row])
            near = lengths(self.positions[earlier] - self.positions[site]) < self.problem.least_gap
            nothing = np.zeros(len(self), bool)
            broken += [SiteConstraint(nothing, 1, (site, earlier[n])) for n in np.flatnonzero(near)]
        return broken

    def _gap(self, chosen: Sequence[int], violation: Violation) -> Gap:
        if violation.hop_gap:
            return self._hop_gap(chosen, violation, violation.hop_gap)
        marks = violation.sides(self._fixed + len(chosen))
        sides = (marks > 0).nonzero()[0], (marks < 0).nonzero()[0]
        apart = np.array(chosen, np.intp)[marks[self._fixed :] != 0]
        near, far = (self.links.heard_by(side, chosen) for side in sides)
        near[apart] = far[apart] = False
        need = violation.missing + len(chosen) - len(apart)
        return Gap(violation, sides, (near, far), near & far, need)

    def _hop_gap(self, chosen: Sequence[int], violation: Violation, hop_gap: HopGap) -> Gap:
        """A short route has a first site that is not chosen, and a last one.

        Up to the first, its hops are those of the present graph, and the rest have a lower bound.
        """
        limit, hops = hop_gap.limit, hop_gap.hops(self._fixed + len(chosen))
        sides = np.flatnonzero(hops[0] < limit), np.flatnonzero(hops[1] < limit)
        present = np.full((2, len(self)), limit)
        for to_sites, to_radios in zip(present, hops, strict=True):
            for depth in reversed(range(min(to_radios.max(), limit - 1))):
                if len(layer := np.flatnonzero(to_radios == depth)):
                    to_sites[self.links.heard_by(layer, chosen)] = depth + 1
        failed = self.nodes(violation.failures, chosen)
        least = np.minimum(present, 2)  # A site that an end does not hear is two hops from it.
        if self.routes.learnt.all():
            ends = self.nodes(violation.cut_off, chosen), self.problem.roles.gateways - failed
            least = np.array([self.routes.least_hops(end, failed, limit) for end in ends])
        masks = np.vstack([present + least[::-1], present.sum(axis=0)]) <= limit
        masks[:, list(chosen)] = False
        down = [node - self._fixed for node in failed if node >= self._fixed]
        masks[:, down] = True
        return Gap(violation, sides, (masks[0], masks[1]), masks[2], violation.missing + len(down))


def _owed_to(problem: Problem, gap: Gap) -> list[int]:
    """Return the rows of sites without which nobody would be owed the paths across a gap."""
    violation, fixed = gap.violation, len(problem.points)
    if violation.unserved:
        asked = violation.missing + len(violation.failures)
        behind = violation.unserved & violation.cut_off
        owed = min(row for row in behind if problem.k_of(row) >= asked)
        return [owed] if owed >= fixed else []
    return [side[-1] for side in gap.sides if not problem.is_terminal[side[side < fixed]].any()]


def candidates_at(problem: Problem, spots: Points, context: SolveContext) -> Candidates:
    """Return the allowed ones of some spots, with the links that the radio predicts."""
    positions = np.unique(spots[problem.allows(spots)], axis=0)
    for site in problem.required.positions if problem.min_separation else ():
        away = lengths(positions - site)
        positions = positions[(away == 0) | (away >= problem.least_gap)]
    links = PredictedLinks(problem, problem.relays_at(positions), context)
    return Candidates(problem, positions, links)
