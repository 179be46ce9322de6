"""What a check found, in plain words."""

from collections.abc import Sequence
from itertools import groupby
from math import ceil, floor

from sensor_repair.geometry import lengths
from sensor_repair.model.network import Network
from sensor_repair.planning.plan import Plan
from sensor_repair.radio.safe_range import SAFE_SHARE, SafeRange
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.route_summary import Loss, RouteSummary
from sensor_repair.requirements.verdict import Verdict, checked
from sensor_repair.requirements.weak_spots import (
    BEHIND,
    NO_PARENT,
    NO_ROUTE,
    TOO_FAR,
    WeakSpots,
    reasons_of,
)
from sensor_repair.text import counted, name_some
from sensor_repair.world.datum import with_datum

_MAX_SPLITS, _MAX_GROUPS = 5, 8
_FEW_PAIRS, _FEW_MOTES = 20, 30
_REASONS = {
    NO_ROUTE: "No route, as the links lead to no gateway",
    NO_PARENT: "No parent, as no neighbour forwards",
    TOO_FAR: "Too far",
}
_MOVED = 0.01
"""A mote has moved when it is this share of the range from where a plan had it."""


def describe_verdict(verdict: Verdict, requirement: Requirement, *, measured: bool = False) -> str:
    """Say whether the network holds and, if not, which failures would split it."""
    k = requirement.k
    how = "at" if requirement.radio.is_disc else "with"
    links = "with measured links" if measured else f"{how} {requirement.radio.describe()}"
    subject = f"{counted(verdict.motes, 'radio')} {links}"
    if requirement.to_gateways:
        return "\n".join(_describe_service(subject, verdict, requirement))
    if verdict.holds:
        if verdict.motes < 2:
            return f"{subject}: holds, as there is no pair to keep connected."
        failures = "single failure" if k == 2 else f"{k - 1} failures"
        survives = f" No {failures} can split the network." if k > 1 else ""
        return f"{subject}: {k}-connected.{survives}"
    head = f"{subject}: not {k}-connected (connectivity {verdict.connectivity})."
    if verdict.connectivity == 0:
        lost = _some(verdict.cut_off)
        return f"{head}\nThe network is split already: {lost} cannot reach the rest."
    if not verdict.cut:
        return f"{head}\nThere are too few radios for {k} separate paths between each pair."
    return f"{head}\n{_if_fails(verdict.cut, verdict.cut_off)}"


def describe_trust(requirement: Requirement) -> str:
    """Say whether gateways may fail, where the guarantee knows any."""
    if not requirement.to_gateways:
        return ""
    if requirement.gateways_fail:
        return "Gateways are counted among the radios that may fail."
    return "Gateways are trusted not to fail."


def _describe_service(subject: str, verdict: Verdict, requirement: Requirement) -> list[str]:
    own = " or their own" if any(checked(verdict).network.own_k.values()) else ""
    asked = f"{requirement.asks()} (k = {requirement.k}{own}). {describe_trust(requirement)}"
    if verdict.holds:
        return [f"{subject}: every mote is {asked}"]
    count, reasons = len(verdict.unserved), reasons_of(verdict)
    lines = [f"{subject}: {counted(count, 'mote')} {'is' if count == 1 else 'are'} not {asked}"]
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for mote, unserved in verdict.unserved.items():
        groups.setdefault((reasons[mote].kind, unserved.cut), []).append(mote)
    worst_first = sorted(groups.items(), key=lambda group: (len(group[0][1]), -len(group[1])))
    cuts = [(cut, motes) for (kind, cut), motes in worst_first if kind == BEHIND]
    for (kind, _), motes in worst_first[: len(groups) - len(cuts)]:
        if kind == TOO_FAR:
            motes.sort(key=lambda mote: -(reasons[mote].hops or 0))
            motes = [f"{mote} needs {reasons[mote].hops} hops" for mote in motes]
        lines.append(f"  {_REASONS[kind]}: {_some(motes, 'mote')}.")
    lines += [
        f"  Behind {_listed(cut)}: {_some(motes, 'mote')}." for cut, motes in cuts[:_MAX_GROUPS]
    ]
    if rest := [mote for _, motes in cuts[_MAX_GROUPS:] for mote in motes]:
        lines.append(f"  Behind other radios: {_some(rest, 'mote')}; check --json names each cut.")
    return lines


