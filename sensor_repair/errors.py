"""The errors that the package raises on purpose, and its warning."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class SensorRepairError(Exception):
    """The base of InputError and NoPlanError, by which a caller can catch both.

    >>> issubclass(NoPlanError, SensorRepairError)
    True
    """


class InputError(SensorRepairError, ValueError):
    """A file, argument or parameter is wrong; the message names the cause.

    >>> read_network("lost.csv")
    Traceback (most recent call last):
    sensor_repair.errors.InputError: lost.csv: cannot be read: No such file or directory
    """


class NoPlanError(SensorRepairError):
    """No valid plan was found. `motes` names the motes at fault, where they are known.

    >>> plan([(0, 0), (50, 0)], radio_range=10, k=1, gateways=["0"], hops=2)
    Traceback (most recent call last):
    sensor_repair.errors.NoPlanError: ...
    """

    def __init__(self, message: str, motes: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.motes = tuple(motes)


class CancelledError(SensorRepairError):
    """The caller withdrew the request while it was being planned."""


class InputWarning(UserWarning):
    """The input was usable, but part of it was ignored or assumed.

    >>> import warnings
    >>> warnings.simplefilter("error", InputWarning)  # Refuse such input instead.
    """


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
