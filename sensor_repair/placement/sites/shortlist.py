"""Which of very many sites deserve a round of the search."""

import numpy as np

from sensor_repair.geometry import Floats, Indices
from sensor_repair.placement.effort import Effort
from sensor_repair.placement.sites.choice import Choice

_FRESH, _FRESH_A_RELAY = 400, 10


def shortlist(
    every: Choice, chosen: list[int], recent: Indices, effort: Effort, rng: np.random.Generator
) -> Indices:
    """Return the chosen sites, some `recent` ones, and those that could do the work of several.

    A site's merit for one relay is the share that it meets of the demands which that relay alone
    meets. Well-heard sites from all over join them, so that a plan can change its whole shape.
    """
    count = _FRESH + _FRESH_A_RELAY * len(chosen)
    merits = np.zeros((len(chosen), len(every)), np.float32)
    for row, site in enumerate(chosen):
        effort.step("comparing spots", row, len(chosen))
        if demands := every.demands([other for other in chosen if other != site]):
            merits[row] = np.mean([demand.sites for demand in demands], axis=0) ** 2
    liking = (every.audience + 1) * rng.uniform(0.5, 1, len(every))
    total = merits.sum(axis=0) + liking / liking.max()
    each = count // 2 // len(chosen) + 1
    picks = [_top(merit * (total + 4), each) for merit in merits]
    picks += [_top(total, count // 4), _spread(every, liking, count // 2, rng)]
    return np.unique(np.concatenate([chosen, recent[: count // 3], *picks]))


def _top(scores: Floats, count: int) -> Indices:
    return np.argsort(-scores, kind="stable")[:count]


def _spread(every: Choice, scores: Floats, count: int, rng: np.random.Generator) -> Indices:
    """Return the best site in each square of a randomly shifted lattice."""
    size = np.ptp(every.positions, axis=0)
    step = max(np.sqrt(size.prod() / count), size.max() / count)
    squares = np.floor(every.positions / step + rng.random(2)) @ (1, 4 * count)
    order = np.argsort(-scores, kind="stable")
    return order[np.unique(squares[order], return_index=True)[1]]
