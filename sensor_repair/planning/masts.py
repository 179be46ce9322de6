"""How much more mast would bring a mote within reach."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import HARDWARE, Network
from sensor_repair.placement.discrete.best import rough_choice
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.measured import Measured
from sensor_repair.radio.model import Radios
from sensor_repair.text import counted

_MAST = HARDWARE.index("antenna_height")
_METRES = (*range(1, 21), *range(22, 51, 2), *range(55, 101, 5))
_MAX_ADVISED = 8


def mast_advice(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> str:
    """Return a sentence on the first few `lost` rows. A plan was found for each height in it."""
    if problem.radio.spec is None:
        return ""
    served = sorted(set(problem.terminals).difference(lost))
    advice = []
    for row in lost[:_MAX_ADVISED]:
        alone = replace(problem, terminals=sorted([*served, row]))
        extra = _least_extra(network, alone, row, context)
        advice.append(
            f"{network.ids[row]} would be reached with {extra} m more mast"
            if extra
            else f"{network.ids[row]} would not be reached even with {_METRES[-1]} m more"
        )
    rest = len(lost) - len(advice)
    return "; ".join(
        advice + [f"no mast was tried for the other {counted(rest, 'mote')}"] * (rest > 0)
    )


def _least_extra(network: Network, problem: Problem, row: int, context: SolveContext) -> int | None:
    def suffices(metres: int) -> bool:
        context.step("trying masts")
        return not rough_choice(_raised(network, problem, row, metres), context).unmended

    if not suffices(_METRES[-1]):
        return None
    return _METRES[bisect_left(_METRES, True, hi=len(_METRES) - 1, key=suffices)]


def _raised(network: Network, problem: Problem, row: int, metres: int) -> Problem:
    assert problem.radio.spec is not None
    hardware = np.full((len(network), len(HARDWARE)), np.nan)
    hardware = hardware if network.hardware is None else network.hardware.copy()
    present = problem.radio.spec.hardware_of(problem.fixed.is_relay, problem.fixed.hardware)
    hardware[row, _MAST] = present[row, _MAST] + metres
    fixed: Radios = replace(problem.fixed, hardware=hardware)
    links = Measured(network, problem.radio).links(fixed.take([row]), fixed)
    heard = set(links[:, 1].tolist()) - {row}
    adjacency = [
        [near for near in others if near != row] + [row] * (radio in heard)
        for radio, others in enumerate(problem.adjacency)
    ]
    adjacency[row] = sorted(heard)
    return replace(problem, fixed=fixed, adjacency=adjacency)
