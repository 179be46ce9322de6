"""What each route answers."""

import asyncio
import gzip
import json
from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any

from aiohttp import web

from sensor_repair.console.archive import GAP, Archive, reworded
from sensor_repair.console.downloads import FORMATS, download_of
from sensor_repair.console.guard import RefusedError
from sensor_repair.console.itinerary import in_robot_order, why_outdated
from sensor_repair.console.metrics import CONTENT_TYPE, metrics_text
from sensor_repair.console.orders import SERVICES, Orders, RosBridge
from sensor_repair.console.renderer import Renderer, version_of
from sensor_repair.console.state_cache import StateCache
from sensor_repair.console.status import status_document
from sensor_repair.errors import InputError
from sensor_repair.formats.documents import Document, id_list, parse_json
from sensor_repair.formats.exports.missions import AUTOPILOTS
from sensor_repair.mission.history.event import event_document
from sensor_repair.mission.history.table import history_csv
from sensor_repair.text import name_some

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
PAGE = Path(__file__).with_name("page")
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_BODY_TIMEOUT, _DRAWING_POLLS = 5.0, 10


def page_routes() -> list[web.RouteDef]:
    """Return a route for each of the page's own files. No path is ever looked up on the disk."""

    async def serve(content: bytes, kind: str, _: web.Request) -> web.Response:
        return web.Response(body=content, content_type=kind, charset="utf-8")

    return [
        web.get(
            "/" if file.name == "index.html" else f"/{file.name}",
            partial(serve, file.read_bytes(), _TYPES[file.suffix]),
        )
        for file in PAGE.iterdir()
        if file.suffix in _TYPES
    ]


def answer(message: str, status: int = HTTPStatus.OK) -> web.Response:
    """Return an order's outcome or a refusal, in the words of a Trigger service."""
    body = {"success": status == HTTPStatus.OK, "message": message}
    return web.json_response(body, status=status)


