"""Each radio's role, k and priority, and each site's cost, from columns of those names.

Such a column may hold anything in a file that was made for another purpose, and which guarantee
will be asked is not always known yet. So `with_roles` only notes the cells that it cannot read,
and `settle_roles` judges them.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import chain
from typing import Any

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers import cells, columns
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import MAX_TOLD, RowFaults, Table
from sensor_repair.formats.readers.vocabulary import ROLE_WORDS
from sensor_repair.model.network import MAX_K, Network, UnreadCell
from sensor_repair.text import counted, name_some

_KIND_OF = {word: kind for kind, words in ROLE_WORDS.items() for word in words.split()}
_TELLING = re.compile(r"coordinator|borderrouter|clientmute|companion|roomserver|\w*enddevice")
"""Words that only a mesh would use."""
_OWN_HEADINGS = {"meshcore": {"advname", "advlat", "advtype"}, "meshtastic": {"hwmodel"}}
_NUMBERED = {
    "meshcore": {"1": "companion", "2": "repeater", "3": "room", "4": "sensor"},
    "meshtastic": {str(number): "client" for number in range(13)} | {"1": "clientmute"},
}
"""Each mesh numbers its roles, so a number counts only beside one of the mesh's own headings."""
_KNOWN_ROLES = "gateway, router, leaf or relay, nor one of Meshtastic, MeshCore, Zigbee or Thread"
_BLANK = ("", "-", "na", "n/a", "null")
_NUMBERS: dict[str, tuple[str, Callable[[float], bool]]] = {
    "k": (f"a whole number from 0 to {MAX_K}", lambda k: k in range(MAX_K + 1)),
    "priority": ("a number above 0", lambda weight: weight > 0),
    "cost": ("a number, 0 or more", lambda cost: cost >= 0),
}
_SAMPLE = 100
_OF_SITES = ("cost", "required")
_GUESS = "guess"
"""Stands for the column of a cell that was read, but could mean something else."""


def with_roles(
    network: Network, table: Table, axes: Sequence[int], options: ReadOptions
) -> Network:
    """Return the network with what its table, a row for each radio, says of their roles."""
    reader = _Reader(table, network.ids, axes, options.columns)
    roles = {} if table.mesh else reader.roles()

    def having(role: str) -> frozenset[str]:
        return frozenset(mote for mote in roles if roles[mote] == role)

    # `Network.relays` would take them out of guarantee "motes" too.
    idle = dict.fromkeys(having("relay") - network.relays, 0)
    return replace(
        network,
        relays=network.relays | having("earlier relay"),
        leaves=having("leaf"),
        gateways=having("gateway"),
        own_k={mote: int(k) for mote, k in reader.numbers("k").items()} | idle,
        priority=reader.numbers("priority"),
        cost=reader.numbers("cost"),
        required=frozenset(site for site, yes in reader.flags("required").items() if yes),
        unread=tuple(reader.unread),
    )


