import asyncio
import json

from streams.web.board import Board
from streams.web.events import EventStreams
from tests.streams.web.made_market import MON, alert, curve, site, take, withdrawal
from tests.streams.web.running import in_event_loop, until


async def next_event(response):
    lines = (await response.content.readuntil(b"\n\n")).decode().strip().split("\n")
    fields = dict(line.split(": ", 1) for line in lines)
    return fields["event"], json.loads(fields["data"])


@in_event_loop
async def test_a_snapshot_is_followed_by_only_the_newest_of_what_changed():
    board = take(Board(400), *(curve(name, MON, 100, 1) for name in "ABC"))
    async with site(board) as (client, _):
        stream = await client.get("/api/stream")
        kind, data = await next_event(stream)
        assert (kind, {row["issuer"] for row in data["issuers"]}) == ("snapshot", set("ABC"))

        board.take_alert(alert("x", "A", "raised", 1))
        take(board, *(curve("A", MON, 100 + n, n) for n in range(2, 51)), withdrawal("B", MON, 2))
        kind, data = await next_event(stream)
    assert (kind, [(row["issuer"], row["spread_bp"]) for row in data["issuers"]]) == ("update", [("A", 150)])
    assert (data["removed"], [found["status"] for found in data["alerts"]]) == (["B"], ["raised"])


@in_event_loop
async def test_a_client_that_stops_reading_has_little_buffered_and_is_dropped():
    board = Board(400)
    streams = EventStreams(board, stall_seconds=0.2)
    async with site(board, streams=streams) as (client, _):
        stream = await client.get("/api/stream")
        (transport,) = streams.clients
        sequence = most = 0
        while streams.clients:
            sequence += 1
            take(board, curve("A" * 100_000, MON, 100, sequence))
            most = max(most, transport.get_write_buffer_size())
            await asyncio.sleep(0)
        stream.close()
    assert 0 < most < 300_000


@in_event_loop
async def test_clients_beyond_the_limit_are_refused_until_one_leaves():
    board = Board(400)
    streams = EventStreams(board, limit=1)
    async with site(board, streams=streams) as (client, _):
        first = await client.get("/api/stream")
        assert (await client.get("/api/stream")).status == 503
        first.close()
        await until(lambda: board.tick() or not streams.clients)
        assert (await client.get("/api/stream")).status == 200
