"""The heights of the ground that a plan carries, so that flying it needs nothing else."""

import math
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.planning.plan import Plan


def with_heights(plan: Plan) -> Plan:
    """Add the ground's height at the base and each drop, and the highest on an aircraft's legs."""
    if plan.elevation is None or plan.base is None or not plan.relays:
        return plan
    terrain, base = plan.elevation.at(plan.network.datum), plan.base
    names = ("the start", *(relay.id for relay in plan.relays))
    base_ground, *grounds = terrain.known_heights([base, *plan.positions], names).round(2).tolist()

    def highest(line: list[Point], leg: str) -> float | None:
        if plan.vehicle != "aerial":
            return None
        if math.isnan(metres := terrain.highest(line)):
            raise InputError(
                f"{terrain.name} has a void or a gap on the way {leg}, so no safe height is known "
                "for the flight; add the missing tile, or fill the void with gdal_fillnodata"
            )
        return math.ceil(metres * 100) / 100

    relays, ground = [], iter(grounds)
    for load in plan.loads():
        before = base
        for relay in load:
            here = relay.x, relay.y
            out = highest([before, *relay.via, here], f"to {relay.id}")
            home = [here, *relay.via_back, base]
            back = highest(home, f"back from {relay.id}") if relay is load[-1] else None
            relays.append(replace(relay, ground=next(ground), highest=out, highest_back=back))
            before = here
    return replace(plan, relays=tuple(relays), base_ground=base_ground)
