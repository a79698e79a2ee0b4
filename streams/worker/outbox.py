"""Sends an outbox to Kafka."""

import asyncio
from collections import defaultdict

from aiokafka import AIOKafkaProducer

from streams.worker.stage import Outgoing

# Not idempotent, which the embedded broker refuses: every message may safely come twice.
PRODUCER_OPTIONS = {
    "acks": "all",
    "max_batch_size": 900_000,
    "max_request_size": 2**21,
    "request_timeout_ms": 15_000,
}


async def send_outbox(producer: AIOKafkaProducer, prefix: str, outbox: list[Outgoing]) -> None:
    """Returns once the broker has acknowledged every message. On an error, send it all again."""
    for messages in _rounds(outbox):
        pending = [
            await producer.send(f"{prefix}.{topic}", value, key, partition)
            for topic, partition, key, value in messages
        ]
        # Let all of them end before raising, or a retry could overtake one that is still going.
        for result in await asyncio.gather(*pending, return_exceptions=True):
            if isinstance(result, BaseException):
                raise result


def _rounds(outbox: list[Outgoing]) -> list[list[Outgoing]]:
    """One batch to a partition at a time, so that no report of progress arrives without its prints."""
    rounds: dict[int, list[Outgoing]] = defaultdict(list)
    sent: dict[int | None, int] = defaultdict(int)
    for message in outbox:
        is_batch = message.topic == "batches"
        rounds[sent[message.partition] if is_batch else 0].append(message)
        sent[message.partition] += is_batch
    return list(rounds.values())
