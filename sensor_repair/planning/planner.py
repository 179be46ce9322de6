"""The one planning function behind the command line, the Python API and the planner node."""

import time
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from itertools import count
from math import isnan

from sensor_repair.model.context import Progress, SolveContext
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.planning.budget import place_within_budget
from sensor_repair.planning.heights import with_heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import Placed, place_relays
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.radio.progress import reporting
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.routing.route import Route, route_drops
from sensor_repair.world.datum import Datum, with_datum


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
    if network.datum and options.start is not None:
        Datum(*network.datum).check_reach(options.start)
    options = options.for_site(network, requirement)
    ground = options.ground(network.positions)
    served: tuple[tuple[float, ...], ...]
    with reporting(context.step):
        if options.budget is None:
            placed, served = place_relays(network, requirement, options, context, ground), ()
        else:
            placed, served = place_within_budget(network, requirement, options, context, ground)
    route = route_drops(
        placed.aims,
        base=options.start,
        capacity=options.capacity,
        ground=ground,
        context=context.finishing(3 / 4),
    )
    plan = replace(
        empty_plan(network, requirement, options),
        relays=tuple(_relays_along(route, placed, relay_ids(network.index))),
        wake=placed.wake,
        lower_bound=placed.lower_bound,
        tour_length=route.length,
        unmended=placed.unmended,
        details=placed.details,
        trips=tuple(map(len, route.trips)),
        bound_over=placed.bound_over,
        elevation=options.elevation,
        budget=options.budget,
        served=served,
        cost_bound=placed.cost_bound,
    )
    return with_heights(_on_sites(plan, options.sites))


def empty_plan(network: Network, requirement: Requirement, options: PlanOptions) -> Plan:
    """Return a plan for this request that does nothing."""
    kept = ("algorithm", "start", "drop_error", "min_separation", "vehicle", "capacity", "flight")
    return Plan(network, requirement, **{name: getattr(options, name) for name in kept})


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


def _relays_along(route: Route, placed: Placed, names: Iterator[str]) -> Iterator[Relay]:
    turns = iter(route.turns)
    for trip in route.trips:
        for row in trip:
            x, y = placed.aims[row].tolist()
            via, via_back = next(turns), next(turns) if row == trip[-1] else ()
            yield Relay(next(names), x, y, placed.tolerances[row], via, via_back)
