"""The monitor's snapshot, as JSON."""

from dataclasses import asdict
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, id_list, number
from sensor_repair.geometry import Point
from sensor_repair.mission.snapshot import Leaf, NetworkState, Note, Snapshot
from sensor_repair.requirements.evidence import Advice, Evidence

FORMAT, VERSION = documents.SNAPSHOT_FORMAT, documents.SNAPSHOT_VERSION
_GROUPS = (
    "cut_off",
    "failed",
    "failing",
    "quarantined",
    "partial",
    "unreliable",
    "misplaced",
    "inferred",
    "unrouted",
)


def snapshot_document(snapshot: Snapshot) -> Document:
    """Return a snapshot as a JSON object."""
    leaves = sorted(snapshot.leaves.items())
    optional = {
        "names": dict(sorted(snapshot.names.items())),
        "leaves": {r: {"parent": leaf.parent, **_spot_entry(leaf.position)} for r, leaf in leaves},
        "blurred": dict(sorted(snapshot.blurred.items())),
        "evidence": snapshot.evidence and asdict(snapshot.evidence),
        "flat_at": dict(snapshot.flat_at),
        "holds_until": snapshot.holds_until,
        "outlook": snapshot.outlook and snapshot.outlook.value,
        "dying": sorted(snapshot.dying),
        "to_replace": snapshot.to_replace and documents.network_fields(snapshot.to_replace),
    }
    return {
        "format": FORMAT,
        "version": documents.version_for(snapshot.requirement, snapshot.network),
        **documents.requirement_fields(snapshot.requirement),
        "state": snapshot.state.value,
        "connectivity": snapshot.connectivity,
        "cut": list(snapshot.cut),
        **{group: sorted(getattr(snapshot, group)) for group in _GROUPS},
        "renamed": dict(sorted(snapshot.renamed.items())),
        "errors": {radio: round(error, 3) for radio, error in sorted(snapshot.errors.items())},
        "notes": {radio: _note_entry(note) for radio, note in sorted(snapshot.notes.items())},
        **{key: value for key, value in optional.items() if value},
        **documents.network_fields(snapshot.network),
    }


def snapshot_from_document(document: Any, source: str) -> Snapshot:
    """Invert `snapshot_document`. Unknown keys are ignored; errors name `source`."""
    with documents.reading(document, FORMAT, VERSION, source):
        groups: Document = {g: frozenset(id_list(document, g)) for g in (*_GROUPS, "dying")}
        notes, names, leaves, flat_at = (
            document.get(key, {}) for key in ("notes", "names", "leaves", "flat_at")
        )
        evidence, outlook, sensors = map(document.get, ("evidence", "outlook", "to_replace"))
        return Snapshot(
            network=documents.network_from(document),
            requirement=documents.requirement_from(document, source),
            state=NetworkState(document["state"]),
            connectivity=_connectivity(document),
            cut=id_list(document, "cut"),
            renamed=_renamed(document),
            errors=documents.numbers_by_id(document, "errors"),
            notes={radio: _note(entry) for radio, entry in notes.items()},
            names={radio: str(name) for radio, name in names.items()},
            leaves={radio: Leaf(entry["parent"], _spot(entry)) for radio, entry in leaves.items()},
            blurred=documents.numbers_by_id(document, "blurred"),
            evidence=_evidence(evidence) if evidence else None,
            flat_at={radio: _time(flat_at, radio) for radio in flat_at},
            holds_until=_time(document, "holds_until"),
            outlook=NetworkState(outlook) if outlook else None,
            to_replace=documents.network_from(sensors) if sensors else None,
            **groups,
        )


def _evidence(entry: Document) -> Evidence:
    counts = ("radios", "listing", "measured_links", "predicted_links")
    return Evidence(
        **{key: int(number(entry, key)) for key in counts},
        summary=str(entry["summary"]),
        advice=tuple(Advice(str(a["action"]), id_list(a, "radios")) for a in entry["advice"]),
    )


def _time(entry: Document, key: str) -> float | None:
    return None if entry.get(key) is None else number(entry, key)


def _spot_entry(spot: Point | None) -> Document:
    return dict(zip("xy", spot, strict=True)) if spot else {}


def _spot(entry: Document) -> Point | None:
    return (number(entry, "x"), number(entry, "y")) if "x" in entry else None


def _note_entry(note: Note) -> Document:
    return {"state": note.state, "why": note.why, **_spot_entry(note.position)}


def _note(entry: Document) -> Note:
    return Note(str(entry["state"]), str(entry["why"]), _spot(entry))


def _renamed(document: Document) -> dict[str, str]:
    renamed = document.get("renamed", {})
    if not isinstance(renamed, dict) or not all(isinstance(new, str) for new in renamed.values()):
        raise InputError('"renamed" must map ids to ids')
    return renamed


def _connectivity(document: Document) -> int | None:
    value = document.get("connectivity")
    if value is not None and (type(value) is not int or value < 0):
        raise InputError(f'"connectivity" must be a whole number or null, not {value!r}')
    return value
