"""The paper's baseline: scatter relays at random until the network holds."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.problem import Placement, Problem
from sensor_repair.radio.disc import Disc, reach_of
from sensor_repair.radio.model import Radios

MAX_RELAYS = 20_000
_MAX_DRAWS = 1_000_000
_BATCH = 256
_STAGE = "scattering relays"


def place_at_random(problem: Problem, context: SolveContext) -> Placement:
    """Return the shortest prefix of a seeded, uniform sequence of spots that holds.

    The field is the motes' bounding box, widened where it is thin. A spot that is not allowed,
    or is too close to an earlier one, is passed over.

    Raises:
        NoPlanError: The cap was reached: MAX_RELAYS, or 10(k + 5) spots to the square range.
    """
    relays, enough = as_points([]), 1
    batches = _batches(problem, context)
    while True:
        while len(relays) < enough and (batch := next(batches, None)) is not None:
            relays = np.vstack([relays, _spaced(problem, relays, batch)])[:MAX_RELAYS]
        count = _shortest_prefix(problem, relays[:enough], context)
        if count is not None:
            return Placement(relays[:count])
        if len(relays) < enough or enough == MAX_RELAYS:
            width, height = np.ptp(_field(problem), axis=0)
            raise NoPlanError(
                f"algorithm random reached its cap: {len(relays):,} relays scattered over "
                f"{width:.4g} m by {height:.4g} m do not make the network {problem.k}-connected; "
                "use algorithm best"
            )
        enough = min(2 * enough, MAX_RELAYS)


def _field(problem: Problem) -> Points:
    """Return two opposite corners. Motes on a line or on one spot still get some room."""
    low, high = problem.points.min(axis=0), problem.points.max(axis=0)
    least = max(problem.mote_range, 4 * problem.min_separation)
    margin = np.maximum(least - (high - low), 0) / 2
    return as_points([low - margin, high + margin])


def _batches(problem: Problem, context: SolveContext) -> Iterator[Points]:
    """Yield allowed spots until the field is so dense that chance is not what is lacking."""
    low, high = _field(problem)
    squares = float(np.prod((high - low) / problem.relay_range))
    draws = int(min(10 * (problem.k + 5) * squares, _MAX_DRAWS))
    random = np.random.default_rng(context.seed)
    for done in range(0, draws, _BATCH):
        context.step(_STAGE)
        spots = random.uniform(low, high, (min(_BATCH, draws - done), 2))
        yield spots[problem.allows(spots)]


def _spaced(problem: Problem, earlier: Points, spots: Points) -> Points:
    """Keep each spot that is far enough from those kept before it."""
    if not problem.min_separation or not len(spots):
        return spots
    kept = cKDTree(earlier).query(spots)[0] >= problem.min_separation
    for first, second in sorted(Disc(problem.min_separation).links(Radios(spots)).tolist()):
        kept[second] &= not kept[first]
    return as_points(spots[kept])


def _shortest_prefix(problem: Problem, relays: Points, context: SolveContext) -> int | None:
    """Find the first prefix that holds, without testing each.

    No relay harms the motes, so their first prefix is found by bisection. A relay that must be
    covered itself can do harm; from there on, each cut is followed to where it might close.
    """
    motes_only = replace(problem, covers_relays=False)

    def serves_motes(count: int) -> bool:
        context.step(_STAGE)
        return motes_only.connects(relays[:count])

    if not serves_motes(len(relays)):
        return None
    count = bisect_left(range(len(relays)), True, key=serves_motes)
    while count <= len(relays):
        context.step(_STAGE)
        graph = problem.graph_with(relays[:count])
        cut = next(problem.violations(graph), None)
        if cut is None:
            return count
        radios, sides = np.vstack([problem.points, relays[:count]]), cut.sides(len(graph))
        count += max(_until_heard(problem, radios[sides == s], relays[count:]) for s in (1, -1))
    return None


def _until_heard(problem: Problem, radios: Points, coming: Points) -> int:
    """Count the coming relays up to the first in range of `radios`, or one past the last."""
    heard = cKDTree(radios).query_ball_point(
        coming, reach_of(problem.mote_range), return_length=True
    )
    return int(np.append(heard > 0, True).argmax()) + 1
