"""Plans in plain words."""

import math

from sensor_repair.planning.plan import Plan
from sensor_repair.text import counted, name_some


def describe_plan(plan: Plan) -> str:
    """Sum a plan up; "minimal" is said only with a proof."""
    goal = f"{plan.requirement.k}-connected (guarantee {plan.requirement.guarantee})"
    subject = "the rest of the network" if plan.unmended else "the network"
    lines = []
    if plan.unmended:
        lines.append(
            f"Cannot mend {counted(len(plan.unmended), 'mote')}: {name_some(plan.unmended)}."
        )
    if plan.wake:
        lines.append(f"Wake {counted(len(plan.wake), 'mote')}: {name_some(plan.wake)}.")
    if not plan.relays:
        then = "then " if plan.wake else ""
        return "\n".join([*lines, f"No relays are needed: {subject} is {then}{goal}."])
    lines.append(f"With {counted(len(plan.relays), 'relay')} {subject} is {goal}.")
    lines += [*_bound(plan), *_tolerance(plan), *_tour(plan)]
    if datum := plan.datum:
        lines.append(f"x and y are metres east and north of the datum {datum.lat},{datum.lon}.")
    if plan.details:
        figures = (f"{name.replace('_', ' ')}: {value}" for name, value in plan.details.items())
        lines.append(f"Algorithm {plan.algorithm}: {'; '.join(figures)}.")
    return "\n".join(lines)


def list_drops(plan: Plan) -> str:
    """Lay the relays out in drop order, with the columns that this plan has values for."""
    relays = plan.relays
    columns = {
        "id": [relay.id for relay in relays],
        "x": [f"{relay.x:.3f}" for relay in relays],
        "y": [f"{relay.y:.3f}" for relay in relays],
    }
    if plan.datum:
        for name, angles in zip(
            ("lat", "lon"), plan.datum.to_geographic(plan.positions).T, strict=True
        ):
            columns[name] = [f"{angle:.7f}" for angle in angles]
    if any(relay.tolerance is not None for relay in relays):
        columns["tolerance"] = [at_most(relay.tolerance or 0.0) for relay in relays]
    if any(relay.site for relay in relays):
        columns["site"] = [relay.site or "" for relay in relays]
    if len(plan.loads()) > 1:
        columns["trip"] = [str(trip) for _, trip, _ in plan.drop_list()]
    widths = [max(map(len, [name, *cells])) + 2 for name, cells in columns.items()]
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join("".join(map(str.rjust, row, widths)) for row in rows)


def _bound(plan: Plan) -> list[str]:
    if (bound := plan.lower_bound) is None:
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
    if least >= 0.001 and not plan.requirement.radio.is_disc:
        return [f"It holds at every landing that was tried within {least:g} m of each spot."]
    if least >= 0.001:
        return [f"It holds if every relay lands within {at_most(least)} m of its spot."]
    if all(relay.tolerance is None for relay in plan.relays):
        return []
    return ["Some relay has no room to miss its spot; --drop-error leaves room."]


def _tour(plan: Plan) -> list[str]:
    tour, loads = f"The drop tour is {plan.tour_length:,.1f} m long", plan.loads()
    if len(loads) > 1:
        base = "the start" if plan.start else f"{plan.relays[0].id}, as no start was given"
        most = counted(max(map(len, loads)), "relay")
        tour += f", in {len(loads)} trips of up to {most}, reloading at {base}"
    if plan.vehicle != "aerial":
        return [f"{tour}."]
    bent = sum(bool(relay.via) + bool(relay.via_back) for relay in plan.relays)
    detours = f", and flies round keep-out areas on {counted(bent, 'leg')}" if bent else ""
    cruise, release = plan.flight.cruise_altitude, plan.flight.release_altitude
    detours = (" above the ground" if plan.elevation else "") + detours
    return [
        f"{tour}.",
        f"The aircraft cruises at {cruise:g} m and releases at {release:g} m{detours}.",
    ]


def at_most(metres: float, digits: int = 3) -> str:
    """Round a tolerance down, so that it promises no more than was proven."""
    return f"{math.floor(metres * 10**digits + 1e-9) / 10**digits:.{digits}f}"
