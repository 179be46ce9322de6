"""What a verdict on a real mesh leaves out or guesses: leaves, blurs and missing lists."""

from dataclasses import replace

from sensor_repair.mission.monitor.feed import FeedWatch
from sensor_repair.mission.monitor.findings import Findings
from sensor_repair.mission.monitor.neighbours import linked_to
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.snapshot import Leaf
from sensor_repair.requirements.all_pairs import parents_of
from sensor_repair.requirements.evidence import (
    Advice,
    Evidence,
    ReportedNeighbours,
    called,
    weigh_evidence,
)
from sensor_repair.text import name_some


class Caveats:
    """Those of one set of findings.

    Attributes:
        network: That of the findings. Between pairs, less the leaves whose parent is a mote.
        leaves: Each with its parent.
        orphans: The leaves that have no parent.
        doubt: Why neither `holds` nor `broken` would be true, or nothing.
    """

    def __init__(self, found: Findings, table: RadioTable, feed: FeedWatch) -> None:
        self._found, self._table, self._feed, self.network = found, table, feed, found.network
        self.orphans: set[str] = set()
        self.leaves: dict[str, Leaf] = {}
        if table.leaves:
            self._find_parents()
        self.doubt = self._doubt() if feed.advice else ""

    def evidence(self) -> Evidence | None:
        """Return what the verdict rests on, for a feed that has advice to give."""
        table, found, feed = self._table, self._found, self._feed
        if feed.advice is None:
            return None
        lists = {r.id: r.neighbours or () for r in table.listing.values() if not r.scan_failed}
        unplaced = self._unplaced() - table.leaves.keys()
        told = ReportedNeighbours(
            feed.advice, lists, table.partial, table.blurred, unplaced, relayed=found.mesh.relayed
        )
        evidence = weigh_evidence(found.network, found.requirement, found.verdict, told)
        if feed.too_hasty:
            return replace(evidence, advice=(*evidence.advice, Advice(feed.too_hasty, ())))
        return evidence

    def _unplaced(self) -> set[str]:
        table = self._table
        return (table.unplaced.keys() & table.reporting.keys()) - table.joined.keys()

    def _find_parents(self) -> None:
        table, network = self._table, self._found.network
        leaves = table.leaves.keys() - network.gateways
        parents = parents_of(network.awake(), self._found.requirement.radio)
        if not self._found.requirement.to_gateways:
            self.network = network.without(c for c, p in parents.items() if p not in network.relays)
        working = {*network.ids, *self._unplaced()} - leaves
        for leaf in sorted(network.leaves | (leaves & self._unplaced())):
            radio = table.leaves[leaf]
            parent = parents.get(leaf) or min(working & linked_to(table, radio), default=None)
            self.leaves[leaf] = Leaf(parent, radio.position)
            known = leaf in network.index or leaf in table.listing
            if parent is None and known and not radio.scan_failed:
                self.orphans.add(leaf)

    def _doubt(self) -> str:
        names = {r.id: r.name for r in self._table.named.values()}
        unplaced = self.orphans - self.network.index.keys() if self._found.verdict.holds else ()
        lost = name_some(called(leaf, names) for leaf in sorted(unplaced))
        return lost and f"{lost} has no parent, and no position that a relay could be aimed at"
