"""Bridge violations with candidate sites, to make any choice of them valid."""

import math
from itertools import compress

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, lengths
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.construction import construct, prune
from sensor_repair.placement.discrete.candidates import Candidates, Gap
from sensor_repair.requirements.requirement import Violation

_LEAST_TRIES = 250
"""Among spots of the planner's own, a bridge is given up after a search from about so many."""
_GAPS_A_CHAIN = 8
"""A round lays a chain for every so many gaps, as gaps that lie apart are the likelier."""


def first_choice(
    choice: Candidates, chosen: list[int], context: SolveContext, rng: np.random.Generator
) -> list[int]:
    """Return a valid choice that starts from `chosen`, and has no needless site.

    Motes that no site can help are taken out of the terminals of the candidates' problem. Among
    given sites with no minimum separation, that is a proof: their cut stays with every site used.
    Where relays must be served too, a required site that cannot be is left out.
    """
    chosen = list(dict.fromkeys(choice.required + chosen))
    choice.links.confirm(chosen)
    placer = _SitePlacer(choice, context, rng)
    choice.problem, chosen = construct(choice.problem, placer, chosen, context)
    if not choice.problem.covers_relays:
        chosen += [site for site in choice.required if site not in chosen]
    return pruned(choice, chosen, context.unlimited())


def pruned(choice: Candidates, chosen: list[int], context: SolveContext) -> list[int]:
    """Return a valid choice without its needless sites, dropping the dearest first."""
    required = [site for site in choice.required if site in chosen]
    rest = sorted((site for site in chosen if site not in required), key=choice.costs.__getitem__)
    problem = choice.posed(required + rest)
    if required:
        problem = problem.with_fixed(choice.positions[required])
    kept = prune(problem, choice.graph(required + rest), context)
    return required + list(compress(rest, kept))


