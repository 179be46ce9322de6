"""The errors that the package raises on purpose, and its warning."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SensorRepairError(Exception):
    """Base of every error below."""


class InputError(SensorRepairError, ValueError):
    """A file, argument or parameter is wrong; the message names the cause."""


class NoPlanError(SensorRepairError):
    """No valid plan was found. `motes` names the motes at fault, where they are known."""

    def __init__(self, message: str, motes: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.motes = tuple(motes)


class CancelledError(SensorRepairError):
    """The caller withdrew the request while it was being planned."""


class InputWarning(UserWarning):
    """The input was usable, but part of it was ignored or assumed."""


def warn(message: str) -> None:
    """Say that part of the input was ignored or assumed."""
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Begin the message of any InputError with the file, or the place in it, that is at fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


@contextmanager
def file_errors(path: object, action: str) -> Iterator[None]:
    """Turn an OSError into an InputError, which says that `path` cannot be "read" or "written"."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be {action}: {error.strerror}") from error
