"""Bridge violations with relays anywhere in the plane, to make any placement valid."""

from collections.abc import Sequence
from itertools import compress, count

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Points
from sensor_repair.graph.adjacency import Adjacency
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.construction import construct, prune
from sensor_repair.placement.continuous.circles import Spots, to_points, to_spots
from sensor_repair.placement.continuous.search.arrangement import (
    SURE_REACH,
    Arrangement,
    best_spot,
    radios_to_weigh,
)
from sensor_repair.placement.continuous.search.layout import open_cut_of
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.disc import reach_of
from sensor_repair.requirements.requirement import Sides, Violation

_ROUNDS_A_PATH = 150
_NEIGHBOURS = 12
_APART = 4
"""Under a hop limit, a round helps only motes that are so many ranges apart."""

# A detour hops between samples of the allowed ground.
_SAMPLES_A_RANGE = 12
_MAX_SAMPLES_A_SIDE = 300
_MAX_SAMPLED_RADIOS = 5_000


def completed(
    problem: Problem,
    relays: Points,
    context: SolveContext,
    rng: np.random.Generator,
    *,
    optional: bool = False,
) -> tuple[Problem, Points]:
    """As `construct`, keeping the allowed ones of `relays` where it can."""
    start = to_spots(_allowed(problem, relays)).tolist()
    placer = _PlanePlacer(problem, rng)
    solved, spots = construct(problem, placer, start, context, optional=optional)
    return solved, to_points(np.array(spots, complex))


def pruned(problem: Problem, relays: Points, context: SolveContext) -> Points:
    """Take out the relays that the others can do without, and move none."""
    return relays[prune(problem, problem.graph_with(relays), context)]


