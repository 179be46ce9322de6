"""The lower bound, region by region, so that the search can leave alone what is already minimal."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from sensor_repair.geometry import Indices, Mask, Points, as_points


class Regions:
    """Sets of motes so far apart that no relay hears two, and the relays that each must hear."""

    def __init__(
        self, motes: Sequence[Points] = (), quotas: Sequence[int] = (), reach: float = 0.0
    ) -> None:
        self._tree, self._reach = cKDTree(np.vstack([as_points([]), *motes])), reach
        # A last region, which needs no relay, takes those that hear none of the motes.
        self._quotas = np.array([*quotas, 0])
        self._region_of = np.repeat(np.arange(len(self._quotas)), [*map(len, motes), 1])

    def fewest(self, free: Points, others: Points) -> int:
        """Return how many of the `free` relays must stay while the others do."""
        lacking = np.maximum(self._quotas - self._counts(others), 0)
        return int(lacking[np.unique(self._of(free))].sum())

    def settled(self, relays: Points, spots: Points) -> Mask:
        """Tell which spots lie in a region that the valid `relays` serve with none to spare."""
        settled = self._counts(relays) == self._quotas
        settled[-1] = False
        return settled[self._of(spots)]

    def _counts(self, relays: Points) -> Indices:
        return np.bincount(self._of(relays), minlength=len(self._quotas))

    def _of(self, spots: Points) -> Indices:
        return self._region_of[self._tree.query(spots, distance_upper_bound=self._reach)[1]]
