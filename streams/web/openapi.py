"""The OpenAPI 3.1 description, made from the endpoints' own types."""

from importlib.metadata import version
from typing import Any

import msgspec

from streams.web.answers import Health, Problem
from streams.web.endpoint import Endpoint
from streams.web.events import Event
from streams.web.queries import Query

Json = dict[str, Any]
_REFERENCE = "#/components/schemas/{name}"


def describe(endpoints: list[Endpoint]) -> Json:
    types = [Problem, Event, *(endpoint.answer for endpoint in endpoints)]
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
