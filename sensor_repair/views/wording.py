"""Plans in plain words."""

import math
from collections.abc import Iterator

from sensor_repair.planning.budget import levels_after
from sensor_repair.planning.plan import MEAN_WAIT, Plan
from sensor_repair.requirements.route_summary import summarise_routes
from sensor_repair.text import counted, duration, name_some
from sensor_repair.views.findings import describe_routes, describe_trust

Columns = dict[str, list[str]]
"""A table: the cells under each heading."""

_MAX_NAMED, _MAX_ROWS = 200, 25
_ADVICE = {
    "out_of_reach": "No number of relays was found to serve {}.",
    "advice": "{}.",
    MEAN_WAIT: "A cut-off mote waits {} s for a route, as a mean by priority.",
}
"""The details of a plan that are sentences, not figures."""


def describe_plan(plan: Plan) -> str:
    """Sum a plan up; "minimal" is said only with a proof."""
    lines = []
    if plan.wake:
        lines.append(f"Wake {counted(len(plan.wake), 'mote')}: {name_some(plan.wake)}.")
    lines += [_outcome(plan), *_by_level(plan), *describe_advice(plan), *describe_cost(plan)]
    if plan.relays:
        lines += [*_bound(plan), *_tolerance(plan), *_tour(plan)]
        if datum := plan.datum:
            lines.append(f"x and y are metres east and north of the datum {datum.lat},{datum.lon}.")
        details = [(name, value) for name, value in plan.details.items() if name not in _ADVICE]
        if figures := [f"{name.replace('_', ' ')}: {value}" for name, value in details]:
            lines.append(f"Algorithm {plan.algorithm}: {'; '.join(figures)}.")
    lines += [f"Warning: {note}" for note in plan.warnings]
    lines += _routes(plan)
    if plan.served:
        lines += ["", f"What each relay buys, as the {served_unit(plan)} at each level:"]
        lines.append(_lay_out(served_table(plan)))
    return "\n".join(lines)


def describe_terms(plan: Plan) -> str:
    """Say in a few words what is asked of routes to a gateway; nothing under other guarantees."""
    if not plan.requirement.to_gateways:
        return ""
    hops, fail = plan.requirement.hops, plan.requirement.gateways_fail
    limit = f"at most {counted(hops, 'hop')}" if hops else "any length"
    k = f"k = {plan.requirement.k}" + " or a mote's own" * bool(plan.network.own_k)
    return f"Routes of {limit}, {k}; gateways {'may fail' if fail else 'trusted'}"


def levels_left(plan: Plan) -> dict[str, int]:
    """Return each unmended mote's level. The live loop may leave out one that reaches its k."""
    levels, own_k = levels_after(plan) if plan.unmended else {}, plan.network.own_k
    return {mote: levels.get(mote, own_k.get(mote, plan.requirement.k)) for mote in plan.unmended}


def describe_advice(plan: Plan) -> list[str]:
    """Name the motes out of any budget's reach, what would serve them, and the mean wait."""
    return [
        words.format(plan.details[key]) for key, words in _ADVICE.items() if key in plan.details
    ]


def describe_cost(plan: Plan) -> list[str]:
    """Give the cost of the sites, if they have any, and what is proven of it."""
    if plan.cost is None:
        return []
    cost = f"The sites cost {plan.cost:,.10g} in all"
    if plan.cost_bound is None or plan.unmended:
        return [f"{cost}; it is not proven that no other choice costs less."]
    if plan.cost_bound >= plan.cost * (1 - 1e-9):
        return [f"{cost}. This is the least: no choice of the given sites costs less."]
    return [f"{cost}; any choice of them costs at least {float(at_most(plan.cost_bound)):,.10g}."]


def served_unit(plan: Plan) -> str:
    """Say what `Plan.served` counts."""
    weighted = plan.network.priority and plan.requirement.to_gateways
    return "priority served" if weighted else "motes served"


