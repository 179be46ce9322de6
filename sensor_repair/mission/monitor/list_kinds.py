"""What a mesh's neighbour lists name, where nobody has said."""

from collections import Counter, defaultdict
from itertools import islice
from statistics import median_high

from sensor_repair.mission.monitor.config import Config
from sensor_repair.mission.monitor.record import RadioRecord
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.reports import AUTO, BEST, COMPLETE, PARENTS, Report

_SAMPLE = 500
_FEW_ANSWERED, _MANY_ANSWERED = 1 / 3, 1 / 2
"""The shares of entries listed back at which lists are taken for parents, and no longer are."""
_AT_LIMIT, _PAST_LIMIT = 2 / 3, 0.1
"""A limit explains this share of the lists that omit a neighbour, and this share may be longer."""


class ListKinds:
    """Tells the kind from the entries that are not listed back.

    Among parents that is nearly every entry. Among tables of the best few, it is entries that
    name a radio whose table is full. One faulty radio among sound ones shows neither.

    Attributes:
        usual: The median length of a list, but for those that name a gateway.
    """

    def __init__(self, table: RadioTable, config: Config) -> None:
        self._table, self._config = table, config
        self._parents, self._limit, self.usual = False, 0, 0

    def of(self, report: Report) -> str:
        """Return the kind of a list: as it says, or else the parameter, or else as recognised."""
        for kind in (report.list_kind, self._config.settings.neighbor_lists):
            if kind != AUTO:
                return kind
        if self._parents:
            return PARENTS
        return BEST if 0 < self._limit <= len(report.neighbours or ()) else COMPLETE

    def recognise(self) -> bool:
        """Look at the latest lists, and tell whether their kind has changed."""
        table, before = self._table, (self._parents, self._limit)
        regular = (r for r in table.listing.values() if r.reporting and r.timer.known and r.speaks)
        if not (radios := list(islice(regular, _SAMPLE))):
            return False
        answered, omitted = self._compare(radios)
        lengths = [len(radio.listed) for radio in radios]
        remote = [len(r.listed) for r in radios if table.gateways.keys().isdisjoint(r.listed)]
        self.usual = median_high(remote or lengths)
        if unanswered := sum(map(len, omitted.values())):
            share = answered / (answered + unanswered)
            unheeded = len(set[str]().union(*omitted.values()))
            never = not answered and (len(radios) > 2 or table.gateways)
            if self._parents or unheeded > 2 or never:
                self._parents = share < (_MANY_ANSWERED if self._parents else _FEW_ANSWERED)
            tables = Counter(len(table.listing[r].listed) for r in omitted if r in table.listing)
            for length, count in tables.most_common(1):
                if unheeded > 1 and count >= max(2, _AT_LIMIT * tables.total()):
                    self._limit = max(length, self._limit)
        elif answered:
            self._parents = False
        if sum(length > self._limit for length in lengths) > max(1, _PAST_LIMIT * len(lengths)):
            self._limit = 0
        return (self._parents, self._limit) != before

    def _compare(self, radios: list[RadioRecord]) -> tuple[int, dict[str, set[str]]]:
        """Return how many entries are listed back, and whom each radio does not list back."""
        records, answered, omitted = self._table.records, 0, defaultdict(set)
        for radio in radios:
            for name in radio.listed.intersection(radio.neighbours or ()):
                near = records.get(name)
                if near is None or not near.speaks:
                    if not (near and near.gateway):  # A mute gateway suits every kind.
                        omitted[name].add(radio.id)
                elif radio.id in near.listed:
                    answered += 1
                elif name in radio.withdrawn or not (near.reporting and near.listing):
                    continue  # One of the two may have just died.
                elif near.listing.time > radio.timer.start:
                    omitted[name].add(radio.id)
        return answered, omitted
