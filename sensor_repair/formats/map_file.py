"""Nav2's map files: a YAML description and an image, loaded as Jazzy's map_server loads them."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from sensor_repair.errors import InputError, located, warn
from sensor_repair.formats.files import FilePath, decode, read_bytes, write_atomically
from sensor_repair.geometry import Mask
from sensor_repair.world.occupancy import FREE, MAX_CELLS, OCCUPIED, UNKNOWN, OccupancyMap

_MODES = ("trinary", "scale", "raw")
_KEYS = ("image", "resolution", "origin", "negate", "free_thresh", "occupied_thresh")
_TRUE, _FALSE = ("y", "yes", "true", "on"), ("n", "no", "false", "off")
_SAVED_GREY = {FREE: 254, OCCUPIED: 0, UNKNOWN: 205}


def read_map(path: FilePath) -> OccupancyMap:
    """Read a map or a keep-out mask from its YAML file."""
    file = Path(path).expanduser()
    fields = _description(file)
    with located(path):
        origin = fields["origin"]
        if not isinstance(origin, list) or len(origin) != 3:
            raise InputError("origin must be [x, y, yaw]")
        x, y, yaw = (_number("origin", value) for value in origin)
        values = _value_of_each_grey(fields)
        grey, clear = _read_image(file.parent / _text("image", fields["image"]))
        cells = values[grey]
        if _mode(fields) != "raw":
            cells[clear] = UNKNOWN
        loaded = OccupancyMap(cells[::-1], _number("resolution", fields["resolution"]), (x, y))
    if yaw:
        warn(f"{path}: the origin's yaw is ignored, as Nav2's costmaps ignore it")
    return loaded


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


def _description(file: Path) -> dict[str, Any]:
    if file.suffix.lower() in Image.registered_extensions():
        raise InputError(f"{file}: give the map's YAML file, not its image")
    content = read_bytes(file)
    try:
        text = decode(content, str(file))
    except InputError:  # map_server does not mind a comment in some legacy code page.
        text = content.decode(errors="replace")
    try:
        # Scalars stay text until their key is known, as in yaml-cpp, for which 5e-2 is a number.
        fields = yaml.load(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{file}{line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{file}: not valid YAML") from error
    if missing := [key for key in _KEYS if not isinstance(fields, dict) or key not in fields]:
        raise InputError(f"{file}: not a Nav2 map file: it lacks {', '.join(missing)}")
    return fields


def _value_of_each_grey(fields: dict[str, Any]) -> NDArray[np.int8]:
    free, occupied = (_number(key, fields[key]) for key in ("free_thresh", "occupied_thresh"))
    grey, negate, mode = np.arange(256), _negate(fields["negate"]), _mode(fields)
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


def _mode(fields: dict[str, Any]) -> str:
    mode = _text("mode", fields.get("mode", _MODES[0])).lower()
    if mode not in _MODES:
        raise InputError(f"mode must be one of {', '.join(_MODES)}, not {mode!r}")
    return mode


def _negate(value: object) -> bool:
    word = _text("negate", value).lower()
    if word in _TRUE + _FALSE:
        return word in _TRUE
    if not word.removeprefix("-").isdecimal():
        raise InputError(f"negate must be 0, 1, true or false, not {value!r}")
    return bool(word.strip("-0"))


def _number(key: str, value: object) -> float:
    text = _text(key, value)
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{key} must be a finite number, not {text!r}")
    return number


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{key} must have a single value")
    return value
