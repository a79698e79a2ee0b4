"""The aiohttp application: its routes, and what every response carries."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from state.stored_curves import MarketView
from streams.web.api import Api
from streams.web.assets import asset_routes
from streams.web.board import Board
from streams.web.events import EventStreams
from streams.web.openapi import describe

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


def make_app(board: Board, view: MarketView, guard: Middleware, streams: EventStreams) -> web.Application:
    endpoints = Api(board, view).endpoints()
    description = describe(endpoints)

    async def openapi(_request: web.Request) -> web.Response:
        return web.json_response(description)

    app = web.Application(middlewares=[_errors_as_json, guard])
    app.add_routes(web.get(endpoint.path, endpoint.handle) for endpoint in endpoints)
    app.router.add_get("/api/stream", streams.handle, allow_head=False)
    app.router.add_get("/api/openapi.json", openapi)
    app.add_routes(asset_routes())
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
