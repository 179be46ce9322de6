"""A leader's part of a round: quote, propose and accept."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

from sensor_repair.placement.paper.algorithm1 import Edge
from sensor_repair.placement.paper.distributed.briefing import Briefing
from sensor_repair.placement.paper.distributed.component import Component, Merger, Price
from sensor_repair.placement.paper.distributed.mailbox import Mailbox, Task
from sensor_repair.placement.paper.distributed.view import View

Reports = Mapping[int, list[Any]]
"""For each member, a row for each foreign contact: that mote, its label, the relays to it."""


class Label(NamedTuple):
    """A component's name. Of two, the greater is the senior, and wins their election."""

    size: int
    lot: int
    leader: int


def first_label(mote: int, seed: int) -> Label:
    """Draw lots, since ranks that rose along a row of motes would merge it one mote a round."""
    lot = hashlib.blake2b(f"{seed} {mote}".encode(), digest_size=3).digest()
    return Label(1, int.from_bytes(lot, "big"), mote)


class Leader:
    """Speaks for a component, which starts as its own mote, until a senior accepts it."""

    def __init__(self, briefing: Briefing, mailbox: Mailbox) -> None:
        self.label = first_label(briefing.mote, briefing.terms.seed)
        self.component = Component({briefing.mote: briefing.position}, [briefing.mote])
        self._mailbox, self._terms = mailbox, briefing.terms
        self._view = View(mailbox, briefing.terms.k)
        self._view.learn(briefing.mote, list(briefing.links))
        self._told: dict[int, tuple[int, int]] = {}
        self._heard: dict[int, Component] = {}

    def negotiate(self, reports: Reports) -> Task[Label]:
        """Try to merge with the cheapest neighbour, and return the members' next label.

        Only the senior of a pair prices it, so both hold one figure and all leaders order the
        pairs alike. The first pair in that order is the choice of both its leaders, which is
        why every round has a merge.
        """
        mailbox, own = self._mailbox, self.label
        gaps = _gaps_by_neighbour(reports)
        seniors = {label.leader: label for label in gaps if label > own}
        juniors = {label.leader: label for label in gaps if label < own}

        for senior in seniors:
            mailbox.send(senior, "describe", self._describe(senior))
        described = yield from mailbox.collect("describe", juniors)
        components = {junior: self._read(junior, body) for junior, body in described.items()}
        prices = {}
        for junior, label in juniors.items():
            prices[junior] = yield from self._price(components[junior], gaps[label])
            mailbox.send(junior, "quote", prices[junior].relays)
        quotes = yield from mailbox.collect("quote", seniors)

        # At one price the most senior partner goes first, so that large components grow.
        choices = [(-relays, seniors[senior]) for senior, relays in quotes.items()]
        choices += [(-price.relays, own) for price in prices.values()]
        saving, choice = max(choices)
        for senior in seniors:
            mailbox.send(senior, "propose", senior == choice.leader)
        proposals = yield from mailbox.collect("propose", juniors)
        suitors = [junior for junior, proposed in proposals.items() if proposed]

        accepted: list[int] = []
        for junior in suitors:
            if choice == own and prices[junior].relays == -saving:
                price = prices[junior]
                # A free merge into k or more motes stays valid as they grow; others may change.
                if accepted and (price.relays or own.size < self._terms.k):
                    price = yield from self._price(components[junior], gaps[juniors[junior]])
                if price.relays <= -saving:
                    self._absorb(components[junior], price.bridges)
                    accepted.append(junior)
        for junior in suitors:
            mailbox.send(junior, "accept", list(self.label) if junior in accepted else None)
        if choice == own:
            return self.label
        answer = (yield from mailbox.collect("accept", [choice.leader]))[choice.leader]
        return Label(*answer) if answer else own

    def _price(self, junior: Component, gaps: list[Edge]) -> Task[Price]:
        return Merger(junior, self.component, gaps, self._view, self._terms).price()

    def _absorb(self, junior: Component, bridges: list[Edge]) -> None:
        self.component.members.update(junior.members)
        self.component.border += junior.border
        self.component.bridges += junior.bridges + bridges
        self._view.add(bridges)
        self.label = self.label._replace(size=len(self.component.members))

    def _describe(self, senior: int) -> dict[str, Any]:
        """Tell a senior what it has yet to hear. Members and bridges are only ever appended."""
        component, links = self.component, self._view.links
        members, bridges = self._told.get(senior, (0, 0))
        self._told[senior] = len(component.members), len(component.bridges)
        newcomers = islice(component.members.items(), members, None)
        return {
            "members": [[mote, *at, links[mote]] for mote, at in newcomers],
            "border": list(component.border),
            "bridges": [list(bridge) for bridge in component.bridges[bridges:]],
        }

    def _read(self, junior: int, description: dict[str, Any]) -> Component:
        component = self._heard.setdefault(junior, Component({}, []))
        for mote, x, y, links in description["members"]:
            component.members[mote] = (x, y)
            self._view.learn(mote, links)
        bridges = [(first, second) for first, second in description["bridges"]]
        self._view.add(bridges)
        component.bridges += bridges
        component.border = description["border"]
        return component


def _gaps_by_neighbour(reports: Reports) -> dict[Label, list[Edge]]:
    """For each neighbouring component, list its motes with ours, cheapest pair first."""
    rows = [
        (relays, contact, member, label)
        for member, report in reports.items()
        for contact, label, relays in report
    ]
    gaps = defaultdict(list)
    for _, contact, member, label in sorted(rows):
        gaps[Label(*label)].append((contact, member))
    return gaps
