"""A route of the API: a query string in, JSON out."""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any, get_type_hints

import msgspec
from aiohttp import web

from streams.web.answers import Health
from streams.web.queries import Query


class Endpoint:
    """Reads the types of the query and the answer from the method's signature."""

    def __init__(self, path: str, method: Callable[[Any], Awaitable[msgspec.Struct]]) -> None:
        hints = get_type_hints(method)
        self.path = path
        self.method = method
        self.query: type[Query] = hints["query"]
        self.answer: type[msgspec.Struct] = hints["return"]
        self.summary = inspect.getdoc(method)

    async def handle(self, request: web.Request) -> web.Response:
        try:
            query = msgspec.convert(dict(request.query), self.query, strict=False)
        except msgspec.ValidationError as error:
            cause = str(error).replace("Object ", "the query ").replace("field", "parameter")
            raise web.HTTPBadRequest(text=cause.replace("`$.", "`")) from error
        answer = await self.method(query)
        status = 503 if isinstance(answer, Health) and not answer.ok else 200
        return web.Response(body=msgspec.json.encode(answer), status=status, content_type="application/json")
