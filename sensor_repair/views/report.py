"""One self-contained HTML page about a plan, for the team that carries it out."""

import base64
import math
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.geometry import Points
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.model import Radios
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
    model = plan.requirement.radio
    drops = iter(_rows(plan, [relay.id for relay in plan.relays], plan.positions))
    page = pages.get_template("report.html").render(
        plan=plan,
        view=view,
        sides=[_side(view, side) for side in SIDES],
        trips=[[next(drops) | {"relay": relay} for relay in load] for load in plan.loads()],
        model=model,
        links=_relay_links(plan) if model.spec else [],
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


def _relay_links(plan: Plan) -> list[tuple[str, list[tuple[str, float]]]]:
    """Return whom each relay hears and with what margin, the strongest first."""
    model, radios = plan.requirement.radio, Radios.of(plan.apply())
    first = len(radios.ids) - len(plan.relays)
    relays = radios.take(list(range(first, len(radios.ids))))
    here, there = model.links(relays, radios).T
    margins = model.link_margins(radios, np.column_stack([first + here, there]))
    heard: dict[str, list[tuple[str, float]]] = {relay: [] for relay in relays.ids}
    for row in np.argsort(-margins, kind="stable"):
        if (relay := relays.ids[here[row]]) != (other := radios.ids[there[row]]):
            heard[relay].append((other, math.floor(margins[row] * 10) / 10))
    return list(heard.items())


def _mote_rows(plan: Plan, ids: tuple[str, ...]) -> list[dict[str, Any]]:
    network = plan.network
    return _rows(plan, list(ids), network.positions[[network.index[mote] for mote in ids]])


def _rows(plan: Plan, ids: list[str], points: Points) -> list[dict[str, Any]]:
    degrees = plan.datum.to_geographic(points).tolist() if plan.datum and ids else [()] * len(ids)
    # Enough decimals to aim within a thousandth of the range.
    decimals = max(2, 3 - math.floor(math.log10(plan.requirement.radio_range)))
    return [
        {
            "number": number,
            "id": name,
            "metres": [f"{round(value, decimals) + 0.0:.{decimals}f}" for value in point],
            "degrees": [f"{angle:.7f}" for angle in place],
        }
        for number, (name, point, place) in enumerate(zip(ids, points, degrees, strict=True), 1)
    ]
