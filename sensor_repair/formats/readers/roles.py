"""Each radio's role, k and priority, and each site's cost, from columns of those names.

Such a column may hold anything in a file that was made for another purpose, and which guarantee
will be asked is not always known yet. So `RoleReader` only notes the cells that it cannot read,
and `settle_roles` judges them.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from itertools import compress
from typing import Any

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.readers.axes import Axes
from sensor_repair.formats.readers.cells import flag_of, has_value, looks_numeric, shown, text_of
from sensor_repair.formats.readers.headings import bare
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.table import MAX_TOLD, Table
from sensor_repair.formats.readers.vocabulary import ROLE_WORDS
from sensor_repair.model.network import MAX_K, Network, UnreadCell
from sensor_repair.text import counted, name_some

RELAY = "dropped relay"
"""The column in which a parser marks the relays of one of our own exports."""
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
_GUESS = "guess"
"""Stands for the column of a cell that was read, but could mean something else."""


class RoleReader:
    """Reads a table that has a row for each of the `ids`, and gathers what it cannot read."""

    def __init__(self, table: Table, ids: Sequence[str], axes: Axes) -> None:
        self._table, self._ids, self._axes = table, ids, axes
        self._unread: list[UnreadCell] = []

    def fields(self) -> dict[str, Any]:
        """Return those of a Network."""
        having = defaultdict(set)
        for row, kind in ({} if self._table.mesh else self._kinds()).items():
            having[kind].add(self._ids[row])
        marks = (column.use().cells for column in self._table.columns if column.name == RELAY)
        dropped = set(compress(self._ids, next(marks, ())))
        # `Network.relays` would take them out of guarantee "motes" too.
        idle = dict.fromkeys(having["relay"] - dropped, 0)
        return {
            "relays": dropped | having["earlier relay"],
            "leaves": having["leaf"],
            "gateways": having["gateway"],
            "own_k": {mote: int(k) for mote, k in self._numbers("k").items()} | idle,
            "priority": self._numbers("priority"),
            "cost": self._numbers("cost"),
            "required": {self._ids[row] for row, yes in self._flags("required").items() if yes},
            "unread": tuple(self._unread),
        }

    def _kinds(self) -> dict[int, str]:
        """Return the kind of each row's word, or "leaf" for any radio that does not forward."""
        written, words, mesh = self._words()
        forwards, modes = self._forwards(), self._filled("rebroadcast")
        forwards |= {row: False for row, mode in modes.items() if _word(mode) == "none"}
        kinds, unknown, guessed = {}, {}, {}
        for row, word in words.items():
            if (kind := _KIND_OF.get(word)) is None:
                unknown[row] = f"the role {shown(written[row])} is not {_KNOWN_ROLES}"
            elif kind == "ambiguous" and row not in forwards and mesh is None:
                guessed[row] = f"the role {shown(written[row])}"
            elif kind in ("meshcore", "eligible") or (kind == "ambiguous" and mesh == "meshcore"):
                forwards.setdefault(row, False)
            else:
                kinds[row] = kind
        self._note("role", unknown)
        self._note(_GUESS, guessed)
        muted = (row for row, yes in forwards.items() if not yes)
        return kinds | {row: "leaf" for row in muted if kinds.get(row) != "gateway"}

    def _forwards(self) -> dict[int, bool]:
        if self._table.candidates("relays"):
            return self._flags("relays")
        for column in self._table.candidates("relays", "likely"):
            said = {row: flag_of(text) for row, text in enumerate(column.texts) if has_value(text)}
            if set(said.values()) == {True, False}:
                muted = name_some(self._ids[row] for row in said if not said[row])
                self._table.warn(
                    f"by {column.use().name!r}, these do not forward: {muted}; if it means "
                    "something else, give --column relays="
                )
                return {row: bool(yes) for row, yes in said.items()}
        return {}

    def _words(self) -> tuple[dict[int, Any], dict[int, str], str | None]:
        """Return the cells of roles, the word that each stands for, and whose words they are."""
        headings = {column.bare for column in self._table.columns}
        signs = {mesh for mesh, own in _OWN_HEADINGS.items() if own & headings}
        if not (written := self._filled("role")):
            types = self._filled("role", "likely")
            if types and ("meshcore" in signs or _are_roles(types.values())):
                written = types
                for column in self._table.find("role", "likely"):
                    column.use()
        numbered = _NUMBERED[min(signs)] if len(signs) == 1 else {}
        words = {row: numbered.get(text_of(cell), _word(cell)) for row, cell in written.items()}
        signs |= _NUMBERED.keys() & map(_KIND_OF.get, words.values())
        if "clientmute" in words.values() or (not signs and "CLIENT" in written.values()):
            signs.add("meshtastic")
        return written, words, signs.pop() if len(signs) == 1 else None

    def _numbers(self, name: str) -> dict[str, float]:
        written, (wanted, fits) = self._filled(name), _NUMBERS[name]
        plain = [cell.strip("$€£ ") if isinstance(cell, str) else cell for cell in written.values()]
        # The coordinates show whether 1.500 has a decimal point.
        sample = [cell for axis in self._axes.values() if written for cell in axis.cells[:_SAMPLE]]
        (numbers, _), faults = self._table.try_numbers({name: plain, "": sample})
        if any(fault.startswith(name) and "two ways" in fault for fault in faults.values()):
            wanted += " with a clear decimal mark (--decimal point or comma)"
        values = dict(zip(written, numbers.tolist(), strict=True))
        bad = {row: cell for row, cell in written.items() if not fits(values[row])}
        self._note(name, {r: f"{name} must be {wanted}, not {shown(c)}" for r, c in bad.items()})
        return {self._ids[row]: value for row, value in values.items() if row not in bad}

    def _flags(self, name: str) -> dict[int, bool]:
        written = self._filled(name)
        bad = {row: cell for row, cell in written.items() if flag_of(cell) is None}
        self._note(name, {r: f"{name} must be true or false, not {shown(bad[r])}" for r in bad})
        if any(map(looks_numeric, bad.values())):  # In a column of counts, 0 is not "false".
            return {}
        return {row: bool(flag_of(cell)) for row, cell in written.items() if row not in bad}

    def _filled(self, name: str, tier: str = "usual") -> dict[int, Any]:
        """Return the cells that are not blank, by row, in the column for `name` if there is one."""
        for column in self._table.candidates(name, tier):
            column.used |= tier == "usual"
            return {r: c for r, c in enumerate(column.cells) if text_of(c).lower() not in _BLANK}
        return {}

    def _note(self, column: str, faults: Mapping[int, str]) -> None:
        for count, (row, fault) in enumerate(faults.items()):
            # Finding a line can be slow, and only the first few faults are told.
            mote, source = self._ids[row], self._table.source.name
            place = self._table.place(row) if count < MAX_TOLD else f"id {mote}"
            self._unread.append(UnreadCell(mote, column, source, f"{place}: {fault}"))


