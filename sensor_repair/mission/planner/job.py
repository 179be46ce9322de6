"""One planning request of the live planner, which any thread can run."""

import threading
from dataclasses import dataclass, field, replace

from sensor_repair.checking.requirement import Requirement
from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.geometry import as_points
from sensor_repair.network.model import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import empty_plan, plan_repair
from sensor_repair.routing.route import route_drops


@dataclass(frozen=True, eq=False)
class PlanJob:
    """A request. It shares nothing with the planner but the `cancelled` flag.

    Attributes:
        waking: The sleepers that the earlier plan wakes.
        deaf: The sleepers that will not wake.
        cut_off: The radios with no route to the gateway.
    """

    network: Network
    requirement: Requirement
    options: PlanOptions
    waking: tuple[str, ...] = ()
    deaf: frozenset[str] = frozenset()
    cut_off: frozenset[str] = frozenset()
    cancelled: threading.Event = field(default_factory=threading.Event)

    def run(self) -> Plan | SensorRepairError:
        """Return a verified plan, or the reason why there is none."""
        network = self.network.without(self.deaf)
        try:
            plan = self._unchanged() or self._search(network)
            if far_side := self._far_side_served_by(plan):
                plan = self._search(network.without(far_side))
                plan = replace(plan, unmended=(*far_side, *plan.unmended), lower_bound=None)
        except SensorRepairError as error:
            return error
        return replace(plan, network=self.network)

    def empty_plan(self) -> Plan:
        """Return a plan for this request that does nothing."""
        return empty_plan(self.network, self.requirement, self.options)

    def _search(self, network: Network) -> Plan:
        options, cancelled = self.options, self.cancelled.is_set
        try:
            return plan_repair(network, self.requirement, options, cancelled=cancelled)
        except NoPlanError:
            if options.algorithm == "best" or not options.ground(network.positions):
                raise
        # The paper's algorithms cannot move a relay off a spot where none may be dropped.
        options = replace(options, algorithm="best")
        return plan_repair(network, self.requirement, options, cancelled=cancelled)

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

    def _unchanged(self) -> Plan | None:
        """Keep the earlier placements for the algorithms that would start afresh."""
        options = self.options
        if options.algorithm == "best" or not options.earlier:
            return None
        options.check_against(self.requirement)
        wake = tuple(mote for mote in self.waking if mote in self.network.asleep - self.deaf)
        ground = options.ground(self.network.positions)
        problem = pose_problem(self.network.awake(wake), self.requirement, options, ground)
        if problem.connects(as_points([])) or not problem.accepts(problem.earlier):
            return None
        route = route_drops(
            problem.earlier, base=options.start, capacity=options.capacity, ground=ground
        )
        return replace(
            self.empty_plan(),
            relays=tuple(Relay("", *options.earlier[row]) for row in route.order),
            wake=wake,
            tour_length=route.length,
            trips=tuple(map(len, route.trips)),
        )