class _SitePlacer:
    """A Placer whose places are the numbers of candidates."""

    max_rounds = math.inf

    def __init__(self, choice: Candidates, context: SolveContext, rng: np.random.Generator) -> None:
        self._choice, self._context, self._rng = choice, context, rng
        self._banned = np.zeros(len(choice), bool)

    def graph(self, relays: list[int]) -> Adjacency:
        return self._choice.graph(relays)

    def extend(self, relays: list[int], violations: list[Violation]) -> list[int] | Violation:
        choice = self._choice
        gaps, free = choice.gaps(relays, violations), ~(self._banned | choice.crowded(relays))
        if not (added := self._single_bridges(gaps, free)):
            gaps.sort(key=lambda gap: min(map(len, gap.sides)))
            for gap in gaps[: 1 + len(gaps) // _GAPS_A_CHAIN]:
                unused = free & ~choice.crowded(added)
                if gap.violation.hop_gap:
                    added += self._short_route(relays + added, gap, unused)
                elif not min(gap.reaching, key=np.count_nonzero)[added].any():
                    added += self._chain(relays, gap, unused)
                if not added:
                    # A leaf beside the side that is cut off may yet get parents of its own.
                    violation = gap.violation
                    return violation._replace(unserved=violation.unserved & violation.cut_off)
        # If some landing loses a link, the round is done again without that link.
        return relays if choice.links.confirm(relays + added) else relays + added

    def ban(self, relays: list[int]) -> bool:
        self._banned[relays] = True
        return True

    def _single_bridges(self, gaps: list[Gap], free: Mask) -> list[int]:
        """Pick sites that each span the most gaps for their cost, of those still open."""
        choice = self._choice
        spans = np.array([gap.spanning & free for gap in gaps])
        tie_break = choice.links.degree / (choice.links.degree.max(initial=0) + 1)
        added: list[int] = []
        while spans.any():
            counts = np.count_nonzero(spans, axis=0)
            added.append(
                site := int(np.argmax((counts > 0) * (counts + tie_break) / choice.relative_costs))
            )
            spans = spans[~spans[:, site]] & ~choice.crowded([site])
        return added

    def _short_route(self, chosen: list[int], gap: Gap, free: Mask) -> list[int]:
        """Return the cheapest new sites on a route within the hop limit, by the known links.

        While there is none, more links are learnt, from the end with fewer sites left to try.
        """
        choice, violation = self._choice, gap.violation
        problem, routes = choice.problem, choice.routes
        assert violation.hop_gap
        fixed, degree = len(problem.points), choice.links.degree
        failed, limit = choice.nodes(violation.failures, chosen), violation.hop_gap.limit
        ends = [*choice.nodes(violation.cut_off, chosen)], sorted(problem.roles.gateways - failed)
        if not (ends[1] and all(sites.any() for sites in gap.reaching)):
            return []
        prices = choice.relative_costs * (
            1 + 1 / (limit * (degree + 1))
        )  # Ties go to the best heard.
        prices = np.append(np.zeros(fixed), np.where(free, prices, np.inf))
        prices[fixed:][chosen] = 0
        prices[list(failed)] = np.inf
        routes.learnt[chosen] = True
        places, tries = np.vstack([problem.points, choice.positions]), 0
        while problem.sites or tries < _LEAST_TRIES:
            self._context.step("closing violations")
            route, onward = routes.cheapest(ends[0], ends[1], prices, limit)
            if route:
                new = [node - fixed for node in route if prices[node]]
                clashes = [site for n, site in enumerate(new) if choice.crowded(new[:n])[site]]
                if not clashes:
                    return new
                prices[fixed + clashes[0]] = np.inf
                continue
            waiting = onward, routes.cheapest(ends[1], ends[0], prices, limit)[1]
            side = int(waiting[1].sum() < waiting[0].sum())
            if not len(sites := np.flatnonzero(waiting[side])):
                break
            # On a plain the best site is the nearest to the other end; in hills, the best heard.
            to_go = cKDTree(places[ends[1 - side]]).query(choice.positions[sites])[0]
            batch = 1 + tries // 4
            for rank in (to_go, -degree[sites]):
                routes.learnt[sites[np.argsort(rank, kind="stable")[:batch]]] = True
            tries += 2 * batch
        return []

    def _chain(self, chosen: list[int], gap: Gap, free: Mask) -> list[int]:
        """Bidirectional best-first search for sites that lead across a gap."""
        choice, problem, rng = self._choice, self._choice.problem, self._rng
        radios: Points = np.vstack([problem.points, choice.positions[chosen]])
        to_go = [cKDTree(radios[side]).query(choice.positions)[0] for side in gap.sides[::-1]]
        reached = [near & free for near in gap.reaching]
        waiting = [near.copy() for near in reached]
        parents = np.full((2, len(choice)), -1)
        hops = lengths(np.ptp(radios, axis=0)) / problem.relay_radio.range
        for tries in range(len(choice) if problem.sites else int(_LEAST_TRIES + 8 * hops)):
            self._context.step("closing violations")
            side = int(waiting[1].sum() < waiting[0].sum())
            if not len(sites := np.flatnonzero(waiting[side])):
                break
            # The site nearest the other side may lie in a blind valley, so others get a turn.
            site = int(sites[to_go[side][sites].argmin()] if tries % 3 < 2 else rng.choice(sites))
            waiting[side][site] = False
            behind = _way_back(parents[side], site)
            heard = choice.links.neighbours(site, free & ~reached[side] & ~choice.crowded(behind))
            parents[side, heard] = site
            reached[side] |= heard
            waiting[side] |= heard
            if len(met := np.flatnonzero(heard & reached[1 - side])):
                ways = [behind + _way_back(parents[1 - side], end) for end in met.tolist()]
                ways.sort(key=lambda way: (len(way), -choice.links.degree[way].sum()))
                for way in ways:
                    if problem.keeps_apart(choice.positions[way]):
                        return way
        return []


def _way_back(parents: Indices, site: int) -> list[int]:
    way = [site]
    while (site := int(parents[site])) >= 0:
        way.append(site)
    return way
