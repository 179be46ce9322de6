"""What an operator sees of a live plan."""

import hashlib
import json

from sensor_repair.planning.plan import Plan
from sensor_repair.text import name_some

SET_ASIDE = "set_aside"
"""The key in a plan's details which says why no relay is aimed at some motes."""
CAUTION = "caution"
"""The key which counts the steps by which the planner has come to doubt the range."""


def plan_id(plan: Plan) -> str:
    """Return an id that changes with the placements, the sleepers and the motes left unmended."""
    spots = sorted((relay.id, round(relay.x, 3), round(relay.y, 3)) for relay in plan.relays)
    seen = json.dumps([spots, sorted(plan.wake), sorted(plan.unmended)])
    return hashlib.sha256(seen.encode()).hexdigest()[:12]


def has_learned(plan: Plan, before: Plan) -> bool:
    """Tell whether the planner has changed its approach, which it can do only a few times."""
    warier = int(plan.details.get(CAUTION, 0)) > int(before.details.get(CAUTION, 0))
    return warier or not set(plan.unmended) <= set(before.unmended)


def why_unmended(plan: Plan) -> str:
    """Name the motes that a partial plan leaves out, with the reason."""
    reason = f": {plan.details[SET_ASIDE]}" if SET_ASIDE in plan.details else ""
    return f"no reachable placement mends {name_some(plan.unmended)}{reason}"