def served_rows(plan: Plan) -> tuple[tuple[float, ...], ...]:
    """Return `Plan.served`, but for the relays past a plan that serves all."""
    return plan.served if plan.unmended else plan.served[: len(plan.relays) + 1]


def served_table(plan: Plan) -> Columns:
    """Return what each number of relays serves. A long table is thinned up to the budget."""
    served, used, budget = served_rows(plan), len(plan.relays), plan.budget or 0
    step = math.ceil(len(served) / _MAX_ROWS)
    rows = sorted({*range(0, used, step), used, *range(budget, len(served))})
    columns = {"relays": [f"{count:,}" for count in rows]}
    for level, weights in enumerate(zip(*served, strict=True), 1):
        columns[f"level {level}"] = [f"{weights[count]:,.10g}" for count in rows]
    return columns | {"": ["this plan" if count == used else "" for count in rows]}


def list_drops(plan: Plan) -> str:
    """Lay the relays out in drop order, with the columns that this plan has values for."""
    relays = plan.relays
    columns = {
        "id": [relay.id for relay in relays],
        "x": [f"{relay.x:.3f}" for relay in relays],
        "y": [f"{relay.y:.3f}" for relay in relays],
    }
    if plan.datum:
        degrees = plan.datum.to_geographic(plan.positions)
        columns["lat"], columns["lon"] = ([f"{a:.7f}" for a in angles] for angles in degrees.T)
    if any(relay.tolerance is not None for relay in relays):
        columns["tolerance"] = [at_most(relay.tolerance or 0.0) for relay in relays]
    if any(relay.site for relay in relays):
        columns["site"] = [relay.site or "" for relay in relays]
    if plan.fleet[1:]:
        columns["vehicle"] = [str(relay.vehicle) for relay in relays]
    if len(plan.loads()) > 1:
        columns["trip"] = [str(trip) for _, trip, _ in plan.drop_list()]
    if plan.trip_times:
        columns["eta"] = [duration(relay.eta or 0.0) for relay in relays]
    return _lay_out(columns)


def _lay_out(columns: Columns) -> str:
    widths = [max(map(len, [name, *cells])) + 2 for name, cells in columns.items()]
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)).rstrip() for row in rows)


def _outcome(plan: Plan) -> str:
    asked, relays = plan.requirement, counted(len(plan.relays), "relay")
    if plan.budget is not None:
        relays += f", of a budget of {plan.budget:,},"
    subject, goal, k = "the network", f"{asked.k}-connected", ""
    if asked.to_gateways:
        subject, goal = "every mote", asked.asks()
        k = f", k = {asked.k}" + " or a mote's own" * bool(plan.network.own_k)
    terms = f"(guarantee {asked.guarantee}{k}). {describe_trust(asked)}".rstrip()
    if plan.unmended:
        left = f"{counted(len(plan.unmended), 'mote')} unserved"
        return f"This plan is partial: with {relays} it leaves {left} {terms}"
    if plan.relays:
        return f"With {relays} {subject} is {goal} {terms}"
    return f"No relays are needed: {subject} is {'then ' * bool(plan.wake)}{goal} {terms}"


def _by_level(plan: Plan) -> Iterator[str]:
    levels, routed = levels_left(plan), plan.requirement.to_gateways
    lost = ", with no route" if routed else ", outside the largest piece"
    for level in sorted(set(levels.values())):
        motes = name_some((mote for mote in levels if levels[mote] == level), _MAX_NAMED)
        yield f"  At level {level}{'' if level else lost}: {motes}."


def _routes(plan: Plan) -> Iterator[str]:
    if not plan.requirement.to_gateways:
        return
    sides = {"Before": plan.network, "After": plan.apply()}
    for side, network in (sides if plan.relays or plan.wake else {"Routes": plan.network}).items():
        if routes := summarise_routes(network, plan.requirement):
            lines = describe_routes(routes, plan.requirement) or ["No mote has a route."]
            yield from ("", f"{side}:", *(f"  {line}" for line in lines))