class _PlanePlacer:
    """A Placer whose places are points of the plane, as complex numbers."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self._problem, self._rng = problem, rng
        points = problem.points
        span = np.ptp(points, axis=0).sum() / problem.relay_range if len(points) else 0
        self.max_rounds = int(_ROUNDS_A_PATH + 2 * span) * (problem.k + 1) + len(points)

    def graph(self, relays: list[complex]) -> Adjacency:
        return self._problem.graph_with(to_points(np.array(relays, complex)))

    def extend(
        self, relays: list[complex], violations: list[Violation]
    ) -> list[complex] | Violation:
        placed = Arrangement(self._problem, np.array(relays, complex))
        close = _shorten_routes if violations[0].hop_gap else _bridge_all
        added, stuck = close(placed, violations, self._rng)
        if stuck is not None and not len(added):
            return stuck
        return to_spots(_allowed(self._problem, to_points(np.append(relays, added)))).tolist()

    def ban(self, relays: list[complex]) -> bool:
        return False


def _allowed(problem: Problem, relays: Points) -> Points:
    """Drop the relays that stand where none may; of two that are too close, the later one."""
    relays = relays[problem.allows(relays)]
    dropped: set[int] = set()
    if problem.min_separation:
        for first, second in sorted(cKDTree(relays).query_pairs(problem.least_gap)):
            if first not in dropped:
                dropped.add(second)
    return np.delete(relays, sorted(dropped), axis=0)


def _bridge_all(
    placed: Arrangement, violations: list[Violation], rng: np.random.Generator
) -> tuple[Spots, Violation | None]:
    """Bridge each violation that no other bridge may have closed; name one that fails."""
    gaps = [_closest_pair(placed, violation) for violation in violations]
    ends, near = placed.radios[np.array(gaps)], 2 * placed.problem.relay_range
    added = np.zeros(0, complex)
    for violation, gap, pair in zip(violations, gaps, ends, strict=True):
        if (np.abs(added[:, None] - pair) < near).any():
            continue
        nearby = list(compress(violations, np.abs(ends[:, 0] - pair[0]) < 2 * near))
        bridge = _bridge(placed, violation, gap, nearby, rng)
        if bridge is None:
            return added, violation
        added = np.append(added, _side_by_side(placed.problem, bridge, violation))
    return added, None


def _bridge(
    placed: Arrangement,
    violation: Violation,
    gap: Indices,
    nearby: list[Violation],
    rng: np.random.Generator,
) -> Spots | None:
    problem, (start, end) = placed.problem, placed.radios[gap]
    sides = violation.sides(len(placed.radios))
    if abs(end - start) <= placed.ranges[gap].sum() * SURE_REACH:
        near = _near(placed, gap)
        for violations in (nearby, [violation]):
            lacking = [(_sides_among(each, near), each.missing) for each in violations]
            if (spot := best_spot(placed, near, lacking, rng)) is not None:
                heard = sides[np.abs(placed.radios - spot) <= placed.ranges * SURE_REACH]
                if 1 in heard and -1 in heard:
                    return np.array([spot])
    hops = max(2, int(np.ceil(abs(end - start) / reach_of(problem.relay_range))))
    chain = start + (end - start) * np.arange(1, hops) / hops
    inside, beyond = np.flatnonzero(sides > 0), np.flatnonzero(sides < 0)
    return chain if _fits(placed, chain) else _detour(placed, [inside], [beyond], gap, rng)


def _shorten_routes(
    placed: Arrangement, violations: list[Violation], rng: np.random.Generator
) -> tuple[Spots, Violation | None]:
    """The same under a hop limit, where a bridge for one mote may serve any mote near it."""
    added = helped = np.zeros(0, complex)
    motes = placed.radios[[min(each.unserved) for each in violations]]
    for row in rng.permutation(len(violations)).tolist():
        if not (np.abs(helped - motes[row]) < _APART * placed.unit).any():
            nearby = np.argsort(np.abs(motes - motes[row]), kind="stable")[:_NEIGHBOURS].tolist()
            bridge = _shortcut(placed, [violations[n] for n in dict.fromkeys([row, *nearby])], rng)
            if bridge is None:
                return added, violations[row]
            added, helped = np.append(added, bridge), np.append(helped, [motes[row], *bridge])
    return added, None


def _shortcut(
    placed: Arrangement, nearby: list[Violation], rng: np.random.Generator
) -> Spots | None:
    """Return the fewest relays in a row that give the first of these motes a route."""
    gap = nearby[0].hop_gap
    assert gap is not None
    near, far = hops = gap.hops(len(placed.radios))
    inside, beyond = (np.flatnonzero(each < gap.limit - 1) for each in hops)
    bonus = placed.ranges - placed.unit
    spans = np.abs(placed.radios[inside, None] - placed.radios[beyond])
    spans = (spans - bonus[inside, None] - bonus[beyond]) / (placed.unit * SURE_REACH)
    spans[near[inside, None] + np.maximum(2, spans) + far[beyond] > gap.limit] = np.inf
    if spans.min(initial=np.inf) == np.inf:
        return None
    here, there = np.unravel_index(spans.argmin(), spans.shape)
    ends, links = np.array([inside[here], beyond[there]]), max(2, int(np.ceil(spans.min())))
    around = _near(placed, ends)
    for violations in (nearby, nearby[:1]) if links == 2 else ():
        cuts = [open_cut_of(each, len(near)) for each in violations]
        spot = best_spot(placed, around, [(cut.splits(around), cut.missing) for cut in cuts], rng)
        if spot is not None:
            heard = np.abs(placed.radios - spot) <= placed.ranges * SURE_REACH
            if hops[:, heard].min(axis=1, initial=gap.limit).sum() + 2 <= gap.limit:
                return np.array([spot])
    chain = np.array(placed.spread(ends[0], ends[1], links - 1))
    if _fits(placed, chain):
        return chain
    layers = [[np.flatnonzero(each == hop) for hop in range(gap.limit - 1)] for each in hops]
    return _detour(placed, layers[0], layers[1], ends, rng, gap.limit)


def _fits(placed: Arrangement, chain: Spots) -> bool:
    problem, beside = placed.problem, to_points(np.append(placed.relays, chain))
    return bool(problem.allows(to_points(chain)).all()) and problem.keeps_apart(beside)


def _side_by_side(problem: Problem, bridge: Spots, violation: Violation) -> Spots:
    """Repeat a long chain for each missing path; a round would add just one relay."""
    if len(bridge) <= 2:
        return bridge
    sideways = 1j * np.exp(1j * np.angle(bridge[-1] - bridge[0])) * problem.min_separation * 1.001
    return (bridge + sideways * np.arange(violation.missing)[:, None]).ravel()


def _sides_among(violation: Violation, radios: Indices) -> Sides:
    neither = violation.failures | violation.bystanders
    marks = [1 if r in violation.cut_off else 0 if r in neither else -1 for r in radios.tolist()]
    return np.array([marks], np.int8)


def _near(placed: Arrangement, gap: Indices) -> Indices:
    count, focus = radios_to_weigh(placed.problem.k), placed.radios[gap].mean()
    found = placed.tree.query((focus.real, focus.imag), min(count, len(placed.radios)))[1]
    return np.array(list(dict.fromkeys([*gap.tolist(), *found.tolist()])))


def _closest_pair(placed: Arrangement, violation: Violation) -> Indices:
    """Return a radio on each side of a violation, as close together as near neighbours show."""
    sides, points = violation.sides(len(placed.radios)), to_points(placed.radios)
    sides *= -1 if sides.sum() > 0 else 1
    few = np.flatnonzero(sides > 0)
    apart, found = placed.tree.query(points[few], min(_NEIGHBOURS, len(sides)))
    apart[sides[found] >= 0] = np.inf
    if np.isinf(apart.min()):  # The gap is wide.
        many = np.flatnonzero(sides < 0)
        apart, found = cKDTree(points[many]).query(points[few], [1])
        found = many[found]
    row, column = np.unravel_index(apart.argmin(), apart.shape)
    return np.array([few[row], found[row, column]])


def _detour(
    placed: Arrangement,
    inside: Sequence[Indices],
    beyond: Sequence[Indices],
    gap: Indices,
    rng: np.random.Generator,
    limit: int | None = None,
) -> Spots | None:
    """Return the shortest chain found from `inside` to `beyond`, looking ever farther from the gap.

    Each lists radios by the hops that a route spends on that side, which count toward the limit.
    It hops between allowed points near a lattice, so None is no proof that there is no chain.
    """
    if any(_out_of_reach(placed, np.concatenate(side)) for side in (inside, beyond)):
        return None
    unit, focus = placed.problem.relay_range, placed.radios[gap].mean()
    half_width = abs(placed.radios[gap[0]] - focus) + 2 * unit
    whole = np.abs(placed.radios - focus).max() + 2 * unit
    while True:
        side = min(int(2 * half_width / unit * _SAMPLES_A_RANGE), _MAX_SAMPLES_A_SIDE)
        steps = np.linspace(-half_width, half_width, side)
        lattice = focus + (steps + rng.random() * (steps[1] - steps[0]))[:, None] + 1j * steps
        # The allowed point nearest a radio is its best chance, and a lattice may miss it.
        radios = placed.radios[np.argsort(np.abs(placed.radios - focus))[:_MAX_SAMPLED_RADIOS]]
        samples = np.unique(placed.allowed_spots(np.append(lattice, radios)))
        chain = _fewest_hops(placed, inside, beyond, to_points(samples), limit)
        if chain is not None or half_width > (2 * whole if limit is None else limit * unit):
            return chain
        half_width *= 3


def _out_of_reach(placed: Arrangement, radios: Indices) -> bool:
    """Tell whether all allowed ground is well beyond the range of each of these radios."""
    points, ground = to_points(placed.radios[radios]), placed.problem.ground
    return bool(ground and (ground.gaps(points) > 1.1 * placed.ranges[radios]).all())


def _fewest_hops(
    placed: Arrangement,
    inside: Sequence[Indices],
    beyond: Sequence[Indices],
    samples: Points,
    limit: int | None,
) -> Spots | None:
    starts, ends = (
        [_shortfall(placed, rows, samples) for rows in side] for side in (inside, beyond)
    )
    if not len(samples) or np.min(ends) > 0:
        return None
    before, first_hop = np.full(len(samples), -1), np.zeros(len(samples))
    frontier, unseen = np.zeros(0, np.intp), np.arange(len(samples))
    for hop in count() if limit is None else range(limit - 1):
        apart, nearest = cKDTree(samples[frontier]).query(
            samples[unseen], distance_upper_bound=placed.problem.relay_range
        )
        reached = np.isfinite(apart)
        before[unseen[reached]] = frontier[nearest[reached]]
        if hop < len(starts):
            fresh = unseen[starts[hop][unseen] <= 0]
            before[fresh], first_hop[fresh] = -1, starts[hop][fresh]
            reached |= starts[hop][unseen] <= 0
        frontier, unseen = unseen[reached], unseen[~reached]
        last_hop = np.min(ends if limit is None else ends[: limit - 1 - hop], axis=0)[frontier]
        if last_hop.min(initial=1) <= 0:
            chain = [frontier[np.maximum(last_hop, first_hop[frontier]).argmin()]]
            while before[chain[-1]] >= 0:
                chain.append(before[chain[-1]])
            return to_spots(samples[chain])
        if not len(frontier) and hop >= len(starts):
            break
    return None


def _shortfall(placed: Arrangement, radios: Indices, samples: Points) -> Points:
    """Return how far each sample is from hearing one of these radios."""
    shortfall = np.full(len(samples), np.inf)
    for reach in np.unique(placed.ranges[radios]):
        tree = cKDTree(to_points(placed.radios[radios[placed.ranges[radios] == reach]]))
        shortfall = np.minimum(shortfall, tree.query(samples)[0] - reach)
    return shortfall
