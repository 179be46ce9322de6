"""Add sites, cut by cut, until a choice is valid."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, lengths
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.discrete.candidates import Candidates, Gap

_LEAST_TRIES = 250
"""Among spots of the planner's own, a bridge is given up after a search from about so many."""


def mend(
    choice: Candidates, chosen: list[int], context: SolveContext, rng: np.random.Generator
) -> list[int]:
    """Return a valid choice that starts from `chosen`.

    Motes that no site can help are taken out of the terminals of the choice's problem. Among
    given sites with no minimum separation, that is a proof: their cut stays with every site used.
    """
    banned = np.zeros(len(choice), bool)
    while gaps := choice.gaps(chosen):
        context.step("closing cuts")
        free = ~(banned | choice.crowded(chosen))
        added = _single_bridges(choice, gaps, free)
        if not added:
            gap = min(gaps, key=lambda gap: min(map(len, gap.sides)))
            added = _chain(choice, chosen, gap, free, context, rng)
            if not added:
                chosen = _give_up(choice, chosen, gap, banned)
        # If some landing loses a link, the round is done again without that link.
        if not choice.confirm(chosen + added):
            chosen = chosen + added
    return chosen


def prune(choice: Candidates, chosen: list[int], context: SolveContext) -> list[int]:
    """Drop the sites that are not needed, the latest first."""
    for done, site in enumerate(chosen[::-1]):
        context.step("dropping spare relays", done, len(chosen))
        if choice.holds(rest := [other for other in chosen if other != site]):
            chosen = rest
    return chosen


def _single_bridges(choice: Candidates, gaps: list[Gap], free: Mask) -> list[int]:
    """Pick sites that each span the most gaps which no earlier pick spans."""
    spans = np.array([near & far & free for near, far in (gap.reaching for gap in gaps)])
    liking = choice.audience / (choice.audience.max(initial=0) + 1)
    added: list[int] = []
    while spans.any():
        counts = np.count_nonzero(spans, axis=0)
        added.append(site := int(np.argmax(np.where(counts > 0, counts + liking, 0))))
        spans = spans[~spans[:, site]] & ~choice.crowded([site])
    return added


def _chain(
    choice: Candidates,
    chosen: list[int],
    gap: Gap,
    free: Mask,
    context: SolveContext,
    rng: np.random.Generator,
) -> list[int]:
    """Search from both sides for sites that lead across a gap, learning links on the way."""
    problem = choice.problem
    radios: Points = np.vstack([problem.points, choice.positions[chosen]])
    to_go = [cKDTree(radios[side]).query(choice.positions)[0] for side in gap.sides[::-1]]
    reached = [near & free for near in gap.reaching]
    waiting = [near.copy() for near in reached]
    parents = np.full((2, len(choice)), -1)
    hops = lengths(np.ptp(radios, axis=0)) / problem.relay_radio.range
    for tries in range(len(choice) if problem.sites else int(_LEAST_TRIES + 8 * hops)):
        context.step("closing cuts")
        side = int(waiting[1].sum() < waiting[0].sum())
        if not len(sites := np.flatnonzero(waiting[side])):
            break
        # The site nearest to the other side may lie in a blind valley, so others get a turn.
        site = int(sites[to_go[side][sites].argmin()] if tries % 3 < 2 else rng.choice(sites))
        waiting[side][site] = False
        behind = _way_back(parents[side], site)
        heard = choice.neighbours(site, free & ~reached[side] & ~choice.crowded(behind))
        parents[side, heard] = site
        reached[side] |= heard
        waiting[side] |= heard
        if len(met := np.flatnonzero(heard & reached[1 - side])):
            ways = [behind + _way_back(parents[1 - side], end) for end in met.tolist()]
            ways.sort(key=lambda way: (len(way), -choice.audience[way].sum()))
            for way in ways:
                if problem.keeps_apart(choice.positions[way]):
                    return way
    return []


def _way_back(parents: Indices, site: int) -> list[int]:
    way = [site]
    while (site := int(parents[site])) >= 0:
        way.append(site)
    return way


def _give_up(choice: Candidates, chosen: list[int], gap: Gap, banned: Mask) -> list[int]:
    """Leave out the side of a gap that has the fewer motes, with its relays."""
    problem, fixed = choice.problem, len(choice.problem.points)
    side = min(gap.sides, key=lambda rows: (np.isin(rows, problem.terminals).sum(), len(rows)))
    lost = set(side.tolist())
    kept = [mote for mote in problem.terminals if mote not in lost]
    choice.problem = replace(problem, terminals=kept)
    if problem.covers_relays:
        banned[[site for row, site in enumerate(chosen, fixed) if row in lost]] = True
    return [site for site in chosen if not banned[site]] if len(kept) > 1 else []
