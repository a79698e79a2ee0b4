"""A stock Faust agent that only parses, with the settings that its guide gives for throughput."""

import asyncio
from typing import Any

import faust

from benchmarks.peers.tally import Tally


async def main(tally: Tally) -> None:
    app = faust.App(
        f"faust-{tally.topic}",
        broker=f"kafka://{tally.broker}",
        loop=asyncio.get_running_loop(),
        key_serializer="raw",
        value_serializer="raw",
        broker_max_poll_records=2000,
        stream_buffer_maxsize=16_384,  # above a poll's records, since a full buffer sleeps
        stream_recovery_delay=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )

    @app.agent(app.topic(tally.topic))
    async def parse(stream: Any) -> None:
        async for value in stream:
            tally.parse(value)

    await app.start()
    await app.wait_until_stopped()


if __name__ == "__main__":
    asyncio.run(main(Tally()))
