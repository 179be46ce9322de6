"""The web server, on a thread of its own so that it answers whatever the node is busy with."""

import asyncio
import ipaddress
import logging
import os
import socket
import threading
from functools import partial
from http import HTTPStatus

from aiohttp import web
from aiohttp.http import HttpProcessingError

from sensor_repair.console.guard import MAX_BODY_BYTES, Guard, RefusedError
from sensor_repair.console.orders import RosBridge
from sensor_repair.console.routes import Api, Handler, answer, page_routes
from sensor_repair.console.state_cache import StateCache
from sensor_repair.errors import InputError

Address = tuple[str, int]
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; "
        "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_HINTS = {
    HTTPStatus.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    HTTPStatus.TOO_MANY_REQUESTS: {"Retry-After": "1"},
}
_LOG = logging.getLogger(__name__)
# Garbage on the port is answered with 400, and must not fill the log with tracebacks.
_LOG.addFilter(lambda log: not (log.exc_info and isinstance(log.exc_info[1], HttpProcessingError)))


class ConsoleServer:
    """Serves from its construction until `close`.

    Attributes:
        address: The page's, without the token.
        exposed: Whether other machines can reach it.

    Raises:
        InputError: It cannot listen there.
    """

    def __init__(
        self, cache: StateCache, bridge: RosBridge, token: str, at: Address, timeout: float = 10.0
    ) -> None:
        self._socket = _listen(*at)
        host, port = self._socket.getsockname()[:2]
        place = ipaddress.ip_address(host)
        shown = f"[{host}]" if place.version == 6 else host
        self.address = f"http://{socket.gethostname() if place.is_unspecified else shown}:{port}/"
        self.exposed = not place.is_loopback
        self._guard, self._stop = Guard(token), threading.Event()
        page = page_routes()
        self._public = {route.path for route in page}
        self._routes = [*page, *Api(cache, bridge, timeout).routes()]
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(),), daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop listening, and end every request."""
        self._stop.set()
        self._thread.join(5.0)

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guarded], client_max_size=MAX_BODY_BYTES)
        app.add_routes(self._routes)
        runner = web.AppRunner(app, access_log=None, logger=_LOG, auto_decompress=False)
        await runner.setup()
        assert runner.server
        protocol = partial(self._guard.protocol, runner.server)
        listener = await asyncio.get_running_loop().create_server(protocol, sock=self._socket)
        while not self._stop.is_set():
            await asyncio.sleep(0.1)
        listener.close()
        self._guard.hang_up()
        await asyncio.sleep(0)

    @web.middleware
    async def _guarded(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            self._guard.admit(request, public=request.path in self._public)
            if (request.content_length or 0) > MAX_BODY_BYTES:
                raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, request.content_length or 0)
            response = await handler(request)
        except RefusedError as error:
            response = answer(str(error), error.status)
            response.headers.update(_HINTS.get(error.status, {}))
        except InputError as error:
            response = answer(str(error), HTTPStatus.BAD_REQUEST)
        except web.HTTPClientError as error:
            response = answer(error.reason, error.status)
            response.headers.update({k: v for k, v in error.headers.items() if k == "Allow"})
        response.headers.update(_HEADERS)
        return response


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else error
        raise InputError(
            f"the console cannot listen on {host}, port {port}: {why}; "
            "set console_host or console_port"
        ) from error
