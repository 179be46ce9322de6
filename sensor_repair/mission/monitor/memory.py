"""What the monitor remembers across a restart, and the file that holds it."""

import json
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, id_list, number, parse_json
from sensor_repair.formats.files import read_text, write_atomically
from sensor_repair.geometry import Point
from sensor_repair.mission.monitor.battery import (
    BatteryHistory,
    history_document,
    history_from_document,
)
from sensor_repair.mission.snapshot import NetworkState, Snapshot
from sensor_repair.model.network import Network

FORMAT, VERSION = "sensor-repair-memory", 1
_SAVE_PERIOD = 60.0
"""Seconds that changes of position or link may stay unsaved, to spare a robot's flash."""
_GROUPS = ("failed", "failing", "partial", "unreliable", "cargo", "moved", "unplaced", "speaking")
_FIGURES = ("errors", "timeouts", "blurred")
_SPOTS = ("unheard", "forgotten")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """Every radio of the mesh but the mute routers, and the failed ones too.

    Attributes:
        failing: Those whose batteries are low.
        partial: Those whose neighbour lists may be incomplete.
        renamed: From the id of a drop to the id that its relay reports under.
        unheard: Where each drop whose id has never reported was made.
        forgotten: Where each radio stood that the operator has removed.
        unreliable: Those that come and go.
        cargo: The radios on the robot, which are not in `network`.
        moved: Those that were found to have moved.
        unplaced: The motes with no position, whether or not lists put them in `network`.
        speaking: The gateways that send reports of their own.
        errors: The standard error of each position that has one.
        timeouts: Of the radios that report too seldom for the shortest.
        blurred: The metres by which each blurred position may be off.
        names: What people call the radios.
    """

    network: Network
    failed: frozenset[str] = frozenset()
    failing: frozenset[str] = frozenset()
    partial: frozenset[str] = frozenset()
    renamed: Mapping[str, str] = field(default_factory=dict)
    unheard: Mapping[str, Point] = field(default_factory=dict)
    forgotten: Mapping[str, Point] = field(default_factory=dict)
    unreliable: frozenset[str] = frozenset()
    cargo: frozenset[str] = frozenset()
    errors: Mapping[str, float] = field(default_factory=dict)
    timeouts: Mapping[str, float] = field(default_factory=dict)
    blurred: Mapping[str, float] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)
    moved: frozenset[str] = frozenset()
    unplaced: frozenset[str] = frozenset()
    speaking: frozenset[str] = frozenset()
    batteries: Mapping[str, BatteryHistory] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not all(r in self.unheard and isinstance(n, str) for r, n in self.renamed.items()):
            raise InputError('"renamed" must map the ids in "unheard" to ids')

    def is_of_site(self, heard: Mapping[str, Point | None], radius: float) -> bool:
        """Tell whether the motes heard now are remembered, within `radius` of where they were.

        One must be, and half of those that count. A stranger with no position counts for
        nothing, because few such motes are remembered.
        """
        rows, spots = self.network.index, self.network.positions
        loose = self.network.unplaced
        matches = [
            mote in rows
            and (spot is None or mote in loose or math.dist(spot, spots[rows[mote]]) <= radius)
            for mote, spot in heard.items()
            if spot or mote in rows
        ]
        return not heard or 2 * sum(matches) >= max(len(matches), 1)


def memory_document(memory: Checkpoint) -> Document:
    """Return a memory as a JSON object."""
    network = memory.network
    # An older release would take the motes with no position to stand at 0,0, so they go apart.
    loose = network.unplaced.union(
        *(link for link in network.links if not network.unplaced.isdisjoint(link))
    )
    apart = network.without(network.index.keys() - loose) if loose else None
    return {
        "format": FORMAT,
        "version": VERSION,
        **{group: sorted(getattr(memory, group)) for group in _GROUPS},
        **{name: dict(getattr(memory, name)) for name in ("renamed", "names", *_FIGURES)},
        **{
            name: [{"id": radio, "x": x, "y": y} for radio, (x, y) in getattr(memory, name).items()]
            for name in _SPOTS
        },
        "batteries": {r: history_document(history) for r, history in memory.batteries.items()},
        **documents.network_fields(network.without(network.unplaced)),
        **({"by_lists": documents.network_fields(apart)} if apart else {}),
    }