class _Reader:
    """Gives the values of a column by id, and gathers the cells that it cannot read."""

    def __init__(
        self, table: Table, ids: Sequence[str], axes: Sequence[int], named: columns.Named
    ) -> None:
        self._table, self._ids, self._axes, self._named = table, ids, axes, named
        self.unread: list[UnreadCell] = []

    def roles(self) -> dict[str, str]:
        """Return the kind of each radio's word, or "leaf" for any that does not forward."""
        written, words, mesh = self._words()
        forwards, modes = self._forwards(), self._filled("rebroadcast").items()
        forwards |= {self._ids[row]: False for row, mode in modes if _word(mode) == "none"}
        roles, unknown, guessed = {}, {}, {}
        for row, word in words.items():
            mote, kind = self._ids[row], _KIND_OF.get(word)
            if kind is None:
                unknown[row] = f"the role {_shown(written[row])} is not {_KNOWN_ROLES}"
            elif kind == "ambiguous" and mote not in forwards and mesh is None:
                guessed[row] = f"the role {_shown(written[row])}"
            elif kind in ("meshcore", "eligible") or (kind == "ambiguous" and mesh == "meshcore"):
                forwards.setdefault(mote, False)
            else:
                roles[mote] = kind
        self._note("role", unknown)
        self._note(_GUESS, guessed)
        muted = (mote for mote, yes in forwards.items() if not yes)
        return roles | {mote: "leaf" for mote in muted if roles.get(mote) != "gateway"}

    def _forwards(self) -> dict[str, bool]:
        if columns.candidates(self._table, "relays", self._named):
            return self.flags("relays")
        for index in columns.candidates(self._table, "relays", self._named, "likely"):
            written = zip(self._ids, self._table.column(index), strict=True)
            said = {mote: cells.flag_of(cell) for mote, cell in written if cells.has_value(cell)}
            if set(said.values()) == {True, False}:
                self._table.used.add(index)
                self._table.warn(
                    f"by {self._table.names[index]!r}, these do not forward: "
                    f"{name_some(mote for mote in said if not said[mote])}; if it means "
                    "something else, give --column relays="
                )
                return {mote: bool(yes) for mote, yes in said.items()}
        return {}

    def _words(self) -> tuple[dict[int, Any], dict[int, str], str | None]:
        """Return the cells of roles, the word that each stands for, and whose words they are."""
        headings = set(map(columns.bare, self._table.names))
        signs = {mesh for mesh, own in _OWN_HEADINGS.items() if own & headings}
        if not (written := self._filled("role")):
            types = self._filled("role", "likely")
            if types and ("meshcore" in signs or _are_roles(types.values())):
                written = types
                self._table.used.update(columns.columns_for(self._table, "role", "likely"))
        numbered = _NUMBERED[min(signs)] if len(signs) == 1 else {}
        words = {row: numbered.get(cells.text_of(c), _word(c)) for row, c in written.items()}
        signs |= _NUMBERED.keys() & map(_KIND_OF.get, words.values())
        if "clientmute" in words.values() or (not signs and "CLIENT" in written.values()):
            signs.add("meshtastic")
        return written, words, signs.pop() if len(signs) == 1 else None

    def numbers(self, name: str) -> dict[str, float]:
        written, (wanted, fits) = self._filled(name), _NUMBERS[name]
        plain = [cell.strip("$€£ ") if isinstance(cell, str) else cell for cell in written.values()]
        faults: RowFaults = {}
        # The coordinates show whether 1.500 has a decimal point.
        shown = [self._table.column(index)[:_SAMPLE] for index in self._axes if written]
        numbers, *_ = cells.read_numbers(self._table, {name: plain, "": [*chain(*shown)]}, faults)
        if any(fault.startswith(name) and "two ways" in fault for fault in faults.values()):
            wanted += " with a clear decimal mark (--decimal point or comma)"
        values = dict(zip(written, numbers.tolist(), strict=True))
        return self._sound(name, wanted, {r: v for r, v in values.items() if fits(v)}, written)

    def flags(self, name: str) -> dict[str, bool]:
        written = self._filled(name)
        values = {r: flag for r, c in written.items() if (flag := cells.flag_of(c)) is not None}
        sound = self._sound(name, "true or false", values, written)
        # In a column of counts, 0 is not "false".
        counts = any(cells.looks_numeric(written[row]) for row in written.keys() - values.keys())
        return {} if counts else sound

    def _sound(
        self, name: str, wanted: str, values: Mapping[int, Any], written: Mapping[int, Any]
    ) -> dict[str, Any]:
        bad = (row for row in written if row not in values)
        self._note(name, {r: f"{name} must be {wanted}, not {_shown(written[r])}" for r in bad})
        return {self._ids[row]: value for row, value in values.items()}

    def _filled(self, name: str, tier: str = "usual") -> dict[int, Any]:
        """Return the cells that are not blank, by row, in the column for `name` if there is one."""
        found = columns.candidates(self._table, name, self._named, tier)
        column = self._table.column(found[0]) if found else []
        self._table.used.update(found[:1] if tier == "usual" else ())
        return {r: c for r, c in enumerate(column) if cells.text_of(c).lower() not in _BLANK}

    def _note(self, column: str, faults: RowFaults) -> None:
        for count, (row, fault) in enumerate(faults.items()):
            # Finding a line can be slow, and only the first few faults are told.
            mote = self._ids[row]
            place = self._table.place(row) if count < MAX_TOLD else f"id {mote}"
            self.unread.append(UnreadCell(mote, column, self._table.source, f"{place}: {fault}"))


