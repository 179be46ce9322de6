"""The plan as the robot will carry it out, which the page and every download share."""

from dataclasses import replace
from itertools import pairwise

from sensor_repair.console.state_cache import DISPATCHER, PLANNER, StateCache
from sensor_repair.planning.fleet import Carrier
from sensor_repair.planning.heights import with_heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.plan import LIVE, Plan
from sensor_repair.planning.travel import Travel


def why_outdated(cache: StateCache) -> str:
    """Say why the latest plan may no longer suit the network, or nothing."""
    live = cache.plan is not None and LIVE in cache.plan.content.details
    if (live or PLANNER in cache.nodes) and not cache.live(PLANNER):
        return "the planner is not heard"
    failed = cache.snapshot.content.failed if cache.snapshot else frozenset()
    if live and cache.plan and not failed.isdisjoint(cache.plan.content.network.index):
        return "it counts on a radio that has failed since"
    return ""


def in_robot_order(plan: Plan, cache: StateCache) -> Plan:
    """Return the plan itself, or else one in the dispatcher's order and trips, with straight legs.

    The robot first drops what it has on board, and then a full load on each trip.
    """
    rank = {spot: order for order, spot in enumerate(cache.tour)}
    relays = tuple(sorted(plan.relays, key=lambda relay: rank.get(relay.aim, len(rank))))
    if not relays or relays[0].aim not in rank or (plan.fleet and relays == plan.relays):
        return plan
    dispatcher, full = cache.nodes.get(DISPATCHER), plan.capacity or len(relays)
    stock = dispatcher.values.get("stock", "") if dispatcher else ""
    starts = [0, *range((stock.isdecimal() and int(stock)) or full, len(relays), full), len(relays)]
    trips = tuple(end - start for start, end in pairwise(starts))
    if relays == plan.relays and trips == tuple(map(len, plan.loads())):
        return plan
    bare = tuple(replace(r, via=(), via_back=(), trip=None, eta=None) for r in relays)
    return _measured(replace(plan, relays=bare, trips=trips, trip_times=()))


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
