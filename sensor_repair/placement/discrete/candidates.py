"""Some sites to choose from, and what each violation demands of any choice among them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from sensor_repair.geometry import Indices, Mask, Points, lengths
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.cut_constraints import SiteConstraint
from sensor_repair.placement.discrete.link_cache import LinkCache
from sensor_repair.placement.discrete.site_links import PredictedLinks, SiteLinks
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Violation

_MAX_GAPS = 200
_SWAPS_A_CHECK, _RADIOS_A_SWAP = 8, 10


class Gap(NamedTuple):
    """A violation, in terms of the sites that could bridge it.

    Attributes:
        sides: The rows of the radios on either side: fixed ones, then chosen sites in order.
        reaching: For either side, the sites outside it that it hears.
        need: How many sites must reach each side, counting those among the failures.
    """

    violation: Violation
    sides: tuple[Indices, Indices]
    reaching: tuple[Mask, Mask]
    need: int


class Candidates:
    """The problem of choosing among sites, which are numbered from 0."""

    def __init__(self, problem: Problem, positions: Points, links: SiteLinks) -> None:
        self.problem = replace(problem, adjacency=problem.sparse_adjacency())
        self.positions, self.links = positions, links
        self._fixed, self._checks = len(problem.points), 0

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def work(self) -> int:
        """What checks and links have cost so far, in swaps of the local search."""
        return self._checks + self.links.work

    def crowded(self, chosen: Sequence[int]) -> Mask:
        """Tell which sites are chosen, or too near a chosen one."""
        near = np.zeros(len(self), bool)
        near[list(chosen)] = True
        for site in chosen if self.problem.min_separation else ():
            near |= lengths(self.positions - self.positions[site]) < self.problem.least_gap
        return near

    def graph(self, chosen: Sequence[int]) -> Adjacency:
        """Return the links of the fixed radios and then these sites."""
        self._checks += _SWAPS_A_CHECK + (self._fixed + len(chosen)) // _RADIOS_A_SWAP
        graph = [row.copy() for row in self.problem.adjacency]
        for site, row in enumerate(self.links.rows(chosen), self._fixed):
            for radio in row:
                if radio < self._fixed:
                    graph[radio].append(site)
            graph.append(row)
        return graph

    def violations(self, chosen: Sequence[int]) -> Iterator[Violation]:
        """Yield those that these sites leave. Landings are tried once likely links leave none."""
        found = False
        for violation in self.problem.violations(self.graph(chosen)):
            found = True
            yield violation
        if not found and self.links.confirm(chosen):
            yield from self.problem.violations(self.graph(chosen))

    def gaps(self, chosen: Sequence[int], violations: Iterable[Violation]) -> list[Gap]:
        """Describe the first few violations."""
        return [self._gap(chosen, violation) for violation in islice(violations, _MAX_GAPS)]

    def constraints(self, chosen: Sequence[int]) -> list[SiteConstraint]:
        """Return constraints that these sites break; none means that they are a valid plan."""
        terminal = np.zeros(self._fixed + len(chosen), bool)
        terminal[[*self.problem.terminals, *self.problem.roles.gateways]] = True
        broken = []
        for gap in self.gaps(chosen, self.violations(chosen)):
            # A side with no mote is owed its paths only while a relay in it is chosen.
            given = [
                chosen[side[-1] - self._fixed] for side in gap.sides if not terminal[side].any()
            ]
            broken += [SiteConstraint(sites, gap.need, tuple(given)) for sites in gap.reaching]
        for row, site in enumerate(chosen if self.problem.min_separation else ()):
            earlier = list(chosen[:row])
            near = lengths(self.positions[earlier] - self.positions[site]) < self.problem.least_gap
            nothing = np.zeros(len(self), bool)
            broken += [SiteConstraint(nothing, 1, (site, earlier[n])) for n in np.flatnonzero(near)]
        return broken

    def _gap(self, chosen: Sequence[int], violation: Violation) -> Gap:
        marks = violation.sides(self._fixed + len(chosen))
        sides = (marks > 0).nonzero()[0], (marks < 0).nonzero()[0]
        apart = np.array(chosen, np.intp)[marks[self._fixed :] != 0]
        near, far = (self.links.heard_by(side, chosen) for side in sides)
        near[apart] = far[apart] = False
        return Gap(violation, sides, (near, far), violation.missing + len(chosen) - len(apart))


def candidates_at(problem: Problem, spots: Points, context: SolveContext) -> Candidates:
    """Return the allowed ones of some spots, with the links that the radio predicts."""
    positions = np.unique(spots[problem.allows(spots)], axis=0)
    cache = LinkCache(problem, problem.relays_at(positions), context)
    return Candidates(problem, positions, PredictedLinks(cache))
