"""The verdict in one sentence, as an operator would say it."""

import time
from collections.abc import Sequence, Set

from sensor_repair.mission.routes import too_few
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network
from sensor_repair.requirements.evidence import called
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.text import counted, name_some

UNJUDGED = "The network cannot be judged"
_NAMED, _LAST_TIME = 3, 2.5e11


def parts_of(snapshot: Snapshot, summary: str) -> tuple[str, str]:
    """Split the monitor's summary into its verdict and its notes, and leave the evidence out."""
    if snapshot.evidence:
        summary = summary.replace(f". {snapshot.evidence.summary}", "")
    gist, _, notes = summary.partition("; ")
    return (summary, "") if snapshot.connectivity is None else (gist, notes)


def plain_verdict(snapshot: Snapshot, state: NetworkState) -> str:
    """Return what a state says of the snapshot's requirement, or nothing if it is no verdict."""
    requirement, k = snapshot.requirement, snapshot.requirement.k
    holds, suspect = f"The network is {k}-connected", f"Not {k}-connected"
    broken = f"The network is not {k}-connected"
    if requirement.to_gateways:
        own = " or its own" if snapshot.network.own_k else ""
        gateways = "may fail" if requirement.gateways_fail else "are trusted"
        served = f"mote is {requirement.asks()} (k = {k}{own}, and gateways {gateways})"
        holds, suspect = f"Every {served}", f"Not every {served}"
        broken = suspect
    words = {NetworkState.HOLDS: holds, NetworkState.SUSPECT: suspect, NetworkState.BROKEN: broken}
    return words.get(state, "")


def is_plain(snapshot: Snapshot, summary: str) -> bool:
    """Tell whether the monitor's verdict comes with no condition."""
    return parts_of(snapshot, summary)[0] == (plain_verdict(snapshot, snapshot.state) or None)


def verdict_sentence(snapshot: Snapshot, summary: str, apart: Sequence[str] = ()) -> str:
    """Give the verdict with its reason. Where the monitor's `summary` says more, that stands.

    `apart` are the radios that the cut would part from the rest, if they are known.
    """
    k, network = snapshot.requirement.k, snapshot.network
    cut, apart = ([called(radio, snapshot.names) for radio in ids] for ids in (snapshot.cut, apart))
    by_routes = snapshot.requirement.to_gateways
    holds = snapshot.state is NetworkState.HOLDS
    if not is_plain(snapshot, summary) or (by_routes and holds):
        return sentence(parts_of(snapshot, summary)[0])
    if holds:
        radios = counted(len(network) - len(network.asleep | network.leaves), "radio")
        if k == 1:
            return f"The network is 1-connected: all of its {radios} can reach each other."
        failures = "single failure" if k == 2 else f"{k - 1} failures"
        return f"The network is {k}-connected: no {failures} can split its {radios}."
    lost = f"{counted(len(apart), 'radio')} ({name_some(apart, _NAMED)})"
    who = f"{', '.join(cut[:-1])} and {cut[-1]} fail" if cut[1:] else f"{''.join(cut)} fails"
    if by_routes:
        lost = lost if apart else "at least one mote"
        reason = f"if {who}, {lost} will have no route" if cut else f"no route is left for {lost}"
        verdict = f"{plain_verdict(snapshot, snapshot.state)}: {reason}."
        sure = snapshot.state is NetworkState.BROKEN
        return verdict if sure else f"It seems that {verdict[0].lower()}{verdict[1:]}"
    if snapshot.connectivity == 0:
        reason = f"{lost} cannot reach the rest" if apart else "it is split already"
    elif cut:
        reason = f"if {who}, {f'{lost} will be cut off' if apart else 'it will split'}"
    else:
        reason = f"there are too few radios for {k} separate paths between each pair"
    verb = "is not" if snapshot.state is NetworkState.BROKEN else "seems not to be"
    return f"The network {verb} {k}-connected: {reason}."


def shortage(network: Network, requirement: Requirement, failing: Set[str]) -> str:
    """Say what a network lacks, without its `failing` radios, to be judged at all; or nothing."""
    lack = too_few(network, requirement)
    if lack and failing and (network.gateways or not requirement.to_gateways):
        low = counted(len(failing), "radio")
        return f"batteries are running out in {low}, and too few others will be left"
    return lack


def forecast_notes(snapshot: Snapshot) -> list[str]:
    """Say until when the network will hold, and whether a repair ahead is due."""
    notes = []
    if snapshot.holds_until is not None:
        notes.append(f"by the batteries' trends it holds until {moment(snapshot.holds_until)}")
    if snapshot.outlook is NetworkState.BROKEN:
        notes.append("successors are due" if snapshot.to_replace else "a repair ahead is due")
    return notes


def moment(seconds: float) -> str:
    """Give seconds since 1970 as a date and a time."""
    return time.strftime("%Y-%m-%d %H:%M UTC", time.gmtime(min(max(seconds, 0), _LAST_TIME)))


def sentence(text: str) -> str:
    """Give a text its capital and its full stop."""
    return f"{text[:1].upper()}{text[1:]}{'' if text[-1:] in '.?' else '.'}"
