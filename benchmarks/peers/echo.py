"""Copies one topic to another, unread: the least delay of anything that answers through Kafka."""

import asyncio
import sys

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer


async def main(broker: str, source: str, target: str) -> None:
    options = {"auto_offset_reset": "earliest", "fetch_max_wait_ms": 50}
    async with (
        AIOKafkaConsumer(source, bootstrap_servers=broker, **options) as consumer,
        AIOKafkaProducer(bootstrap_servers=broker, acks="all") as producer,
    ):
        while True:
            for records in (await consumer.getmany(timeout_ms=100)).values():
                for record in records:
                    await producer.send(target, record.value, partition=record.partition)


if __name__ == "__main__":
    asyncio.run(main(*sys.argv[1:]))
