"""A plan on the Earth, as the points and lines that every map format holds."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from sensor_repair.errors import InputError, warn
from sensor_repair.geometry import Points
from sensor_repair.model.network import HARDWARE
from sensor_repair.planning.installation import Link, drops_of, links_after
from sensor_repair.planning.plan import Plan
from sensor_repair.text import counted, name_some
from sensor_repair.world.datum import DEGREE_DIGITS, Datum

Line = list[list[float]]
"""Pairs of longitude and latitude, in that order."""

Figures = Mapping[str, float | str | None]

_MAX_LINKS = 50_000


class Feature(NamedTuple):
    """A point or a line; a radio whose position is unknown has neither."""

    name: str
    role: str
    line: Line
    figures: Figures


def describe_partial(plan: Plan) -> str:
    """Say whom a plan leaves unserved, if anyone."""
    motes = f"{counted(len(plan.unmended), 'mote')} unserved ({name_some(plan.unmended)})"
    return f"the plan is partial: it leaves {motes}" if plan.unmended else ""


def description_of(plan: Plan) -> str:
    """Say what the plan guarantees."""
    asked = plan.requirement
    notes = [f"guarantee {asked.guarantee}, k = {asked.k}"]
    if asked.to_gateways:
        notes += [f"at most {counted(asked.hops, 'hop')}"] if asked.hops else []
        notes += ["gateways may fail" if asked.gateways_fail else "gateways are trusted"]
    return "; ".join(filter(None, [*notes, describe_partial(plan)]))


def features_of(plan: Plan, datum: Datum, *, links: bool = True) -> Iterator[Feature]:
    """Yield the drops in order, the motes, a line for each trip, and the `links`."""

    def line(points: Points) -> Line:
        return datum.to_geographic(points)[:, ::-1].round(DEGREE_DIGITS).tolist()

    aims, spots = line(plan.positions), line(plan.network.positions)
    for (order, trip, relay, hardware), spot in zip(drops_of(plan), aims, strict=True):
        figures: Figures = {"order": order, "trip": trip, "tolerance": relay.tolerance}
        times: Figures = {"vehicle": relay.vehicle, "eta": relay.eta} if plan.fleet else {}
        place = _known({"site": relay.site, "ground": relay.ground})
        yield Feature(relay.id, "relay", [spot], {**figures, **times, **place, **hardware})
    yield from _motes(plan, spots)
    for row, ((relay, *_), track) in enumerate(zip(plan.loads(), plan.tracks(), strict=True)):
        trip, seconds = relay.trip or row + 1, plan.trip_times[row] if plan.trip_times else None
        times = {"vehicle": relay.vehicle, "seconds": seconds} if plan.fleet else {}
        name = f"{relay.vehicle}-" * bool(plan.fleet[1:]) + f"trip-{trip}"
        yield Feature(name, "trip", line(track), {"trip": trip, **times})
    at = dict(zip([*plan.network.ids, *(r.id for r in plan.relays)], spots + aims, strict=True))
    for source, target, metres, margin, measured in links_shown(plan, _MAX_LINKS) if links else ():
        ends: Figures = {"source": source, "target": target, "measured": measured}
        known = _known({**ends, "length": round(metres, 2), "margin_db": margin})
        yield Feature(f"{source} - {target}", "link", [at[source], at[target]], known)


def links_shown(plan: Plan, most: int) -> list[Link]:
    """Return the links after the repair; past `most` of them, only those of the new relays."""
    try:
        links = links_after(plan)
    except InputError as error:  # The rest is of use without them.
        warn(f"the links are left out: {error}")
        return []
    if len(links) <= most:
        return links
    new = {relay.id for relay in plan.relays}
    kept = "only the new relays' links are" if new else "no links are"
    warn(f"{kept} written, as all {len(links):,} would stall a viewer")
    return [link for link in links if link.source in new or link.target in new]


def _known(figures: Figures) -> dict[str, float | str]:
    return {key: value for key, value in figures.items() if value is not None}


def _motes(plan: Plan, spots: Line) -> Iterator[Feature]:
    """Give each what it needs to be read back. A role cannot say all, as a leaf may sleep."""
    network = plan.network
    kinds = {"earlier relay": network.relays, "leaf": network.leaves, "gateway": network.gateways}
    if not plan.requirement.to_gateways:  # Programs know such plans by five roles alone.
        kinds = {}
    groups = {"asleep": network.asleep, "wake": frozenset(plan.wake), **kinds}  # The last wins.
    roles = {mote: role for role, motes in groups.items() for mote in motes}
    columns: dict[str, Mapping[str, float]] = {
        "k": {mote: int(k) for mote, k in network.own_k.items()},
        "priority": {mote: float(weight) for mote, weight in network.priority.items()},
        "relays": dict.fromkeys(() if kinds else network.leaves, False),
        "asleep": dict.fromkeys(network.asleep.difference(plan.wake), True),
        "wake": dict.fromkeys(plan.wake, True),
        "unserved": dict.fromkeys(plan.unmended, True),
    }
    for row, (mote, spot) in enumerate(zip(network.ids, spots, strict=True)):
        own = () if network.hardware is None else network.hardware[row].tolist()
        figures = {key: column[mote] for key, column in columns.items() if mote in column}
        figures |= {key: v for key, v in zip(HARDWARE, own, strict=False) if not math.isnan(v)}
        line = [] if mote in network.unplaced else [spot]
        yield Feature(mote, roles.get(mote, "mote"), line, figures)
