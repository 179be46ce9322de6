"""One predicted link, term by term."""

import math

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import Radios


class LinkBreakdown:
    """The budget of a pair of radios, in dB, and the ground and clutter between, in metres."""

    def __init__(self, budget: LinkBudget, pair: Radios) -> None:
        self.budget, self.ids = budget, pair.ids
        antennas, paths = budget.antennas(pair), budget.paths(pair.datum)
        first, second = (budget.antennas(pair.take([row])) for row in (0, 1))
        self.wave, self.masts = paths.wave, antennas.ends.masts
        self.metres, self.ground = paths.profile(antennas.ends)
        self.loss = float(budget.losses(first, second)[0])
        if math.isnan(self.loss):
            raise InputError(budget.describe_voids(" and ".join(pair.ids), "their loss is unknown"))
        spots = np.linspace(pair.positions[0], pair.positions[1], len(self.metres))
        self.clutter = budget.cover.at(pair.datum).tops(spots) if budget.cover else 0 * self.metres
        self.limits = budget.limits_passed(pair, self.metres[-1])
        self.margin = float(budget.allowances(first, second)[0]) - self.loss
        self.terms: dict[str, float] = {}
        for term in budget.terms:
            self.terms |= term.itemised(first, second)

    @property
    def verdict(self) -> str:
        """Whether the two are linked, and by how much."""
        how = "linked, with {:.1f} dB to spare" if self.margin >= 0 else "not linked, by {:.1f} dB"
        return f"{' to '.join(self.ids)}, {self.metres[-1]:,.0f} m: {how.format(abs(self.margin))}"

    @property
    def account(self) -> str:
        """What the loss is made of."""
        terms = ", ".join(f"{name} {loss:.1f}" for name, loss in self.terms.items())
        return f"The loss is {self.loss:.1f} dB: {terms}"

    def describe(self) -> str:
        """Return both, what the budget allows, and where the model is outside its limits."""
        account = (
            f"{self.verdict}.\n{self.account}.\nThe weaker direction can bear "
            f"{self.loss + self.margin:.1f} dB, after a fade margin of "
            f"{self.budget.spec.fade_margin:g} dB."
        )
        return "\n".join([account, *(f"Warning: {note}." for note in self.limits)])
