"""The page's files, and the chart library that the plotly package ships."""

import asyncio
import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from aiohttp import web

_STATIC = Path(__file__).with_name("static")


def asset_routes() -> list[web.AbstractRouteDef]:
    return [web.get("/", _page), web.get("/vendor/plotly.min.js", _plotly), web.static("/static", _STATIC)]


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
