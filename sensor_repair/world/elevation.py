"""Elevation files, known by their names and checksums, and opened only when a height is wanted."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from sensor_repair.errors import InputError, file_errors
from sensor_repair.text import name_some
from sensor_repair.world.datum import Datum
from sensor_repair.world.raster import Raster, RasterFile, middle_of, read_header
from sensor_repair.world.terrain import Terrain

SUFFIXES = (
    ".tif", ".tiff", ".hgt", ".hgt.zip", ".hgt.gz", ".asc", ".dem", ".dt1", ".dt2", ".img", ".bil",
)  # fmt: skip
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
        return _terrain_of(self, self.tiles, Datum(*datum))

    @property
    def middle(self) -> Datum:
        """The place on Earth of the first file's centre."""
        return middle_of(_headers_of(self, self.tiles)[0])

    def find(self, tile: Tile) -> str:
        """Return where a file is now, and check that it is the same as ever."""
        places = [Path(tile.path), *(Path(folder, tile.name) for folder in self.folders)]
        found = [place for place in places if os.path.isfile(place)]  # noqa: PTH113
        for place in found:
            if _checksum(place) == tile.sha256:
                return str(place)
        fault = f"{found[0]} has changed" if found else f"it is not at {tile.path}"
        raise InputError(
            f"the elevation file {tile.name} (SHA-256 {tile.sha256[:12]}...) is needed, but "
            f"{fault}; --elevation says where it is"
        )


def read_elevation(paths: Iterable[str | os.PathLike[str]]) -> Elevation:
    """Take files and folders of them as one surface, and refuse any whose heights are in doubt."""
    files = [file for path in paths for file in _files_at(Path(path).expanduser())]
    if not files:
        raise InputError("no elevation file was given")
    # Two .hgt files of level ground have one content, and only their names tell their places.
    found = (Tile(str(file.absolute()), _checksum(file)) for file in files)
    unique = {(tile.name, tile.sha256): tile for tile in found}
    elevation = Elevation(tuple(unique[key] for key in sorted(unique)))
    _headers_of(elevation, elevation.tiles)
    return elevation


@lru_cache(maxsize=4)
def _headers_of(elevation: Elevation, tiles: tuple[Tile, ...]) -> list[RasterFile]:
    """The paths are part of the key, as a file's place may stand in its name or beside it."""
    return [read_header(elevation.find(tile)) for tile in tiles]


@lru_cache(maxsize=4)
def _terrain_of(elevation: Elevation, tiles: tuple[Tile, ...], datum: Datum) -> Terrain:
    return Terrain(Raster(_headers_of(elevation, tiles), elevation.name, datum), datum)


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
    with file_errors(path, "read"):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: elevation must be a file, as it is read in parts")
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