def describe_routes(routes: RouteSummary, requirement: Requirement) -> list[str]:
    """Return the motes at each count of hops, the costliest losses and the peak load."""
    by_hops = sorted((hops, mote) for mote, hops in routes.hops.items() if hops)
    if not by_hops or by_hops[0][0] > (requirement.hops or by_hops[0][0]):
        return []
    spread = []
    for _, group in groupby(by_hops, lambda pair: min(pair[0], _MAX_GROUPS)):
        hops, motes = zip(*group, strict=True)
        span = counted(hops[0], "hop") if hops[0] == hops[-1] else f"{hops[0]} to {hops[-1]} hops"
        names = f" ({name_some(motes)})" if len(by_hops) <= _FEW_MOTES else ""
        spread.append(f"{len(motes):,} at {span}{names}")
    lines = [f"Motes by their shortest route: {', '.join(spread)}."]
    if routes.costliest is None:
        lines.append("The network is too large to tell which radio's loss costs most.")
    elif routes.costliest:
        lines += ["The radios whose loss costs most:", *map(_describe_loss, routes.costliest)]
    else:
        lines.append("No single failure lengthens any mote's route.")
    return [
        *lines,
        "Peak load (the least that the busiest radio sends, if each mote with a route sends 1): "
        f"{describe_peak_load(routes)}.",
    ]


def describe_peak_load(routes: RouteSummary) -> str:
    """Give the figure, or else what is proven of it."""
    if routes.peak_load is not None:
        return f"{round(routes.peak_load, 2):,g}"
    if routes.peak_load_bounds is None:
        return "unknown, as the network is too large to tell"
    least, most = routes.peak_load_bounds
    return f"from {floor(least):,} to {ceil(most):,}; the network is too large to tell exactly"


def _describe_loss(loss: Loss) -> str:
    costs = {"cuts off": loss.cut_off, "adds hops for": loss.detoured}
    told = (f"{cost} {_some(motes, 'mote', 4)}" for cost, motes in costs.items() if motes)
    return f"  Losing {loss.radio} {' and '.join(told)}."


def describe_weak_spots(spots: WeakSpots, verdict: Verdict, k: int) -> list[str]:
    """Return a line for each weakness that the verdict does not name."""
    lines = []
    if spots.pieces > 2:
        outside = f"{_some(spots.apart)} outside the largest"
        lines.append(f"In all it is in {spots.pieces:,} pieces, with {outside}.")
    others = [split for split in spots.splits if split.cut != verdict.cut]
    if others:
        lines.append("Other weak spots include:")
        lines += [f"  {_if_fails(split.cut, split.cut_off)}" for split in others[:_MAX_SPLITS]]
    if spots.few_links:
        links = "no link" if k == 1 else f"fewer than {k} links"
        verb = "have" if spots.few_links[1:] else "has"
        lines.append(f"{_some(spots.few_links)} {verb} {links}.")
    return lines


def describe_safe_range(safe: SafeRange, radio_range: float) -> list[str]:
    """Return the suggestion, and the counts that it rests on."""
    motes = counted(safe.motes, "measured mote")
    if not safe.bands:
        return [f"No range can be suggested: no link among the {motes} spans any distance."]
    if safe.range is None:
        lines = [
            f"No range is safe: at no distance are {SAFE_SHARE:.0%} of the pairs of the {motes} "
            "linked."
        ]
    else:
        lines = [
            f"Suggested safe range: {safe.range:g} m. Of the {counted(safe.pairs, 'pair')} that "
            f"close among {motes}, {safe.linked:,} {'is' if safe.linked == 1 else 'are'} linked."
        ]
        if safe.pairs < _FEW_PAIRS:
            lines.append("So few pairs are thin evidence.")
        if radio_range > safe.range:
            lines.append(f"The measurements do not support relay links of {radio_range:g} m.")
    lines.append(f"  {'distance':<20}{'pairs':>8}{'linked':>8}")
    start = 0.0
    for band in safe.bands:
        share = f"{band.linked * 100 // band.pairs:5d}%" if band.pairs else ""
        span = f"{start:g} to {band.up_to:g} m"
        lines.append(f"  {span:<20}{band.pairs:8,}{band.linked:8,}{share}")
        start = band.up_to
    return [*lines, f"The longest link is {safe.longest_link:,.1f} m."]


