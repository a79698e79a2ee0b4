"""The aiohttp application: its routes, the page's files, and what every response carries."""

import asyncio
import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from state.views.stored_curves import StoredCurves
from streams.web.api import Api
from streams.web.board import Board
from streams.web.endpoints import describe
from streams.web.events import EventStreams

_STATIC = Path(__file__).with_name("static")
_HEADERS = {
    # Plotly styles its charts inline. Scripts, which are what could do harm, come only from here.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def make_app(board: Board, view: StoredCurves, guard: Middleware, streams: EventStreams) -> web.Application:
    endpoints = Api(board, view).endpoints()
    description = describe(endpoints)

    async def openapi(_request: web.Request) -> web.Response:
        return web.json_response(description)

    app = web.Application(middlewares=[_errors_as_json, guard])
    app.add_routes(web.get(endpoint.path, endpoint.handle) for endpoint in endpoints)
    app.router.add_get("/api/stream", streams.handle, allow_head=False)
    app.router.add_get("/api/openapi.json", openapi)
    app.router.add_get("/", _page)
    app.router.add_get("/vendor/plotly.min.js", _plotly)
    app.router.add_static("/static", _STATIC)
    app.on_response_prepare.append(_add_headers)
    app.on_shutdown.append(streams.close)
    return app


@web.middleware
async def _errors_as_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except web.HTTPError as error:
        headers = {
            name: error.headers[name] for name in ("WWW-Authenticate", "Allow") if name in error.headers
        }
        return web.json_response({"error": error.text}, status=error.status, headers=headers)


async def _add_headers(_request: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _page(_request: web.Request) -> web.FileResponse:
    return web.FileResponse(_STATIC / "index.html")


async def _plotly(request: web.Request) -> web.Response:
    packed, etag = await asyncio.to_thread(_packed_plotly)
    headers = {"Cache-Control": "private, max-age=86400", "ETag": etag, "Vary": "Accept-Encoding"}
    if etag in request.headers.get("If-None-Match", ""):
        return web.Response(status=304, headers=headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers["Content-Encoding"] = packed, "gzip"
    else:
        body = await asyncio.to_thread(gzip.decompress, packed)
    return web.Response(body=body, headers=headers, content_type="text/javascript", charset="utf-8")


@cache
def _packed_plotly() -> tuple[bytes, str]:
    spec = find_spec("plotly")  # finds the package without the cost of importing it
    if spec is None or spec.origin is None:
        raise web.HTTPNotFound(text="the plotly package is not installed")
    script = (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_bytes()
    return gzip.compress(script, 6), f'W/"{hashlib.sha256(script).hexdigest()[:20]}"'
