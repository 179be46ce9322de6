"""How much of a verdict is measured, and what would settle the rest."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sensor_repair.model.network import Network
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import Verdict
from sensor_repair.text import counted, name_some


class AdviceWording(NamedTuple):
    """What to do, in one kind of mesh, about a radio that tells too little."""

    unlisted: str
    unplaced: str
    blurred: str = "survey it"


@dataclass(frozen=True)
class Advice:
    """One action, and the radios to take it on, the most telling first."""

    action: str
    radios: tuple[str, ...]


@dataclass(frozen=True)
class Evidence:
    """What a verdict rests on.

    Attributes:
        radios: How many relay, with or without a position.
        listing: How many of them report their neighbours.
        measured_links: Those that both ends report.
        predicted_links: Those that follow only from positions.
    """

    radios: int
    listing: int
    measured_links: int
    predicted_links: int
    summary: str
    advice: tuple[Advice, ...] = ()

    def lines(self, names: Mapping[str, str]) -> list[str]:
        """Return it in words."""
        lines = [self.summary]
        for advice in self.advice:
            radios = name_some((called(radio, names) for radio in advice.radios), most=5)
            lines.append(f"On {radios}: {advice.action}." if radios else f"{advice.action}.")
        return lines


@dataclass(frozen=True)
class ReportedNeighbours:
    """What the relaying radios have told, beyond the network that was made of it.

    Attributes:
        lists: Whom each radio that reports neighbours hears.
        partial: The radios whose lists may be cut short.
        blurred: Those whose positions are coarse.
        unplaced: Those that are left out of the network for want of a position.
        relayed: The listed links, in sorted order, that may really pass through another radio.
    """

    remedies: AdviceWording
    lists: Mapping[str, Collection[str]]
    partial: Collection[str] = ()
    blurred: Collection[str] = ()
    unplaced: Collection[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    relayed: Collection[tuple[str, str]] = ()


def called(radio: str, names: Mapping[str, str]) -> str:
    """Return an id with the name that people know it by."""
    name = names.get(radio, radio)
    return radio if name == radio else f"{name} ({radio})"


def weigh_evidence(
    network: Network, requirement: Requirement, verdict: Verdict, told: ReportedNeighbours
) -> Evidence:
    """Count the links of each kind, and name the radios that the verdict must guess about."""
    network = network.awake().without(network.leaves)
    ids, everyone = network.ids, {*network.ids, *told.unplaced}
    listing = everyone.intersection(told.lists)
    pairs = link_pairs(network, requirement.radio).tolist()
    links = (tuple(sorted((ids[a], ids[b]))) for a, b in pairs)
    measured = sum(listing.issuperset(link) and link not in told.relayed for link in links)
    unlisted, blurred = everyone - listing, sorted(everyone.intersection(told.blurred))
    full = listing.intersection(told.partial)
    facts = [
        f"{len(listing):,} of {counted(len(everyone), 'relaying radio')} report neighbours",
        f"of {counted(len(pairs), 'link')}, {measured:,} measured both ways and "
        f"{len(pairs) - measured:,} predicted",
    ]
    if full:
        facts.append(f"{counted(len(full), 'list')} may be cut short")
    if blurred:
        facts.append(f"{counted(len(blurred), 'position')} blurred")
    if told.unplaced:
        facts.append(f"{len(told.unplaced):,} left out without a position")
    if unlisted or told.unplaced or (full and not verdict.holds):
        kind = "partly measured" if listing else "predicted, not measured"
    else:
        kind = "measured"
    bound = "" if verdict.holds or kind == "measured" else " The mesh may be better than it says."
    groups = (
        (told.remedies.unlisted, _most_telling(unlisted - network.relays, listing, told, verdict)),
        (told.remedies.blurred, _most_telling(blurred, listing, told, verdict)),
        (told.remedies.unplaced, _most_telling(told.unplaced, listing, told, verdict)),
    )
    return Evidence(
        len(everyone),
        len(listing),
        measured,
        len(pairs) - measured,
        f"The verdict is {kind}: {'; '.join(facts)}.{bound}",
        tuple(Advice(action, radios) for action, radios in groups if radios),
    )


def _most_telling(
    radios: Iterable[str], listing: Iterable[str], told: ReportedNeighbours, verdict: Verdict
) -> tuple[str, ...]:
    """Put first those heard across the weak cut, then the most heard, then those at the cut.

    A radio that others list would, by one list of its own, make each of those links measured.
    """
    side, cut = set(verdict.cut_off), set(verdict.cut)
    claims = [(radio, near) for radio in listing for near in told.lists[radio]]
    heard = Counter(near for _, near in claims)
    across = {near for radio, near in claims if (radio in side) != (near in side)}
    weak = side | cut
    return tuple(sorted(radios, key=lambda r: (r not in across, -heard[r], r not in weak, r)))