def _bound(plan: Plan) -> list[str]:
    if not (bound := plan.lower_bound) or plan.unmended:
        return []
    if plan.bound_over == "spots":
        return [
            f"Any choice of the spots that were compared needs at least {bound}; other spots may "
            "need fewer."
        ]
    what = "choice of the given sites" if plan.bound_over == "sites" else "placement"
    if plan.minimal:
        return [f"This is minimal: no {what} can use fewer."]
    return [f"Any {what} needs at least {bound}."]


def _tolerance(plan: Plan) -> list[str]:
    least = min(max(relay.tolerance or 0.0, plan.drop_error) for relay in plan.relays)
    holds = "What it does serve holds" if plan.unmended else "It holds"
    if least >= 0.001 and not plan.requirement.radio.is_disc:
        return [f"{holds} at every landing that was tried within {least:g} m of each spot."]
    if least >= 0.001:
        return [f"{holds} if every relay lands within {at_most(least)} m of its spot."]
    if all(relay.tolerance is None for relay in plan.relays):
        return []
    return ["Some relay has no room to miss its spot; --drop-error leaves room."]


def describe_trips(plan: Plan) -> list[str]:
    """Give each vehicle's longest trip, and when it is home for good."""
    lines, shares = [], plan.shares()
    for share in shares:
        metres, times = share.trip_lengths(), share.trip_times
        longest = max(range(len(metres)), key=(times or metres).__getitem__)
        subject = "The longest trip" + " in time" * bool(times) if metres[1:] else "The trip"
        line = f"{subject} is {metres[longest]:,.1f} m long"
        if times:
            line += f" and takes {duration(times[longest])}"
            line += " over the terrain" * bool(plan.elevation)
            if endurance := share.fleet[0].endurance:
                line += f"; the endurance is {duration(endurance)}"
        if plan.fleet[1:]:
            work = f"{counted(len(share.relays), 'relay')} in {counted(len(metres), 'trip')}"
            line = f"{share.fleet[0].name} drops {work}. {line}"
        lines += [f"{line}."] if plan.fleet or metres[1:] else []
    busy = {relay.vehicle for relay in plan.relays}
    if shares and (idle := [carrier.name for carrier in plan.fleet if carrier.name not in busy]):
        lines.append(f"Not needed: {name_some(idle)}.")
    if plan.trip_times[1:]:
        ends = (sum(s.trip_times) + s.fleet[0].reload_time * len(s.trip_times[1:]) for s in shares)
        lines.append(f"The last trip ends after {duration(max(ends))}.")
    return lines


def _tour(plan: Plan) -> list[str]:
    tour, loads = f"The drop tour is {plan.tour_length:,.1f} m long", plan.loads()
    if len(loads) > 1:
        base = "the start" if plan.start else f"{plan.relays[0].id}, as no start was given"
        tour += f", in {len(loads)} trips of up to {counted(max(map(len, loads)), 'relay')}"
        tour += f", reloading at {base}" * (len(loads) > len(plan.shares()))
    lines = [f"{tour}.", *describe_trips(plan)]
    flown = [relay for each in plan.shares() if each.vehicle == "aerial" for relay in each.relays]
    if not flown:
        return lines
    bent = sum(bool(relay.via) + bool(relay.via_back) for relay in flown)
    detours = f", and flies round keep-out areas on {counted(bent, 'leg')}" if bent else ""
    cruise, release = plan.flight.cruise_altitude, plan.flight.release_altitude
    if plan.elevation or plan.cover:
        detours = f" above the ground{' and its cover' * bool(plan.cover)}{detours}"
    lines.append(f"The aircraft cruises at {cruise:g} m and releases at {release:g} m{detours}.")
    return lines


def at_most(metres: float, digits: int = 3) -> str:
    """Round a tolerance down, so that it promises no more than was proven."""
    return f"{math.floor(metres * 10**digits + 1e-9) / 10**digits:.{digits}f}"
