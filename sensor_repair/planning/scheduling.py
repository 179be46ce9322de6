"""Share a plan's drops out among vehicles and trips, time them, and verify each trip."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.planning.fleet import Carrier
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.plan import MEAN_WAIT, Plan, Relay
from sensor_repair.planning.travel import Travel
from sensor_repair.routing.exact import MAX_FOR_TRIPS
from sensor_repair.routing.legs import Legs
from sensor_repair.routing.outage import Outage
from sensor_repair.routing.reconnect import reconnect_soonest
from sensor_repair.routing.stops import MAX_IN_A_TABLE, Stops, led_by, soonest_home
from sensor_repair.routing.vehicle import BASE, FIRST_DROP, Trips, Vehicle, renumbered

_ROUNDING = 1 + 1e-10
"""A search adds times up in another order, which must not cost it a trip that just fits."""
_SEARCHES = 3


def with_trips(
    plan: Plan, options: PlanOptions, travels: Sequence[Travel], context: SolveContext
) -> Plan:
    """Return the plan with its relays in drop order. Each carrier has one of the `travels`.

    Raises:
        NoPlanError: No vehicle can make some drop.
    """
    if not plan.relays:
        return plan
    if not plan.start:
        base = plan.relays[_central(plan.positions) if plan.fleet else 0].aim
        based = {travel: travel.based_at(base) for travel in set(travels)}
        travels = [based[travel] for travel in travels]
    if plan.fleet:
        shares = _shares(plan, options, travels, context)
    else:
        base, ground = travels[0].base, travels[0].ground
        trips = Stops(base, base, plan.positions, ground, context).trips(None, plan.capacity)
        shares = [trips if plan.start else led_by(FIRST_DROP, trips)]
    loads, times = list[list[Relay]](), list[float]()
    for carrier, travel, trips in zip(options.carriers, travels, shares, strict=True):
        own = [load for trip in trips for load in _fitting(travel, _relays(plan, trip))]
        loads += _timed(carrier, travel, own) if plan.fleet else own
        times += [travel.arrivals(load)[-1] for load in own if carrier.speed]
    relays = tuple(relay for load in loads for relay in load)
    plan = replace(plan, relays=relays, trips=tuple(map(len, loads)), trip_times=tuple(times))
    return _with_mean_wait(replace(plan, tour_length=sum(plan.trip_lengths())), options)


def _central(spots: Points) -> int:
    return int(lengths(spots - (spots.min(axis=0) + spots.max(axis=0)) / 2).argmin())


def _relays(plan: Plan, trip: list[int]) -> list[Relay]:
    return [plan.relays[stop - FIRST_DROP] for stop in trip]


def _shares(
    plan: Plan, options: PlanOptions, travels: Sequence[Travel], context: SolveContext
) -> list[Trips]:
    """Search by estimated legs. If a trip proves too long, lengthen its legs and search again."""
    vehicles = {travel: _vehicle(travel, plan, context) for travel in dict.fromkeys(travels)}
    if beyond := frozenset.intersection(*(vehicle.barred for vehicle in vehicles.values())):
        x, y = plan.positions[min(beyond) - FIRST_DROP]
        advice = "" if plan.start else " to the first drop; give --start, where trips begin"
        raise NoPlanError(f"no vehicle can drop a relay at {x:.1f},{y:.1f} and return{advice}")
    for _ in range(_SEARCHES):
        shares, corrected = _searched(plan, options, [vehicles[t] for t in travels], context), False
        for travel, trips in zip(travels, shares, strict=True):
            vehicle = vehicles[travel]
            for trip in trips if vehicle.legs.table is not None else ():
                if trip[1:] and not travel.fits(load := travel.routed(_relays(plan, trip))):
                    missed = max(0.0, travel.arrivals(load)[-1] - vehicle.seconds(trip, BASE))
                    table, corrected = vehicle.legs.all(), True
                    for a, b in pairwise(trip):
                        table[[a, b], [b, a]] += missed * vehicle.speed / (len(trip) - 1)
                    vehicle = replace(vehicle, legs=Legs(vehicle.legs.points, table))
            vehicles[travel] = vehicle
        if not corrected:
            break
    return shares


def _searched(
    plan: Plan, options: PlanOptions, fleet: list[Vehicle], context: SolveContext
) -> list[Trips]:
    """With no start, the drop that serves as the base is the first vehicle's first."""
    first = [] if plan.start else [FIRST_DROP + _central(plan.positions)]
    drops = [drop for drop in fleet[0].drops if drop not in first]
    if first:
        others = [fleet[0].onward(None, drops)] * (len(fleet) - 1)
        fleet = [fleet[0].onward(fleet[0].visits(first)[-1], drops), *others]
    if plan.order == "reconnect":
        shares = reconnect_soonest(fleet, _outage(plan, options, drops), context)
    else:
        shares = soonest_home(fleet, context)
    shares = [renumbered(trips, drops) for trips in shares]
    shares[0][0][:0] = first
    return shares


