"""One self-contained HTML page about a plan, for the team that carries it out."""

import base64
import math
from collections import defaultdict
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.geometry import Points
from sensor_repair.planning.installation import Link, drops_of, links_after
from sensor_repair.planning.plan import Plan
from sensor_repair.text import counted, duration
from sensor_repair.views.findings import describe_routes, describe_verdict, describe_weak_spots
from sensor_repair.views.picture import SIDES, draw_served_alone, image_of, render
from sensor_repair.views.plan_view import PlanView
from sensor_repair.views.wording import (
    Columns,
    at_most,
    describe_advice,
    describe_cost,
    describe_trips,
    served_table,
    served_unit,
)
from sensor_repair.world.occupancy import OccupancyMap


def write_report(
    path: FilePath,
    plan: Plan,
    *,
    occupancy: OccupancyMap | None = None,
    keepout: OccupancyMap | None = None,
) -> None:
    """Write the page atomically. It has no script, and loads nothing from anywhere."""
    view = PlanView(plan, occupancy=occupancy, keepout=keepout)
    pages = Environment(
        loader=PackageLoader("sensor_repair.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.globals["zip"] = zip
    pages.filters["duration"] = duration
    pages.filters.update(counted=counted, tolerance=lambda m: "–" if m is None else at_most(m, 2))
    drops = iter(_drop_rows(plan))
    page = pages.get_template("report.html").render(
        plan=plan,
        view=view,
        sides=[_side(view, side) for side in SIDES],
        trips=[[next(drops) for _ in load] for load in plan.loads()],
        model=plan.requirement.radio,
        wake=_mote_rows(plan, plan.wake),
        unmended=_mote_rows(plan, plan.unmended),
        notes=[*describe_advice(plan), *describe_cost(plan), *describe_trips(plan)],
        hops=_hops(view),
        served=_served(plan) if plan.served else None,
    )
    write_atomically(path, page)


def _side(view: PlanView, side: str) -> dict[str, Any]:
    plan, verdict = view.plan, view.before if side == "before" else view.after
    measured = bool(plan.network.measured)
    lines = describe_verdict(verdict, plan.requirement, measured=measured).splitlines()
    if side == "before":
        lines += describe_weak_spots(view.spots, verdict, plan.requirement.k)
    elif plan.unmended and plan.drop_error:  # The plan counts on less than this.
        lines.insert(0, "If every relay lands exactly on its aim point:")
    lines += describe_routes(verdict.routes, plan.requirement) if verdict.routes else []
    image = base64.b64encode(render(view, [side], "png", dpi=190)).decode()
    return {"title": view.title(side), "lines": lines, "image": image}


def _hops(view: PlanView) -> Columns:
    """Return each mote's shortest route before and after, if the guarantee is about routes."""
    if not ((before := view.before.routes) and (after := view.after.routes)):
        return {}
    sides = {"before": before.hops, "after": after.hops}
    hops = {
        side: [str(each.get(mote) or "–") for mote in after.hops] for side, each in sides.items()
    }
    return {"mote": list(after.hops), **hops}


def _served(plan: Plan) -> dict[str, Any]:
    image = base64.b64encode(image_of(lambda: draw_served_alone(plan), "png", dpi=190)).decode()
    return {"unit": served_unit(plan), "table": served_table(plan), "image": image}


def _drop_rows(plan: Plan) -> list[dict[str, Any]]:
    heard = defaultdict[str, list[Link]](list)
    for link in links_after(plan, of_relays=True):
        heard[link.source].append(link)
    rows = _rows(plan, [relay.id for relay in plan.relays], plan.positions)
    return [
        row | drop._asdict() | {"hears": heard[drop.relay.id]}
        for row, drop in zip(rows, drops_of(plan), strict=True)
    ]


def _mote_rows(plan: Plan, ids: tuple[str, ...]) -> list[dict[str, Any]]:
    network = plan.network
    return _rows(plan, list(ids), network.positions[[network.index[mote] for mote in ids]])


def _rows(plan: Plan, ids: list[str], points: Points) -> list[dict[str, Any]]:
    degrees = plan.datum.to_geographic(points).tolist() if plan.datum and ids else [()] * len(ids)
    # Enough decimals to aim within a thousandth of the range.
    decimals = max(2, 3 - math.floor(math.log10(plan.requirement.radio_range)))
    return [
        {
            "id": name,
            "metres": [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in point],
            "degrees": [f"{angle:.7f}" for angle in place],
        }
        for name, point, place in zip(ids, points, degrees, strict=True)
    ]
