"""One self-contained HTML page about a plan, for the team that carries it out."""

import base64
import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from sensor_repair.formats.files import FilePath, write_atomically
from sensor_repair.planning.installation import Link, drops_of, links_after
from sensor_repair.planning.plan import Plan
from sensor_repair.text import counted, duration
from sensor_repair.views import findings, wording
from sensor_repair.views.picture import SIDES, draw_sides, image_of
from sensor_repair.views.plan_view import PlanView
from sensor_repair.views.served_plot import draw_served
from sensor_repair.world.occupancy import OccupancyMap


def write_report(
    path: FilePath,
    plan: Plan,
    *,
    occupancy: OccupancyMap | None = None,
    keepout: OccupancyMap | None = None,
) -> None:
    """Write the page about a plan."""
    view, drops = PlanView(plan, occupancy=occupancy, keepout=keepout), iter(drops_of(plan))
    heard = defaultdict[str, list[Link]](list)
    for link in links_after(plan, of_relays=True):
        heard[link.source].append(link)
    write_page(
        path,
        "views/templates/report.html",
        plan=plan,
        view=view,
        wording=wording,
        sides={side: (partial(draw_sides, view, [side]), _caption(view, side)) for side in SIDES},
        draw_served=partial(draw_served, plan),
        trips=[[next(drops) for _ in load] for load in plan.loads()],
        heard=heard,
        # Enough to aim within a thousandth of the range.
        decimals=max(2, 3 - math.floor(math.log10(plan.requirement.radio_range))),
    )


def write_page(path: FilePath, template: str, **context: object) -> None:
    """Fill a template of the package. A page has no script, and loads nothing from anywhere."""
    pages = Environment(
        loader=PackageLoader("sensor_repair", ""),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters.update(counted=counted, duration=duration, data_url=_data_url)
    write_atomically(path, pages.get_template(template).render(context, map=map, zip=zip))


def _data_url(draw: Callable[[], Figure]) -> str:
    return "data:image/png;base64," + base64.b64encode(image_of(draw, "png", dpi=190)).decode()


def _caption(view: PlanView, side: str) -> list[str]:
    plan, verdict = view.plan, view.before if side == "before" else view.after
    measured = bool(plan.network.measured)
    lines = findings.describe_verdict(verdict, plan.requirement, measured=measured).splitlines()
    if side == "before":
        lines += findings.describe_weak_spots(view.spots, verdict, plan.requirement.k)
    elif plan.unmended and plan.drop_error:  # The plan counts on less than this.
        lines.insert(0, "If every relay lands exactly on its aim point:")
    if verdict.routes:
        lines += findings.describe_routes(verdict.routes, plan.requirement)
    return lines
