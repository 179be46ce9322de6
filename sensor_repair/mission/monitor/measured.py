"""The links that the neighbour lists add up to."""

import math
from dataclasses import replace
from typing import NamedTuple

from sensor_repair.mission.monitor.mesh import Link, Mesh, link_of
from sensor_repair.mission.monitor.neighbours import trust_in
from sensor_repair.mission.monitor.positions import IMPOSSIBLE
from sensor_repair.mission.monitor.record import RadioRecord
from sensor_repair.mission.monitor.table import RadioTable
from sensor_repair.mission.monitor.trust import Trust
from sensor_repair.mission.reports import PARENTS
from sensor_repair.model.network import Network
from sensor_repair.radio.model import LinkModel, Radios

_FAR = 3
"""A radio whose links are all this many times as long as links can be is not where it says."""


class _Claims(NamedTuple):
    """What follows from one radio's list. The fields are a Mesh's, and `far` are its long links."""

    links: list[Link]
    vouched: list[Link]
    unsure: list[tuple[Link, Trust]]
    one_way: list[Link]
    impossible: list[Link]
    far: list[str]


class MeasuredLinks:
    """Keeps what follows from each list, and looks again only at those that a change touches."""

    def __init__(self, table: RadioTable, radio: LinkModel) -> None:
        self._table, self._radio, self._changed = table, radio, table.watch()
        self._links: dict[str, list[Link]] = {}
        self._others: dict[str, _Claims] = {}
        """The claims of the few radios that have more to them than sure links."""
        self._inside: frozenset[str] = frozenset()
        self._measured: frozenset[str] = frozenset()
        self._reach = 0.0

    def mesh_of(self, radios: Network) -> Mesh:
        """Return the mesh of `radios`, in which those that have settled go by their lists."""
        table, inside = self._table, frozenset(radios.ids)
        settled = table.listing.keys() - table.settling.keys()
        settled.update(radio.id for radio in table.mute.values() if not radio.partial)
        measured = inside & settled | radios.unplaced
        reach = self._radio.longest(Radios.of(radios))
        changed = self._changed | (inside ^ self._inside) | (measured ^ self._measured)
        self._changed.clear()
        if reach != self._reach:
            changed |= inside
        self._inside, self._measured, self._reach = inside, measured, reach
        for name in changed:
            self._links.pop(name, None)
            self._others.pop(name, None)
        for radio in map(table.records.__getitem__, measured if changed else ()):
            if (
                radio.id in changed
                or radio.awaits
                or not changed.isdisjoint(radio.neighbours or ())
            ):
                claims = self._claims_of(radio)
                self._links[radio.id] = claims.links
                self._others.pop(radio.id, None)
                if any(claims[1:]):
                    self._others[radio.id] = claims
        others = self._others.values()
        far = {name: claims.far for name, claims in self._others.items() if claims.far}
        return Mesh(
            replace(radios, measured=measured, links=frozenset().union(*self._links.values())),
            self._radio,
            one_way=tuple(sorted(claim for claims in others for claim in claims.one_way)),
            impossible=tuple(sorted(claim for claims in others for claim in claims.impossible)),
            unsure=dict(entry for claims in others for entry in claims.unsure),
            misplaced=frozenset(
                name
                for name in far.keys() - table.surveyed.keys()
                if far.keys().isdisjoint(far[name])
            ),
            vouched=frozenset(link for claims in others for link in claims.vouched),
        )

    def _claims_of(self, radio: RadioRecord) -> _Claims:
        claims, reach, some_near = _Claims([], [], [], [], [], []), self._reach, False
        longest = max(IMPOSSIBLE * self._radio.range, reach)
        awaited = self._measured.intersection(radio.awaits)
        claims.links.extend(link_of(radio.id, name) for name in awaited)
        for name in self._inside.intersection(radio.neighbours or ()) - awaited:
            near, link = self._table.records[name], link_of(radio.id, name)
            trust, here, there = trust_in(radio, near), radio.position, near.position
            if name not in self._measured:  # It is linked by range, but that may miss this link.
                if trust is Trust.SURE and (radio.kind == PARENTS or not here):
                    claims.vouched.append(link)
                elif trust and not here:
                    claims.unsure.append((link, trust))
                continue
            length = math.dist(here, there) if here and there else 0.0
            if trust and length > _FAR * reach:
                claims.far.append(name)
            elif trust:
                some_near = True
            if length > longest:
                claims.impossible.append((radio.id, name))
            elif trust:
                if trust >= Trust.LIKELY:
                    claims.links.append(link)
                if trust < Trust.SURE:
                    claims.unsure.append((link, trust))
            elif not near.partial:
                claims.one_way.append((radio.id, name))
        if some_near:
            claims.far.clear()
        return claims
