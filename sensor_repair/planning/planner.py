"""The one planning function behind the command line, the Python API and the planner node."""

import time
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import replace
from itertools import count
from math import isnan

from sensor_repair.errors import NoPlanError
from sensor_repair.model.context import Progress, SolveContext, reporting
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.planning.budget import place_within_budget
from sensor_repair.planning.caveats import with_warnings
from sensor_repair.planning.heights import with_heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import place_relays
from sensor_repair.planning.plan import Plan, carried_by
from sensor_repair.planning.reach import Reach
from sensor_repair.planning.scheduling import with_trips
from sensor_repair.planning.travel import Travel
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.world.datum import with_datum

_PLACEMENTS = 5


def plan_repair(
    network: Network,
    requirement: Requirement,
    options: PlanOptions,
    *,
    cancelled: Callable[[], bool] | None = None,
    progress: Progress | None = None,
    interrupted: Callable[[], bool] | None = None,
    started: float | None = None,
) -> Plan:
    """Return a verified plan, with its relays in drop order.

    Once `interrupted` returns true, the search ends as at its time limit. That limit counts from
    `started`, a reading of `time.monotonic`, or else from now.

    Raises:
        InputError: The request contradicts itself or is past a limit.
        NoPlanError: The algorithm found no valid plan.
        CancelledError: `cancelled` returned true.
    """
    options.check_against(requirement)
    started = time.monotonic() if started is None else started
    context = SolveContext(
        options.seed, options.time_limit, cancelled, progress, started, interrupted
    )
    network = with_datum(network, options.datum)
    options = options.for_site(network, requirement)
    travels = options.travels(network.positions)
    plan = empty_plan(network, requirement, options)
    plan = replace(plan, elevation=options.elevation, cover=options.cover, budget=options.budget)
    with reporting(context.step):
        plan = _within_reach(plan, options, context, travels)
    plan = with_trips(plan, options, travels, context.finishing(3 / 4))
    named = zip(plan.relays, relay_ids(network.index), strict=False)
    plan = replace(plan, relays=tuple(replace(relay, id=name) for relay, name in named))
    return with_warnings(with_heights(_on_sites(plan, options.sites)))


def _within_reach(
    empty: Plan, options: PlanOptions, context: SolveContext, travels: Sequence[Travel]
) -> Plan:
    """Place relays by an estimate of the reach; if one proves beyond it, shrink that and repeat."""
    place = place_relays if options.budget is None else place_within_budget
    one, *others = kinds = list(dict.fromkeys(travels))
    if not (one.carrier.start and (others or one.carrier.endurance)):
        return place(empty, options, context, one.ground)
    margin, reach = 0.0, Reach(kinds, options.sites is not None)
    # The search is freer on open ground, and relays seldom lie farther out than all the motes.
    confined = bool(others or options.sites or not reach.spans(empty.network.positions))
    for _ in range(_PLACEMENTS):
        try:
            plan = place(empty, options, context, reach if confined else one.ground)
        except NoPlanError as error:
            sentences = [str(error), *reach.advice() * confined]
            raise NoPlanError(". ".join(sentences), error.motes) from error
        excesses = (min(travel.excess(relay.aim) for travel in kinds) for relay in plan.relays)
        if not (excess := max(excesses, default=0)):
            break
        margin, confined = 2 * margin + excess * confined, True
        reach = Reach(kinds, options.sites is not None, margin)
    if "out_of_reach" in plan.details and reach.advice():
        advice = [*reach.advice(), *filter(None, [str(plan.details.get("advice", ""))])]
        plan = replace(plan, details={**plan.details, "advice": ". ".join(advice)})
    return plan


def empty_plan(network: Network, requirement: Requirement, options: PlanOptions) -> Plan:
    """Return a plan for this request that does nothing."""
    kept = ("algorithm", "drop_error", "min_separation", "flight", "order")
    plan = Plan(network, requirement, **{name: getattr(options, name) for name in kept})
    plan = carried_by(plan, options.carriers)
    return plan if options.has_fleet else replace(plan, fleet=())


def relay_ids(taken: Container[str]) -> Iterator[str]:
    """Yield relay-1, relay-2 and so on, passing over ids that are in use."""
    return (name for number in count(1) if (name := f"relay-{number}") not in taken)


def _on_sites(plan: Plan, sites: Network | None) -> Plan:
    """Give each relay the name of its site, and the hardware that the site has of its own."""
    if sites is None:
        return plan
    rows = {(x, y): row for row, (x, y) in enumerate(sites.positions.tolist())}
    relays = []
    for relay in plan.relays:
        row = rows[relay.x, relay.y]
        values = () if sites.hardware is None else sites.hardware[row].tolist()
        own = tuple(pair for pair in zip(HARDWARE, values, strict=False) if not isnan(pair[1]))
        relays.append(replace(relay, site=sites.ids[row], hardware=own))
    cost = sum(sites.cost.get(str(relay.site), 1) for relay in relays) if sites.cost else None
    return replace(plan, relays=tuple(relays), cost=cost)