def _vehicle(travel: Travel, plan: Plan, context: SolveContext) -> Vehicle:
    """Legs are measured where they are few or decide what is in reach; the others are estimated."""
    aims, carrier = [relay.aim for relay in plan.relays], travel.carrier
    legs = Stops(travel.base, travel.base, plan.positions, travel.ground, context).legs
    drops = range(FIRST_DROP, len(legs))
    if (travel.heights or travel.ground) and len(legs) <= MAX_IN_A_TABLE:
        table, (first, second) = np.triu(legs.all()), np.triu_indices(len(legs), 1)
        if len(aims) <= MAX_FOR_TRIPS:
            for a, b in combinations(drops, 2):
                table[a, b] = travel.leg(aims[a - FIRST_DROP], aims[b - FIRST_DROP])
        else:
            table[first, second] += travel.climbs(legs.points[first], legs.points[second])
        table[:FIRST_DROP] = [0, 0, *map(travel.one_way, aims)]
        legs = Legs(legs.points, table + table.T)
    capacity = min(carrier.capacity or len(aims), len(aims))
    return Vehicle(
        legs,
        capacity,
        capacity,
        travel.speed,
        carrier.drop_time,
        carrier.reload_time,
        (carrier.endurance or math.inf) * _ROUNDING,
        barred=frozenset(d for d, aim in zip(drops, aims, strict=True) if travel.excess(aim) > 0),
    )


def _outage(plan: Plan, options: PlanOptions, drops: Sequence[int]) -> Outage:
    """Count only on the links that hold however the relays land. Sleepers wake at once."""
    network, requirement = plan.network.awake(plan.wake), plan.requirement
    graph = pose_problem(network, requirement, options).graph_with(plan.positions)
    roles = requirement.roles_of(network)
    return Outage(
        graph,
        {row: len(network) + drop - FIRST_DROP for row, drop in enumerate(drops, FIRST_DROP)},
        requirement.weights_of(network, plan.wake),
        roles.gateways,
        roles.leaves,
        requirement.hops,
    )


def _fitting(travel: Travel, relays: list[Relay]) -> Iterator[list[Relay]]:
    """Yield a trip with its turns. One that is too long, as measured, is cut."""
    while relays:
        loads = (travel.routed(relays[:size]) for size in range(len(relays), 0, -1))
        if not (load := next(filter(travel.fits, loads), None)):
            raise NoPlanError("a trip failed verification: it is longer than the endurance")
        yield load
        relays = relays[len(load) :]


def _timed(carrier: Carrier, travel: Travel, loads: list[list[Relay]]) -> Iterator[list[Relay]]:
    """Mark each relay with its vehicle, its trip and its time of arrival."""
    clock = 0.0
    for trip, load in enumerate(loads, 1):
        *arrivals, seconds = travel.arrivals(load)
        etas = [clock + arrival if carrier.speed else None for arrival in arrivals]
        pairs = zip(load, etas, strict=True)
        yield [replace(r, vehicle=carrier.name, trip=trip, eta=eta) for r, eta in pairs]
        clock += seconds + carrier.reload_time


def _with_mean_wait(plan: Plan, options: PlanOptions) -> Plan:
    if plan.order != "reconnect" or not plan.trip_times:
        return plan
    drop_times = {carrier.name: carrier.drop_time for carrier in plan.fleet}
    made = [(relay.eta or 0.0) + drop_times[str(relay.vehicle)] for relay in plan.relays]
    drops = range(FIRST_DROP, FIRST_DROP + len(made))
    if not (outage := _outage(plan, options, drops)).waiting:
        return plan
    wait = outage.mean_wait(list(zip(made, drops, strict=True)))
    return replace(plan, details={**plan.details, MEAN_WAIT: round(wait, 1)})
