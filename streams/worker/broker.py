"""Kafka as the owners of partitions use it: the group's consumer, and a producer for their outboxes."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import aclosing
from functools import lru_cache

from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.partitioner import murmur2

from streams.kafka.follow import Batch, BeyondEnd, follow, follow_partitions
from streams.kafka.topics import MAX_BATCH_BYTES, MAX_MESSAGE_BYTES
from streams.settings import Settings
from streams.worker.fast_consumer import FastConsumer
from streams.worker.fetch import Partition
from streams.worker.stage import RECEIPT_KEY, Outgoing

_hash = lru_cache(maxsize=2**16)(murmur2)  # it is pure Python, and the same issuers come every day


def _partition(key: bytes, partitions: list[int], _available: list[int]) -> int:
    """As Kafka's own clients choose."""
    return partitions[(int(_hash(key)) & 0x7FFFFFFF) % len(partitions)]


# Not idempotent, which the embedded broker refuses: every message may safely come twice.
PRODUCER_OPTIONS = {
    "acks": "all",
    "max_batch_size": MAX_BATCH_BYTES,
    "max_request_size": MAX_MESSAGE_BYTES,
    "request_timeout_ms": 15_000,
    "partitioner": _partition,
}


class KafkaBroker:
    """An owner's `Broker`."""

    def __init__(self, settings: Settings, consumer: FastConsumer, producer: AIOKafkaProducer) -> None:
        self._settings, self._producer = settings, producer
        self.read_from, self.first_offset = consumer.read_from, consumer.first_offset
        self._expect = consumer.expect
        self.end_offset, self.has_open_transaction = consumer.end_offset, consumer.has_open_transaction

    async def publish(self, outbox: list[Outgoing]) -> None:
        for messages in _rounds(outbox):
            pending = [
                await self._producer.send(f"{self._settings.prefix}.{role}", value, key, partition)
                for role, partition, key, value in messages
            ]
            # Let all of them end before raising, or a retry could overtake one that is still going.
            results = await asyncio.gather(*pending, return_exceptions=True)
            for message, result in zip(messages, results, strict=True):
                if isinstance(result, BaseException):
                    raise result
                if message.topic == "batches" and message.key != RECEIPT_KEY:
                    self._expect(Partition(result.topic, result.partition), result.offset)

    async def published(self, role: str) -> list[bytes]:
        topics = [f"{self._settings.prefix}.{role}"]
        batches = follow(self._settings, topics, from_start=True, until_end=True)
        return [record.value or b"" async for record in self._records(batches)]

    async def unread(self, key: Partition, offset: int, message_key: bytes) -> list[bytes]:
        batches = follow_partitions(self._settings, {TopicPartition(*key): offset}, until_end=True)
        try:
            return [
                record.value or b"" async for record in self._records(batches) if record.key == message_key
            ]
        except BeyondEnd:  # no outage: the owner's own seek will report it
            return []

    async def _records(self, batches: AsyncGenerator[Batch]) -> AsyncIterator[ConsumerRecord]:
        async with aclosing(batches):
            # A limit on each wait, not on the whole: a long topic must not fail for its length.
            while batch := await asyncio.wait_for(anext(batches, None), 3 * self._settings.connect_timeout):
                for record in batch.records:
                    yield record


def _rounds(outbox: list[Outgoing]) -> list[list[Outgoing]]:
    """Each round is acknowledged before the next is sent.

    A round has one batch for a partition, so that no report of progress arrives without its prints.
    Results follow the last receipt, so that none is ever published without one.
    """
    rounds: dict[int, list[Outgoing]] = defaultdict(list)
    sent: Counter[int | None] = Counter()
    after_receipts = 0
    for message in outbox:
        if message.topic == "batches":
            rounds[sent[message.partition]].append(message)
            sent[message.partition] += 1
            if message.key == RECEIPT_KEY:
                after_receipts = max(after_receipts, sent[message.partition])
    rounds[after_receipts] += [message for message in outbox if message.topic != "batches"]
    return [messages for messages in rounds.values() if messages]
