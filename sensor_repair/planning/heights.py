"""The heights of the ground that a plan carries, so that flying it needs nothing else."""

import math
from dataclasses import replace

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point
from sensor_repair.planning.clearance import Skyline, stages
from sensor_repair.planning.plan import Plan, Relay, carried_by, legs_of
from sensor_repair.world.cover import LandCover
from sensor_repair.world.elevation import Terrain


def with_heights(plan: Plan) -> Plan:
    """Add the ground's height at the base and each drop, and the highest on an aircraft's legs."""
    if plan.elevation is None or not plan.relays:
        return plan
    terrain, relays, base_grounds = plan.elevation.at(plan.network.datum), list[Relay](), {}
    cover = plan.cover.at(plan.network.datum) if plan.cover else None
    for share in plan.shares():
        assert share.base is not None
        names = ("the start", *(relay.id for relay in share.relays))
        heights = iter(
            terrain.known_heights([share.base, *share.positions], names).round(2).tolist()
        )
        base_grounds[share.relays[0].vehicle] = next(heights)
        for load in share.loads():
            legs = legs_of(load, share.base)
            for relay, leg in zip(load, legs, strict=False):
                out = back = None
                if share.vehicle == "aerial":
                    out = _highest(terrain, cover, leg, f"to {relay.id}")
                    if relay is load[-1]:
                        back = _highest(terrain, cover, legs[-1], f"back from {relay.id}")
                relays.append(replace(relay, ground=next(heights), highest=out, highest_back=back))
    plan = replace(plan, relays=tuple(relays), base_ground=base_grounds.get(None))
    fleet = [replace(each, base_ground=base_grounds.get(each.name)) for each in plan.fleet]
    return carried_by(plan, fleet) if fleet else plan


def _highest(terrain: Terrain, cover: LandCover | None, line: list[Point], leg: str) -> float:
    if math.isnan(metres := terrain.highest(line)):
        raise InputError(
            f"{terrain.name} has a void or a gap on the way {leg}, so no safe height is known "
            "for the flight; add the missing tile, or fill the void with gdal_fillnodata"
        )
    if cover:
        metres = max(stage.ground for stage in stages(line, Skyline(terrain.heights, cover.tops)))
    return math.ceil(metres * 100) / 100
