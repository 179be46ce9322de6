"""Where further relays could go: single ones that close the most gaps, and chains."""

from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Floats, Indices, Points, as_points
from sensor_repair.graph.short_routes import hops_from
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.budget.objective import Objective, Scored
from sensor_repair.placement.continuous.circles import to_spots
from sensor_repair.placement.continuous.search.arrangement import Arrangement, spots_between
from sensor_repair.placement.continuous.search.construction import completed
from sensor_repair.placement.discrete.candidates import candidates_at
from sensor_repair.placement.discrete.construction import first_choice
from sensor_repair.placement.discrete.spots import find_spots
from sensor_repair.placement.problem import Problem

_NEXT_LEVEL = 0.01
"""In an estimate, each level counts for this much of the one before."""
_NOISE = 0.3
_RADIOS_A_SWAP = 10


class PlaneMoves:
    """The engine in the plane, as a source of relays. Its links cost no `work`."""

    work = 0

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng

    def spots(self, relays: Points, near: Indices, far: Indices) -> tuple[Points, sparse.spmatrix]:
        """Return spots that may join a `near` radio to a `far` one, and the radios each hears."""
        return spots_between(Arrangement(self._problem, to_spots(relays)), near, far, self._rng)

    def completed(self, problem: Problem, relays: Points, context: SolveContext) -> Points:
        """Return relays that serve those of a problem's terminals that can be served."""
        with suppress(NoPlanError):
            return completed(problem, relays, context, self._rng, optional=True)[1]
        return relays


class SiteMoves:
    """The same among sites or spots. Relays may stand on the `known` spots too."""

    def __init__(
        self, problem: Problem, known: Points, context: SolveContext, rng: np.random.Generator
    ) -> None:
        given = problem.sites
        spots = given.positions if given else find_spots(problem, context.time_limit)
        self._choice = candidates_at(problem, np.vstack([spots, known, problem.earlier]), context)
        self._numbers = {(x, y): n for n, (x, y) in enumerate(self._choice.positions.tolist())}
        self._rng = rng

    @property
    def work(self) -> int:
        """What its links have cost so far, in radios tested."""
        return _RADIOS_A_SWAP * self._choice.links.work

    def spots(self, relays: Points, near: Indices, far: Indices) -> tuple[Points, sparse.spmatrix]:
        """Return the free sites that hear both sides, and the radios each hears."""
        links, chosen = self._choice.links, self._sites(relays)
        links.confirm(chosen)
        able = links.heard_by(near, chosen) & links.heard_by(far, chosen)
        sites = np.flatnonzero(able & ~self._choice.crowded(chosen))
        return self._choice.positions[sites], sparse.csr_matrix(links.listeners_of(sites, chosen).T)

    def completed(self, problem: Problem, relays: Points, context: SolveContext) -> Points:
        """Add sites to the relays. The search itself keeps to the required ones."""
        choice = self._choice.under(replace(problem, required_sites=frozenset()))
        return choice.positions[first_choice(choice, self._sites(relays), context, self._rng)]

    def _sites(self, relays: Points) -> list[int]:
        return [self._numbers[x, y] for x, y in relays.tolist()]


def best_spots(
    objective: Objective,
    scored: Scored,
    short: Mapping[int, int],
    moves: PlaneMoves | SiteMoves,
    rng: np.random.Generator,
) -> Iterator[Points]:
    """Yield spots for one relay, by the weight of the `short` motes whose cuts it would bridge.

    That is an estimate, as a mote may have other cuts. No two of them bridge the same ones.
    """
    graph, problem = scored.graph, objective.problem
    leaves, limit = problem.roles.leaves, problem.requirement.hops
    # With hops as powers of a tiny number, a sum over a spot's links tells the fewest.
    a_hop = 2 ** -min(20, 900 / limit) if limit else 1.0

    def closeness(sources: Set[int], failed: Set[int]) -> Floats:
        hops = hops_from(graph, sources - failed, leaves | failed, limit - 2 if limit else np.inf)
        column = np.zeros(len(graph))
        column[list(hops)] = a_hop ** np.fromiter(hops.values(), float)
        return column

    beyond = cache(closeness)
    cuts = {mote: objective.cut(scored, mote, level) for mote, level in short.items()}
    near = np.column_stack([closeness({mote}, failed) for mote, (_, failed) in cuts.items()])
    far = np.column_stack([beyond(frozenset(to - leaves), failed) for to, failed in cuts.values()])
    if not far.any():
        return
    sides = (np.flatnonzero(side.any(axis=1)) for side in (near, far))
    spots, heard = moves.spots(scored.relays, *sides)
    heard = sparse.csr_matrix(heard, dtype=float)
    bridged = (heard @ near) * (heard @ far) >= a_hop ** ((limit or 0) - 2) * 0.99
    worth = [objective.weights[mote] * _NEXT_LEVEL**level for mote, level in short.items()]
    gains = bridged @ (worth * (1 + _NOISE * rng.random(len(worth))))
    # Of spots that bridge alike, one that hears more may help at the next level too.
    ranks = gains * (1 + 1e-6 * heard.getnnz(axis=1) * rng.random(len(spots)))
    while ranks.any():
        best = ranks.argmax()
        yield as_points(spots[best])
        ranks[gains == gains[best]] = 0
