"""What the planner, the dispatcher and the operator read from a plan."""

import hashlib
import json

from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.text import counted, name_some

SAME_SPOT = 1e-3
"""Metres within which two aims are one. Processors differ in the last bits of a position."""
SET_ASIDE = "set_aside"
"""The key in a plan's details which says why no relay is aimed at some motes."""
CAUTION = "caution"
"""The key which counts the steps by which the planner has derated the range."""


def tolerance_of(relay: Relay, plan: Plan) -> float:
    """Return how far from its spot a relay may land."""
    return plan.drop_error if relay.tolerance is None else relay.tolerance


def plan_id(plan: Plan) -> str:
    """Return an id that changes with the placements, the sleepers and the motes left unmended."""
    spots = sorted((relay.id, round(relay.x, 3), round(relay.y, 3)) for relay in plan.relays)
    seen = json.dumps([spots, sorted(plan.wake), sorted(plan.unmended)])
    return hashlib.sha256(seen.encode()).hexdigest()[:12]


def changed_approach(plan: Plan, before: Plan) -> bool:
    """Tell whether the planner has changed its approach, which it can do only a few times."""
    derated = int(plan.details.get(CAUTION, 0)) > int(before.details.get(CAUTION, 0))
    return derated or not set(plan.unmended) <= set(before.unmended)


def why_unmended(plan: Plan) -> str:
    """Name the motes that a partial plan leaves out, with the reason."""
    reason = f": {plan.details[SET_ASIDE]}" if SET_ASIDE in plan.details else ""
    if plan.budget is not None:
        left = f"with {counted(plan.budget, 'relay')} left and no reload"
        return f"{left}, {name_some(plan.unmended)} cannot be served{reason}"
    hops = plan.requirement.hops
    within = f" within {counted(hops, 'hop')}" if hops and not reason else ""
    return f"no reachable placement mends {name_some(plan.unmended)}{within}{reason}"
