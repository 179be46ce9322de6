"""Elevation files, known by their names and checksums, and opened only when a height is wanted."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from sensor_repair.errors import InputError
from sensor_repair.text import name_some
from sensor_repair.world.datum import Datum
from sensor_repair.world.raster import Raster
from sensor_repair.world.terrain import Terrain

SUFFIXES = (".tif", ".tiff", ".hgt", ".hgt.zip", ".asc", ".dem", ".dt1", ".dt2", ".img", ".bil")
"""The files that are taken from a folder."""


class Tile(NamedTuple):
    """One file: where it was found, and the SHA-256 of its content."""

    path: str
    sha256: str

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.path).name


@dataclass(frozen=True)
class Elevation:
    """The ground's height above the sea. Two with the same content are equal, wherever they lie.

    Attributes:
        folders: Where else to look for a tile that is no longer at its path.
    """

    tiles: tuple[Tile, ...] = field(compare=False)
    folders: tuple[str, ...] = field(default=(), compare=False)
    checksums: tuple[str, ...] = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "checksums", tuple(sorted(tile.sha256 for tile in self.tiles)))

    @property
    def name(self) -> str:
        """The names of the files, for messages."""
        return name_some((tile.name for tile in self.tiles), 3)

    def at(self, datum: tuple[float, float] | None) -> Terrain:
        """Return the ground in the frame of a site. What was read is kept for the next call.

        Raises:
            InputError: The site has no datum, or a file is gone or has changed.
        """
        if datum is None:
            raise InputError(
                f"{self.name}: elevation needs to know where on Earth the site is; give the "
                "positions as latitude and longitude, or give the datum of x = y = 0"
            )
        return _terrain_of(self, Datum(*datum))

    def open(self) -> Raster:
        """Find the files, and check that they are the same as ever."""
        return Raster([self._find(tile) for tile in self.tiles], self.name)

    def _find(self, tile: Tile) -> str:
        places = [Path(tile.path), *(Path(folder, tile.name) for folder in self.folders)]
        found = [place for place in places if os.path.isfile(place)]  # noqa: PTH113
        for place in found:
            if _checksum(place) == tile.sha256:
                return str(place)
        fault = f"{found[0]} has changed" if found else f"it is not at {tile.path}"
        raise InputError(
            f"the elevation file {tile.name} (SHA-256 {tile.sha256[:12]}...) is needed, but {fault}"
        )


def read_elevation(paths: Iterable[str | os.PathLike[str]]) -> Elevation:
    """Take files and folders of them as one surface, and refuse any whose heights are in doubt."""
    files = [file for path in paths for file in _files_at(Path(path).expanduser())]
    if not files:
        raise InputError("no elevation file was given")
    tiles = {(sha := _checksum(file)): Tile(str(file.absolute()), sha) for file in files}
    elevation = Elevation(tuple(sorted(tiles.values(), key=lambda tile: (tile.name, tile.sha256))))
    _raster_of(elevation)
    return elevation


@lru_cache(maxsize=4)
def _raster_of(elevation: Elevation) -> Raster:
    return elevation.open()


@lru_cache(maxsize=4)
def _terrain_of(elevation: Elevation, datum: Datum) -> Terrain:
    return Terrain(_raster_of(elevation), datum)


def _files_at(path: Path) -> Sequence[Path]:
    if not os.path.isdir(path):  # noqa: PTH112
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.name.lower().endswith(SUFFIXES) and file.is_file() and file.name[0] != "."
    ]
    if not files:
        raise InputError(f"{path}: the folder has no elevation file ({', '.join(SUFFIXES)})")
    return files


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: elevation must be a file, as it is read in parts")
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    return digest.hexdigest()
