"""One planning request of the live planner, which any thread can run."""

import threading
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

from sensor_repair.errors import NoPlanError, SensorRepairError
from sensor_repair.geometry import Point, as_points
from sensor_repair.mission.plans import CAUTION, SET_ASIDE
from sensor_repair.mission.routes import verdict_on
from sensor_repair.mission.succession import aims_at, promote, successors
from sensor_repair.mission.wording import shortage
from sensor_repair.model.context import SolveContext
from sensor_repair.model.network import Network
from sensor_repair.planning.caveats import with_warnings
from sensor_repair.planning.heights import with_heights
from sensor_repair.planning.options import PlanOptions
from sensor_repair.planning.placing import pose_problem
from sensor_repair.planning.plan import Plan, Relay
from sensor_repair.planning.planner import empty_plan, plan_repair, relay_ids
from sensor_repair.planning.scheduling import with_trips
from sensor_repair.radio.measured import link_pairs
from sensor_repair.requirements.requirement import Requirement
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
        unlocated: Those set aside only because their positions are coarse or unknown.
        stock: The relays that are left, where no reload is to be had.
        to_replace: The sensors that need successors, unless a relay is on the spot already.
        failing: The radios that are left out of `network` for their batteries.
    """

    network: Network
    requirement: Requirement
    options: PlanOptions
    waking: tuple[str, ...] = ()
    deaf: frozenset[str] = frozenset()
    cut_off: frozenset[str] = frozenset()
    set_aside: Mapping[str, str] = field(default_factory=dict)
    derating_steps: int = 0
    unlocated: frozenset[str] = frozenset()
    stock: int | None = None
    to_replace: Network | None = None
    failing: frozenset[str] = frozenset()
    cancelled: threading.Event = field(default_factory=threading.Event)

    def run(self) -> Plan | SensorRepairError:
        """Return a verified plan, or the reason why there is none."""
        try:
            if self.to_replace:
                return with_warnings(self._with_successors(self.to_replace))
            return self._repair()
        except SensorRepairError as error:
            return error

    def _with_successors(self, lost: Network) -> Plan:
        """Aim a successor at each vacant spot, and repair the network that they are motes of."""
        reach, options = self.requirement.radio_range, self.options
        matched = successors(self.network, lost, reach)
        vacant = lost.without(matched)
        aims = aims_at(vacant, self.network, self.requirement, options)
        aims = {sensor: aim for sensor, aim in aims.items() if self._in_reach(aim)}
        served = sorted(aims, key=lambda sensor: -lost.priority.get(sensor, 1))[: self.stock]
        names = list(islice(relay_ids(self.network.index), len(served)))
        spots = [aims[sensor] for sensor in served]
        network = self.network.with_relays(names, as_points(spots))
        plan = replace(
            self,
            network=promote(network, lost, matched | dict(zip(served, names, strict=True))),
            options=replace(options, earlier=tuple(s for s in options.earlier if s not in spots)),
            stock=self.stock and self.stock - len(served),
        )._repair()
        sensor_of, details = dict(zip(names, served, strict=True)), dict(plan.details)
        if barred := sorted(vacant.index.keys() - aims.keys()):
            details[SET_ASIDE] = f"no relay may be dropped on the spot of {name_some(barred)}"
        unmended = {*(sensor_of.get(m, m) for m in plan.unmended), *vacant.without(served).ids}
        plan = replace(
            plan,
            network=self.network,
            unmended=tuple(sorted(unmended)),
            lower_bound=None,
            details=details,
            budget=self.stock if len(served) < len(aims) or plan.budget is not None else None,
            served=(),
        )
        return self._toured(plan, [*(Relay("", *spot) for spot in spots), *plan.relays])

    def _repair(self) -> Plan:
        if lack := shortage(self.network, self.requirement, self.failing):
            raise NoPlanError(f"{lack}, so there is nothing to connect")
        if stray := self._only_unlocated_cut_off():
            details = {SET_ASIDE: self._reasons(stray)}
            return replace(self.empty_plan(), unmended=stray, details=details)
        network = self._plannable()
        plan = self._unchanged(network) or self._search(network)
        given_up: list[str] = []
        while eased := self._eased(plan, network):
            network, motes = eased
            plan, given_up = self._search(network), [*given_up, *motes]
        short = sorted(self._left_short(plan, given_up)) if self.set_aside else []
        notes: dict[str, str | int] = {
            SET_ASIDE: self._reasons(short),
            CAUTION: self.derating_steps,
        }
        return replace(
            plan,
            network=self.network,
            unmended=tuple(dict.fromkeys([*short, *given_up, *plan.unmended])),
            lower_bound=None if given_up or self.set_aside else plan.lower_bound,
            details={**plan.details, **{key: value for key, value in notes.items() if value}},
        )

    def _reasons(self, motes: Iterable[str]) -> str:
        return name_some(f"{mote} {self.set_aside.get(mote, 'does not wake')}" for mote in motes)

    def _plannable(self) -> Network:
        """Return the radios that a relay can be aimed at."""
        network = self.network.without([*self.deaf, *self.set_aside])
        if not network.ids:
            raise NoPlanError(f"no relay can be aimed at any mote: {self._reasons(self.set_aside)}")
        if not self.requirement.to_gateways or not self.set_aside:
            return network
        if not network.gateways:
            why = self._reasons(sorted(self.network.gateways))
            raise NoPlanError(f"no relay can be aimed at a gateway: {why}")
        # A mote that is served through those set aside stays so, and needs no relay.
        unserved = verdict_on(self.network, self.requirement).unserved
        served = network.index.keys() - unserved - network.asleep
        return replace(network, own_k={**network.own_k, **dict.fromkeys(served, 0)})

    def _only_unlocated_cut_off(self) -> tuple[str, ...]:
        """Return the unlocated motes that fall short, if the rest hold: no relay would help."""
        network = self.network
        while self.unlocated and not (verdict := verdict_on(network, self.requirement)).holds:
            if not verdict.cut_off or not self.unlocated.issuperset(verdict.cut_off):
                return ()
            network = network.without(verdict.cut_off)
        return tuple(mote for mote in self.network.ids if mote not in network.index)

    def _left_short(self, plan: Plan, given_up: Sequence[str]) -> set[str]:
        """Return the motes that were set aside, and are not repaired along with the rest."""
        if self.requirement.to_gateways:
            return self._unserved_after(plan).intersection(self.set_aside)
        # One with k links into the repaired rest is repaired with it.
        gone = {*self.set_aside, *given_up, *plan.unmended}
        ends = ((a, b) for link in self.network.links for a, b in (link, link[::-1]))
        links = Counter(mote for mote, other in ends if other not in gone)
        leaves, k = self.network.leaves, self.requirement.k
        return {mote for mote in self.set_aside if links[mote] < (1 if mote in leaves else k)}

    def _unserved_after(self, plan: Plan) -> set[str]:
        """Count on no link between a new relay and a mote that was set aside."""
        names = islice(relay_ids(self.network.index), len(plan.relays))
        relays = tuple(
            replace(relay, id=name) for relay, name in zip(plan.relays, names, strict=True)
        )
        after = replace(plan, network=self.network, relays=relays).apply()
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
        best = replace(self.options, algorithm="best")
        try:
            plan = search(self.options)
        except NoPlanError:
            if self.options.algorithm == "best" or not self.options.ground(network.positions):
                raise
            plan = search(best)  # The paper's algorithms cannot move a relay off a barred spot.
        return plan if self._is_in_stock(plan.relays) else search(replace(best, budget=self.stock))

    def _is_in_stock(self, relays: Sized) -> bool:
        return self.stock is None or len(relays) <= self.stock

    def _eased(self, plan: Plan, network: Network) -> tuple[Network, Sequence[str]] | None:
        """Return a network that asks less of some motes, and those, if a partial plan needs that.

        A mote that cannot have k routes should still get as many as it can. Between pairs a plan
        keeps the larger side of a split, but only a gateway's side is of any use. Where no gateway
        is known, that is the side which reports.
        """
        if not plan.unmended:
            return None
        if self.requirement.to_gateways:
            fewer = {m: network.own_k.get(m, self.requirement.k) - 1 for m in plan.unmended}
            if plan.budget is not None or not any(fewer.values()):
                return None
            return replace(network, own_k={**network.own_k, **fewer}), plan.unmended
        motes = network.awake().without(network.relays)
        served = motes.without(plan.unmended).ids
        near_side = motes.gateways or motes.index.keys() - self.cut_off
        if served and near_side and near_side.isdisjoint(served):
            return network.without(served), served
        return None

    def _unchanged(self, network: Network) -> Plan | None:
        """Keep the earlier placements for the algorithms that would start afresh."""
        options = self.options
        kept = options.earlier and self._is_in_stock(options.earlier)
        kept = kept and all(map(self._in_reach, options.earlier))
        if options.algorithm == "best" or not kept or network.leaves:
            return None
        options.check_against(self.requirement)
        wake = tuple(mote for mote in self.waking if mote in network.asleep)
        ground = options.ground(self.network.positions)
        problem = pose_problem(network.awake(wake), self.requirement, options, ground)
        if problem.connects(as_points([])) or not problem.accepts(problem.earlier):
            return None
        relays = [Relay("", *spot) for spot in options.earlier]
        return self._toured(replace(self.empty_plan(), wake=wake), relays)

    def _toured(self, plan: Plan, relays: Sequence[Relay]) -> Plan:
        """Give a plan these relays, in drop order."""
        options = self.options
        context = SolveContext(options.seed, cancelled=self.cancelled.is_set)
        travels = options.travels(self.network.positions)
        plan = with_trips(replace(plan, relays=tuple(relays)), options, travels, context)
        return with_heights(plan)

    def _in_reach(self, spot: Point) -> bool:
        """Tell whether the vehicle can drop there and get home."""
        options = self.options
        if not (options.endurance and options.start):
            return True
        return not options.travels(self.network.positions)[0].excess(spot)
