"""The paper's experiments: which networks they draw, and one algorithm's run on one of them."""

import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.geometry import as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import ALGORITHMS
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.problem import Details
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.simulation.damage import sever, thin_out
from sensor_repair.simulation.layouts import filled, grid

REQUIREMENT = AllPairs(3, 1.0, "motes")
OPTIMAL_SECONDS = 10.0
COMPARED = ("best", "optimal", "greedy", "approx", "distributed", "random")


@dataclass(frozen=True)
class Experiment:
    """A square field and its damage: "thinned" at random, or cut "complete" or "substantial"."""

    layout: str
    side: int
    damage: str = "thinned"

    @property
    def name(self) -> str:
        """The name in tables and in the CSV file."""
        kind = self.layout if self.damage == "thinned" else self.damage
        return f"{kind} {self.side}x{self.side}"

    def draw(self, seed: int, trial: int, share: float | None) -> tuple[Network, Network]:
        """Return a field before and after its damage. No trial depends on which others run."""
        point = zlib.crc32(f"{self.name} {share}".encode())
        random, k = np.random.default_rng([seed, point, trial]), REQUIREMENT.k
        whole = (
            grid(self.side, self.side) if self.layout == "grid" else filled(self.side, k, random)
        )
        if share is not None:
            return whole, thin_out(whole, REQUIREMENT, share, random)
        return whole, sever(whole, REQUIREMENT.radio, 1 if self.damage == "complete" else k)


FIGURES = {
    5: Experiment("grid", 4),
    6: Experiment("grid", 10),
    7: Experiment("uniform", 3),
    8: Experiment("uniform", 7),
}
TABLE_1 = tuple(
    Experiment("uniform", side, damage)
    for side in (10, 3)
    for damage in ("complete", "substantial")
)
"""The paper's text gives the field as 10x10 and its caption as 3x3, so both are run."""


def points(shares: Sequence[float]) -> list[tuple[Experiment, float | None]]:
    """Return each figure's experiment with each share of motes left, and then those of table 1."""
    return [*product(FIGURES.values(), shares), *product(TABLE_1, [None])]


@dataclass(frozen=True)
class Outcome:
    """What one run of one algorithm gave; `relays` is None where it found no plan."""

    relays: int | None
    lower_bound: int | None
    seconds: float
    details: Details = field(default_factory=dict)

    @property
    def unproven(self) -> bool:
        """Whether algorithm optimal stopped at its time limit."""
        return self.details.get("optimum", "proven") != "proven"


@dataclass(frozen=True)
class Trial:
    """One damaged field, and what each algorithm made of it."""

    experiment: Experiment
    share: float | None
    number: int
    motes_before: int
    motes: int
    outcomes: dict[str, Outcome]


def attempt(network: Network, requirement: Requirement, algorithm: str, seed: int) -> Outcome:
    """Place and verify relays at the default effort, with no tolerances and no tour."""
    context = SolveContext(seed, OPTIMAL_SECONDS if algorithm == "optimal" else None)
    started = time.perf_counter()
    problem = pose_problem(network.awake(), requirement, PlanOptions(algorithm, seed))
    if problem.connects(as_points([])):
        return Outcome(0, 0, time.perf_counter() - started)
    refuse_absurd_size(problem)
    try:
        found = ALGORITHMS[algorithm](problem, context)
    except NoPlanError:
        return Outcome(None, None, time.perf_counter() - started)
    if not problem.accepts(found.relays):
        raise SensorRepairError(f"the plan of algorithm {algorithm} failed verification")
    seconds = time.perf_counter() - started
    return Outcome(len(found.relays), found.lower_bound, seconds, found.details)
