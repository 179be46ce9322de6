"""A link model, from its files and as plans and snapshots hold it."""

import base64
import os
import zlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

from sensor_repair.errors import InputError, located, warn
from sensor_repair.formats.files import FilePath
from sensor_repair.formats.radio_file import read_radio, spec_fields, spec_from, spec_version
from sensor_repair.radio.adapters import AbsentModel, as_link_model, checked_range
from sensor_repair.radio.link_budget import LinkBudget
from sensor_repair.radio.model import LinkModel
from sensor_repair.world.cover import Cover
from sensor_repair.world.elevation import Elevation
from sensor_repair.world.occupancy import MAX_CELLS, OCCUPIED, OccupancyMap
from sensor_repair.world.tiles import Files, Tile, TileSet
from sensor_repair.world.walls import Walls

RasterSource = FilePath | Iterable[FilePath] | TileSet | None
MapSource = FilePath | OccupancyMap | None


def read_budget(
    radio: FilePath,
    elevation: RasterSource = None,
    map: MapSource = None,
    cover: RasterSource = None,
) -> LinkBudget:
    """Make the link model of a radio file, over the ground and its cover, and among walls."""
    spec, walls = read_radio(radio), None
    if spec.wall_loss and (occupancy := as_map(map)):
        walls = Walls.of(occupancy)
    elif spec.wall_loss:
        warn(f"{radio}: wall_loss has no effect without a map that shows the walls")
    budget = LinkBudget(spec, as_elevation(elevation), walls, cover=as_cover(cover))
    with located(radio):
        budget.correction  # noqa: B018
        if spec.cover_loss and not budget.cover:
            raise InputError("it has a cover_loss, so it holds only with the cover; give --cover")
    if spec.cover_heights and not budget.cover:
        warn(f"{radio}: cover_heights has no effect without a cover")
    if spec.calibration and budget.cover and not spec.cover_loss:
        warn(f"{radio} was calibrated without the cover, whose loss now counts twice")
    return budget


def _as_tiles(kind: type[Files], source: RasterSource) -> Files | None:
    """Read an elevation or a cover, if files or folders are what was given."""
    if source is None or isinstance(source, TileSet):
        return cast(Files | None, source)
    paths = [source] if isinstance(source, (str, os.PathLike)) else list(source)
    return kind.read(paths) if paths else None


as_elevation, as_cover = partial(_as_tiles, Elevation), partial(_as_tiles, Cover)


def as_map(source: MapSource) -> OccupancyMap | None:
    """Read a map, if a file is what was given."""
    if source is None or isinstance(source, OccupancyMap):
        return source
    from sensor_repair.formats.map_file import read_map  # Pillow and PyYAML are slow to load.

    return read_map(source)


def model_version(model: LinkModel) -> int:
    """Return the oldest version that can state a model. Older readers would take it for a disc."""
    if model.spec is None:
        return 1 if model.is_disc else 3
    return 3 if model.cover or spec_version(model.spec) > 1 else 2


def model_fields(model: LinkModel) -> dict[str, Any]:
    """Return the keys that state a model, beside its range.

    Walls are held whole, rasters by name, and a caller's own model only in words.
    """
    if model.spec is None:
        return {} if model.is_disc else {"link_model": {"description": model.describe()}}
    fields = {"radio": spec_fields(model.spec), **tile_fields(model.elevation, model.cover)}
    return fields | walls_fields(model.walls, "walls")


def walls_fields(walls: Walls | None, key: str) -> dict[str, Any]:
    """Return the key that holds these walls whole, if there are any."""
    if walls is None:
        return {}
    grid = walls.map
    cells = base64.b64encode(zlib.compress(np.packbits(grid.cells > 0).data)).decode()
    place = {"resolution": grid.resolution, "origin": list(grid.origin)}
    return {key: {**place, "shape": list(grid.cells.shape), "cells": cells}}


def model_from(document: dict[str, Any], source: str) -> LinkModel:
    """Invert `model_fields`, without opening any raster.

    A budget's stored range is not read: it was computed, and its last digits vary by processor.
    """
    version = document.get("version")
    if version not in (1, 2) and "link_model" in document:
        fields = document["link_model"]
        if not (isinstance(fields, dict) and isinstance(fields.get("description"), str)):
            raise InputError('"link_model" must have a description, as text')
        return AbsentModel(checked_range(document["range"], '"range"'), fields["description"])
    if version == 1 or "radio" not in document:
        return as_link_model(document["range"])
    walls = walls_from(document, "walls")
    elevation, cover = tiles_from(Elevation, document, source), tiles_from(Cover, document, source)
    return LinkBudget(spec_from(document["radio"]), elevation, walls, cover=cover)


def tile_fields(*surfaces: TileSet | None) -> dict[str, Any]:
    """Return the keys that name the files of an elevation or a cover, where there are any."""
    return {
        surface.noun: [{"name": tile.name, **tile._asdict()} for tile in surface.tiles]
        for surface in surfaces
        if surface and surface.tiles
    }


def tiles_from(kind: type[Files], document: dict[str, Any], source: str) -> Files | None:
    """Invert `tile_fields`. A file that has moved is sought beside `source`, and here."""
    tiles = tuple(Tile(tile["path"], tile["sha256"]) for tile in document.get(kind.noun) or ())
    if not all(isinstance(text, str) for tile in tiles for text in tile):
        raise InputError(f'each file of "{kind.noun}" must have a path and a sha256, as text')
    folders = (str(Path(source).absolute().parent), str(Path.cwd()))
    return kind(tiles, folders) if tiles else None


def walls_from(document: dict[str, Any], key: str) -> Walls | None:
    """Invert `walls_fields`."""
    if not (fields := document.get(key)):
        return None
    height, width = fields["shape"]
    if not (type(height) is type(width) is int and 0 < height * width <= MAX_CELLS):
        raise InputError(f'"{key}" cannot have the shape {height!r} by {width!r}')
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(fields["cells"]), MAX_CELLS // 8)
    except zlib.error as error:
        raise InputError(f'the cells of "{key}" are damaged: {error}') from error
    if len(packed) != -(-height * width // 8):
        raise InputError(f'the cells of "{key}" do not fill its shape')
    cells = np.unpackbits(np.frombuffer(packed, np.uint8), count=height * width).view(np.int8)
    grid = cells.reshape(height, width) * OCCUPIED
    return Walls(OccupancyMap(grid, fields["resolution"], tuple(fields["origin"])))