def _are_roles(types: Iterable[Any]) -> bool:
    """Tell a mesh's roles from kinds of instrument, which may be called "leaf" or "sensor" too."""
    words = set(map(_word, types))
    kinds = set(map(_KIND_OF.get, words)) - {"gateway"}
    return any(map(_TELLING.fullmatch, words)) or (len(kinds) > 1 and None not in kinds)


def _word(cell: Any) -> str:
    return re.sub(r"^(advtype|otdevicerole|thread|zigbee)", "", columns.bare(cells.text_of(cell)))


def _shown(cell: Any) -> str:
    return repr(cells.text_of(cell)[:40])


def with_gateways(
    network: Network, wanted: Iterable[Any], names: Mapping[str, str], start: str
) -> Network:
    """Make gateways of these radios too. Each goes by its id, or by one of the `names` of ids."""
    gateways = set()
    for name in map(cells.text_of, wanted):
        called = (m for m in network.ids if name.lower() in (m.lower(), names.get(m, m).lower()))
        if len(found := [name] if name in network.index else list(called)) != 1:
            nearest = found or get_close_matches(name, network.ids, 1, cutoff=0)
            hint = f"; the nearest id is {name_some(map(repr, nearest))}" if nearest else ""
            raise InputError(f"{start}the gateway {name!r} is not among the radios read{hint}")
        gateways.update(found)
    if not gateways:
        return network
    return replace(network, gateways=network.gateways | gateways, leaves=network.leaves - gateways)


def settle_roles(network: Network, options: ReadOptions, start: str) -> Network:
    """Refuse, or warn of, what cannot be used as the network is to be. Messages have a `start`."""
    routed = options.guarantee == "gateway"
    if options.all_pairs or options.as_sites:
        network = network.without(network.attached)
    if options.as_sites:
        return _settle_sites(network, strict=routed)
    if options.guarantee is None:
        return network
    if guesses := _unread(network, _GUESS):
        warn(
            f"{_listed(guesses, 1)} is taken to forward, as in Meshtastic, but in MeshCore it "
            "does not; write router or leaf, or add a column relays of true or false"
        )
    if not routed:
        if unknown := _unread(network, "role", "relays"):
            warn(f"{_listed(unknown, 1)}; that is ignored, so such radios are taken to forward")
    elif bad := _unread(network, "role", "relays", "k", "priority"):
        motes = {cell.mote for cell in bad}
        if not options.skip_bad_rows:
            count = counted(len(motes), "bad row")
            raise InputError(f"{_listed(bad)}. --skip-bad-rows leaves out {count}")
        warn(f"{_listed(bad)}; skipped {counted(len(motes), 'bad row')}")
        network = network.without(motes)
    if routed and not network.gateways:
        raise InputError(
            f"{start}guarantee gateway needs a gateway: name one with --gateway ID, or give it "
            "the role gateway in a column called role"
        )
    return replace(network, unread=()) if network.unread else network


def _settle_sites(sites: Network, *, strict: bool) -> Network:
    for column, nothing in zip(_OF_SITES, ({}, frozenset[str]()), strict=True):
        if bad := _unread(sites, column):
            if strict:
                raise InputError(_listed(bad))
            warn(f"{_listed(bad, 1)}; the whole column is ignored")
            ignored: dict[str, Any] = {column: nothing}
            sites = replace(sites, **ignored)
    return replace(sites, unread=())


def _unread(network: Network, *names: str) -> list[UnreadCell]:
    return [cell for cell in network.unread if cell.column in names]


def _listed(bad: Sequence[UnreadCell], most: int = MAX_TOLD) -> str:
    more = f" (and {len(bad) - most:,} more)" if len(bad) > most else ""
    return f"{bad[0].source}, {'; '.join(cell.fault for cell in bad[:most])}{more}"
