"""Telling a file's format by its content, and handing it to its parser."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats import documents, files, plan_file
from sensor_repair.formats.files import MAX_FILE_BYTES, FilePath, decode
from sensor_repair.formats.readers import delimited, json_tables, mesh_rules, mesh_tables, workbook
from sensor_repair.formats.readers.axes import AXES
from sensor_repair.formats.readers.delimited import HeaderRoles
from sensor_repair.formats.readers.options import ReadOptions
from sensor_repair.formats.readers.table import Table
from sensor_repair.model.network import Network

_K7 = re.compile(r"\s*\{[^\n]*\}[ \t]*\n(?=\s*[^\n{}]*\bsrc\b)")
_TOPIC = re.compile(r"\S{1,200}/networkmap\S{0,20} (?=\{)")  # As `mosquitto_sub -v` saves it.
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)
_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB"
_Content = Table | Network


def load(path: FilePath, pairs: Sequence[tuple[str, str]], options: ReadOptions) -> _Content:
    """Return the table whose header has one of these `pairs` of roles, or one of our networks."""
    source, content, roles = str(path), files.read_bytes(path), HeaderRoles(pairs, options.columns)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{source}: an old or encrypted Excel file; save it as xlsx or CSV")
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
    return _parse(decode(content, source, options.encoding, guess=True), source, roles, options)


def _unpack(content: bytes, source: str, roles: HeaderRoles, options: ReadOptions) -> Table:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"{source}: {_TOO_LARGE}")
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names:
            return workbook.read_workbook(content, source, roles, options.sheet)
        maps = list(dict.fromkeys(name for name in names if name.lower().endswith(".kml")))
        if not maps:
            raise InputError(f"{source}: this archive is not xlsx, nor KMZ with a KML file")
        from sensor_repair.formats.readers import kml, xml_tables

        def parse(name: str) -> Any:
            place = f"{source}, {name}" if len(maps) > 1 else source
            text = decode(archive.read(name), place, options.encoding, guess=True)
            return xml_tables.parse_xml(text, place)

        return kml.read_kml(kml.layers_of(maps, parse, source), source, options.keep_labels)


def _parse(text: str, source: str, roles: HeaderRoles, options: ReadOptions) -> _Content:
    start = text.lstrip()[:200]
    if not start:
        raise InputError(f"{source}: the file is empty")
    if start.startswith("<"):
        from sensor_repair.formats.readers import kml, xml_tables

        if (root := xml_tables.parse_xml(text, source)).tag in kml.ROOTS:
            return kml.read_kml([("", root)], source, options.keep_labels)
        return xml_tables.read_xml_table(root, source)
    if "Nodes in mesh:" in text and (info := mesh_tables.MESHTASTIC_INFO.search(text)):
        return mesh_tables.read_meshtastic_info(text, info.end(), source)
    if trace := _K7.match(text):  # One line of JSON about the experiment, and then CSV.
        return delimited.read_delimited(
            "\n" * trace[0].count("\n") + text[trace.end() :], source, roles
        )
    if topic := _TOPIC.match(text):
        return _parse_json(text[topic.end() :], source, roles, options)
    if re.match(r'\{|\[\s*[\[\]{"\d-]', start) or Path(source).suffix.lower().endswith("json"):
        return _parse_json(json_tables.as_one_document(text), source, roles, options)
    if delimited.TSPLIB.search(text[:10_000]):
        return delimited.read_tsplib(text, source)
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
    if (mesh := mesh_tables.read_mesh_document(document, source)) is not None:
        return mesh
    if roles.pairs == AXES:
        return json_tables.read_json_motes(document, text, source, options)
    return json_tables.read_json_links(document, text, source)
