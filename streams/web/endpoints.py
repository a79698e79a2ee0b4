"""A route of the API, a query string in and JSON or CSV out, and its description in OpenAPI 3.1."""

import inspect
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any, get_type_hints

import msgspec
from aiohttp import web

from streams.web.api_types import Csv, Health, Problem, Query
from streams.web.events import Event

Json = dict[str, Any]
_REFERENCE = "#/components/schemas/{name}"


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
        if isinstance(answer, Csv):
            saved = {"Content-Disposition": f'attachment; filename="{answer.name}"'}
            return web.Response(body=answer.body, headers=saved, content_type="text/csv", charset="utf-8")
        status = 503 if isinstance(answer, Health) and not answer.ok else 200
        return web.Response(body=msgspec.json.encode(answer), status=status, content_type="application/json")


def describe(endpoints: list[Endpoint]) -> Json:
    types = [Problem, Event, *(endpoint.answer for endpoint in endpoints if endpoint.answer is not Csv)]
    _, schemas = msgspec.json.schema_components(types, ref_template=_REFERENCE)
    paths = {endpoint.path: {"get": _operation(endpoint)} for endpoint in endpoints}
    paths["/api/stream"] = {"get": _stream()}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "Spreadstream",
            "version": version("spreadstream"),
            "description": "Read-only. Spreads are in basis points, tenors in years, prices clean per 100.",
        },
        "security": [{}, {"bearer": []}, {"basic": []}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")},
        },
    }


def _operation(endpoint: Endpoint) -> Json:
    responses = {"200": _response("The answer.", endpoint.answer), "default": _problem()}
    if endpoint.answer is Csv:
        responses["200"]["content"] = {"text/csv": {"schema": {"type": "string"}}}
    if endpoint.answer is Health:
        responses["503"] = _response("The broker or Redis is away.", Health)
    return {
        "operationId": endpoint.method.__name__,
        "summary": endpoint.summary,
        "parameters": _parameters(endpoint.query),
        "responses": responses,
    }


def _stream() -> Json:
    events = _response("Events, each with this as its data.", Event, "text/event-stream")
    return {
        "operationId": "stream",
        "summary": "Server-sent events: one `snapshot`, then an `update` up to four times a second.",
        "responses": {"200": events, "default": _problem()},
    }


def _parameters(query: type[Query]) -> list[Json]:
    fields = msgspec.json.schema(query)["$defs"][query.__name__]
    return [
        {
            "name": name,
            "in": "query",
            "required": name in fields["required"],
            "description": schema.pop("description", ""),
            "schema": schema,
        }
        for name, schema in fields["properties"].items()
    ]


def _problem() -> Json:
    return _response("400 bad query, 401 no token, 403 foreign Host, 404 unknown, 503 unavailable.", Problem)


def _response(description: str, body: type, media_type: str = "application/json") -> Json:
    schema = {"$ref": _REFERENCE.format(name=body.__name__)}
    return {"description": description, "content": {media_type: {"schema": schema}}}
