"""The monitor's snapshot, as JSON."""

from typing import Any

from sensor_repair.checking.snapshot import NetworkState, Note, Snapshot
from sensor_repair.errors import InputError
from sensor_repair.formats import documents
from sensor_repair.formats.documents import Document, id_list, number

FORMAT, VERSION = "sensor-repair-snapshot", 2
_GROUPS = (
    "cut_off",
    "failed",
    "failing",
    "quarantined",
    "partial",
    "unreliable",
    "misplaced",
    "inferred",
)


def snapshot_document(snapshot: Snapshot) -> Document:
    """Return a snapshot as a JSON object."""
    return {
        "format": FORMAT,
        "version": documents.version_for(snapshot.requirement),
        **documents.requirement_fields(snapshot.requirement),
        "state": snapshot.state.value,
        "connectivity": snapshot.connectivity,
        "cut": list(snapshot.cut),
        **{group: sorted(getattr(snapshot, group)) for group in _GROUPS},
        "renamed": dict(sorted(snapshot.renamed.items())),
        "errors": {radio: round(error, 3) for radio, error in sorted(snapshot.errors.items())},
        "notes": {radio: _note_entry(note) for radio, note in sorted(snapshot.notes.items())},
        **documents.network_fields(snapshot.network),
    }


def snapshot_from_document(document: Any, source: str) -> Snapshot:
    """Invert `snapshot_document`. Unknown keys are ignored; errors name `source`."""
    with documents.reading(document, FORMAT, VERSION, source):
        errors = document.get("errors", {})
        return Snapshot(
            network=documents.network_from(document),
            requirement=documents.requirement_from(document, source),
            state=NetworkState(document["state"]),
            connectivity=_connectivity(document),
            cut=id_list(document, "cut"),
            renamed=_renamed(document),
            errors={radio: number(errors, radio) for radio in errors.keys()},  # noqa: SIM118
            notes={radio: _note(entry) for radio, entry in document.get("notes", {}).items()},
            **{group: frozenset(id_list(document, group)) for group in _GROUPS},
        )


def _note_entry(note: Note) -> Document:
    spot = dict(zip("xy", note.position, strict=True)) if note.position else {}
    return {"state": note.state, "why": note.why, **spot}


def _note(entry: Document) -> Note:
    spot = (number(entry, "x"), number(entry, "y")) if "x" in entry else None
    return Note(str(entry["state"]), str(entry["why"]), spot)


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
