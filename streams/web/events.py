"""The server-sent event stream."""

import asyncio

import msgspec
from aiohttp import web

from streams.web.board import Board, Freshness
from streams.web.issuer_table import IssuerRow
from streams.web.journal import Journal
from streams.web.market import GroupRow
from streams.web.messages import Alert

MAX_CLIENTS = 100
STALL_SECONDS = 30.0


class Event(msgspec.Struct):
    """The data of an event. A `snapshot` replaces all that the client has; an `update` adds to it."""

    freshness: Freshness
    issuers: list[IssuerRow]
    removed: list[str]
    alerts: list[Alert]
    groups: list[GroupRow]
    removed_groups: list[str]


class EventStreams:
    """Nothing is queued for a client. When it can take more, it gets what has changed since its last."""

    def __init__(self, board: Board, limit: int = MAX_CLIENTS, stall_seconds: float = STALL_SECONDS) -> None:
        self._board = board
        self._limit = limit
        self._stall_seconds = stall_seconds
        self.clients: set[asyncio.Transport] = set()

    async def handle(self, request: web.Request) -> web.StreamResponse:
        transport = request.transport
        if transport is None or len(self.clients) >= self._limit:
            raise web.HTTPServiceUnavailable(text=f"at most {self._limit} event streams can be open")
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        self.clients.add(transport)
        try:
            await response.prepare(request)
            await self._send(response, transport)
        except (ConnectionError, TimeoutError):
            transport.abort()  # closing would wait for the stalled client to take what is buffered
        finally:
            self.clients.discard(transport)
        return response

    async def close(self, _app: web.Application) -> None:
        for transport in self.clients:
            transport.abort()
        self._board.tick()

    async def _send(self, response: web.StreamResponse, transport: asyncio.Transport) -> None:
        board = self._board
        journals = board.table.journal, board.alerts.journal, board.market.journal
        head, sent, seen = b"retry: 2000\nevent: snapshot", None, [0] * len(journals)
        while not transport.is_closing():
            (issuers, removed), (alerts, _), (groups, removed_groups) = map(Journal.since, journals, seen)
            versions, freshness = [journal.version for journal in journals], board.freshness()
            # `quiet_seconds` changes every second, which makes it the heartbeat too.
            if versions != seen or freshness != sent:
                data = {
                    "freshness": freshness, "issuers": issuers, "removed": removed, "alerts": alerts,
                    "groups": groups, "removed_groups": removed_groups,
                }  # fmt: skip
                async with asyncio.timeout(self._stall_seconds):
                    await response.write(b"%s\ndata: %s\n\n" % (head, msgspec.json.encode(data)))
                head, sent, seen = b"event: update", freshness, versions
            await board.next_tick()
