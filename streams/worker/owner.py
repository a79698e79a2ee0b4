"""One partition, while this worker owns it: the steps that lose nothing and count nothing twice."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError
from redis.exceptions import RedisClusterException, RedisError

from state.storage.redis_store import Client, Fenced, PartitionStore, Stored
from state.storage.stamp import Incompatible
from streams.errors import UserError
from streams.worker.estimate import Estimate
from streams.worker.fast_consumer import FastConsumer
from streams.worker.fetch import Partition, Span
from streams.worker.forgotten_alerts import published_alerts
from streams.worker.journal import HEARTBEAT_SECONDS, Head, journal_changes, read_head, read_outbox
from streams.worker.metrics import Metrics
from streams.worker.outbox import send_outbox
from streams.worker.reference_feed import ReferenceChecker
from streams.worker.route import Router
from streams.worker.stage import Context, Outgoing, Stage, Work

T = TypeVar("T")
log = logging.getLogger(__name__)
_FENCED_PAUSE = 1.0  # time to learn that the partition has gone, before fighting its new owner for it
_STALLED_SECONDS = 10.0
_OUTAGES = (RedisError, RedisClusterException, KafkaError, OSError, UserError)


@dataclass(frozen=True, slots=True)
class Services:
    context: Context
    redis: Client
    consumer: FastConsumer
    producer: AIOKafkaProducer
    metrics: Metrics


class _Released(Exception):
    """The partition went to another worker during an outage."""


class Owner:
    def __init__(self, key: Partition, services: Services) -> None:
        self.key, self._services = key, services
        self.role = key.topic.rpartition(".")[2]
        self._place = {"topic": key.topic, "partition": key.partition}
        self._store = PartitionStore(
            services.redis, services.context.settings.prefix, self.role, key.partition
        )
        self._stage: Stage | None = None
        self._stamped = self._outbox_stored = False
        self._reopen_at = self._sought_at = 0.0
        self.head = Head(0)
        self.published: int | None = None  # the offset that step 5 commits to Kafka
        self.lock = asyncio.Lock()
        self.released = False
        self.healthy_at = time.time()

    @property
    def lag(self) -> int | None:
        return self._lag_after(self.head.offset)

    def resume(self) -> None:
        if self._stage:
            self._sought_at = time.time()
            self._services.consumer.read_from(self.key, self.head.offset)

    async def handle(self, span: Span | None) -> None:
        """Process a span, or with None let time pass. Waits out outages. Raises Incompatible."""
        async with self.lock:
            try:
                if self._stage and not self.released:
                    await self._commit(self._stage, span)
                elif not self.released and time.time() >= self._reopen_at:
                    await self._open()
            except Fenced:
                log.warning("fenced", extra=self._place)
                self._services.metrics.fenced.inc()
                self._stage, self.published, self._reopen_at = None, None, time.time() + _FENCED_PAUSE
            except _Released:
                self._stage = None

    async def finish(self) -> None:
        """End the commit in hand, and clear its outbox so that the next owner need not repeat it."""
        async with self.lock:
            with contextlib.suppress(Fenced, _Released):
                if self._stage and self._outbox_stored:
                    await self._write(Work(), self.head)
            self.released = True

    async def _commit(self, stage: Stage, span: Span | None) -> None:
        now = time.time()
        records, offset = self._unread(span)  # 1. Drop the records below the stored offset.
        work = stage.process(records, offset, self._lag_after(offset), now)  # 2. Compute.
        written = not self._outbox_stored and now - self.head.written_at < HEARTBEAT_SECONDS
        if work is None and offset == self.head.offset and written:
            return
        work = work or Work()
        await self._write(work, self.head.after(work, offset, stage.status(), now))  # 3. Write to Redis.
        await self._publish(work.outbox)  # 4. Publish, and await the acknowledgements.
        self.published = offset  # 5. The worker commits this to Kafka within a second, for lag tools.
        self._services.metrics.observe(self.role, work.counts, records)
        if records or self.lag == 0:
            self.healthy_at = time.time()

    def _unread(self, span: Span | None) -> tuple[list[Any], int]:
        offset = self.head.offset
        if span is None and time.time() - max(self.healthy_at, self._sought_at) > _STALLED_SECONDS:
            log.warning("stalled", extra=self._place | {"offset": offset, "lag": self.lag})
            self.resume()  # if the last fetch was dropped, no later one would show the gap
        if span is None or span.end <= offset:
            return [], offset
        if span.start > offset:  # something between was dropped, or the state went back
            self.resume()
            return [], offset
        return span.records if span.start == offset else [
            r for r in span.records if r.offset >= offset
        ], span.end

    async def _write(self, work: Work, head: Head) -> None:
        stamp = None if self._stamped else self._services.context.stamp
        changes = work.changes | journal_changes(head, work.outbox, stamp)
        await self._patiently("redis", lambda: self._store.commit(changes))
        self.head, self._stamped, self._outbox_stored = head, True, bool(work.outbox)

    async def _publish(self, outbox: list[Outgoing]) -> None:
        if outbox:
            producer, prefix = self._services.producer, self._services.context.settings.prefix
            await self._patiently("kafka", lambda: send_outbox(producer, prefix, outbox))

    async def _open(self) -> None:
        stored = await self._patiently("redis", self._store.load)
        if stamp := stored.state.get("stamp"):
            self._services.context.stamp.check(stamp)
        head = read_head(stored.state.get("head")) or Head(await self._first_offset())
        await self._publish(read_outbox(stored))  # the last owner may have stopped short of step 4
        self._stage, self.head, self._stamped = await self._new_stage(stored), head, bool(stamp)
        log.info("opened", extra=self._place | {"offset": head.offset})
        self.resume()
        await self._commit(self._stage, None)

    async def _first_offset(self) -> int:
        offset = await self._patiently("kafka", lambda: self._services.consumer.first_offset(self.key))
        if offset and self.role == "batches":
            raise Incompatible(
                f"Redis has no state for partition {self.key.partition}, and {self.key.topic} no longer "
                "goes back to the start, so curves would restart in silence. Restore Redis, or stop the "
                "workers and run `spreadstream reset`, then `warm-start` if you have history."
            )
        return offset

    async def _new_stage(self, stored: Stored) -> Stage:
        context, partition = self._services.context, self.key.partition
        if self.role == "prints":
            return Router(context, partition, stored, time.time())
        if self.role == "batches":
            alerts = await self._patiently("kafka", lambda: published_alerts(context.settings))
            return Estimate(context, partition, stored, time.time(), alerts)
        return ReferenceChecker(self.role)

    def _lag_after(self, offset: int) -> int | None:
        end = self._services.consumer.end_offset(self.key)
        return None if end is None else max(end - offset, 0)

    async def _patiently(self, server: str, call: Callable[[], Awaitable[T]]) -> T:
        pause = 0.05
        while not self.released:
            try:
                return await call()
            except _OUTAGES as error:
                log.warning(
                    "retrying",
                    extra=self._place
                    | {"server": server, "error": f"{type(error).__name__}: {str(error)[:200]}"},
                )
                await asyncio.sleep(pause := min(pause * 2, 2.0))
        raise _Released
