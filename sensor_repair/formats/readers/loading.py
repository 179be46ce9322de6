"""Telling a file's format by its content, and handing it to its parser."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents, files, plan_file
from sensor_repair.formats.files import MAX_FILE_BYTES, FilePath, decode
from sensor_repair.formats.readers import mesh_rules
from sensor_repair.formats.readers.axes import AXES
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.parsers import (
    delimited,
    gis,
    json_tables,
    mesh_tables,
    ruled,
    workbook,
)
from sensor_repair.formats.readers.parsers.delimited import HeaderRoles
from sensor_repair.formats.readers.table import Table
from sensor_repair.model.network import Network

_K7 = re.compile(r"\s*\{[^\n]*\}[ \t]*\n(?=\s*[^\n{}]*\bsrc\b)")
_TOPIC = re.compile(r"\S{1,200}/networkmap\S{0,20} (?=\{)")  # As `mosquitto_sub -v` saves it.
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)
_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB"
_Content = Table | Network


def load(path: FilePath, pairs: Sequence[tuple[str, str]], options: ReadOptions) -> _Content:
    """Return the table whose header has one of these `pairs` of roles, or one of our networks."""
    source, roles = str(path), HeaderRoles(pairs, options.columns)
    content = files.read_bytes(path)
    if Path(path).suffix.lower() in (".dbf", ".shx"):
        raise InputError(f"{source}: only a part of a shapefile; give its .shp file")
    try:
        if content.startswith(b"\x1f\x8b"):
            packed = gzip.GzipFile(fileobj=io.BytesIO(content))
            content = files.read_past_limit(packed, MAX_FILE_BYTES)
            if len(content) > MAX_FILE_BYTES:
                raise InputError(f"{source}: {_TOO_LARGE}")
        if content.startswith(b"PK\x03\x04"):
            return _unpack(content, source, roles, options)
    except _DAMAGED as error:
        cause = str(error) or "it is cut short"
        raise InputError(f"{source}: cannot be unpacked: {cause}") from error
    for signature, suffix in gis.SIGNATURES.items():
        if content.startswith(signature):
            parts = _companions(Path(path), gis.COMPANIONS) | {suffix: content}
            members = {Path(path).stem + each: part for each, part in parts.items()}
            return gis.read_gis(members, source, roles, options)
    table = _parse(content, source, roles, options)
    if isinstance(table, Table) and table.delimiter and not table.crs:
        stated = _companions(Path(path), [".prj"]).get(".prj", b"")
        return replace(table, crs=stated.decode(errors="replace"))
    return table


def _companions(path: Path, suffixes: Sequence[str]) -> dict[str, bytes]:
    """Return the content of each file beside this one that differs only in its suffix."""
    found = ((each, path.with_suffix(case)) for each in suffixes for case in (each.upper(), each))
    return {suffix: files.read_bytes(other) for suffix, other in found if other.is_file()}


def _unpack(content: bytes, source: str, roles: HeaderRoles, options: ReadOptions) -> _Content:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{source}: {_TOO_LARGE}")
        listed = dict.fromkeys(archive.namelist())
        names = [name for name in listed if not re.search(r"^__MACOSX/|/$", name)]

        def ending(*suffixes: str) -> list[str]:
            return [name for name in names if name.lower().endswith(suffixes)]

        if "[Content_Types].xml" in names:
            sheets = workbook.sheets_of(content, source)
            return delimited.table_of_sheets(sheets, "sheet", source, roles, options)
        if not (maps := ending(".kml")):
            if layers := ending(*gis.SIGNATURES.values()):
                members = {name: archive.read(name) for name in layers + ending(*gis.COMPANIONS)}
                return gis.read_gis(members, source, roles, options)
            if len(names) == 1:
                return _parse(archive.read(names[0]), source, roles, options)
            raise InputError(f"{source}: this archive is not xlsx, KMZ, a shapefile or one file")
        from sensor_repair.formats.readers.parsers import kml, xml_tables

        def parse(name: str) -> Any:
            place = f"{source}, {name}" if len(maps) > 1 else source
            text = decode(archive.read(name), place, options.encoding, guess=True)
            return xml_tables.parse_xml(text, place)

        return kml.read_kml(kml.layers_of(maps, parse, source), source, options.keep_labels)


def _parse(content: bytes, source: str, roles: HeaderRoles, options: ReadOptions) -> _Content:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file; save it as xlsx or CSV")
    text = decode(content, source, options.encoding, guess=True)
    start = text.lstrip()[:200]
    if not start:
        raise InputError(f"{source}: the file is empty")
    if start.startswith("<"):
        from sensor_repair.formats.readers.parsers import kml, xml_tables

        if (root := xml_tables.parse_xml(text, source)).tag in kml.ROOTS:
            return kml.read_kml([("", root)], source, options.keep_labels)
        return xml_tables.read_xml_table(root, source, options.radio_range)
    if "Nodes in mesh:" in text and (info := mesh_tables.MESHTASTIC_INFO.search(text)):
        return mesh_tables.read_meshtastic_info(text, info.end(), source)
    if trace := _K7.match(text):  # One line of JSON about the experiment, and then CSV.
        rows = "\n" * trace[0].count("\n") + text[trace.end() :]
        return delimited.read_delimited(rows, source, roles)
    if topic := _TOPIC.match(text):
        return _parse_json(text[topic.end() :], source, roles, options)
    if re.match(r'\{|\[\s*[\[\]{"\d-]', start) or Path(source).suffix.lower().endswith("json"):
        return _parse_json(json_tables.as_one_document(text), source, roles, options)
    if delimited.TSPLIB.search(text[:10_000]):
        return delimited.read_tsplib(text, source)
    tables, prose = ruled.ruled_tables(text)
    if tables:
        table = delimited.table_of_sheets(tables, "table", source, roles, options)
        return mesh_tables.read_meshtastic_table(replace(table, notes=[*table.notes, *prose]))
    return delimited.read_delimited(text, source, roles)


def _parse_json(text: str, source: str, roles: HeaderRoles, options: ReadOptions) -> _Content:
    document = json_tables.parse_strictly(text, source)
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == documents.SNAPSHOT_FORMAT:
        with documents.reading(document, kind, documents.SNAPSHOT_VERSION, source):
            network = documents.network_from(document)
            blurred = documents.numbers_by_id(document, "blurred")
        return mesh_rules.settle_blurs(network, blurred, source, options)
    if kind == plan_file.FORMAT:
        if "network" not in document:
            raise InputError(f"{source}: this plan does not hold its network")
        return plan_file.plan_from_document(document, source).network
    if (mesh := mesh_tables.read_mesh_document(document, source, options.keep_offline)) is not None:
        return mesh
    if roles.pairs == AXES:
        return json_tables.read_json_motes(document, text, source, options)
    return json_tables.read_json_links(document, text, source)
