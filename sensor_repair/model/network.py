"""The network: radios, where they stand, and what is known of their links."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from itertools import chain, starmap
from numbers import Integral
from operator import lt
from typing import Any, NamedTuple

import numpy as np

from sensor_repair.errors import InputError
from sensor_repair.geometry import Floats, Points, as_points
from sensor_repair.settings import is_number
from sensor_repair.text import name_some

MAX_MOTES = 2_000_000
MAX_K = 32
MAX_COORDINATE = 1e9
HARDWARE = ("tx_power", "sensitivity", "antenna_gain", "antenna_height")
_GROUPS = ("asleep", "relays", "measured", "leaves", "gateways", "required", "unplaced", "attached")
_VALUES = ("own_k", "priority", "cost", "nodes")


class UnreadCell(NamedTuple):
    """A cell of a file that only some uses of a network need. `fault` says where and what it is."""

    mote: str
    column: str
    source: str
    fault: str


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    """Return a setting as a plain int, and refuse any other value or one outside its limits."""
    if not (is_number(value) and isinstance(value, Integral) and least <= int(value) <= most):
        limits = f", {least} or more" if most == math.inf else f" from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number{limits}, not {value!r}")
    return int(value)


def hardware_table(own: Floats | None, radios: int) -> Floats:
    """Return an editable copy of so many radios' own hardware, all NaN if they have none."""
    return np.full((radios, len(HARDWARE)), np.nan) if own is None else own.copy()


