"""What a verdict on a real mesh leaves out or guesses: leaves, blurs and unplaced radios."""

from dataclasses import replace
from typing import Any

import numpy as np

from sensor_repair.mission.monitor.census import Census
from sensor_repair.mission.monitor.judgement import Findings
from sensor_repair.mission.monitor.mesh import Mesh
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.snapshot import Leaf
from sensor_repair.model.network import Network
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.evidence import (
    Advice,
    Evidence,
    ReportedNeighbours,
    called,
    weigh_evidence,
)
from sensor_repair.requirements.leaves import parents_of
from sensor_repair.requirements.requirement import MIN_RANGE
from sensor_repair.requirements.verdict import judge
from sensor_repair.text import name_some


def doubting_blurs(mesh: Mesh, census: Census) -> Mesh:
    """Two radios in one cell may be far apart, so no link is likely for its cells' middles."""
    blurred, measured = census.traits.blurred.keys(), mesh.network.measured
    guesses = [
        link
        for link, trust in (mesh.unsure.items() if blurred else ())
        if trust is Trust.LIKELY and not blurred.isdisjoint(link) and not measured.issuperset(link)
    ]
    if not guesses:
        return mesh
    return replace(mesh, unsure={**mesh.unsure, **dict.fromkeys(guesses, Trust.POSSIBLE)})


class Gaps:
    """Those of one set of findings.

    Attributes:
        network: That of the findings, less the leaves that have a mote as their parent.
        orphans: The leaves that have no parent.
        doubt: Why neither `holds` nor `broken` would be true, or nothing.
    """

    def __init__(self, found: Findings, census: Census) -> None:
        self.found, self._census, self.network = found, census, found.network
        self.orphans: set[str] = set()
        self._leaves: dict[str, Leaf] = {}
        self.doubt = ""
        if census.traits.leaves:
            self._find_parents()
        if census.feed.remedies:
            self.doubt = self._doubt()

    def fields(self, judged: bool) -> dict[str, Any]:
        """Return what a snapshot says of them."""
        traits = self._census.traits
        return {
            "names": dict(traits.names),
            "leaves": self._leaves,
            "blurred": dict(traits.blurred),
            "evidence": self._evidence() if judged else None,
        }

    def _unplaced(self) -> set[str]:
        return self._census.roster.unplaced & self._census.liveness.reporting.keys()

    def _find_parents(self) -> None:
        census, network = self._census, self.found.network
        leaves, table = census.traits.leaves, census.table
        parents = parents_of(network.awake(), self.found.requirement.radio)
        self.network = network.without(c for c, p in parents.items() if p not in network.relays)
        working = {*network.ids, *self._unplaced()} - leaves
        for leaf in sorted(network.leaves | (leaves & self._unplaced())):
            parent = parents.get(leaf) or min(
                working.intersection(table.linked_to(leaf)), default=None
            )
            self._leaves[leaf] = Leaf(parent, census.roster.positions.get(leaf))
            known = leaf in network.index or leaf in table.lists
            if parent is None and known and leaf not in table.scan_failed:
                self.orphans.add(leaf)

    def _doubt(self) -> str:
        names = self._census.traits.names
        if self.found.verdict.holds:
            lost = name_some(called(leaf, names) for leaf in sorted(self.orphans))
            return lost and f"{lost} has no parent, and no position that a relay could be aimed at"
        if bridges := self._bridges():
            bridging = name_some(called(radio, names) for radio in bridges)
            return f"it may hold through radios that have no position: {bridging}"
        return ""

    def _bridges(self) -> list[str]:
        """Return the unplaced radios, if the links that lists give them would be enough."""
        census, network, requirement = self._census, self.found.network, self.found.requirement
        lists, extra = census.table.lists, self._unplaced() - census.traits.leaves
        radios = {*network.ids, *extra}
        links = {
            (radio, near)
            for radio in radios & lists.keys()
            for near in radios & lists[radio]
            if (radio in extra or near in extra) and (near not in lists or radio in lists[near])
        }
        if not links:
            return []
        bridges = sorted(extra.intersection(end for link in links for end in link))
        ids = (*network.ids, *bridges)
        uncovered = network.relays if requirement.guarantee == "motes" else ()
        whole = Network(
            ids,
            np.arange(2 * len(ids), dtype=np.float64).reshape(-1, 2),
            network.asleep,
            frozenset((*bridges, *uncovered)),
            measured=frozenset(ids),
            links=frozenset(
                link for link in links | self.found.mesh.links if radios.issuperset(link)
            ),
            leaves=network.leaves,
        )
        return bridges if judge(whole, AllPairs(requirement.k, MIN_RANGE, "motes")).holds else []

    def _evidence(self) -> Evidence | None:
        census, found = self._census, self.found
        if (remedies := census.feed.remedies) is None:
            return None
        table, traits = census.table, census.traits
        lists = {r: near for r, near in table.lists.items() if r not in table.scan_failed}
        unplaced = self._unplaced() - traits.leaves
        told = ReportedNeighbours(remedies, lists, table.partial, traits.blurred, unplaced)
        evidence = weigh_evidence(found.network, found.requirement, found.verdict, told)
        if census.feed.too_hasty:
            return replace(evidence, advice=(*evidence.advice, Advice(census.feed.too_hasty, ())))
        return evidence
