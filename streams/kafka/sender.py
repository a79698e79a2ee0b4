"""Sends to one topic, with a producer of its own, so that its trouble holds up no other topic."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import AsyncExitStack
from functools import lru_cache
from typing import Any, NamedTuple, Self

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaConnectionError
from aiokafka.partitioner import murmur2
from aiokafka.structs import RecordMetadata

from streams.faults import TOO_LARGE
from streams.kafka.connection import producer
from streams.settings import Settings

_RECORD_BYTES = 24  # the most that Kafka's format adds to a key and a value
FRAME_BYTES = 8192  # and to a request, with the batches of a hundred partitions
_SURELY_TAKEN = 100_000  # bytes in a request

_hash = lru_cache(maxsize=2**16)(murmur2)  # it is pure Python, and the same keys come every day


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None  # None deletes the key from a compacted topic
    partition: int | None = None  # None: chosen by the key

    @property
    def size(self) -> int:
        return len(self.key or b"") + len(self.value or b"") + _RECORD_BYTES


def partition_of(key: bytes, partitions: int) -> int:
    """As Kafka's Java client chooses."""
    return (int(_hash(key)) & 0x7FFFFFFF) % partitions


class Sender:
    """No more than `max_request_size` is ever in flight, since aiokafka joins all of that in one request.

    Several tasks may send at once. It connects at the first message.
    """

    def __init__(
        self, settings: Settings, topic: str, smaller: Callable[[Message], list[Message] | None] | None = None
    ) -> None:
        """`smaller` gives what to send in place of a message that is too large, or None."""
        self._settings, self.topic, self._smaller = settings, topic, smaller
        self._limit = settings.kafka.producer.max_request_size - FRAME_BYTES
        self._in_flight, self._has_room = 0, asyncio.Event()
        self._peak = 0  # no less than has been in flight at once, since nothing was
        self._stack, self._connecting = AsyncExitStack(), asyncio.Lock()
        self._producer: AIOKafkaProducer | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._stack.aclose()

    async def send(self, messages: Sequence[Message]) -> list[RecordMetadata]:
        """Returns once all are acknowledged, in order. After an error, send them all again."""
        places = []
        for part in _parts(messages, self._limit):
            places += await self._send_or_divide(part)
        return places

    async def _send_or_divide(self, messages: Sequence[Message]) -> list[RecordMetadata]:
        """It learns a limit that is lower than the setting, and keeps to it."""
        size = sum(message.size for message in messages)
        if size > self._limit and len(messages) > 1:
            return await self.send(messages)
        if size <= self._limit or not (pieces := self._pieces(messages[0])):
            try:
                return await self._send_at_once(messages, size)
            except TOO_LARGE:
                if len(messages) > 1:
                    self._limit = min(self._limit, size // 2)
                    return await self.send(messages)
                if not (pieces := self._pieces(messages[0])):
                    raise
        return [place for piece in pieces for place in await self._send_or_divide([piece])]

    def _pieces(self, message: Message) -> list[Message] | None:
        return self._smaller(message) if self._smaller else None

    async def _send_at_once(self, messages: Sequence[Message], size: int) -> list[RecordMetadata]:
        client = self._producer or await self._connect()
        while self._in_flight and self._in_flight + size > self._limit:
            self._has_room.clear()
            await self._has_room.wait()
        self._peak = (self._peak if self._in_flight else 0) + size
        self._in_flight, pending = self._in_flight + size, []
        try:
            for key, value, partition in messages:
                pending.append(await client.send(self.topic, value, key, partition))
        finally:
            # Let all of them end before raising, or a retry could overtake one that is still going.
            try:
                places = await _outcomes(pending)
            finally:
                self._in_flight -= size
                self._has_room.set()
        error = next((place for place in places if isinstance(place, BaseException)), None)
        load = min(self._peak, max(self._limit, size))
        if isinstance(error, TOO_LARGE) and load > size:  # others' messages may have made it so
            self._limit = max(size, load // 2)
            return await self._send_at_once(messages, size)
        if isinstance(error, KafkaConnectionError) and load > _SURELY_TAKEN:
            self._limit = max(_SURELY_TAKEN, min(self._limit, load // 2))  # Kafka hangs up on a large request
        if error:
            raise error
        return places

    async def _connect(self) -> AIOKafkaProducer:
        async with self._connecting:
            # Not idempotent, which the embedded broker refuses: every message may safely come twice.
            self._producer = self._producer or await self._stack.enter_async_context(
                producer(self._settings, partitioner=lambda key, all_, _: partition_of(key, len(all_)))
            )
        return self._producer


async def _outcomes(pending: list[asyncio.Future[RecordMetadata]]) -> list[Any]:
    """Each one's result or error. They end a batch at a time, so `gather`'s callback for each is a waste."""
    try:
        for future in pending:
            if not future.done():
                await asyncio.wait([future])
    except asyncio.CancelledError:
        for future in pending:
            future.cancel()
        raise
    return [future.exception() or future.result() for future in pending]


def _parts(messages: Sequence[Message], limit: int) -> Iterator[Sequence[Message]]:
    start = size = 0
    for end, message in enumerate(messages):
        size += message.size
        if size > limit and end > start:
            yield messages[start:end]
            start, size = end, message.size
    if messages:
        yield messages[start:]
