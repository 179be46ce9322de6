"""The best repair within a budget of relays, verified, and what other budgets would serve."""

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate

import numpy as np

from sensor_repair.errors import InputError, NoPlanError
from sensor_repair.geometry import Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import first_placement
from sensor_repair.placement.budget.objective import Objective, Score, objective_of
from sensor_repair.placement.budget.search import BudgetSearch
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.continuous.search.max_margin import maximise_margins
from sensor_repair.placement.problem import Placement
from sensor_repair.planning.advice import advice_on
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import aimed_at, place_relays, pose_problem
from sensor_repair.planning.plan import Plan
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import counted, name_some
from sensor_repair.world.traversability import Traversability

FURTHER_RELAYS = 5
"""The table goes on for so many relays past the budget."""
_SEARCH_SAVES = 2
"""The search for the fewest relays is taken not to beat a first plan by more than this factor."""
_TABLE_SHARE = 0.3
"""The share of the usual work for a table that stands beside a complete plan."""


def place_within_budget(
    plan: Plan, options: PlanOptions, context: SolveContext, ground: Traversability | None = None
) -> Plan:
    """Fill an empty plan, with the score of each count of relays up to a few past the budget."""
    network, requirement, budget = plan.network, plan.requirement, options.budget
    assert budget is not None
    objective = _objective(network, network.asleep, requirement, options, ground)
    problem, required = objective.problem, objective.problem.required.ids
    if len(required) > budget:
        raise InputError(
            f"a budget of {budget} is too small for the {counted(len(required), 'required site')}"
        )
    refuse_absurd_size(problem)
    whole, complete = Placement(as_points([])), None
    with suppress(NoPlanError):
        whole = first_placement(problem, context.share(1 / 3))
    if not whole.unmended and len(whole.relays) <= _SEARCH_SAVES * (budget + 1):
        with suppress(NoPlanError):
            partial = replace(options, partial=True)
            complete = place_relays(plan, partial, context.share(2 / 3), ground)
            whole = Placement(complete.positions)
    fits = complete and not complete.unmended and len(complete.relays) <= budget
    most = budget + FURTHER_RELAYS
    search = BudgetSearch(objective, most, whole.relays, context.first_plan_found(0))
    search.run(budget, _TABLE_SHARE if fits else 1)
    if complete and fits:
        plan, score = complete, objective.evaluate(complete.positions).score
    else:
        relays, wake = _trimmed(network, objective, search.best(budget).relays, context)
        final = _objective(network.awake(wake), wake, requirement, options, ground)
        plan, score = _finished(replace(plan, wake=wake), final, relays, context)
        if lost := [row for row in whole.unmended if network.ids[row] in plan.unmended]:
            details = {"out_of_reach": name_some([network.ids[row] for row in lost], 20)}
            if advice := advice_on(network, problem, lost, context.finishing(1 / 2)):
                details["advice"] = advice
            plan = replace(plan, details=details)
    used = range(len(plan.relays), budget + 1)
    rows = (score if count in used else search.best(count).score for count in range(most + 1))
    return replace(plan, served=tuple(accumulate(rows, max)))


def levels_after(plan: Plan) -> dict[str, int]:
    """Return the level of each unmended mote, as a budget counts it, however the relays land."""
    network = plan.network.awake(plan.wake)
    on_sites = any(relay.hardware for relay in plan.relays)
    sites = plan.apply().without(network.ids) if on_sites else None
    options = PlanOptions(drop_error=plan.drop_error, sites=sites)
    objective = _objective(network, plan.wake, plan.requirement, options, None)
    short = objective.short(objective.evaluate(plan.positions))
    return {m: short[row] - 1 for m in plan.unmended if (row := network.index.get(m)) in short}


def _objective(
    network: Network,
    sleepers: Collection[str],
    requirement: Requirement,
    options: PlanOptions,
    ground: Traversability | None,
) -> Objective:
    """Pose a network as if all were awake. Relays and `sleepers`, woken or not, weigh nothing."""
    problem = pose_problem(network, requirement.posed_on(network)[1], options, ground)
    weights = requirement.weights_of(network, sleepers)
    terminals = [row for row in problem.terminals if network.ids[row] not in network.asleep]
    return objective_of(replace(problem, terminals=terminals, site_costs={}), weights)


def _trimmed(
    network: Network, objective: Objective, relays: Points, context: SolveContext
) -> tuple[Points, tuple[str, ...]]:
    """Return only the relays, and then the sleepers, that the score needs, as time allows."""
    score = objective.evaluate(relays).score

    def holds(relays: Points, off: Collection[int] = ()) -> bool:
        context.step("pruning relays")
        return objective.evaluate(relays, off=frozenset(off)).score == score

    optional = list(range(len(objective.problem.required.ids), len(relays)))
    spare = _dispensable(optional, lambda rows: holds(np.delete(relays, rows, 0)), context)
    relays = np.delete(relays, spare, 0)
    asleep = sorted(network.index[mote] for mote in network.asleep)
    off = set(_dispensable(asleep, lambda rows: holds(relays, rows), context))
    return relays, tuple(network.ids[row] for row in asleep if row not in off)


def _dispensable(
    rows: list[int], can_go: Callable[[list[int]], bool], context: SolveContext
) -> list[int]:
    """Return rows that can go together, and leave none that could. Groups are tried by halves.

    Once time is up, the rest are kept: that wastes some, but loses nothing that was served.
    """
    gone: list[int] = []
    groups, context = [rows] if rows else [], context.finishing(1 / 4)
    while groups:
        if can_go(gone + (group := groups.pop())):
            gone += group
        elif half := len(group) // 2:
            groups += group[:half], group[half:]
        if context.expired():
            break
    return gone


def _finished(
    plan: Plan, objective: Objective, relays: Points, context: SolveContext
) -> tuple[Plan, Score]:
    """Give the relays room to miss, score them afresh, and find tolerances that keep each level."""
    problem = objective.problem
    if problem.in_the_plane and len(relays):
        pinned = (relays[:, None] == problem.earlier).all(axis=2).any(axis=1)
        kept_levels = objective.to_keep(objective.evaluate(relays))
        relays = maximise_margins(kept_levels, relays, pinned, context.finishing(1 / 3))[0]
    scored = objective.evaluate(relays)
    kept_levels = objective.to_keep(scored)
    if not kept_levels.accepts(relays):
        raise NoPlanError("the plan within the budget failed verification")
    unmended = tuple(problem.fixed.ids[row] for row in sorted(objective.short(scored)))
    plan = replace(plan, relays=aimed_at(relays, kept_levels, context), unmended=unmended)
    return plan, scored.score
