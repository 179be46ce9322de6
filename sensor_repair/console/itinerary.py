"""The plan as the robot will carry it out, which the page and every download share."""

from dataclasses import replace
from itertools import pairwise

from sensor_repair.console.state_cache import DISPATCHER, MONITOR, PLANNER, StateCache
from sensor_repair.planning.fleet import Carrier
from sensor_repair.planning.heights import with_heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import LIVE, Plan
from sensor_repair.planning.travel import Travel


def why_outdated(cache: StateCache) -> str:
    """Say why the latest plan may no longer suit the network, or nothing."""
    plan, snapshot = cache.plan.content if cache.plan else None, cache.snapshot
    live = plan is not None and LIVE in plan.details  # One from a file is never revised.
    if (live or PLANNER in cache.nodes) and not cache.live(PLANNER):
        return "the planner is not heard"
    if live and not cache.live(MONITOR):
        return "the monitor is not heard"
    if live and plan and snapshot and not snapshot.content.failed.isdisjoint(plan.network.index):
        return "it counts on a radio that has failed since"
    return ""


def in_robot_order(plan: Plan, cache: StateCache) -> Plan:
    """Return the plan itself, or else one in the dispatcher's order and trips, with straight legs.

    A trip ends when the robot is empty, or where a plan with a fleet ends it.
    """
    rank = {spot: order for order, spot in enumerate(cache.tour)}
    relays = tuple(sorted(plan.relays, key=lambda relay: rank.get(relay.aim, -1)))
    done = sum(relay.aim not in rank for relay in relays)
    if done == len(relays) or plan.fleet[1:]:
        return plan
    dispatcher, full = cache.nodes.get(DISPATCHER), plan.capacity or len(relays)
    stock = dispatcher.values.get("stock", "") if dispatcher else ""
    left, trips = done + (int(stock) if stock.isdecimal() else full), [0]
    for before, relay in pairwise([relays[0], *relays]):
        if not left or (relay.trip != before.trip and relays == plan.relays):
            left, trips = full, [*filter(None, trips), 0]
        left, trips[-1] = left - 1, trips[-1] + 1
    if relays == plan.relays and trips == [*map(len, plan.loads())]:
        return plan
    bare = tuple(replace(r, via=(), via_back=(), vehicle=None, trip=None, eta=None) for r in relays)
    return _measured(replace(plan, relays=bare, trips=(*trips,), fleet=(), trip_times=()))


def rerouted(plan: Plan, options: PlanOptions) -> Plan:
    """Lead a reordered plan's legs round the obstacles again, and over the ground."""
    datum = plan.network.datum or options.datum
    options = replace(options, start=plan.base, vehicle=plan.vehicle, datum=datum)
    ground = options.ground(plan.network.positions)
    travel = Travel(Carrier(kind=plan.vehicle, start=plan.base), plan.flight, ground=ground)
    relays = tuple(relay for load in plan.loads() for relay in travel.routed(load))
    return with_heights(_measured(replace(plan, relays=relays)))


def _measured(plan: Plan) -> Plan:
    return replace(plan, tour_length=sum(plan.trip_lengths()))
