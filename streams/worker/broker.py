"""Kafka as the owners of partitions use it: the group's consumer, and a producer for their outboxes."""

import asyncio
from collections import defaultdict
from contextlib import aclosing

from aiokafka import AIOKafkaProducer

from streams.kafka.follow import follow
from streams.settings import Settings
from streams.worker.fast_consumer import FastConsumer
from streams.worker.stage import Outgoing

# Not idempotent, which the embedded broker refuses: every message may safely come twice.
PRODUCER_OPTIONS = {
    "acks": "all",
    "max_batch_size": 900_000,
    "max_request_size": 2**21,
    "request_timeout_ms": 15_000,
}


class KafkaBroker:
    """An owner's `Broker`."""

    def __init__(self, settings: Settings, consumer: FastConsumer, producer: AIOKafkaProducer) -> None:
        self._settings, self._producer = settings, producer
        self.read_from, self.first_offset = consumer.read_from, consumer.first_offset
        self.end_offset, self.has_open_transaction = consumer.end_offset, consumer.has_open_transaction

    async def publish(self, outbox: list[Outgoing]) -> None:
        for messages in _rounds(outbox):
            pending = [
                await self._producer.send(f"{self._settings.prefix}.{role}", value, key, partition)
                for role, partition, key, value in messages
            ]
            # Let all of them end before raising, or a retry could overtake one that is still going.
            for result in await asyncio.gather(*pending, return_exceptions=True):
                if isinstance(result, BaseException):
                    raise result

    async def published(self, role: str, since: float = 0.0) -> list[bytes]:
        topics = [f"{self._settings.prefix}.{role}"]
        batches = follow(self._settings, topics, from_start=True, until_end=True, since=since)
        values: list[bytes] = []
        async with aclosing(batches):
            # A limit on each wait, not on the whole: a long topic must not fail for its length.
            while batch := await asyncio.wait_for(anext(batches, None), self._settings.stuck_seconds / 2):
                values += [record.value or b"" for record in batch.records]
        return values


def _rounds(outbox: list[Outgoing]) -> list[list[Outgoing]]:
    """One batch to a partition at a time, so that no report of progress arrives without its prints."""
    rounds: dict[int, list[Outgoing]] = defaultdict(list)
    sent: dict[int | None, int] = defaultdict(int)
    for message in outbox:
        is_batch = message.topic == "batches"
        rounds[sent[message.partition] if is_batch else 0].append(message)
        sent[message.partition] += is_batch
    return list(rounds.values())
