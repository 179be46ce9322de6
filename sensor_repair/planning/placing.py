"""Choose the sleepers to wake and the spots for relays, and verify the result."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import InputError, NoPlanError
from sensor_repair.geometry import Indices, Points, as_points
from sensor_repair.graph.adjacency import adjacency_of
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import place
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.problem import Problem
from sensor_repair.placement.tolerance import needed_links, tolerances
from sensor_repair.planning.advice import no_plan_error
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.sleepers import Sleepers
from sensor_repair.radio.measured import link_pairs
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import name_some
from sensor_repair.world.traversability import Traversability

_ON_A_SITE = 1e-3
_MOTES_IN_CACHE = 5_000
"""Past this, a walk over the network waits on memory unless neighbours lie in nearby rows."""


def place_relays(
    plan: Plan, options: PlanOptions, context: SolveContext, ground: Traversability | None = None
) -> Plan:
    """Fill an empty plan with relays in no order, or raise NoPlanError if none is verified."""
    network = plan.network
    if len(network) > _MOTES_IN_CACHE:
        network = _in_spatial_order(network)
    posed, requirement = plan.requirement.posed_on(network)
    network = network.without(network.leaves - posed.leaves)
    pose = partial(pose_problem, requirement=requirement, options=options, ground=ground)
    problem = pose(network.awake())
    nothing = replace(plan, lower_bound=0, cost_bound=0.0 if problem.site_costs else None)
    if _needs_no_relay(problem):
        return nothing
    sleepers = Sleepers(network, pose(network), context) if network.asleep else None
    if wake := sleepers.worth_waking() if sleepers else ():
        problem = pose(network.awake(wake))
        if _needs_no_relay(problem):
            return replace(nothing, wake=wake)
    refuse_absurd_size(problem)
    found = place(problem, options.algorithm, context)
    unmended = tuple(problem.fixed.ids[row] for row in found.unmended)
    if unmended and not options.partial:
        raise no_plan_error(network.awake(wake), problem, found.unmended, context)
    bound, cost_bound = found.lower_bound, found.cost_bound
    if sleepers and len(found.relays) and not unmended:
        wake = sleepers.still_needed(wake, found.relays)
        cost_bound = cost_bound and sleepers.cost_bound(found.relays)
        bound = bound and sleepers.lower_bound(len(found.relays))
    if wake or unmended:
        problem = pose(repaired := network.awake(wake))
        served = set(problem.terminals).difference(map(repaired.index.get, unmended))
        problem = replace(problem, terminals=sorted(served))
    _verify(problem, found.relays, options.algorithm)
    return replace(
        plan,
        relays=aimed_at(found.relays, problem, context, None if sleepers else found.links),
        wake=wake,
        unmended=unmended,
        lower_bound=bound,
        cost_bound=cost_bound,
        bound_over=found.bound_over,
        details=found.details,
    )


def aimed_at(
    spots: Points, problem: Problem, context: SolveContext, links: Indices | None = None
) -> tuple[Relay, ...]:
    """Return the relays of a valid placement, with tolerances that keep its needed `links`."""
    if links is None:
        links = needed_links(problem, spots, context.finishing(1 / 2))
    room = tolerances(problem, spots, links).tolist()
    return tuple(Relay("", x, y, each) for (x, y), each in zip(spots.tolist(), room, strict=True))


def _in_spatial_order(network: Network) -> Network:
    rows = cKDTree(network.positions).indices
    ids = tuple(network.ids[row] for row in rows.tolist())
    hardware = None if network.hardware is None else network.hardware[rows]
    return replace(network, ids=ids, positions=network.positions[rows], hardware=hardware)


def _needs_no_relay(problem: Problem) -> bool:
    return not problem.required.ids and problem.connects(as_points([]))


def _verify(problem: Problem, relays: Points, algorithm: str) -> None:
    if not problem.has_room_for(relays):
        raise NoPlanError(
            f"the relays of algorithm {algorithm} break the minimum separation or lie where no "
            "drop is allowed. The paper's algorithms never move a relay; algorithm best does"
        )
    if problem.left_out_by(relays) or not problem.connects(relays):
        raise NoPlanError(f"the plan of algorithm {algorithm} failed verification")


def pose_problem(
    awake: Network,
    requirement: Requirement,
    options: PlanOptions,
    ground: Traversability | None = None,
) -> Problem:
    """Translate a request into the rows that the algorithms work on."""
    roles, pairs = requirement.roles_of(awake), link_pairs(awake, requirement.radio)
    if roles.leaves:  # A link between two of them is of no use.
        pairs = pairs[~np.isin(pairs, list(roles.leaves)).all(axis=1)]
    problem = Problem(
        fixed=Radios.of(awake),
        adjacency=adjacency_of(len(awake), pairs),
        terminals=requirement.terminals_of(awake),
        requirement=requirement,
        roles=roles,
        radio=requirement.radio,
        covers_relays=requirement.covers_relays,
        drop_error=options.drop_error,
        min_separation=options.min_separation,
        ground=ground,
        link_margin=options.link_margin,
        earlier=as_points(options.earlier),
        sites=_free_sites(awake, options),
        site_costs=options.sites.cost if options.sites else {},
        required_sites=options.sites.required if options.sites else frozenset(),
    )
    _check_required(problem)
    return problem


def _check_required(problem: Problem) -> None:
    ids, spots = problem.required.ids, problem.required.positions
    if not ids:
        return
    away = np.minimum(problem.fixed.tree.query(spots)[0], cKDTree(spots).query(spots, k=2)[0][:, 1])
    if crowded := list(compress(ids, away < problem.least_gap)):
        raise InputError(
            f"these required sites are nearer than min_separation {problem.min_separation:g} m to "
            f"a radio or to each other: {name_some(crowded)}"
        )
    if barred := list(compress(ids, ~problem.allows(spots))):
        raise InputError(
            "these required sites are where the vehicle may not drop a relay, or cannot go: "
            + name_some(barred)
        )


def _free_sites(network: Network, options: PlanOptions) -> Radios | None:
    """Return the given sites that no relay stands on yet."""
    if options.sites is None:
        return None
    sites, radios = Radios.of(options.sites), Radios.of(network)
    taken = cKDTree(radios.positions[radios.is_relay]).query(sites.positions)[0]
    return sites.take(np.flatnonzero(taken > max(options.drop_error, _ON_A_SITE)))
