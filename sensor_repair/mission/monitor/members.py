"""Who belongs to the mesh by lists alone: radios with no position, and those that never report."""

from collections.abc import Callable, Set

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.record import RadioRecord
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import COMPLETE, PARENTS


class Members:
    """Sets the records' `joined` and `mute`.

    Attributes:
        stand_ins: For each mute router, a reporting radio whose latest list names it.
        may_ride: Some radio that is left out may be on the robot.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config = table, config
        self.stand_ins: dict[str, str] = {}
        self.may_ride = False

    def admit_unplaced(self, is_cargo: Callable[[RadioRecord], bool | None]) -> None:
        """Let each radio with no position join that the mesh lists, or that reports regularly.

        The latter must list somebody, and a radio of the mesh where motes have positions. So no
        flood of ids can break the network. `is_cargo` gives None while it cannot tell.
        """
        table, by_routes = self._table, self._config.requirement.to_gateways
        for gateway in table.gateways.values():
            gateway.joined = gateway.position is None and gateway.listing is not None
        waiting = [r for r in table.unplaced.values() if r.reporting and not r.gateway]
        anchored, self.may_ride = not table.placed.keys() <= table.gateways.keys(), False
        while waiting:
            inside, count = table.in_mesh(), len(table.joined)
            named = set[str]().union(*(table.records[radio].listed for radio in inside))
            for radio in (r for r in waiting if r.timer.known or r.id in named):
                if (cargo := is_cargo(radio)) or (radio.leaf and not by_routes):
                    radio.joined = False
                elif cargo is not None and not radio.joined:
                    linked = inside.intersection(radio.listed) if anchored else radio.listed
                    radio.joined = bool(linked) or radio.id in named
                self.may_ride |= cargo is not False and not (radio.joined or radio.leaf)
            waiting = [r for r in waiting if not r.joined] if len(table.joined) > count else []

    def find_mute(self, now: float) -> None:
        """Count a radio that has never reported as alive, while reporting radios list it.

        It must be in the survey or be somebody's parent, as a table may hold any stranger.
        """
        table, self.stand_ins, used = self._table, {}, set()
        unheard = {r for r in table.surveyed if r in table.placed and not table.placed[r].speaks}
        for radio in table.listing.values() if unheard or table.partial else ():
            if radio.reporting and radio.speaks and (radio.position or radio.joined):
                known = radio.listed.union(radio.neighbours or ())
                for name in known if radio.kind == PARENTS else known & unheard:
                    if self._vouch(radio, name):
                        used.add(name)
        for radio in [r for r in table.mute.values() if r.id not in used]:
            radio.joined = False
            if radio.position is None:
                table.forget(radio.id)
            elif not radio.partial:  # Whole lists would name it, if it worked and were reached.
                radio.mute = False
                radio.expect(now)

    def remove_strangers(self, awaited: Set[str]) -> None:
        """Make room in a full table, so that neither junk nor passers-by lock a radio out."""
        table, most = self._table, self._config.settings.max_motes
        if table.members < most:
            return
        gone = [r for r in (*table.failed.values(), *table.silent.values()) if r.timer.heard]
        gone = [r for r in gone if not (r.relay or r.gateway or r.id in table.surveyed)]
        for radio in gone:
            if radio.id not in awaited and (radio.timer.new or not radio.in_mesh):
                table.forget(radio.id)
        for radio in gone:
            if radio.failed_at is not None and table.members >= most:
                table.forget(radio.id)

    def _vouch(self, radio: RadioRecord, name: str) -> bool:
        table, config = self._table, self._config
        near, whole = table.records.get(name), radio.kind == COMPLETE
        if near is None:
            if name in table.tombstones or table.members >= config.settings.max_motes:
                return False
            near = table.add(name)
        if near.speaks or near.gateway or near.asleep or near.drop or near.aboard:
            return False
        if not near.mute:
            # It may only be beyond the hop limit, until the failure detector has ruled that out.
            if whole and config.hops and near.failed_at is None:
                return False
            near.stop_timing()
        near.mute, near.joined, near.partial = True, True, not whole
        if name in radio.listed:
            self.stand_ins[name] = radio.id
        return True
