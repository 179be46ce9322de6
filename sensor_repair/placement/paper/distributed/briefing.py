"""All that an agent knows before its first message."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Point, as_points, lengths
from sensor_repair.placement.paper.algorithm1 import chain_weights
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import Disc
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.all_pairs import AllPairs

MAX_AGENTS, MAX_LINKS = 2_000, 200_000


@dataclass(frozen=True)
class Terms:
    """The request, which is the same for every agent. The fields are a Problem's."""

    k: int
    radio_range: float
    drop_error: float = 0.0
    link_margin: float = 0.0
    seed: int = 0

    def weights(self, starts: Sequence[Point], ends: Sequence[Point]) -> list[list[int]]:
        """Return the relays of a chain from each start to each end, were the two not linked."""
        chains = Problem(
            Radios(as_points([*starts, *ends])),
            adjacency=[],
            terminals=(),
            requirement=AllPairs(self.k, self.radio_range),
            radio=Disc(self.radio_range),
            covers_relays=False,
            drop_error=self.drop_error,
            link_margin=self.link_margin,
        )
        shape = (len(starts), len(ends))
        pairs = np.indices(shape).reshape(2, -1).T + np.array([0, len(starts)])
        table: list[list[int]] = chain_weights(chains, pairs).reshape(shape).tolist()
        return table


@dataclass(frozen=True)
class Briefing:
    """One mote's own knowledge.

    Attributes:
        mote: Its number, which is its address too.
        links: The motes that it hears.
        contacts: Where a few nearby motes stand, linked or not. Contacts must be mutual, and
            must join all motes into one piece.
    """

    mote: int
    position: Point
    links: tuple[int, ...]
    contacts: Mapping[int, Point]
    terms: Terms


def brief_agents(problem: Problem, seed: int) -> list[Briefing]:
    """Split a problem into what each mote knows of it."""
    count, links = len(problem.points), sum(map(len, problem.adjacency)) // 2
    if count > MAX_AGENTS or links > MAX_LINKS:
        raise InputError(
            f"algorithm distributed runs one agent a mote and takes at most {MAX_AGENTS:,} "
            f"motes with {MAX_LINKS:,} links, not {count:,} with {links:,}; "
            "use algorithm best or greedy"
        )
    terms = Terms(problem.k, problem.radio.range, problem.drop_error, problem.link_margin, seed)
    positions = [(x, y) for x, y in problem.points.tolist()]
    return [
        Briefing(
            mote,
            positions[mote],
            tuple(problem.adjacency[mote]),
            {contact: positions[contact] for contact in sorted(contacts)},
            terms,
        )
        for mote, contacts in enumerate(_contacts(problem))
    ]


def _contacts(problem: Problem) -> list[set[int]]:
    """Pair each mote with its nearest motes and nearest links, and join all by a tree."""
    points, k = problem.points, problem.k
    nearest = problem.fixed.tree.query(points, k=range(1, min(len(points), k + 3) + 1))[1].tolist()
    pairs = problem.triangulation.spanning_tree.tolist()
    for mote, linked in enumerate(problem.adjacency):
        by_length = np.argsort(lengths(points[linked] - points[mote]), kind="stable")
        pairs += [(mote, near) for near in (*nearest[mote], *(linked[i] for i in by_length[:k]))]
    contacts: list[set[int]] = [set() for _ in points]
    for first, second in pairs:
        if first != second:
            contacts[first].add(second)
            contacts[second].add(first)
    return contacts
