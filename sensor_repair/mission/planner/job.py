"""One planning request of the live planner, which any thread can run."""

import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.geometry import as_points
from sensor_repair.mission.plans import CAUTION, SET_ASIDE
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import empty_plan, plan_repair
from sensor_repair.requirements.requirement import Requirement
from sensor_repair.requirements.verdict import judge
from sensor_repair.routing.route import route_drops
from sensor_repair.text import name_some


@dataclass(frozen=True, eq=False)
class PlanJob:
    """A request. It shares nothing with the planner but the `cancelled` flag.

    Attributes:
        waking: The sleepers that the earlier plan wakes.
        deaf: The sleepers that will not wake.
        cut_off: The radios with no route to the gateway.
        set_aside: The motes that no relay is to be aimed at, each with the reason.
        derating_steps: The steps by which the range is derated.
        blurred: Those set aside only because their positions are coarse.
    """

    network: Network
    requirement: Requirement
    options: PlanOptions
    waking: tuple[str, ...] = ()
    deaf: frozenset[str] = frozenset()
    cut_off: frozenset[str] = frozenset()
    set_aside: Mapping[str, str] = field(default_factory=dict)
    derating_steps: int = 0
    blurred: frozenset[str] = frozenset()
    cancelled: threading.Event = field(default_factory=threading.Event)

    def run(self) -> Plan | SensorRepairError:
        """Return a verified plan, or the reason why there is none."""
        network = self.network.without([*self.deaf, *self.set_aside])
        if len(self.network) - len(self.network.relays | self.network.asleep) < 2:
            return NoPlanError("fewer than two motes are left, so there is nothing to connect")
        try:
            if stray := self._only_blurred_cut_off():
                details = {SET_ASIDE: name_some(f"{m} {self.set_aside[m]}" for m in stray)}
                return replace(self.empty_plan(), unmended=stray, details=details)
            plan = self._unchanged(network) or self._search(network)
            if far_side := self._far_side_served_by(plan):
                plan = self._search(network.without(far_side))
                plan = replace(plan, unmended=(*far_side, *plan.unmended), lower_bound=None)
        except SensorRepairError as error:
            return error
        return self._with_reasons(replace(plan, network=self.network))

    def _only_blurred_cut_off(self) -> tuple[str, ...]:
        """Return the blurred motes that fall short, if the rest hold: no relay would help."""
        network = self.network
        while self.blurred and not (verdict := judge(network, self.requirement)).holds:
            if not verdict.cut_off or not self.blurred.issuperset(verdict.cut_off):
                return ()
            network = network.without(verdict.cut_off)
        return tuple(mote for mote in self.network.ids if mote not in network.index)

    def _with_reasons(self, plan: Plan) -> Plan:
        details = dict(plan.details)
        if self.derating_steps:
            details[CAUTION] = self.derating_steps
        if not self.set_aside:
            return replace(plan, details=details)
        # One with k links into the repaired rest is repaired with it.
        gone = {*self.set_aside, *plan.unmended}
        ends = ((a, b) for link in self.network.links for a, b in (link, link[::-1]))
        links = Counter(mote for mote, other in ends if other not in gone)
        short = sorted(mote for mote in self.set_aside if links[mote] < self.requirement.k)
        if short:
            details[SET_ASIDE] = name_some(f"{mote} {self.set_aside[mote]}" for mote in short)
        return replace(plan, unmended=(*short, *plan.unmended), lower_bound=None, details=details)

    def empty_plan(self) -> Plan:
        """Return a plan for this request that does nothing."""
        return empty_plan(self.network, self.requirement, self.options)

    def _search(self, network: Network) -> Plan:
        search = partial(plan_repair, network, self.requirement, cancelled=self.cancelled.is_set)
        try:
            return search(self.options)
        except NoPlanError:
            if self.options.algorithm == "best" or not self.options.ground(network.positions):
                raise
        # The paper's algorithms cannot move a relay off a spot where none may be dropped.
        return search(replace(self.options, algorithm="best"))

    def _far_side_served_by(self, plan: Plan) -> list[str]:
        """Return the silent motes, if a partial plan keeps them and gives up all that report.

        It keeps the larger side of a split, but only the gateway's side is of any use.
        """
        if not plan.unmended:
            return []
        motes = self.network.awake().without(self.network.relays)
        served = motes.without(plan.unmended).ids
        some_report = not self.cut_off.issuperset(motes.ids)
        return list(served) if some_report and self.cut_off.issuperset(served) else []

    def _unchanged(self, network: Network) -> Plan | None:
        """Keep the earlier placements for the algorithms that would start afresh."""
        options = self.options
        if options.algorithm == "best" or not options.earlier or network.leaves:
            return None
        options.check_against(self.requirement)
        wake = tuple(mote for mote in self.waking if mote in network.asleep)
        ground = options.ground(self.network.positions)
        problem = pose_problem(network.awake(wake), self.requirement, options, ground)
        if problem.connects(as_points([])) or not problem.accepts(problem.earlier):
            return None
        route = route_drops(
            problem.earlier,
            base=options.start,
            capacity=options.capacity,
            ground=ground,
            context=SolveContext(options.seed, cancelled=self.cancelled.is_set),
        )
        return replace(
            self.empty_plan(),
            relays=tuple(Relay("", *options.earlier[row]) for row in route.order),
            wake=wake,
            tour_length=route.length,
            trips=tuple(map(len, route.trips)),
        )
