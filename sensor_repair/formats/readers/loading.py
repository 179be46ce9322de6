"""Telling a file's format by its content, and handing it to its parser."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sensor_repair.formats import documents, files, plan_file
from sensor_repair.formats.files import MAX_FILE_BYTES
from sensor_repair.formats.readers.mesh_rules import settle_blurs
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers import delimited, gis, mesh_tables, sheets
from sensor_repair.formats.readers.parsers.json_tables import JsonFile
from sensor_repair.formats.readers.table import Table
from sensor_repair.formats.readers.vocabulary import AXES
from sensor_repair.model.network import Network

_K7 = re.compile(r"\s*\{[^\n]*\}[ \t]*\n(?=\s*[^\n{}]*\bsrc\b)")
_TOPIC = re.compile(r"\S{1,200}/networkmap\S{0,20} (?=\{)")  # As `mosquitto_sub -v` saves it.
_DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)
_TOO_LARGE = f"unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB"


def load(source: Source) -> Table | Network:
    """Return the table in a file, or the network of one of our own documents."""
    path, content = Path(source.name), files.read_bytes(source.name)
    if path.suffix.lower() in (".dbf", ".shx"):
        raise source.error("only a part of a shapefile; give its .shp file")
    try:
        if content.startswith(b"\x1f\x8b"):
            packed = gzip.GzipFile(fileobj=io.BytesIO(content))
            content = files.read_past_limit(packed, MAX_FILE_BYTES)
            if len(content) > MAX_FILE_BYTES:
                raise source.error(_TOO_LARGE)
        if content.startswith(b"PK\x03\x04"):
            return _unpack(content, source)
    except _DAMAGED as error:
        raise source.error(f"cannot be unpacked: {str(error) or 'it is cut short'}") from error
    for signature, suffix in gis.SIGNATURES.items():
        if content.startswith(signature):
            parts = _companions(path, gis.COMPANIONS) | {suffix: content}
            return gis.read_gis({path.stem + each: part for each, part in parts.items()}, source)
    table = _parse(content, source)
    if isinstance(table, Table) and table.delimiter:
        table.crs = _companions(path, [".prj"]).get(".prj", b"").decode(errors="replace")
    return table


def _companions(path: Path, suffixes: Sequence[str]) -> dict[str, bytes]:
    """Return the content of each file beside this one that differs only in its suffix."""
    found = ((each, path.with_suffix(case)) for each in suffixes for case in (each.upper(), each))
    return {suffix: files.read_bytes(other) for suffix, other in found if other.is_file()}


def _unpack(content: bytes, source: Source) -> Table | Network:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise source.error(_TOO_LARGE)
    listed = dict.fromkeys(archive.namelist())
    names = [name for name in listed if not re.search(r"^__MACOSX/|/$", name)]

    def ending(*suffixes: str) -> list[str]:
        return [name for name in names if name.lower().endswith(suffixes)]

    if "[Content_Types].xml" in names:
        return sheets.read_workbook(content, source)
    if maps := ending(".kml"):
        from sensor_repair.formats.readers.parsers import kml, xml_tables

        def parse(name: str) -> Any:
            layer = source.at(name) if len(maps) > 1 else source
            return xml_tables.parse_xml(_decoded(archive.read(name), layer), layer)

        return kml.read_kml(kml.layers_of(maps, parse, source), source)
    if layers := ending(*gis.SIGNATURES.values()):
        return gis.read_gis({n: archive.read(n) for n in layers + ending(*gis.COMPANIONS)}, source)
    if len(names) != 1:
        raise source.error("this archive is not xlsx, KMZ, a shapefile or one file")
    return _parse(archive.read(names[0]), source)


def _decoded(content: bytes, source: Source) -> str:
    return files.decode(content, source.name, source.options.encoding, guess=True)


def _parse(content: bytes, source: Source) -> Table | Network:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("an old or encrypted Excel file; save it as xlsx or CSV")
    text = _decoded(content, source)
    if not (start := text.lstrip()[:200]):
        raise source.error("the file is empty")
    if start.startswith("<"):
        from sensor_repair.formats.readers.parsers import kml, xml_tables

        if (root := xml_tables.parse_xml(text, source)).tag in kml.ROOTS:
            return kml.read_kml({"": root}, source)
        return xml_tables.read_xml_table(root, source)
    if "Nodes in mesh:" in text and (info := mesh_tables.MESHTASTIC_INFO.search(text)):
        return mesh_tables.read_meshtastic_info(text, info.end(), source)
    if trace := _K7.match(text):  # One line of JSON about the experiment, and then CSV.
        return delimited.read_delimited("\n" * trace[0].count("\n") + text[trace.end() :], source)
    if topic := _TOPIC.match(text):
        return _parse_json(text[topic.end() :], source)
    if re.match(r'\{|\[\s*[\[\]{"\d-]', start) or Path(source.name).suffix.lower().endswith("json"):
        return _parse_json(text, source)
    if delimited.TSPLIB.search(text[:10_000]):
        return delimited.read_tsplib(text, source)
    if table := sheets.read_ruled(text, source):
        return mesh_tables.read_meshtastic_table(table) or table
    return delimited.read_delimited(text, source)


def _parse_json(text: str, source: Source) -> Table | Network:
    document = (file := JsonFile(text, source)).document
    kind = document.get("format") if isinstance(document, dict) else None
    if kind == documents.SNAPSHOT_FORMAT:
        with documents.reading(document, kind, documents.SNAPSHOT_VERSION, source.name):
            network = documents.network_from(document)
            blurred = documents.numbers_by_id(document, "blurred")
        return settle_blurs(network, blurred, source)
    if kind == plan_file.FORMAT:
        if "network" not in document:
            raise source.error("this plan does not hold its network")
        return plan_file.plan_from_document(document, source.name).network
    mesh = mesh_tables.read_mesh_document(document, source)
    return mesh or (file.motes() if source.pairs == AXES else file.links())
