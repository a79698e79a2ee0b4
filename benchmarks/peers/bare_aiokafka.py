"""A bare aiokafka consumer that only parses, a whole fetch at a time."""

import asyncio

from aiokafka import AIOKafkaConsumer

from benchmarks.peers.tally import Tally


async def main(tally: Tally) -> None:
    options = {"group_id": f"aiokafka-{tally.topic}", "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(tally.topic, bootstrap_servers=tally.broker, **options) as consumer:
        while True:
            for records in (await consumer.getmany(timeout_ms=100, max_records=2000)).values():
                for record in records:
                    tally.parse(record.value)


if __name__ == "__main__":
    asyncio.run(main(Tally()))
