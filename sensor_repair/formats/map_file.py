"""Nav2's map files: a YAML description and an image, loaded as Jazzy's map_server loads them."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from sensor_repair.errors import InputError, warn
from sensor_repair.formats.files import FilePath, read_bytes, write_atomically
from sensor_repair.formats.yaml_file import FaultAt, number, read_yaml
from sensor_repair.geometry import Mask
from sensor_repair.settings import is_number
from sensor_repair.world.occupancy import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyMap

_MODES = ("trinary", "scale", "raw")
_KEYS = ("image", "resolution", "origin", "negate", "free_thresh", "occupied_thresh")
_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")
_SAVED_GREY = {FREE: 254, OCCUPIED: 0, UNKNOWN: 205}


def read_map(path: FilePath) -> OccupancyMap:
    """Read a map or a keep-out mask from its YAML file."""
    file = Path(path).expanduser()
    if file.suffix.lower() in Image.registered_extensions():
        raise InputError(f"{file}: give the map's YAML file, not its image")
    return read_yaml(path, lambda fields: _map_from(fields, file), typed=False)


def write_map(occupancy: OccupancyMap, path: FilePath) -> None:
    """Write the YAML file and, beside it, a PGM image of the same name."""
    cells, image = occupancy.cells[::-1], Path(path).with_suffix(".pgm")
    trinary = bool(np.isin(cells, list(_SAVED_GREY)).all())
    grey = cells.astype(np.uint8)
    if trinary:
        for value, shade in _SAVED_GREY.items():
            grey[cells == value] = shade
    height, width = cells.shape
    write_atomically(image, f"P5\n{width} {height}\n255\n".encode() + grey.tobytes())
    fields = {
        "image": image.name,
        "mode": "trinary" if trinary else "raw",
        "resolution": occupancy.resolution,
        "origin": [*occupancy.origin, 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # At the usual 0.25, unknown cells would come back as free.
    }
    write_atomically(path, yaml.safe_dump(fields, sort_keys=False, default_flow_style=None))


def _map_from(fields: Any, file: Path) -> OccupancyMap:
    if missing := [key for key in _KEYS if not isinstance(fields, dict) or key not in fields]:
        raise InputError(f"not a Nav2 map file: it lacks {', '.join(missing)}")
    if not isinstance(origin := fields["origin"], list) or len(origin) != 3:
        raise FaultAt("origin must be [x, y, yaw]", "origin")
    x, y, yaw = (_number("origin", value) for value in origin)
    if (mode := _text("mode", fields.get("mode", _MODES[0])).lower()) not in _MODES:
        raise FaultAt(f"mode must be one of {', '.join(_MODES)}, not {mode!r}", "mode")
    values = _value_of_each_grey(fields, mode)
    grey, clear = _read_image(file.parent / _text("image", fields["image"]))
    cells = values[grey]
    if mode != "raw":
        cells[clear] = UNKNOWN
    if yaw:
        warn(f"{file}: the origin's yaw is ignored, as Nav2's costmaps ignore it")
    return OccupancyMap(cells[::-1], _number("resolution", fields["resolution"]), (x, y))


def _value_of_each_grey(fields: dict[str, Any], mode: str) -> NDArray[np.int8]:
    free, occupied = (_number(key, fields[key]) for key in ("free_thresh", "occupied_thresh"))
    grey, negate = np.arange(256), _negate(fields["negate"])
    if mode == "raw":
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    # In float32 like map_server, as that decides a grey which lies just on a threshold.
    shade = grey.astype(np.float32) / np.float32(255)
    chance = shade if negate else np.float32(1) - shade
    values = np.full(256, UNKNOWN, np.int8)
    values[chance >= np.float32(occupied)] = OCCUPIED
    values[chance <= np.float32(free)] = FREE
    if mode == "scale":
        between = values == UNKNOWN
        share = (chance[between] - np.float32(free)) / np.float32(occupied - free)
        values[between] = np.floor(share * np.float32(100) + 0.5)
    return values


def _read_image(file: Path) -> tuple[NDArray[np.uint8], Mask]:
    """Return each pixel's grey, and whether it is at all transparent."""
    content = read_bytes(file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(content))
        if image.width * image.height > MAX_CELLS:
            raise ValueError(f"it has more than {MAX_CELLS:,} pixels")
        if image.mode.startswith("I"):  # Sixteen bits, which `convert` would clip, not scale.
            grey = (np.asarray(image, dtype=np.uint32) + 128) // 257
            return grey.astype(np.uint8), np.zeros(grey.shape, bool)
        pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except UnidentifiedImageError as error:
        raise InputError(f"{file} is not an image") from error
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"the image {file} cannot be read: {error}") from error
    return pixels[..., 0], pixels[..., 1] < 255


def _negate(value: object) -> bool:
    word = _text("negate", value).lower()
    if word in _TRUE + _FALSE:
        return word in _TRUE
    if not word.removeprefix("-").isdecimal():
        raise FaultAt(f"negate must be 0, 1, true or false, not {value!r}", "negate")
    return bool(word.strip("-0"))


def _number(key: str, value: object) -> float:
    if not is_number(read := number(_text(key, value))):
        raise FaultAt(f"{key} must be a finite number, not {value!r}", key)
    return read


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise FaultAt(f"{key} must have a single value", key)
    return value
