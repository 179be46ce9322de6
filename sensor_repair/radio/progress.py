"""Progress from deep inside a link model, which many layers call without a callback."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_Listener = Callable[[str, int, int], None]
_listener: ContextVar[_Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reporting(listener: _Listener) -> Iterator[None]:
    """Tell `listener` of long predictions in this thread. What it raises ends them."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(done: int, total: int) -> None:
    """Say how far a prediction has come."""
    if listener := _listener.get():
        listener("predicting links", done, total)