def plan_differences(plan: Plan, network: Network, requirement: Requirement) -> list[str]:
    """Return how a network and a requirement differ from those that a plan was made for."""
    differences = _network_differences(plan, network) if len(plan.network) else []
    made = plan.requirement
    if (made.k, made.radio) != (requirement.k, requirement.radio):
        told = f"the plan was made for k = {made.k} and {made.radio.describe()}"
        if made.radio.spec and (now := requirement.radio).spec:
            renamed = {"spec": "radio file", "walls": "map"}
            other = [
                f"{'another' if getattr(now, key) else 'no'} {renamed.get(key, key)}"
                for key in ("spec", "elevation", "cover", "walls")
                if getattr(made.radio, key) != getattr(now, key)
            ]
            told += f"; this check has {' and '.join(other)}" if other else ""
        differences.append(told)
    if (made.hops, describe_trust(made)) != (requirement.hops, describe_trust(requirement)):
        trust = f". {describe_trust(made)}".rstrip(". ")
        differences.append(f"the plan was made for each mote to be {made.asks()}{trust}")
    if plan.unmended:
        differences.append(f"the plan is partial: it leaves out {name_some(plan.unmended)}")
    return differences


def _network_differences(plan: Plan, network: Network) -> list[str]:
    before = plan.network
    now = with_datum(network, before.datum) if network.datum else network
    shared = [mote for mote in before.ids if mote in now.index]
    if not shared:
        return ["the plan was made for another network: they have no mote in common"]
    then, here = (each.positions[[each.index[mote] for mote in shared]] for each in (before, now))
    shifts = lengths(here - then)
    far = shifts > _MOVED * plan.requirement.radio_range
    differences = []
    if far.all():
        differences.append(
            f"the plan was made in another frame: every mote is {shifts.min():,.1f} m or more from "
            "where the plan has it, so its relays are misplaced here"
        )
    changes = {
        "gone": [mote for mote in before.ids if mote not in now.index],
        "new": [mote for mote in now.ids if mote not in before.index],
        "moved": [] if far.all() else [mote for mote, out in zip(shared, far, strict=True) if out],
        "made or unmade a gateway": sorted((before.gateways ^ now.gateways).intersection(shared)),
        "woken or asleep": sorted((before.asleep ^ now.asleep).intersection(shared)),
    }
    told = [f"{len(ids):,} {how} ({name_some(ids, 4)})" for how, ids in changes.items() if ids]
    if told:
        differences.append(
            f"the plan was made for another network; motes since then: {', '.join(told)}"
        )
    if bool(before.measured) != bool(now.measured):
        made = "with" if before.measured else "without"
        differences.append(f"the plan was made {made} measured links, unlike this check")
    elif not told and before.links != now.links:
        differences.append("the plan was made for other measured links")
    return differences


def _some(ids: Sequence[str], noun: str = "radio", most: int = 8) -> str:
    return f"{counted(len(ids), noun)} ({name_some(ids, most)})"


def _listed(ids: Sequence[str]) -> str:
    return f"{', '.join(ids[:-1])} and {ids[-1]}" if ids[1:] else ids[0]


def _if_fails(cut: tuple[str, ...], cut_off: tuple[str, ...]) -> str:
    names = f"{_listed(cut)} {'fail together' if cut[1:] else 'fails'}"
    return f"If {names}, {_some(cut_off)} would be cut off from the rest."
