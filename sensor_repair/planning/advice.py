"""Why some motes cannot be served, and what would serve them: hops, gateways or masts.

Each figure in the advice is derived, or else a plan was found for it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from sensor_repair.errors import NoPlanError
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import HARDWARE, Network, hardware_table
from sensor_repair.placement.algorithms import first_placement
from sensor_repair.placement.discrete.best import rough_choice
from sensor_repair.placement.problem import Problem
from sensor_repair.radio.measured import known_links
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.requirement import MAX_HOPS
from sensor_repair.text import counted, name_some

_MAX_ADVISED, _MAX_GATEWAYS = 8, 3

_MAST = HARDWARE.index("antenna_height")
_EXTRA_MASTS = (*range(1, 21), *range(22, 51, 2), *range(55, 101, 5))


def no_plan_error(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> NoPlanError:
    """Name the `lost` rows of the awake network."""
    requirement, unmended = problem.requirement, [network.ids[row] for row in lost]
    where = "choice of the given sites" if problem.sites else "reachable placement"
    wanted = f"makes these motes {requirement.asks()}:"
    if requirement.covers_relays and network.leaves.issuperset(unmended):
        wanted = "gives a parent to"
    sentences = [f"no {where} was found that {wanted} {name_some(unmended, 20)}"]
    if advice := advice_on(network, problem, lost, context):
        sentences.append(advice)
    if len(lost) < len(problem.terminals):
        sentences.append("With --budget N, a plan serves the rest")
    return NoPlanError(". ".join(sentences), unmended)


def advice_on(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> str:
    """Say what would serve the `lost` rows, if anything is known to."""
    routes, gateways = problem.requirement, len(problem.roles.gateways)
    capped = {row for row in lost if routes.gateways_fail and problem.k_of(row) > gateways}
    others = [row for row in lost if row not in capped]
    sentences = []
    if capped:
        k = max(map(problem.k_of, capped))
        sentences.append(
            f"As gateways may fail, k = {k} needs {k} of them, and the network has {gateways}"
        )
    if routes.hops:
        sentences.append("; ".join(_hop_advice(network, problem, others, routes.hops, context)))
    if routes.hops or capped:
        sentences += _gateway_advice(network, problem, lost, context)
    if problem.radio.spec:
        sentences.append("; ".join(_mast_advice(network, problem, others, context)))
    return ". ".join(filter(None, sentences))


def _served(problem: Problem, rows: Sequence[int], context: SolveContext) -> list[int]:
    """Return those of these motes that one placement was found to serve."""
    context.step("seeking advice")
    try:
        lost = first_placement(replace(problem, terminals=rows), context).unmended
    except NoPlanError:
        return []
    return sorted(set(rows).difference(lost))


def _hop_advice(
    network: Network, problem: Problem, lost: Sequence[int], limit: int, context: SolveContext
) -> Iterator[str]:
    """Name the least hop limit that was found to serve each mote, by doubling and bisection."""

    def served(rows: Sequence[int], hops: int | None) -> list[int]:
        looser = replace(problem.requirement, hops=hops)
        return _served(replace(problem, requirement=looser), rows, context)

    for row in served(lost[:_MAX_ADVISED], None):
        least, most = limit + 1, min(limit + 1, MAX_HOPS)
        while not (found := served([row], most)) and most < MAX_HOPS:
            least, most = most + 1, min(2 * most - limit + 1, MAX_HOPS)
        if found:
            hops = bisect_left(range(most), True, least, key=lambda n: bool(served([row], n)))
            yield f"{network.ids[row]} would be served within {hops} hops"


def _gateway_advice(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> Iterator[str]:
    """Try further gateways beside the lost mote that has the most others within reach."""
    reach = (problem.requirement.hops or MAX_HOPS) * problem.radio.range
    for _ in range(_MAX_GATEWAYS):
        if not lost:
            return
        group = problem.fixed.take(list(lost))
        near = group.tree.query_ball_point(group.positions, reach / 2, return_length=True)
        host = lost[int(near.argmax())]
        most = problem.k_of(host) if problem.requirement.gateways_fail else 1
        for count in range(1, most + 1):
            if host in (served := _served(_with_gateways(problem, host, count), lost, context)):
                which = "A further gateway" if count == 1 else f"{count} further gateways"
                names = name_some(network.ids[row] for row in served)
                yield f"{which} beside {network.ids[host]} would serve {names}"
                break
        lost = sorted(set(lost).difference(served, [host]))


def _with_gateways(problem: Problem, host: int, count: int) -> Problem:
    """Return the problem with so many gateways of the usual hardware where a mote stands."""
    first, fixed = len(problem.points), problem.fixed
    added = Radios(problem.points[[host] * count], datum=fixed.datum)
    heard = problem.radio.links(added.take([0]), fixed)[:, 1].tolist()
    rows, adjacency = list(range(first, first + count)), problem.adjacency + [heard] * count
    for radio in heard:
        adjacency[radio] = adjacency[radio] + rows
    roles = problem.roles._replace(gateways=problem.roles.gateways.union(rows))
    return replace(problem, fixed=fixed.joined(added), adjacency=adjacency, roles=roles)


def _mast_advice(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> Iterator[str]:
    """Name the least extra mast with which a plan was found, for the first few lost motes."""
    served = sorted(set(problem.terminals).difference(lost))

    def suffices(row: int, metres: int) -> bool:
        context.step("trying masts")
        alone = replace(problem, terminals=sorted([*served, row]))
        return not rough_choice(_raised(network, alone, row, metres), context).unmended

    for row in lost[:_MAX_ADVISED]:
        mote, most = network.ids[row], _EXTRA_MASTS[-1]
        if suffices(row, most):
            extra = _EXTRA_MASTS[bisect_left(_EXTRA_MASTS[:-1], True, key=partial(suffices, row))]
            yield f"{mote} would be reached with {extra} m more mast"
        else:
            yield f"{mote} would not be reached even with {most} m more"
    if rest := len(lost[_MAX_ADVISED:]):
        yield f"no mast was tried for the other {counted(rest, 'mote')}"


def _raised(network: Network, problem: Problem, row: int, metres: int) -> Problem:
    assert problem.radio.spec is not None
    hardware = hardware_table(network.hardware, len(network))
    present = problem.radio.spec.hardware_of(problem.fixed.is_relay, problem.fixed.hardware)
    hardware[row, _MAST] = present[row, _MAST] + metres
    fixed = replace(problem.fixed, hardware=hardware)
    links = known_links(network, problem.radio, fixed.take([row]), fixed)
    heard = set(links[:, 1].tolist()) - {row}
    adjacency = [
        [near for near in others if near != row] + [row] * (radio in heard)
        for radio, others in enumerate(problem.adjacency)
    ]
    adjacency[row] = sorted(heard)
    return replace(problem, fixed=fixed, adjacency=adjacency)
