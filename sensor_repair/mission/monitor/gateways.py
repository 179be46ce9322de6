"""Which gateways work. Their traffic needs no mesh, and some send no report of their own."""

from collections import Counter

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.failure_detector import FailureDetector
from sensor_repair.mission.monitor.mesh import Mesh
from sensor_repair.mission.monitor.neighbours import mirror_lists
from sensor_repair.mission.monitor.record import RadioRecord
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import Report
from sensor_repair.mission.routes import reach


class GatewayWatch:
    """A gateway that reports has failed once it stays silent while any other radio is heard.

    A mute one is heard through others: in each list that names it, and in each report from a
    radio that has no other gateway. It has failed once the radios that rely on it stay silent
    while others are heard, or once all its neighbours send whole lists that leave it out.

    Attributes:
        presumed: The mute gateways of which nothing tells either way, each with a reporting radio
            that may be using it.
    """

    def __init__(self, table: RadioTable, detector: FailureDetector, config: Config) -> None:
        self.presumed: dict[str, str] = {}
        self._table, self._detector, self._config = table, detector, config
        self._mesh: Mesh | None = None
        self._reach: dict[str, list[str]] = {}
        self._only: dict[str, str] = {}
        """The gateway of each radio that can reach just one."""

    def hear(self, report: Report, radio: RadioRecord, now: float) -> None:
        """Count a radio's report as a sign of life of the gateways that it proves."""
        table = self._table
        for gateway in table.gateways.values():
            if gateway is radio or gateway.asleep:
                continue
            listed = gateway.id in (report.neighbours or ()) and not gateway.speaks
            if listed:
                mirror_lists(table, gateway, radio, now)
            elif not (gateway.position or gateway.listing or gateway.id in table.surveyed):
                continue
            used = self._only.get(radio.id) == gateway.id and self._goes_by_routes(gateway)
            if listed or used or len(table.gateways) == 1:
                self._detector.hear(gateway, now)

    def declare_failures(self, mesh: Mesh, now: float) -> None:
        """Fail each silent gateway that is proven dead, and note those that are presumed."""
        table, self.presumed = self._table, {}
        if mesh is not self._mesh and not all(g.speaks for g in table.gateways.values()):
            self._survey(mesh)
        for gateway in table.gateways.values():
            if gateway.silent_since is not None and self._is_dead(gateway, mesh):
                gateway.declare_failed(now)
            elif gateway.failed_at is not None and self._may_be_back(gateway, mesh):
                gateway.expect(now)

    def _goes_by_routes(self, gateway: RadioRecord) -> bool:
        """Tell whether only routes can show a gateway, and no unplaced radio may add to them."""
        table = self._table
        hidden = (r for r in table.unplaced.values() if r.reporting and not (r.leaf or r.joined))
        return not (gateway.speaks or gateway.listing or next(hidden, None))

    def _survey(self, mesh: Mesh) -> None:
        network, limit = mesh.network, self._config.hop_limit
        dead_ends, idle = network.leaves | network.asleep, network.gateways | network.asleep
        self._mesh, self._reach = mesh, {}
        for gateway in network.gateways - network.asleep:
            hops = reach(mesh.possible, [gateway], lambda radio: radio not in dead_ends, limit)
            self._reach[gateway] = sorted(hops.keys() - idle)
        choices = Counter(radio for radios in self._reach.values() for radio in radios)
        self._only = {r: g for g, radios in self._reach.items() for r in radios if choices[r] == 1}

    def _is_dead(self, gateway: RadioRecord, mesh: Mesh) -> bool:
        table, is_outlasted = self._table, self._detector.is_outlasted
        if gateway.speaks:
            return is_outlasted(gateway, table.reporting)
        within = self._reach.get(gateway.id, [])
        dependants = [radio for radio in within if radio in self._only]
        users = dependants or within
        if heard := [table.reporting[radio] for radio in users if radio in table.reporting]:
            near = [*filter(None, map(table.reporting.get, mesh.possible.get(gateway.id, ())))]
            lists_tell = near and all(r.neighbours is not None and not r.partial for r in near)
            if not lists_tell or (dependants and not gateway.listing):
                self.presumed[gateway.id] = min(heard, key=lambda radio: radio.timer.start).id
                return False
            listed = any(gateway.id in (radio.neighbours or ()) for radio in near)
            return not listed and is_outlasted(gateway, [radio.id for radio in near])
        silent = [table.silent[radio] for radio in users if radio in table.silent]
        last = max(silent, key=lambda radio: radio.silent_since or 0.0, default=None)
        return last is not None and is_outlasted(last, table.reporting)

    def _may_be_back(self, gateway: RadioRecord, mesh: Mesh) -> bool:
        """Tell whether a radio that no working gateway reaches has begun to report again."""
        if self._table.aboard or not self._goes_by_routes(gateway):
            return False
        strays = set(mesh.network.ids).difference(mesh.network.gateways, *self._reach.values())
        heard = filter(None, map(self._table.reporting.get, strays))
        return any(radio.timer.start > (gateway.failed_at or 0.0) for radio in heard)
