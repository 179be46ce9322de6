"""Access control: a bearer token, token-bucket rate limits, and a limit on connections.

Anonymous clients have their own limits, so that they cannot starve the operator of an abort.
"""

import asyncio
import hmac
import time
from collections import OrderedDict
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, cast

from aiohttp import web

MAX_BODY_BYTES, MAX_CONNECTIONS = 16_384, 64
ANONYMOUS_TIMEOUT, IDLE_TIMEOUT = 10.0, 75.0
"""Seconds that a connection may last without showing the token, and then between requests."""
RATES = {
    "anonymous": (20, 100),
    "page": (100, 300),
    "read": (100, 300),
    "order": (5, 30),
    "abort": (5, 30),
}
"""The requests a second, and in a burst, that one address may make of each kind."""
_MAX_ADDRESSES = 1_024


class RefusedError(Exception):
    """Ends a request with this status and reason."""

    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class Guard:
    """Checks each request's token, origin and rate, and limits the connections."""

    def __init__(self, token: str) -> None:
        self._token = token.encode()
        self._buckets: OrderedDict[tuple[str | None, str], tuple[float, float]] = OrderedDict()
        self._connections: dict[asyncio.BaseTransport | None, _Connection] = {}

    def admit(self, request: web.Request, *, public: bool) -> None:
        """Raise RefusedError unless it may go on. A `public` route shows nothing of the site."""
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        given = token.strip().encode(errors="replace")
        if not (scheme.lower() == "bearer" and hmac.compare_digest(given, self._token)):
            own_page = public and not _is_cross_site(request)
            self._limit_rate(request, "page" if own_page else "anonymous")
            if public:
                return
            raise RefusedError(HTTPStatus.UNAUTHORIZED, "send Authorization: Bearer TOKEN")
        if _is_cross_site(request):
            raise RefusedError(HTTPStatus.FORBIDDEN, "another site's page may not call the console")
        if connection := self._connections.get(request.transport):
            connection.trust()
        order = "abort" if request.path == "/api/abort" else "order"
        self._limit_rate(request, order if request.method == "POST" else "read")

    def protocol(self, server: Callable[[], asyncio.Protocol]) -> asyncio.Protocol:
        """Return the server's protocol for one connection, within the limits."""
        return cast(asyncio.Protocol, _Connection(server(), self._connections))

    def hang_up(self) -> None:
        """End every connection."""
        for connection in list(self._connections.values()):
            connection.drop()

    def _limit_rate(self, request: web.Request, kind: str) -> None:
        """Take one token from the bucket of this address and kind of request, or refuse."""
        (rate, burst), now, key = RATES[kind], time.monotonic(), (request.remote, kind)
        left, then = self._buckets.pop(key, (burst, now))
        left = min(burst, left + rate * (now - then))
        self._buckets[key] = (left - 1 if left >= 1 else left), now
        if len(self._buckets) > _MAX_ADDRESSES:
            self._buckets.popitem(last=False)
        if left < 1:
            raise RefusedError(HTTPStatus.TOO_MANY_REQUESTS, "too many requests; wait a second")


def _is_cross_site(request: web.Request) -> bool:
    """Browsers say where a request comes from; other clients say nothing, and pass."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.host


class _Connection:
    """Wraps aiohttp's protocol, which bounds neither connections nor the wait for a request."""

    def __init__(self, inner: asyncio.Protocol, connections: "dict[Any, _Connection]") -> None:
        self._inner, self._connections, self._trusted = inner, connections, False

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport, connections = transport, self._connections
        self._inner.connection_made(transport)
        self._end = asyncio.get_running_loop().call_later(ANONYMOUS_TIMEOUT, self.drop)
        if len(connections) >= MAX_CONNECTIONS:  # Drop the oldest anonymous, or the most idle.
            min(connections.values(), key=lambda other: (other._trusted, other._end.when())).drop()
        connections[transport] = self

    def trust(self) -> None:
        self._end.cancel()
        self._trusted = True
        self._end = asyncio.get_running_loop().call_later(IDLE_TIMEOUT, self.drop)

    def drop(self) -> None:
        self._connections.pop(self._transport, None)
        self._transport.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end.cancel()
        self._connections.pop(self._transport, None)
        self._inner.connection_lost(exc)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)
