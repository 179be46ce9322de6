"""Which motes have no route, and which drops bring them back."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set

from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.graph.short_routes import hops_from, pieces_among

_UNDROPPED = -1


class Outage:
    """Routes to the `gateways`, kept by an incremental breadth-first search as relays are dropped.

    `relays` gives each drop's row in `graph`, and `priorities` that of each mote that waits for a
    route. With no gateway, routes end in the piece with the most motes.

    Attributes:
        waiting: The priority that has no route now, and has one after all the drops.
        tree: The drops on one shortest route of each waiting mote, nearest a gateway first. Each
            has the drop before it, or None, and the priority whose route has it as its last.
    """

    def __init__(
        self,
        graph: Adjacency,
        relays: Mapping[int, int],
        priorities: Mapping[int, float],
        gateways: Set[int],
        leaves: Set[int],
        hops: int | None,
    ) -> None:
        new = frozenset(relays.values())
        pieces = list(range(len(graph)))  # Each radio's piece is named for its lowest row.
        for piece in pieces_among(graph, set(pieces) - leaves - new):
            for radio in piece:
                pieces[radio] = piece[0]
        if not gateways:
            sizes = Counter(pieces[mote] for mote in priorities if mote not in leaves)
            gateways = {piece for piece, _ in sizes.most_common(1)}
        # With no limit, each piece is one node, and all routes count as 0 hops long.
        node = range(len(graph)) if hops else pieces
        self._step, self._too_far = (1, hops + 1) if hops else (0, 1)
        self._node_of, self._priority = relays, [0.0] * len(graph)
        heard = [set[int]() for _ in graph]
        for radio, near in enumerate(graph):
            self._priority[node[radio]] += priorities.get(radio, 0.0)
            if radio not in leaves:
                heard[node[radio]].update(node[other] for other in near)
        links = [sorted(near) for near in heard]
        roots = {node[gateway] for gateway in gateways}
        before, after = (hops_from(links, roots, off, hops) for off in (new, frozenset()))
        self._hops = [before[n] * self._step if n in before else self._too_far for n in node]
        # Only the nodes that some drop brings nearer need ever be visited again.
        nearer = {n for n in after if n not in before or (hops and after[n] < before[n])}
        self._onward = [[n for n in near if n in nearer] for near in links]
        self._feeders = {r: sorted({node[n] for n in graph[r] if n not in leaves}) for r in new}
        for relay in new:
            self._hops[relay] = _UNDROPPED
        self.waiting = sum(self.restored(relays))
        self.tree = self._tree(links, after, after.keys() - before.keys())

    def restored(self, drops: Iterable[int]) -> Iterable[float]:
        """Yield the priority that each drop gives a route, when they are made in this order."""
        hops, step, too_far, onward = self._hops[:], self._step, self._too_far, self._onward
        for drop in drops:
            relay, gain = self._node_of[drop], 0.0
            hops[relay] = too_far
            for feeder in self._feeders[relay]:
                if 0 <= hops[feeder] < hops[relay] - step:
                    hops[relay] = hops[feeder] + step
            queue = [relay] if hops[relay] < too_far else []
            for radio in queue:
                depth = hops[radio] + step
                for near in onward[radio]:
                    if depth < hops[near]:
                        if hops[near] == too_far:
                            gain += self._priority[near]
                        hops[near] = depth
                        queue.append(near)
            yield gain

    def mean_wait(self, drops: Sequence[tuple[float, int]]) -> float:
        """Return the mean wait by priority, for drops at these times; infinity if some stay off."""
        drops, total, left = sorted(drops), 0.0, self.waiting
        for (time, _), gain in zip(drops, self.restored(drop for _, drop in drops), strict=True):
            total, left = total + gain * time, left - gain
            if left <= 1e-12 * self.waiting:
                return total / self.waiting
        return math.inf

    def _tree(
        self, links: Adjacency, depth: Mapping[int, int], cut_off: Set[int]
    ) -> dict[int, tuple[int | None, float]]:
        drop_at = {relay: drop for drop, relay in self._node_of.items()}
        last: dict[int, int | None] = {radio: None for radio in depth if not depth[radio]}
        before, worth = dict[int, int | None](), dict.fromkeys(self._node_of, 0.0)
        for radio in sorted(depth, key=depth.__getitem__):
            for near in links[radio]:
                if near in depth and near not in last:
                    last[near] = drop_at.get(near, last[radio])
                    if near in drop_at:
                        before[drop_at[near]] = last[radio]
                    if near in cut_off and (drop := last[near]) is not None:
                        worth[drop] += self._priority[near]
        needed: set[int | None] = set()
        for drop in reversed(before):
            if worth[drop] or drop in needed:
                needed |= {drop, before[drop]}
        return {drop: (before[drop], worth[drop]) for drop in before if drop in needed}
