"""YAML files that people write by hand, with errors that name the line."""

import difflib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from sensor_repair.errors import InputError
from sensor_repair.formats.files import FilePath, check_version, decode, read_bytes

Value = TypeVar("Value")
Key = str | int


class FaultAt(InputError):  # noqa: N818
    """A fault under these keys or rows of lists, from the outermost in."""

    def __init__(self, message: str, *keys: Key) -> None:
        super().__init__(message)
        self.keys = keys


def read_yaml(path: FilePath, interpret: Callable[[Any], Value], *, typed: bool = True) -> Value:
    """Return what `interpret` makes of a file's content. It may raise FaultAt.

    A file that is not `typed` is read as yaml-cpp reads it: scalars stay text, and keys may repeat.
    """
    import yaml  # Slow to load, and a plan with a range needs none.

    content = read_bytes(Path(path).expanduser())
    try:
        text = decode(content, str(path))
    except InputError:  # A comment may be in any code page.
        text = content.decode(errors="replace")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # As pasted from a web page.
    try:
        tree = yaml.compose(text, yaml.SafeLoader)
        fields = yaml.safe_load(text) if typed else yaml.load(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"{path}: not valid YAML") from error
    _refuse_repeats(tree if typed else None, path, set())
    try:
        return interpret(fields)
    except ValueError as error:
        raise InputError(f"{path}{_line_of(tree, getattr(error, 'keys', ()))}: {error}") from error


def check_keys(fields: Mapping[Any, Any], known: Collection[str], newest: int) -> None:
    """Refuse a file's version or a key that is unknown. A file with no version is of the first."""
    checked(check_version, {"version": fields.get("version", 1), "newest": newest})
    refuse_unknown(fields, ("format", "version", *known))


def number(value: Any) -> Any:
    """Read 9.15e2 too, which YAML takes for text, and a minus sign pasted from a data sheet."""
    if not isinstance(value, bool):
        with suppress(ValueError):
            return float(str(value).replace("−", "-").replace("–", "-"))
    return value


def numbers(fields: Mapping[Any, Any], keys: Iterable[str]) -> dict[str, Any]:
    """Return the `number` under each of these keys that is there."""
    return {key: number(fields[key]) for key in keys if key in fields}


def checked(kind: Callable[..., Value], values: Mapping[str, Any], *within: Key) -> Value:
    """Make an object that checks its fields, and whose errors start with the field's name."""
    try:
        return kind(**values)
    except InputError as error:
        raise FaultAt(str(error), *within, str(error).split()[0]) from error


def refuse_unknown(fields: Mapping[Any, Any], known: Collection[str], *within: Key) -> None:
    """Refuse a key that is unknown, as it may be a misspelt one."""
    for key in (str(key) for key in fields if key not in known):
        like = difflib.get_close_matches(key.lower(), known, 1)
        hint = f"did you mean {like[0]}?" if like else f"the keys are {', '.join(known)}"
        raise FaultAt(f"the key {key!r} is unknown here; {hint}", *within, key)


def _entries(node: Any) -> list[tuple[Key, Any, Any]]:
    """Return the key or row of each entry of a node, the node that marks it, and its value."""
    if node.id == "mapping":
        return [(str(key.value), key, value) for key, value in node.value]
    return [(row, item, item) for row, item in enumerate(node.value) if node.id == "sequence"]


def _refuse_repeats(node: Any, path: FilePath, visited: set[int]) -> None:
    """YAML would keep the last of two values without a word."""
    if node is None or id(node) in visited:
        return
    visited.add(id(node))
    seen = set()
    for name, marker, value in _entries(node):
        if name in seen:
            raise InputError(f"{path}, line {marker.start_mark.line + 1}: {name} is given twice")
        seen.add(name)
        _refuse_repeats(value, path, visited)


def _line_of(node: Any, keys: Iterable[Key]) -> str:
    line = ""
    for wanted in keys:
        for name, marker, value in _entries(node):
            if name == wanted:
                line, node = f", line {marker.start_mark.line + 1}", value
                break
    return line
