"""Wake sleepers first, so that relays go only where waking cannot repair."""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from sensor_repair.geometry import Points, as_points
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.placement.algorithms import rough_placement
from sensor_repair.placement.continuous.bound.lower_bound import lower_bound
from sensor_repair.placement.continuous.limits import refuse_absurd_size
from sensor_repair.placement.discrete.best import fewest_of, least_cost
from sensor_repair.placement.problem import Problem


class Sleepers:
    """The sleepers of a network; `everyone` is its problem posed as if all were awake."""

    def __init__(self, network: Network, everyone: Problem, context: SolveContext) -> None:
        self._network, self._context = network, context
        self._asleep = frozenset(network.index[mote] for mote in network.asleep)
        awake = [row for row in everyone.terminals if row not in self._asleep]
        roles = everyone.roles
        if roles.gateways:  # A sleeping relay or gateway asks for nothing when it is woken.
            idle = dict.fromkeys(self._asleep.difference(everyone.terminals), 0)
            roles = roles._replace(own_k={**roles.own_k, **idle})
        self._problem = replace(everyone, terminals=awake, roles=roles)

    def worth_waking(self) -> tuple[str, ...]:
        """Return few sleepers that suffice alone, or else those that save the most relays."""
        problem = self._problem
        if (enough := self._fewest(self._asleep, problem.required.positions)) is not None:
            return self._ids(enough)
        if problem.in_the_plane:
            refuse_absurd_size(self._with(self._asleep, ()))
        # A woken mote must be served itself, so a helper can cost more relays than it saves.
        choices = [[], sorted(self._asleep & problem.roles.gateways)]
        for helpers in dict.fromkeys([self._asleep, self._well_linked()]):
            rough = rough_placement(self._with(helpers, ()), self._context)
            if not rough.unmended:
                choices.append(self._fewest(helpers, rough.relays, serve_woken=False) or [])
            if not problem.in_the_plane:  # Where sites are few, a sleeper may need other sleepers.
                choices.append(sorted(helpers))
        needs = {}
        for rows in dict.fromkeys(map(tuple, choices)):
            needs[rows] = (*self._relays_needed(rows), len(rows))
            if self._context.expired() and not needs[rows][0]:  # It is late, and this serves all.
                break
        return self._ids(min(needs, key=needs.__getitem__))

    def still_needed(self, wake: Iterable[str], relays: Points) -> tuple[str, ...]:
        """Return those of `wake` that are needed beside these relays."""
        woken = [self._network.index[mote] for mote in wake]
        fewer = self._fewest(woken, relays)
        return self._ids(woken if fewer is None else fewer)

    def lower_bound(self, known: int) -> int | None:
        """Bound the relays for every choice of sleepers, by counting all as helpers."""
        problem, context = self._problem, self._context
        if problem.in_the_plane:
            return lower_bound(problem, known, context).relays
        counted = replace(problem, site_costs={})
        return round(least_cost(counted, known, context)) if problem.sites else None

    def cost_bound(self, relays: Points) -> float:
        """Bound the cost of the sites likewise."""
        return least_cost(self._problem, math.fsum(self._problem.costs_at(relays)), self._context)

    def _fewest(
        self, pool: Collection[int], relays: Points, *, serve_woken: bool = True
    ) -> list[int] | None:
        problem = replace(self._problem.with_fixed(relays), covers_relays=serve_woken)
        awake = [row for row in range(len(problem.points)) if row not in self._asleep]
        gateways = sorted(problem.roles.gateways.intersection(pool))
        others = sorted(set(pool).difference(gateways))
        if (woken := fewest_of(problem, awake + gateways, others, self._context)) is None:
            return None
        # A gateway can only help, so it is counted on, and then left asleep if it is not needed.
        served = [*problem.terminals, *self._asking(woken if serve_woken else ())]
        for gateway in gateways[:]:
            rest = [row for row in gateways if row != gateway]
            if problem.among([*awake, *woken, *rest], served).connects(as_points([])):
                gateways = rest
        return sorted(woken + gateways)

    def _relays_needed(self, woken: Collection[int]) -> tuple[int, float, int]:
        rough = rough_placement(self._with(woken, woken), self._context)
        unserved = len(rough.unmended) + len(self._problem.left_out_by(rough.relays))
        return unserved, self._problem.costs_at(rough.relays).sum(), len(rough.relays)

    def _with(self, present: Collection[int], served: Iterable[int]) -> Problem:
        off = self._asleep.difference(present)
        rows = [row for row in range(len(self._network)) if row not in off]
        return self._problem.among(rows, [*self._problem.terminals, *self._asking(served)])

    def _asking(self, rows: Iterable[int]) -> list[int]:
        return [row for row in rows if self._problem.k_of(row)]

    def _well_linked(self) -> frozenset[int]:
        """Return the most sleepers that all have k neighbours when they are awake together."""
        problem, off = self._problem, set[int]()
        while weak := {
            row
            for row in self._asleep - off
            if sum(n not in off for n in problem.adjacency[row]) < problem.k_of(row)
            and problem.roles.gateways.isdisjoint(problem.adjacency[row])
        }:
            off |= weak
        return self._asleep - off

    def _ids(self, rows: Iterable[int]) -> tuple[str, ...]:
        return tuple(self._network.ids[row] for row in rows)
