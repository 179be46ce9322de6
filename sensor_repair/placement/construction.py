"""Construct and prune: add relays until no violation is left, then drop the needless ones.

The loop is the same in the plane, among sites and among sleepers. A Placer says where relays go.
"""

from collections import Counter
from dataclasses import replace
from itertools import count
from typing import Protocol, TypeVar

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Mask
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.requirement import Violation

Place = TypeVar("Place")

_WORK_A_ROUND = 30
"""A round takes violations until their sides add up to this many times the network."""
_STRIKES = 4


class Placer(Protocol[Place]):
    """Knows the places where a relay may go, and their links."""

    @property
    def max_rounds(self) -> float:
        """After so many rounds the placer is taken to go round in circles."""

    def graph(self, relays: list[Place]) -> Adjacency:
        """Return the links of the fixed radios and then these relays."""

    def extend(self, relays: list[Place], violations: list[Violation]) -> list[Place] | Violation:
        """Return the relays with more that bridge some violations, or one that it cannot bridge."""

    def ban(self, relays: list[Place]) -> bool:
        """Place none there again, if that can be promised; tell whether it can."""


def construct(
    problem: Problem,
    placer: Placer[Place],
    relays: list[Place],
    context: SolveContext,
    *,
    optional: bool = False,
) -> tuple[Problem, list[Place]]:
    """Return a valid placement that starts from `relays`, and the problem that it solves.

    Motes that the placer cannot help are left out of that problem's terminals. An `optional`
    placement is given up, with NoPlanError, when time runs out.
    """
    strikes = Counter[int]()
    for rounds in count():
        context.step("closing violations")
        graph = placer.graph(relays)
        if not (violations := _some_violations(problem, graph)):
            return problem, relays
        if rounds >= placer.max_rounds or (optional and context.expired()):
            break
        # No relay helps where the failures take every gateway.
        gateways = problem.roles.gateways
        hopeless = (each for each in violations if each.unserved and gateways <= each.failures)
        extended = next(hopeless, None) or placer.extend(relays, violations)
        if isinstance(extended, Violation):
            problem, extended = _give_up(problem, placer, relays, extended, strikes)
        relays = extended
    raise NoPlanError(
        "no placement was found that keeps to the minimum separation and the allowed ground"
    )


def prune(problem: Problem, graph: Adjacency, context: SolveContext) -> Mask:
    """Tell which relays of a valid graph to keep, dropping the latest first. It edits the graph."""
    first = len(problem.points)
    tested, terminals = problem.editable(graph)
    kept, on_needed_chains = np.ones(len(graph) - first, bool), set[int]()
    for done, relay in enumerate(reversed(range(first, len(graph)))):
        if not context.go_on("pruning relays", done, len(kept)):
            break
        ends = graph[relay]
        if len(ends) != 2 or on_needed_chains.isdisjoint(ends):
            for near in ends:
                graph[near].remove(relay)
            graph[relay] = []
            terminals.discard(relay)
            if problem.requirement.is_met(tested, ends):
                kept[relay - first] = False
                continue
            for near in ends:
                graph[near].append(relay)
            graph[relay] = ends
            if problem.covers_relays:
                terminals.add(relay)
        if len(ends) == 2:  # It is needed, and so is the rest of its chain.
            on_needed_chains.add(relay)
    return kept


def _some_violations(problem: Problem, graph: Adjacency) -> list[Violation]:
    violations, work = [], _WORK_A_ROUND * len(graph)
    for violation in problem.violations(graph):
        violations.append(violation)
        if (work := work - len(violation.cut_off)) < 0:
            break
    return violations


def _give_up(
    problem: Problem,
    placer: Placer[Place],
    relays: list[Place],
    violation: Violation,
    strikes: Counter[int],
) -> tuple[Problem, list[Place]]:
    """Leave out a violation's unserved motes, or else its side with the fewer terminals."""
    first, terminals = len(problem.points), set(problem.terminals)
    marks = violation.sides(first + len(relays))
    sides = (frozenset(np.flatnonzero(marks == mark).tolist()) for mark in (1, -1))
    side = violation.unserved or min(sides, key=lambda rows: (len(rows & terminals), len(rows)))
    lost, stranded = side & terminals, [relays[row - first] for row in side if row >= first]
    if not (problem.covers_relays and placer.ban(stranded)) and not lost:
        # Relays alone, in a pocket. If they keep going there, blame whom they serve.
        graph = placer.graph(relays)
        served = violation.bystanders.intersection(near for row in side for near in graph[row])
        strikes.update(suspects := terminals.intersection(served or violation.failures))
        lost = frozenset(mote for mote in suspects if strikes[mote] >= _STRIKES)
    kept = [mote for mote in problem.terminals if mote not in lost]
    relays = [relay for row, relay in enumerate(relays, first) if row not in side]
    return replace(problem, terminals=kept), relays if len(kept) > 1 or violation.unserved else []
