"""One planning request of the live planner, which any thread can run."""

import threading
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.geometry import as_points
from sensor_repair.mission.plans import CAUTION, SET_ASIDE
from sensor_repair.mission.routes import too_few, verdict_on
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import empty_plan, plan_repair, relay_ids
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement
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
        if lack := too_few(self.network, self.requirement):
            return NoPlanError(f"{lack}, so there is nothing to connect")
        try:
            if stray := self._only_blurred_cut_off():
                details = {SET_ASIDE: name_some(f"{m} {self.set_aside[m]}" for m in stray)}
                return replace(self.empty_plan(), unmended=stray, details=details)
            if self._by_routes and not network.gateways:
                why = name_some(
                    f"{g} {self.set_aside.get(g)}"
                    for g in sorted(self.network.gateways - self.deaf)
                )
                return NoPlanError(f"no relay can be aimed at a gateway: {why}")
            plan = self._unchanged(network) or self._search(network)
            far_sides: list[str] = []
            while far_side := self._far_side_served_by(plan, network):
                network, far_sides = network.without(far_side), far_sides + far_side
                plan = self._search(network)
                plan = replace(plan, unmended=(*far_sides, *plan.unmended), lower_bound=None)
        except SensorRepairError as error:
            return error
        return self._with_reasons(replace(plan, network=self.network))

    @property
    def _by_routes(self) -> bool:
        return self.requirement.guarantee == "gateway"

    def _only_blurred_cut_off(self) -> tuple[str, ...]:
        """Return the blurred motes that fall short, if the rest hold: no relay would help."""
        network = self.network
        while self.blurred and not (verdict := verdict_on(network, self.requirement)).holds:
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
        if short := sorted(self._left_short(plan)):
            details[SET_ASIDE] = name_some(f"{mote} {self.set_aside[mote]}" for mote in short)
        return replace(plan, unmended=(*short, *plan.unmended), lower_bound=None, details=details)

    def _left_short(self, plan: Plan) -> set[str]:
        """Return the motes that were set aside, and are not repaired along with the rest."""
        if self._by_routes:
            return self._unserved_after(plan).intersection(self.set_aside)
        # One with k links into the repaired rest is repaired with it.
        gone = {*self.set_aside, *plan.unmended}
        ends = ((a, b) for link in self.network.links for a, b in (link, link[::-1]))
        links = Counter(mote for mote, other in ends if other not in gone)
        return {mote for mote in self.set_aside if links[mote] < self.requirement.k}

    def _unserved_after(self, plan: Plan) -> set[str]:
        """Count on no link between a new relay and a mote that was set aside."""
        names = islice(relay_ids(self.network.index), len(plan.relays))
        relays = tuple(
            replace(relay, id=name) for relay, name in zip(plan.relays, names, strict=True)
        )
        after = replace(plan, relays=relays).apply()
        new, ids = {relay.id for relay in relays}, after.ids
        pairs = ((ids[a], ids[b]) for a, b in link_pairs(after, self.requirement.radio).tolist())
        links = frozenset(
            p for p in pairs if new.isdisjoint(p) or self.set_aside.keys().isdisjoint(p)
        )
        trusted = replace(after, measured=frozenset(ids), links=links)
        return set(verdict_on(trusted, self.requirement).unserved)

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

    def _far_side_served_by(self, plan: Plan, network: Network) -> list[str]:
        """Return the motes that a partial plan keeps, if it gives up the gateways' side.

        Between pairs it keeps the larger side of a split, but only a gateway's side is of any
        use. Where no gateway is known, that is the side which reports.
        """
        if not plan.unmended or self._by_routes:
            return []
        motes = network.awake().without(network.relays)
        served = motes.without(plan.unmended).ids
        if motes.gateways:
            return list(served) if motes.gateways.isdisjoint(served) else []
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