class Api:
    """The routes that need the token."""

    def __init__(self, cache: StateCache, bridge: RosBridge, timeout: float) -> None:
        self._cache, self._bridge, self._orders = cache, bridge, Orders(cache, bridge, timeout)
        self._renderer, self._exporting = Renderer(cache), asyncio.Lock()
        self._archive, self._reading = Archive(cache.history), asyncio.Lock()

    def routes(self) -> list[web.RouteDef]:
        """Return every route that needs the token."""
        return [
            web.get("/api/state", self._state),
            web.get("/api/history", self._history),
            web.get("/api/history.csv", self._history),
            web.get(f"/api/plan.{{format:{'|'.join(FORMATS)}}}", self._download),
            web.get("/metrics", self._metrics),
            web.post("/api/approve", self._approve),
            web.post(f"/api/{{service:{'|'.join(SERVICES)}}}", self._call),
            web.get("/api/page/history", self._history),
            web.get("/api/page/status", self._status),
            web.get("/api/page/scene", self._map),
            web.get("/api/page/ground/{name}", self._layer),
            web.get("/api/page/mote", self._mote),
            web.post("/api/page/kill", self._kill),
        ]

    async def _state(self, _: web.Request) -> web.Response:
        cache = self._cache
        latest = {"snapshot": cache.snapshot, "plan": cache.plan}
        parts = [f'"{key}": {each.text if each else "null"}' for key, each in latest.items()]
        status = status_document(cache, self._renderer.drawing.map_view)
        parts += [f'"{key}": {json.dumps(status[key])}' for key in ("verdict", "alerts", "robot")]
        return web.Response(text=f"{{{', '.join(parts)}}}", content_type="application/json")

    async def _history(self, request: web.Request) -> web.Response:
        limit = request.query.get("limit", "1000000")
        if not (limit.isdecimal() and len(limit) < 10 and int(limit)):
            raise InputError("limit must be a whole number, 1 or more")
        async with self._reading:
            events = await asyncio.to_thread(self._archive.events)
        if (mote := request.query.get("mote")) is not None:
            events = [event for event in events if mote in event.motes]
        events = events[-int(limit) :]
        if request.path.endswith(".csv"):
            table = await asyncio.to_thread(history_csv, events)
            gaps = [event.message for event in events[:1] if event.id == GAP]
            return _attachment("history.csv", table.encode(), gaps)
        if request.path.startswith("/api/page/"):
            events = list(map(reworded, events))
        text = await asyncio.to_thread(lambda: json.dumps([*map(event_document, events)]))
        return web.Response(text=text, content_type="application/json")

    async def _download(self, request: web.Request) -> web.Response:
        latest, autopilot = self._cache.plan, request.query.get("autopilot", "ardupilot")
        if latest is None or request.query.get("plan", latest.id) != latest.id:
            why = "that is not the current plan" if latest else "there is no plan yet"
            raise RefusedError(HTTPStatus.CONFLICT, why)
        if autopilot not in AUTOPILOTS:
            raise InputError(f"autopilot must be one of {', '.join(AUTOPILOTS)}")
        plans = latest.content, in_robot_order(latest.content, self._cache)
        what = *plans, request.match_info["format"], autopilot, self._cache.options
        async with self._exporting:
            try:
                download = await asyncio.to_thread(download_of, *what)
            except OSError as error:
                why = f"no temporary file can be written: {error.strerror}"
                raise RefusedError(HTTPStatus.INSUFFICIENT_STORAGE, why) from error
        old = [f"the plan is out of date, as {why}"] if (why := why_outdated(self._cache)) else []
        return _attachment(download.name, download.content, [*old, *download.warnings])

    async def _metrics(self, _: web.Request) -> web.Response:
        body = metrics_text(self._cache).encode(errors="replace")
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    async def _approve(self, request: web.Request) -> web.Response:
        plan = (await _body(request)).get("plan")
        if plan is None or isinstance(plan, list | dict):
            raise InputError('the body must name the plan: {"plan": ID}')
        return answer(await self._orders.approve(str(plan)))

    async def _call(self, request: web.Request) -> web.Response:
        return answer(await self._orders.call(request.match_info["service"]))

    async def _status(self, _: web.Request) -> web.Response:
        self._renderer.refresh()
        for _poll in range(_DRAWING_POLLS):  # A small site's map then comes with its verdict.
            if self._renderer.busy:
                await asyncio.sleep(0.01)
        drawing = self._renderer.drawing
        return web.json_response(
            status_document(self._cache, drawing.map_view)
            | {
                "scene": drawing.version,
                "ground": [
                    {"name": name, "label": label, "extent": extent, "version": version_of(png)}
                    for name, label, extent, png in drawing.layers
                ],
                "map_problems": drawing.problems,
                "map_lag": round(self._renderer.lag, 1),
                "history": f"{self._cache.history.last_id}-{self._cache.history.revision}",
                "run": self._cache.history.last_id.partition("-")[0],
                "scannable": self._bridge.can_scan(),
                "simulated": self._bridge.can_kill(),
            }
        )

    async def _map(self, request: web.Request) -> web.Response:
        if not (packed := self._renderer.drawing.packed):
            raise RefusedError(HTTPStatus.NOT_FOUND, "no map has been drawn yet")
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=gzip.decompress(packed), content_type="application/json")
        headers = {"Content-Encoding": "gzip"}
        return web.Response(body=packed, content_type="application/json", headers=headers)

    async def _layer(self, request: web.Request) -> web.Response:
        for layer in self._renderer.drawing.layers:
            if layer.name == request.match_info["name"]:
                return web.Response(body=layer.png, content_type="image/png")
        raise RefusedError(HTTPStatus.NOT_FOUND, "there is no such picture")

    async def _mote(self, request: web.Request) -> web.Response:
        view, (readings, came) = self._renderer.drawing.map_view, self._cache.readings
        asked = request.query.get("id", ""), readings, self._cache.clock() - came
        mote = await asyncio.to_thread(view.describe, *asked) if view else None
        if not mote:
            raise RefusedError(HTTPStatus.NOT_FOUND, "the monitor does not count this radio")
        return web.json_response(mote)

    async def _kill(self, request: web.Request) -> web.Response:
        if not (motes := id_list(await _body(request), "ids")):
            raise InputError('the body must name the motes: {"ids": [ID]}')
        if not self._bridge.can_kill():
            raise RefusedError(HTTPStatus.CONFLICT, "only simulated motes can be killed")
        self._bridge.kill(motes)
        return answer(f"the field is told to kill {name_some(motes)}")


async def _body(request: web.Request) -> Document:
    try:
        content = await asyncio.wait_for(request.read(), _BODY_TIMEOUT)
    except asyncio.TimeoutError as error:
        raise RefusedError(HTTPStatus.REQUEST_TIMEOUT, "the body came too slowly") from error
    except (web.RequestPayloadError, ConnectionError) as error:
        raise InputError("the body is cut short or garbled") from error
    document: Any = parse_json(content.decode(errors="replace"), "the body")
    if not isinstance(document, dict):
        raise InputError("the body must be a JSON object")
    return document


def _attachment(name: str, content: bytes, warnings: list[str]) -> web.Response:
    headers = {
        "Content-Disposition": f'attachment; filename="{name}"',
        "Export-Warnings": json.dumps([warning[:500] for warning in warnings[:5]]),
    }
    return web.Response(body=content, headers=headers)
