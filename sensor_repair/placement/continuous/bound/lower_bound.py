"""The lower bound in the plane, by cutting planes over the constraints of cuts.

Every valid plan meets every row, and can be moved onto the program's spots without loss. Drop
error, separation and maps are left out, so the bound holds for any placement in the plane.
"""

from dataclasses import dataclass, field, replace
from statistics import median_low

from sensor_repair.geometry import Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.placement.continuous.bound.barriers import barrier_bound
from sensor_repair.placement.continuous.bound.components import Components, moat_bound, tree_bound
from sensor_repair.placement.continuous.bound.cuts import CutProgram, Regions
from sensor_repair.placement.continuous.bound.layers import LayerProgram, discretise
from sensor_repair.placement.continuous.circles import generous_range
from sensor_repair.placement.cutting_planes import Branching, cutting_planes
from sensor_repair.placement.problem import Problem
from sensor_repair.requirements.all_pairs import AllPairs
from sensor_repair.requirements.requirement import Roles

_ROUNDS = 15
_MAX_MOTE_ROUNDS = 300_000
"""Each round checks the whole network, so a large one gets fewer."""
_BRANCHING = Branching(nodes=50, step=1, columns=4_000, entries=8_000)
_LARGE, _FEW_COMPONENTS = 20_000, 20
"""A large network with 20 motes to a component has too few gaps to repay a triangulation."""
_FAR_FROM_PROOF = 60
"""At k = 1 across long gaps, layers only match a tree's bound that is so many relays short."""


@dataclass(frozen=True)
class Bound:
    """No placement has fewer than `relays`. `hint` meets every row, so is often nearly valid."""

    relays: int
    hint: Points | None = None
    regions: Regions = field(default_factory=Regions)
    layers: LayerProgram | None = None

    def tightened(self, known: int, context: SolveContext) -> "Bound":
        """Try to prove a count that lies just above the bound.

        This is slow, so it waits for the search's last count. Where it fails, it may have a hint.
        """
        if self.layers is None or self.relays >= known or context.expired():
            return self
        relays, hint = self.layers.last_bound(self.relays, known, context)
        return replace(self, relays=relays, hint=hint)


def lower_bound(problem: Problem, known: int, context: SolveContext) -> Bound:
    """Bound the relays of any placement; `known` is the size of a valid one."""
    if problem.connects(as_points([])):
        return Bound(0)
    if known <= 1 or context.expired():
        return Bound(1)
    if problem.requirement.to_gateways:
        return _to_gateways(problem, known, context)
    if problem.roles.leaves:
        # The routers need k paths without the leaves; and all need one, even if leaves forwarded.
        joined = replace(problem, requirement=AllPairs(1, problem.radio), roles=Roles())
        bounds = (lower_bound(each, known, context) for each in (problem.without_leaves(), joined))
        return max(Bound(1), *bounds, key=lambda bound: bound.relays)
    reach, components = generous_range(problem), Components(problem)
    least, tree = 1, 0
    if components.count * _FEW_COMPONENTS > len(problem.points) or len(problem.points) <= _LARGE:
        tree = tree_bound(components, reach)
        least = max(1, moat_bound(components, problem.k, reach), tree)
    cuts, layers = CutProgram(problem, known), None
    rounds = min(_ROUNDS, 1 + _MAX_MOTE_ROUNDS // len(problem.points))
    relays = cutting_planes(cuts, least, context, rounds=rounds, branching=_BRANCHING)
    matched = problem.k == 1 and components.count < relays == tree < known - _FAR_FROM_PROOF
    quick = matched or len(problem.earlier) or context.expired()  # A revision must be quick.
    if (
        relays < known
        and not quick
        and (plane := discretise(problem, components, cuts.constraints))
    ):
        layers = LayerProgram(plane, problem.requirement, cuts.constraints)
        relays = layers.first_bound(relays, known, context)
    return Bound(relays, cuts.hint, cuts.regions, layers)


def _to_gateways(problem: Problem, known: int, context: SolveContext) -> Bound:
    """Take the bound for all pairs with the gateways tied, and add what that cannot see."""
    tied, is_exact = _with_gateways_tied(problem)
    if is_exact:
        return lower_bound(tied, known, context)
    least = max(1, lower_bound(tied, known, context.share(1 / 4)).relays)
    return Bound(barrier_bound(problem, least, known, context))


def _with_gateways_tied(problem: Problem) -> tuple[Problem, bool]:
    """Relax routes to paths between all pairs; tell too whether that asks just as much.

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
