"""Shapefiles, GeoPackages and FlatGeobuf, through Fiona."""

import struct
import tempfile
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from sensor_repair.errors import InputError
from sensor_repair.formats.readers.options import Source
from sensor_repair.formats.readers.parsers.delimited import is_header
from sensor_repair.formats.readers.parsers.features import json_feature, table_of_features
from sensor_repair.formats.readers.table import Table, check_rows, numbered, table_of_records
from sensor_repair.formats.readers.vocabulary import ENDS
from sensor_repair.text import name_some

SIGNATURES = {b"\0\0\x27\x0a": ".shp", b"SQLite format 3\0": ".gpkg", b"fgb\x03": ".fgb"}
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal")
"""The suffixes of the files that belong with one of the same name."""
_DRIVERS = ["ESRI Shapefile", "GPKG", "FlatGeobuf"]
"""Formats that hold their own data. Others, such as VRT, may point anywhere."""


def read_gis(members: Mapping[str, bytes], source: Source) -> Table:
    """Read the one layer of points, or of links, in these files and their companions."""
    import fiona  # Slow to load.

    options, of_links = source.options, source.pairs[0] == ENDS[0]
    # The library reads copies, since it would take a path for a URL, and writes beside its files.
    with tempfile.TemporaryDirectory() as folder, fiona.Env(SHAPE_RESTORE_SHX="YES"):
        try:
            layers = _layers(_copies(members, Path(folder), source))
            fitting = [name for name, (_, _, schema) in layers.items() if _fits(schema, of_links)]
            path, layer, _ = layers[name := source.choose("layer", layers, fitting)]
            with fiona.open(path, layer=layer, encoding=options.encoding) as opened:
                check_rows(len(opened), source)
                items, crs = [each.__geo_interface__ for each in opened], opened.crs_wkt
        except InputError:
            raise
        except Exception as error:  # A damaged file can fail in GDAL with any error.
            cause = str(error).replace(f"{folder}/", "")
            raise source.error(f"damaged, or not a GIS file: {cause}") from error
    if of_links:
        rows = [item["properties"] for item in items]
        return table_of_records(rows, source, numbered("feature"))
    others = [each for each in layers if each != name]
    if others and options.sheet is None and options.links is None:
        source.warn(
            f"read the layer {name}, but not {name_some(others)}; a layer of links counts if the "
            "file is given as --links too"
        )
    crs = "" if "Undefined" in crs[:40] else crs
    if not (crs or options.crs or options.units):
        source.warn("states no coordinate system, as a .prj file would; --crs gives one")
    features = [json_feature(item | {"id": None}) for item in items]  # That id is a row's number.
    return table_of_features(features, source, numbered("feature"), "xy", crs)


def _copies(members: Mapping[str, bytes], folder: Path, source: Source) -> dict[Path, str]:
    """Write the files under plain names; return the main ones, with the stems that they had."""
    stems: dict[PurePosixPath, int] = {}
    main: dict[Path, str] = {}
    for name, content in members.items():
        member = PurePosixPath(name)
        number = stems.setdefault(member.with_suffix(""), len(stems))
        (path := folder / f"{number}{member.suffix.lower()}").write_bytes(content)
        if _stated_size(path.suffix, content) > len(content):
            raise source.error(f"{member.name} is cut short")
        main |= {path: member.stem} if path.suffix in SIGNATURES.values() else {}
    for path, stem in main.items():
        if path.suffix == ".shp" and not path.with_suffix(".dbf").exists():
            source.warn(f"{stem}.dbf is missing, and with it every name, role and status")
    return main


def _stated_size(suffix: str, content: bytes) -> int:
    """The library reads as much of a torn shapefile as there is, and says nothing."""
    if suffix == ".dbf":
        rows, header, row = struct.unpack_from("<IHH", content, 4)
        return int(header + rows * row)
    return 2 * int.from_bytes(content[24:28], "big") if suffix == ".shp" else 0


def _layers(files: Mapping[Path, str]) -> dict[str, tuple[Path, str, Any]]:
    """Return each layer's file, its name there and its schema, by the name that people know."""
    import fiona

    layers: dict[str, tuple[Path, str, Any]] = {}
    for path, stem in files.items():
        for layer in fiona.listlayers(path):
            name = stem if path.suffix == ".shp" else layer
            with fiona.open(path, layer=layer, enabled_drivers=_DRIVERS) as features:
                name += f" ({len(layers) + 1})" * (name in layers)
                schema = features.schema
                if schema["geometry"] == "Unknown" and (first := next(iter(features), None)):
                    schema["geometry"] = first.geometry.type if first.geometry else "Point"
                layers[name] = path, layer, schema
    layers.pop("layer_styles", None)  # QGIS keeps its colours there.
    if not layers:
        raise ValueError("it has no layer of features")
    return layers


def _fits(schema: Any, of_links: bool) -> bool:
    if of_links:
        return is_header(schema["properties"], Source("", pairs=ENDS))
    return "Point" in schema["geometry"]
