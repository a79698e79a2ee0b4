"""Write to a topic, or read all of it, from a test that is not itself asynchronous."""

import asyncio

from streams.kafka.connection import producer
from streams.kafka.follow import follow


def send(settings, topic, values, **where):
    async def write():
        async with producer(settings, linger_ms=5) as client:
            await asyncio.gather(*[await client.send(topic, value, **where) for value in values])

    asyncio.run(write())


def read_all(settings, topic):
    async def read():
        batches = follow(settings, [topic], from_start=True, until_end=True)
        return [record async for batch in batches for record in batch.records]

    return asyncio.run(read())