def memory_from_document(document: Any, source: str) -> Checkpoint:
    """Invert `memory_document`. Errors name `source`."""
    with documents.reading(document, FORMAT, VERSION, source):
        fields: Document = {group: frozenset(id_list(document, group)) for group in _GROUPS}
        for name in _SPOTS:
            fields[name] = {str(e["id"]): (number(e, "x"), number(e, "y")) for e in document[name]}
        for name in _FIGURES:
            figures = dict(document.get(name, {}))
            fields[name] = {radio: max(0.0, number(figures, radio)) for radio in figures}
        fields["names"] = {r: str(name) for r, name in dict(document.get("names", {})).items()}
        histories = dict(document.get("batteries", {}))
        fields["batteries"] = {r: history_from_document(entry) for r, entry in histories.items()}
        apart = document.get("by_lists", {"motes": [], "links": []})
        whole = {
            "motes": [*document["motes"], *(m for m in apart["motes"] if m.get("unplaced"))],
            "links": [*document.get("links", []), *apart["links"]],
        }
        return Checkpoint(
            documents.network_from({**document, **whole}),
            renamed=dict(document["renamed"]),
            **fields,
        )


class CheckpointFile:
    """A file that is replaced atomically, and never if it held what this monitor could not use.

    With no `path`, nothing is kept.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._set_aside = self._unwritten = ""
        self._seen: Snapshot | None = None
        self._roll: object = None
        self._changed, self._due = False, -math.inf

    @property
    def trouble(self) -> str:
        """What the operator should know, or nothing."""
        return self._unwritten or self._set_aside

    def load(self) -> Checkpoint | None:
        """Return what is remembered. A damaged file, or one of a newer release, is set aside."""
        if self.path is None or not self.path.exists():
            return None
        source = str(self.path)
        try:
            return memory_from_document(parse_json(read_text(self.path), source), source)
        except InputError as error:
            self._put_aside(self.path, str(error))
            return None

    def keep(
        self, view: Snapshot, memory: Callable[[], Checkpoint | None], now: float, other_site: bool
    ) -> None:
        """Save at once if radios have come or gone, and other changes after a while."""
        if self.path is None or view.state is NetworkState.LISTENING:
            return
        if view is not self._seen:
            network, self._seen, self._changed = view.network, view, True
            roll: tuple[object, ...] = (
                network.ids,
                network.asleep,
                network.relays,
                view.failed,
                view.left_out,
            )
            roll += (set(view.leaves), set(view.blurred))
            if roll != self._roll and not self._unwritten:
                self._roll, self._due = roll, -math.inf
        if self._changed and now >= self._due and (known := memory()):
            self._due = now + _SAVE_PERIOD
            try:
                if other_site and not self._set_aside:
                    self._put_aside(self.path, f"{self.path}: its motes are not those heard now")
                write_atomically(self.path, json.dumps(memory_document(known)))
                self._changed, self._unwritten = False, ""
            except InputError as error:
                self._unwritten = str(error)

    def _put_aside(self, path: Path, reason: str) -> None:
        names = (path.with_name(f"{path.name}.kept-{turn}") for turn in count(1))
        kept = next(name for name in names if not name.exists())
        try:
            with suppress(FileNotFoundError):
                path.rename(kept)
        except OSError as error:
            raise InputError(f"{reason}; it cannot be set aside: {error.strerror}") from error
        self._set_aside = f"{reason}; it is kept as {kept.name}, and the monitor starts afresh"
