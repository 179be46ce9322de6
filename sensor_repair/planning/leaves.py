"""Relays for the radios that do not relay and have no parent."""

from dataclasses import replace

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Indices, Points, as_points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.needed_links import needed_links
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.tolerance import tolerances
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import Placed, place_relays, pose_problem
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.leaves import settle_leaves
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import name_some
from sensor_repair.world.traversability import Traversability

_RINGS = np.outer([0.98, 0.8, 0.6, 0.4, 0.2, 0.1, 0.05], np.exp(2j * np.pi * np.arange(48) / 48))
"""The spots that are tried around an orphan, in shares of the range."""


def place_with_leaves(
    network: Network,
    requirement: Requirement,
    options: PlanOptions,
    context: SolveContext,
    ground: Traversability | None = None,
) -> Placed:
    """As `place_relays`, and give each orphan a parent that is k-connected to the rest.

    No path leads through a leaf. The parents are chosen greedily, so the count is not minimal.
    """
    if not network.leaves:
        return place_relays(network, requirement, options, context, ground)
    settled, requirement = settle_leaves(network.awake(), requirement)
    routers = network.without(network.leaves)
    if not settled.leaves:
        return place_relays(routers, requirement, options, context, ground)
    orphans = Radios.of(settled).take(sorted(settled.index[leaf] for leaf in settled.leaves))
    requirement = AllPairs(requirement.k, requirement.radio)
    plain = place_relays(routers, requirement, options, context, ground)
    awake = routers.awake(plain.wake)
    problem = pose_problem(awake, requirement, options, ground)
    lost = {awake.index[mote] for mote in plain.unmended}
    problem = replace(problem, terminals=[row for row in problem.terminals if row not in lost])
    aims, parents = plain.aims, _parents_among(problem, plain.aims, orphans)
    if (parents < 0).any():
        aims = _with_parents(problem, orphans, options.algorithm, context, otherwise=aims)
        parents = _parents_among(problem, aims, orphans)
    stranded = tuple(orphans.ids[row] for row in np.flatnonzero(parents < 0))
    if stranded and not options.partial:
        raise NoPlanError(
            f"no reachable placement was found that gives a parent to {name_some(stranded, 20)}",
            stranded,
        )
    return replace(
        plain,
        aims=aims,
        tolerances=_tolerances(problem, aims, orphans, parents, context),
        unmended=(*plain.unmended, *stranded),
        lower_bound=None if stranded or routers.asleep else max(plain.lower_bound or 0, 1),
        details=plain.details if aims is plain.aims else {},
    )


def _parents_among(problem: Problem, relays: Points, orphans: Radios) -> Indices:
    """Return for each orphan a relay that reaches it however it lands, or -1."""
    parents = np.full(len(orphans.ids), -1)
    if len(relays):
        relay, orphan = problem.relay_radio.links(problem.relays_at(relays), orphans).T
        parents[orphan] = relay
    return parents


def _with_parents(
    problem: Problem, orphans: Radios, algorithm: str, context: SolveContext, otherwise: Points
) -> Points:
    """Put a relay by each orphan, and let the algorithm connect those as if they were motes."""
    first = _parent_spots(problem, orphans, context)
    rows = range(len(problem.points), len(problem.points) + len(first))
    rest = replace(
        problem,
        fixed=problem.fixed.joined(problem.relays_at(first)),
        adjacency=problem.graph_with(first),
        terminals=[*problem.terminals, *rows],
        link_margin=problem.link_margin + problem.drop_error,  # They too may miss.
        earlier=as_points([]),
    )
    if problem.sites is not None:
        free = np.setdiff1d(np.arange(len(problem.sites.positions)), problem.site_rows(first))
        rest = replace(rest, sites=problem.sites.take(free))
    aims = first
    if not rest.connects(as_points([])):
        if rest.sites is None:
            refuse_absurd_size(rest)
        aims = np.vstack([first, ALGORITHMS[algorithm](rest, context).relays])
    return aims if problem.accepts(aims) else otherwise


def _parent_spots(problem: Problem, orphans: Radios, context: SolveContext) -> Points:
    """Prefer a spot that has its k links already, then one for many orphans, then a near one."""
    chosen, radio = as_points([]), problem.relay_radio
    for row in range(len(orphans.ids)):
        context.step("finding parents", row, len(orphans.ids))
        waiting = _parents_among(problem, chosen, orphans) < 0
        spots = _spots_around(problem, orphans.take([row])) if waiting[row] else as_points([])
        spots = spots[[problem.keeps_apart(np.vstack([chosen, spot])) for spot in spots]]
        if not len(spots):
            continue
        relays, others = problem.relays_at(spots), problem.fixed
        links, served = (
            np.bincount(radio.links(relays, group)[:, 0], minlength=len(spots))
            for group in (others, orphans.take(np.flatnonzero(waiting)))
        )
        away = others.tree.query(spots, [max(1, min(problem.k, len(others.positions)))])[0][:, 0]
        halfway = np.maximum(away, lengths(spots - orphans.positions[row]))  # Leaves most slack.
        away = np.where(links >= problem.k, halfway, away)
        best = np.lexsort((away, -served, -np.minimum(links, problem.k)))[0]
        chosen = np.vstack([chosen, spots[best]])
    return chosen


def _spots_around(problem: Problem, orphan: Radios) -> Points:
    """Return allowed spots from which a relay reaches an orphan."""
    radio, centre = problem.relay_radio, orphan.positions[0]
    if problem.sites is not None:
        spots = problem.sites.positions
    else:
        rings = _RINGS.ravel() * (radio.range - problem.drop_error)
        spots = np.vstack([problem.earlier, centre + np.column_stack([rings.real, rings.imag])])
    spots = spots[problem.allows(spots) & (lengths(spots - centre) >= problem.least_gap)]
    if isinstance(radio, LinkBudget) and len(spots):
        spots = spots[radio.on_known_ground(problem.relays_at(spots))]
    return spots[radio.links(problem.relays_at(spots), orphan)[:, 0]] if len(spots) else spots


def _tolerances(
    problem: Problem, aims: Points, orphans: Radios, parents: Indices, context: SolveContext
) -> list[float | None]:
    """Keep each parent's link to its orphan, too. The orphans take the rows before the relays."""
    start, count = len(problem.points), len(parents)
    links = needed_links(problem, aims, context.finishing(1 / 2))
    links = np.where(links >= start, links + count, links)
    served = np.flatnonzero(parents >= 0)
    links = np.vstack([links, np.column_stack([parents[served] + start + count, served + start])])
    return list(
        tolerances(replace(problem, fixed=problem.fixed.joined(orphans)), aims, links).tolist()
    )
