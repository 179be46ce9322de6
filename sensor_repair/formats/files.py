"""Reading and writing whole files, with errors and warnings that name them."""

import csv
import io
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Final

from sensor_repair.errors import InputError, file_errors, warn

FilePath = str | os.PathLike[str]
MAX_FILE_BYTES = 512 * 2**20
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "ignore") or "?" for b in range(128, 256)}
# Where a spreadsheet takes another mark for the separator, a cell starts after that mark too.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA_START = r"""(?=(?:[^\S\t\r\n]|")*[-+=@\uff0b\uff0d\uff1d\uff20])"""
_FORMULA = re.compile(_CELL_START + _FORMULA_START)
_MARKED_FORMULA = re.compile(f"{_CELL_START}'{_FORMULA_START}")
_NUMBER = re.compile(r"-?[\d.]+(e[-+]?\d+)?")


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content, refusing one past the size limit."""
    with file_errors(path, "read"), open(path, "rb") as file:
        too_big = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
        content = b"" if too_big else read_past_limit(file, MAX_FILE_BYTES)
    if too_big or len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return content


def read_past_limit(file: io.BufferedIOBase, limit: int) -> bytes:
    """Read to the end, or until past the limit. One large read would reserve all it asks for."""
    content = io.BytesIO()
    while content.tell() <= limit and (chunk := file.read(2**20)):
        content.write(chunk)
    return content.getvalue()


def read_text(path: FilePath) -> str:
    """Return the text of a file in UTF-8, or in whatever its byte-order mark says."""
    return decode(read_bytes(path), str(path))


def decode(content: bytes, source: str, encoding: str | None = None, *, guess: bool = False) -> str:
    """Return a file's text, with every kind of line end made "\\n".

    A byte-order mark overrules `encoding`, which overrules an XML declaration. With `guess`,
    what is then not UTF-8 is read as Windows-1252, with a warning.
    """
    stated = _marked_encoding(content) or encoding or _declared_encoding(content)
    try:
        text = content.decode(stated or "utf-8")
    except LookupError as error:
        raise InputError(f"{source}: the encoding {stated!r} is unknown") from error
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        problem = f"{source}, line {line}: not {stated or 'UTF-8'} text"
        if stated or not guess or b"\0" in content:
            raise InputError(problem) from error
        warn(f"{problem}, so read as Windows-1252; if ids look wrong, give --encoding")
        text = content.decode("utf-8", "surrogateescape").translate(_WINDOWS_1252)
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for name in ("UTF-8", "UTF-32LE", "UTF-32BE", "UTF-16LE", "UTF-16BE"):
        if content.startswith("\ufeff".encode(name)):
            return name
    for name, pattern in (("UTF-16LE", rb"([^\0]\0){4}"), ("UTF-16BE", rb"(\0[^\0]){4}")):
        if re.match(pattern, content):
            return name
    return None


def _declared_encoding(content: bytes) -> str | None:
    match = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", content[:200])
    # A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    return match[1].decode() if match and not match[1].lower().startswith(b"utf") else None


def check_version(version: object, newest: int, what: str = "version") -> None:
    """Refuse a version that this release does not know."""
    if version is not None and type(version) is not int:
        raise InputError(f"{what} must be a plain whole number, not {version!r:.40}")
    if version not in range(1, newest + 1):
        raise InputError(f"{what} {version} is unknown; this release reads up to {newest}")


def csv_text(
    rows: Iterable[Iterable[object]], line_end: str = "\n", *, quote_all: bool = False
) -> str:
    """Return the rows as CSV in which a spreadsheet finds no formula; None is an empty cell."""
    text = io.StringIO()
    quoting: Final = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    table = csv.writer(text, lineterminator=line_end, quoting=quoting)
    table.writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    return _FORMULA.sub(r"\1'", cell.encode(errors="replace").decode())


def as_label(text: str) -> str:
    """Mark a cell so that a spreadsheet does not take it for a number or a date either."""
    return text if not text or text[0].isalpha() else f"'{text}"


def without_formula_marks(cell: str) -> str:
    """Undo what `csv_text` did to a cell."""
    return _MARKED_FORMULA.sub(r"\1", cell)


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a file in one step, so that a crash leaves the old content or the new."""
    data = content.encode() if isinstance(content, str) else content
    with file_errors(path, "written"):
        if Path(path).exists() and not Path(path).is_file():  # A pipe or a device stays itself.
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)


def _replace(target: Path, data: bytes) -> None:
    scratch = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(scratch, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[object]) -> None:
    """Refuse a path that cannot be written, or that would replace another of the files."""
    taken = {os.path.realpath(path): "an input" for path in inputs if isinstance(path, str)}
    for name in (name for name in outputs if name is not None):
        real = os.path.realpath(name)
        try:
            if Path(name).exists() and not (Path(name).is_file() or Path(name).is_dir()):
                continue  # A pipe or a device.
            problem = f"it is also {taken[real]}" if real in taken else _why_unwritable(Path(real))
        except OSError as error:
            problem = error.strerror
        if problem:
            raise InputError(f"{name}: cannot be written: {problem}")
        taken[real] = "another output"


def _why_unwritable(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if not path.parent.is_dir():
        return "its folder does not exist"
    return None if os.access(path.parent, os.W_OK | os.X_OK) else "its folder is read-only"
