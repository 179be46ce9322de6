"""What proves that each mote is served, kept so that a change costs only the proofs it breaks."""

from collections import defaultdict
from collections.abc import Iterable

from sensor_repair.graph.disjoint_paths import Neighbours

Link = tuple[int, int]


class Witnesses:
    """A proof is some links, and some motes that were proven before it.

    Attributes:
        guide: The hops from each radio to a gateway, when they were last counted.
        proven: The motes whose proofs stand.
    """

    def __init__(self, guide: dict[int, int], first_relay: int) -> None:
        self.guide, self._first_relay = guide, first_relay
        self.proven: set[int] = set()
        self._users: defaultdict[Link, set[int]] = defaultdict(set)
        self._dependants: defaultdict[int, set[int]] = defaultdict(set)
        self._links: dict[int, set[Link]] = {}

    def add(self, mote: int, links: Iterable[Link], motes: Iterable[int] = ()) -> None:
        """Keep a proof. Only the links of relays can be lost, so only they are noted."""
        first = self._first_relay
        own = {(a, b) if a > b else (b, a) for a, b in links if a >= first or b >= first}
        self.proven.add(mote)
        self._links[mote] = own
        for link in own:
            self._users[link].add(mote)
        for other in motes:
            self._dependants[other].add(mote)

    def drop_broken(self, adjacency: Neighbours) -> None:
        """Forget each proof that has lost a link, and those that rest on it."""
        lost = [link for link in self._users if link[1] not in adjacency[link[0]]]
        broken = [mote for link in lost for mote in self._users[link]]
        for mote in broken:
            if mote in self.proven:
                self.proven.remove(mote)
                broken += self._dependants.pop(mote, ())
                for link in self._links.pop(mote):
                    self._users[link].remove(mote)
                    if not self._users[link]:
                        del self._users[link]

    def using(self, relay: int, adjacency: Neighbours) -> set[int]:
        """Return the motes whose own proofs hold a link of this relay."""
        links = ((max(relay, near), min(relay, near)) for near in adjacency[relay])
        return set().union(*(self._users.get(link, ()) for link in links))
