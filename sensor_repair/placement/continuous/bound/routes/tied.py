"""Routes to a gateway, relaxed to paths between all pairs."""

from dataclasses import replace
from statistics import median_low

from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Roles


def with_gateways_tied(problem: Problem) -> tuple[Problem, bool]:
    """Return a problem that every valid plan solves, and whether it asks just as much.

    k hubs are linked to every gateway, and one of them is a terminal. A trusted gateway has k
    copies, so that one survives. Leaves forward, hops are free, and k is that of the median mote.
    """
    routes, roles = problem.requirement, problem.roles
    wanted = {mote: problem.k_of(mote) for mote in problem.terminals}
    k, gateways = median_low(wanted.values()), sorted(roles.gateways)
    copies = [] if routes.gateways_fail else gateways * (k - 1)
    first_hub = len(problem.points) + len(copies)
    ends = [*gateways, *range(len(problem.points), first_hub)]
    links = list(problem.adjacency)
    for neighbours in [*(problem.adjacency[gateway] for gateway in copies), *[ends] * k]:
        for near in neighbours:
            links[near] = [*links[near], len(links)]
        links.append(list(neighbours))
    tied = replace(
        problem,
        fixed=problem.fixed.take([*range(len(problem.points)), *copies, *gateways[:1] * k]),
        adjacency=links,
        terminals=[*(mote for mote in wanted if wanted[mote] >= k), first_hub],
        requirement=AllPairs(k, problem.radio, "motes"),
        roles=Roles(),
    )
    relaxed = routes.hops or routes.gateways_fail or roles.leaves or len(set(wanted.values())) > 1
    return tied, not relaxed
