"""Why some motes cannot be served, and what would serve them."""

from collections.abc import Sequence

from sensor_repair.errors import NoPlanError
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.problem import Problem
from sensor_repair.planning.masts import mast_advice
from sensor_repair.text import name_some


def no_plan_error(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> NoPlanError:
    """Name the `lost` rows of the awake network."""
    requirement, unmended = problem.requirement, [network.ids[row] for row in lost]
    where = "choice of the given sites" if problem.sites else "reachable placement"
    wanted = f"makes these motes {requirement.asks()}:"
    if requirement.covers_relays and network.leaves.issuperset(unmended):
        wanted = "gives a parent to"
    advice = mast_advice(network, problem, lost, context)
    return NoPlanError(
        f"no {where} was found that {wanted} {name_some(unmended, 20)}{advice and '. '}{advice}",
        unmended,
    )
