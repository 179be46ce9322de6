"""Why some motes cannot be served, and what would serve them.

Each figure in the advice is derived, or else a plan was found for it.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from sensor_repair.errors import NoPlanError
from sensor_repair.geometry import as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.continuous.search.construction import completed, pruned
from sensor_repair.placement.discrete.best import rough_choice
from sensor_repair.placement.problem import Placement, Problem
from sensor_repair.planning.masts import mast_advice
from sensor_repair.radio.model import Radios
from sensor_repair.requirements.gateway_routes import MAX_HOPS, GatewayRoutes
from sensor_repair.text import name_some

_MAX_ADVISED, _MAX_GATEWAYS = 8, 3


def no_plan_error(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> NoPlanError:
    """Name the `lost` rows of the awake network."""
    requirement, unmended = problem.requirement, [network.ids[row] for row in lost]
    where = "choice of the given sites" if problem.sites else "reachable placement"
    wanted = f"makes these motes {requirement.asks()}:"
    if requirement.covers_relays and network.leaves.issuperset(unmended):
        wanted = "gives a parent to"
    sentences = [
        f"no {where} was found that {wanted} {name_some(unmended, 20)}",
        advice_on(network, problem, lost, context),
        "With --budget N, a plan serves the rest" * (len(lost) < len(problem.terminals)),
    ]
    return NoPlanError(". ".join(filter(None, sentences)), unmended)


def advice_on(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> str:
    """Say what would serve the `lost` rows, if anything is known to."""
    sentences = []
    if problem.requirement.guarantee == "gateway":
        routes, gateways = cast(GatewayRoutes, problem.requirement), len(problem.roles.gateways)
        asked = {row: problem.roles.own_k.get(row, problem.k) for row in lost}
        if capped := [row for row in lost if routes.gateways_fail and asked[row] > gateways]:
            k = max(map(asked.__getitem__, capped))
            sentences.append(
                f"As gateways may fail, k = {k} needs {k} of them, and the network has {gateways}"
            )
        further = _gateway_advice(network, problem, lost, context) if routes.hops or capped else ()
        lost = sorted(set(lost).difference(capped))
        sentences += ["; ".join(_hop_advice(network, problem, lost, context)), *further]
    return ". ".join(filter(None, [*sentences, mast_advice(network, problem, lost, context)]))


def first_placement(problem: Problem, context: SolveContext) -> Placement:
    """Return a quick placement, and the terminals that it found no way to serve."""
    if not problem.in_the_plane:
        return rough_choice(problem, context)
    solved, relays = completed(problem, as_points([]), context, np.random.default_rng(context.seed))
    lost = sorted(set(problem.terminals).difference(solved.terminals))
    return Placement(pruned(solved, relays, context), unmended=lost)


def _served(problem: Problem, rows: Sequence[int], context: SolveContext) -> list[int]:
    """Return those of these motes that one placement was found to serve."""
    context.step("seeking advice")
    try:
        lost = first_placement(replace(problem, terminals=rows), context).unmended
    except NoPlanError:
        return []
    return sorted(set(rows).difference(lost))


def _hop_advice(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> Iterator[str]:
    """Name the least hop limit that was found to serve each mote, by doubling and bisection."""
    routes = cast(GatewayRoutes, problem.requirement)

    def served(rows: Sequence[int], hops: int | None) -> list[int]:
        looser = GatewayRoutes(
            routes.k, routes.radio, hops=hops, gateways_fail=routes.gateways_fail
        )
        return _served(replace(problem, requirement=looser), rows, context)

    if not routes.hops:
        return
    for row in served(lost[:_MAX_ADVISED], None):
        least, most = routes.hops + 1, min(routes.hops + 1, MAX_HOPS)
        while not (found := served([row], most)) and most < MAX_HOPS:
            least, most = most + 1, min(2 * most - routes.hops + 1, MAX_HOPS)
        if found:
            hops = bisect_left(range(most), True, least, key=lambda n: bool(served([row], n)))
            yield f"{network.ids[row]} would be served within {hops} hops"


def _gateway_advice(
    network: Network, problem: Problem, lost: Sequence[int], context: SolveContext
) -> Iterator[str]:
    """Try further gateways beside the lost mote that has the most others within reach."""
    routes = cast(GatewayRoutes, problem.requirement)
    for _ in range(_MAX_GATEWAYS):
        if not lost:
            return
        group, reach = (
            problem.fixed.take(list(lost)),
            (routes.hops or MAX_HOPS) * routes.radio_range,
        )
        near = group.tree.query_ball_point(group.positions, reach / 2, return_length=True)
        host = lost[int(near.argmax())]
        k = problem.roles.own_k.get(host, problem.k)
        for count in range(1, k + 1 if routes.gateways_fail else 2):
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
