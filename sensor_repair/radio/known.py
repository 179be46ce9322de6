"""Link models for a check, which needs the links among its radios and nothing else."""

import numpy as np

from sensor_repair.geometry import Floats, Indices
from sensor_repair.radio.model import LinkModel, Radios


class KnownLinks(LinkModel):
    """Asks `model` just once for the links of each part of one network.

    With no model it predicts none, which suits a network whose links are all measured.
    """

    range = 1.0

    def __init__(self, model: LinkModel | None = None) -> None:
        self._model, self._known = model, dict[tuple[str, ...], Indices]()

    def links(self, radios: Radios, others: Radios | None = None) -> Indices:
        """Return the pairs among `radios`."""
        assert others is None, "a check places no relays"
        if self._model and radios.ids not in self._known:
            self._known[radios.ids] = self._model.links(radios)
        return self._known.get(radios.ids, np.empty((0, 2), np.intp))

    def slack(self, first: Radios, second: Radios) -> Floats:
        """Promise none."""
        return np.zeros(len(first.positions))

    def shortened(self, metres: float) -> "KnownLinks":
        """Return the same links."""
        return self

    def describe(self) -> str:
        """Say that nothing is predicted."""
        return "no range"


NO_PREDICTION = KnownLinks()