@dataclass(frozen=True, eq=False)
class Network:
    """Radios in the plane. Immutable.

    Attributes:
        ids: One unique, non-empty name a radio.
        positions: Their x and y in metres, shape (n, 2).
        asleep: Sleepers. They carry no traffic and need no guarantee until woken.
        relays: Relays dropped earlier. Guarantee "motes" does not cover them.
        measured: Radios whose links were measured. Two of them are linked only through
            `links`; every other pair is linked by range.
        links: The measured links, each pair in sorted order.
        datum: Latitude and longitude of x = y = 0, with x east and y north, if known.
        hardware: Each radio's own values of `HARDWARE`, in dBm, dBm, dBi and metres, shape
            (n, 4). NaN stands where a radio has no value of its own, and None where none has any.
        leaves: Radios that do not forward. Between all pairs, each needs just one parent.
        gateways: Where routes end, under guarantee "gateway".
        own_k: The motes that ask for another k under that guarantee; 0 asks for nothing.
        priority: The weight of each mote that is not 1, for a plan within a budget.
        cost: Among sites, what a relay costs on each site where that is not 1.
        required: The sites that every plan must use.
        unplaced: Radios whose positions are only placeholders. They are among the `measured`, and
            are linked only through `links`, whoever the other end is.
        attached: Leaves that a saved mesh gives no reason to think parentless. Only guarantee
            "gateway" counts them.
        nodes: For a networkx graph, the caller's own node for each id.
        unread: The roles, k, priorities and costs that could not be read. They are refused once
            the network is put to a use that needs them.

    >>> Network(("barn", "well"), [(0, 0), (40, 30)]).without(["well"]).ids
    ('barn',)
    """

    ids: tuple[str, ...]
    positions: Points
    asleep: frozenset[str] = frozenset()
    relays: frozenset[str] = frozenset()
    measured: frozenset[str] = frozenset()
    links: frozenset[tuple[str, str]] = frozenset()
    datum: tuple[float, float] | None = None
    hardware: Floats | None = None
    leaves: frozenset[str] = frozenset()
    _: KW_ONLY
    gateways: frozenset[str] = frozenset()
    own_k: Mapping[str, int] = field(default_factory=dict)
    priority: Mapping[str, float] = field(default_factory=dict)
    cost: Mapping[str, float] = field(default_factory=dict)
    required: frozenset[str] = frozenset()
    unplaced: frozenset[str] = frozenset()
    attached: frozenset[str] = frozenset()
    nodes: Mapping[str, Hashable] = field(default_factory=dict)
    unread: tuple[UnreadCell, ...] = ()

    def __post_init__(self) -> None:
        own = vars(self)
        own.update(ids=tuple(self.ids), positions=_frozen_positions(self.positions))
        own.update({group: frozenset(own[group]) for group in _GROUPS})
        own.update({values: dict(own[values]) for values in _VALUES})
        if not self.unplaced <= self.measured:
            own["measured"] = self.measured | self.unplaced
        if not (isinstance(self.links, frozenset) and all(starmap(lt, self.links))):
            own["links"] = frozenset((min(a, b), max(a, b)) for a, b in self.links if a != b)
        self._check_ids()
        self._check_positions()
        self._check_roles()
        if self.hardware is not None:
            own["hardware"] = _frozen_hardware(self.hardware, len(self.ids))

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        """The row of each id."""
        return {mote: row for row, mote in enumerate(self.ids)}

    def without(self, ids: Iterable[str]) -> "Network":
        """Return the network that is left when these radios are gone."""
        gone = frozenset(ids)
        if not gone:
            return self
        rows = [row for row, mote in enumerate(self.ids) if mote not in gone]
        kept: dict[str, Any] = {group: getattr(self, group) - gone for group in _GROUPS}
        for name in _VALUES:
            kept[name] = {mote: v for mote, v in getattr(self, name).items() if mote not in gone}
        return replace(
            self,
            ids=tuple(self.ids[row] for row in rows),
            positions=self.positions[rows],
            links=frozenset(link for link in self.links if gone.isdisjoint(link)),
            hardware=None if self.hardware is None else self.hardware[rows],
            unread=tuple(cell for cell in self.unread if cell.mote not in gone),
            **kept,
        )

    def awake(self, woken: Iterable[str] = ()) -> "Network":
        """Return the radios that carry traffic once `woken` are switched on."""
        if not self.asleep:
            return self
        return replace(self.without(self.asleep.difference(woken)), asleep=frozenset())

    def with_relays(self, ids: Sequence[str], positions: Points) -> "Network":
        """Return this network with more relays, linked by range."""
        unknown = hardware_table(None, len(ids))
        return replace(
            self,
            ids=(*self.ids, *ids),
            positions=np.vstack([self.positions, as_points(positions)]),
            relays=self.relays.union(ids),
            hardware=None if self.hardware is None else np.vstack([self.hardware, unknown]),
        )

    def _check_ids(self) -> None:
        if len(self.ids) > MAX_MOTES:
            raise InputError(f"{len(self.ids):,} motes are past the limit of {MAX_MOTES:,}")
        if not all(isinstance(mote, str) and mote for mote in self.ids):
            raise InputError("every mote id must be text that is not empty")
        if len(self.index) < len(self.ids):
            twice = [mote for mote, count in Counter(self.ids).items() if count > 1]
            raise InputError(f"duplicate mote id: {name_some(twice)}")
        named = set().union(*(getattr(self, name) for name in (*_GROUPS, *_VALUES)))
        if unknown := named.difference(self.index):
            raise InputError(f"no position for mote {name_some(sorted(unknown))}")
        if strays := set(chain.from_iterable(self.links)) - self.measured:
            raise InputError(f"links name {name_some(sorted(strays))}, not among measured motes")

    def _check_roles(self) -> None:
        if both := self.gateways & self.leaves:
            raise InputError(f"{name_some(sorted(both))} cannot be both a gateway and a leaf")
        for mote, k in self.own_k.items():
            if not (is_number(k) and isinstance(k, Integral) and 0 <= k <= MAX_K):
                raise InputError(f"the k of {mote} must be from 0 to {MAX_K}, not {k!r}")
        for mote, weight in self.priority.items():
            if not (is_number(weight) and weight > 0):
                raise InputError(f"the priority of {mote} must be above 0, not {weight!r}")
        for site, cost in self.cost.items():
            if not (is_number(cost) and cost >= 0):
                raise InputError(f"the cost of {site} must be a number, 0 or more, not {cost!r}")

    def _check_positions(self) -> None:
        if len(self.positions) != len(self.ids):
            raise InputError(f"{len(self.ids)} ids were given for {len(self.positions)} positions")
        sound = (np.abs(self.positions) <= MAX_COORDINATE).all(axis=1)
        if not sound.all():
            names = name_some(self.ids[row] for row in np.flatnonzero(~sound))
            raise InputError(
                f"mote {names}: coordinates must be finite and within {MAX_COORDINATE:g} m"
            )


def ids_at(network: Network, rows: Iterable[int]) -> tuple[str, ...]:
    """Name these rows, in the network's order."""
    return tuple(network.ids[row] for row in sorted(rows))


def _frozen_positions(positions: Points) -> Points:
    copy = _frozen(positions, "positions must be rows of two numbers")
    if copy.size and (copy.ndim != 2 or copy.shape[1] != 2):
        raise InputError(f"positions must have the shape (n, 2), not {copy.shape}")
    return as_points(copy)


def _frozen_hardware(hardware: Floats, radios: int) -> Floats:
    copy = _frozen(hardware, "hardware must be rows of numbers")
    if copy.shape != (shape := (radios, len(HARDWARE))):
        raise InputError(f"hardware must have the shape {shape}, not {copy.shape}")
    if np.isinf(copy).any():
        raise InputError("hardware must be finite, or NaN where a radio has no value of its own")
    return copy


def _frozen(values: Floats, rule: str) -> Floats:
    try:
        copy = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{rule}: {error}") from error
    copy.flags.writeable = False
    return copy