def _are_roles(types: Iterable[Any]) -> bool:
    """Tell a mesh's roles from kinds of instrument, which may be called "leaf" or "sensor" too."""
    words = set(map(_word, types))
    kinds = set(map(_KIND_OF.get, words)) - {"gateway"}
    return any(map(_TELLING.fullmatch, words)) or (len(kinds) > 1 and None not in kinds)


def _word(cell: Any) -> str:
    return re.sub(r"^(advtype|otdevicerole|thread|zigbee)", "", bare(text_of(cell)))


def with_gateways(network: Network, source: Source, names: Mapping[str, str]) -> Network:
    """Make gateways of the radios that the user names, by their ids or by the `names` of those."""
    gateways = set()
    for name in map(text_of, source.options.gateways):
        called = (m for m in network.ids if name.lower() in (m.lower(), names.get(m, m).lower()))
        if len(found := [name] if name in network.index else list(called)) != 1:
            nearest = found or get_close_matches(name, network.ids, 1, cutoff=0)
            hint = f"; the nearest id is {name_some(map(repr, nearest))}" if nearest else ""
            raise source.error(f"the gateway {name!r} is not among the radios read{hint}")
        gateways.update(found)
    if not gateways:
        return network
    return replace(network, gateways=network.gateways | gateways, leaves=network.leaves - gateways)


def settle_roles(network: Network, source: Source) -> Network:
    """Refuse, or warn of, what cannot be used as the network is to be."""
    options = source.options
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
        raise source.error(
            "guarantee gateway needs a gateway: name one with --gateway ID, or give it the role "
            "gateway in a column called role"
        )
    return replace(network, unread=()) if network.unread else network


def _settle_sites(sites: Network, *, strict: bool) -> Network:
    ignored: dict[str, Any] = {}
    for column in ("cost", "required"):
        if bad := _unread(sites, column):
            if strict:
                raise InputError(_listed(bad))
            warn(f"{_listed(bad, 1)}; the whole column is ignored")
            ignored[column] = {}
    return replace(sites, unread=(), **ignored)


def _unread(network: Network, *names: str) -> list[UnreadCell]:
    return [cell for cell in network.unread if cell.column in names]


def _listed(bad: Sequence[UnreadCell], most: int = MAX_TOLD) -> str:
    more = f" (and {len(bad) - most:,} more)" if len(bad) > most else ""
    return f"{bad[0].source}, {'; '.join(cell.fault for cell in bad[:most])}{more}"
