"""Sends an outbox to Kafka."""

import asyncio
from collections import defaultdict
from functools import lru_cache

from aiokafka import AIOKafkaProducer
from aiokafka.partitioner import murmur2

from streams.worker.stage import Outgoing

# Not idempotent, which the embedded broker refuses: every message may safely come twice.
PRODUCER_OPTIONS = {
    "acks": "all",
    "max_batch_size": 900_000,
    "max_request_size": 2**21,
    "request_timeout_ms": 15_000,
}


class Publisher:
    def __init__(self, producer: AIOKafkaProducer, prefix: str, partitions: dict[str, int]) -> None:
        self._producer, self._prefix, self._partitions = producer, prefix, partitions

    async def publish(self, outbox: list[Outgoing]) -> None:
        """Returns once the broker has acknowledged every message. Each partition gets its own in order."""
        queues: dict[tuple[str, int], list[Outgoing]] = defaultdict(list)
        for message in outbox:
            topic, partition = f"{self._prefix}.{message.topic}", message.partition
            if partition is None:
                partition = _hash(message.key) % self._partitions[topic]
            queues[topic, partition].append(message)
        sends = [self._send(*place, messages) for place, messages in queues.items()]
        # Let all of them end before raising, or a retry could overtake one that is still going.
        for result in await asyncio.gather(*sends, return_exceptions=True):
            if result:
                raise result

    async def _send(self, topic: str, partition: int, messages: list[Outgoing]) -> None:
        batch = self._producer.create_batch()
        for _, _, key, value in messages:
            while batch.append(timestamp=None, key=key, value=value) is None:
                await (await self._producer.send_batch(batch, topic, partition=partition))
                batch = self._producer.create_batch()
        await (await self._producer.send_batch(batch, topic, partition=partition))


@lru_cache(maxsize=2**18)
def _hash(key: bytes) -> int:
    """As the Java client hashes a key."""
    return int(murmur2(key)) & 0x7FFFFFFF
