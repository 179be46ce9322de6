"""Raster files, known by their names and checksums, and opened only when a value is wanted."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import ClassVar, NamedTuple, TypeVar

from sensor_repair.errors import InputError, file_errors
from sensor_repair.text import name_some
from sensor_repair.world.datum import Datum
from sensor_repair.world.raster import Raster, RasterFile, middle_of

SUFFIXES = (
    ".tif", ".tiff", ".hgt", ".hgt.zip", ".hgt.gz", ".asc", ".dem", ".dt1", ".dt2", ".img", ".bil",
)  # fmt: skip
"""The files that are taken from a folder."""

Files = TypeVar("Files", bound="TileSet")


class Tile(NamedTuple):
    """One file: where it was found, and the SHA-256 of its content."""

    path: str
    sha256: str

    @property
    def name(self) -> str:
        """The file's name, without its folder."""
        return Path(self.path).name


@dataclass(frozen=True)
class TileSet(ABC):
    """The files of one surface. Two sets with the same content are equal, wherever they lie.

    Attributes:
        folders: Where else to look for a tile that is no longer at its path.
        noun: What the files show. It is also their flag, and their key in stored files.
    """

    tiles: tuple[Tile, ...] = field(default=(), compare=False)
    folders: tuple[str, ...] = field(default=(), compare=False)
    checksums: tuple[str, ...] = field(init=False)
    noun: ClassVar[str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "checksums", tuple(sorted(tile.sha256 for tile in self.tiles)))

    @classmethod
    def read(cls: type[Files], paths: Iterable[str | os.PathLike[str]]) -> Files:
        """Take files and folders of them as one surface, and refuse any that is in doubt."""
        files = [file for path in paths for file in _files_at(Path(path).expanduser(), cls.noun)]
        if not files:
            raise InputError(f"no {cls.noun} file was given")
        # Two .hgt files of level ground have one content, and only their names tell their places.
        found = (Tile(str(file.absolute()), _checksum(file)) for file in files)
        unique = {(tile.name, tile.sha256): tile for tile in found}
        surface = cls(tuple(unique[key] for key in sorted(unique)))
        _headers_of(surface, surface.tiles)
        return surface

    @abstractmethod
    def header(self, path: str) -> RasterFile:
        """Read one file's header, and refuse it if the meaning of its values is in doubt."""

    @property
    def name(self) -> str:
        """The names of the files, for messages."""
        return name_some((tile.name for tile in self.tiles), 3)

    @property
    def middle(self) -> Datum:
        """The place on Earth of the first file's centre."""
        return middle_of(_headers_of(self, self.tiles)[0])

    def raster(self, datum: tuple[float, float] | None) -> Raster:
        """Return the files round a site.

        Raises:
            InputError: The site has no datum, or a file is gone or has changed.
        """
        if datum is None:
            raise InputError(
                f"{self.name}: {self.noun} needs to know where on Earth the site is; give the "
                "positions as latitude and longitude, or give the datum of x = y = 0"
            )
        return Raster(_headers_of(self, self.tiles), self.name, Datum(*datum))

    def find(self, tile: Tile) -> str:
        """Return where a file is now, and check that it is the same as ever."""
        places = [Path(tile.path), *(Path(folder, tile.name) for folder in self.folders)]
        found = [place for place in places if os.path.isfile(place)]  # noqa: PTH113
        for place in found:
            if _checksum(place) == tile.sha256:
                return str(place)
        fault = f"{found[0]} has changed" if found else f"it is not at {tile.path}"
        raise InputError(
            f"the {self.noun} file {tile.name} (SHA-256 {tile.sha256[:12]}...) is needed, but "
            f"{fault}; --{self.noun} says where it is"
        )


@lru_cache(maxsize=8)
def _headers_of(surface: TileSet, tiles: tuple[Tile, ...]) -> list[RasterFile]:
    """The paths are part of the key, as a file's place may stand in its name or beside it."""
    return [surface.header(surface.find(tile)) for tile in tiles]


def _files_at(path: Path, noun: str) -> Sequence[Path]:
    if not os.path.isdir(path):  # noqa: PTH112
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"))
        if file.name.lower().endswith(SUFFIXES) and file.is_file() and file.name[0] != "."
    ]
    if not files:
        raise InputError(f"{path}: the folder has no {noun} file ({', '.join(SUFFIXES)})")
    return files


def _checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with file_errors(path, "read"):
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: a raster must be a file, as it is read in parts")
        with open(path, "rb") as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()
