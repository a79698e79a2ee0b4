"""Faust's Kafka consumer, made to deliver whole fetches from offsets that we choose.

Stock Faust spends four asyncio tasks on each message. This is the only module that touches the private
parts of Faust and aiokafka; `tests/streams/worker/test_fast_consumer.py` fails if they move.
"""

import asyncio
import itertools
import logging
import time
import weakref
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import aiokafka
from aiokafka.consumer.fetcher import FetchResult
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor
from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError, RebalanceInProgressError
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer
from faust.types import TP, ConsumerMessage

from streams.kafka.connection import NEVER_IDLE_MS, client_options
from streams.settings import Settings
from streams.worker.fetch import Delivery, Fetch, Pace, Partition

T = TypeVar("T")
_FETCH_WAIT_MS = 50  # Faust fixes this at 1,500
_POLL_MS = 100
_MOST_PRINTS = 20_000  # in one poll, give or take a batch


class _Decoded(NamedTuple):
    offset: int  # of the last
    records: list[Any]


class _AtOnce:
    """A fetch's record batches, and then each batch, made to pass for one record that holds all of its own.

    The client checks each batch as usual, but takes no step in Python for each print.
    """

    def __init__(self, wrapped: Any) -> None:
        self._wrapped = wrapped

    def __getattr__(self, name: str) -> Any:
        return getattr(self._wrapped, name)

    def next_batch(self) -> Any:
        batch = self._wrapped.next_batch()
        return batch if batch.is_control_batch else _AtOnce(batch)

    def __iter__(self) -> Iterator[_Decoded]:
        if records := list(self._wrapped):
            yield _Decoded(records[-1].offset, records)


class _BarePrints(OrderedDict[Any, Any]):
    """The client's buffer of answers, made to give prints as they were decoded, a batch at a time."""

    room = _MOST_PRINTS  # left in this poll. What does not fit stays here, undecoded.

    def __setitem__(self, key: Any, answer: Any) -> None:
        if isinstance(answer, FetchResult) and Partition(*key).role == "prints":
            reader, weak = answer._partition_records, weakref.proxy(answer)  # a cycle would keep its bytes
            reader._records, reader._consumer_record = (
                _AtOnce(reader._records),
                lambda _, whole: whole.records,
            )
            answer.getall = lambda _: self._take(weak)
        super().__setitem__(key, answer)

    def _take(self, answer: Any) -> list[Any]:
        start, records = answer._partition_records.next_fetch_offset, list[Any]()
        while len(records) < self.room and (batch := answer.getone()):
            records += batch
        self.room -= len(records)
        return records[bisect_left(records, start, key=attrgetter("offset")) :]  # a batch may begin earlier


class _Thread(AIOKafkaConsumerThread):
    """Faust runs the Kafka client in a thread of its own, so that heartbeats outlast a long computation."""

    logger = logging.getLogger("faust.consumer")
    consumer: "FastConsumer"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.positions: dict[Partition, int] = {}  # only for partitions whose owner has chosen an offset
        self.seeks: dict[Partition, int] = {}
        self.ends: dict[Partition, int] = {}  # of the committed messages
        self.open_transaction: dict[Partition, bool] = {}
        self._rebalancing = False
        self._pace, self._answers = Pace(), _BarePrints()

    async def on_start(self) -> None:
        await super().on_start()
        self._ensure_consumer()._fetcher._records = self._answers

    def _create_worker_consumer(self, transport: Any) -> aiokafka.AIOKafkaConsumer:
        settings = self.consumer.settings
        session_ms = int(settings.session_timeout * 1000)
        return aiokafka.AIOKafkaConsumer(
            **client_options(settings),
            group_id=settings.prefix,
            partition_assignment_strategy=[RoundRobinPartitionAssignor],
            enable_auto_commit=False,
            auto_offset_reset="none",  # a reset would skip or repeat messages in silence
            isolation_level="read_committed",
            fetch_max_wait_ms=_FETCH_WAIT_MS,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1000, session_ms // 3),
            request_timeout_ms=max(40_000, 2 * session_ms),
            metadata_max_age_ms=30_000,
            max_poll_interval_ms=NEVER_IDLE_MS,
        )

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self._rebalancing = True
        self.positions.clear()
        self.ends.clear()
        await super().on_partitions_revoked(revoked)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._rebalancing = False
        await super().on_partitions_assigned(assigned, generation_id)

    async def commit_offsets(self, offsets: dict[Partition, int]) -> None:
        if self._rebalancing:
            # It would carry the old generation. The refusal starts another rebalance, and so on for ever.
            raise RebalanceInProgressError
        client = self._ensure_consumer()
        if committed := {key: offsets[key] for key in client.assignment() if key in offsets}:
            await client.commit(committed)
        else:  # a spare has nothing to commit, but it too must notice that the broker has gone
            await client._coordinator.ensure_coordinator_known()

    async def fetch(self) -> dict[Partition, Fetch]:
        client = self._ensure_consumer()
        assigned = client.assignment()
        # A seek in the middle of a rebalance would go to the old assignment, and be lost with it.
        while self.seeks and not self._rebalancing:
            key, offset = self.seeks.popitem()
            if key in assigned:
                client.seek(aiokafka.TopicPartition(*key), offset)
                self.positions[key] = offset
        if not self.positions:
            await asyncio.sleep(_POLL_MS / 1000)
            return {}
        wanted = [aiokafka.TopicPartition(*key) for key in self.positions]
        prints = [key for key in assigned if Partition(*key).role == "prints"]
        if (rest_ms := 1000 * (self._pace.rest_until - time.monotonic())) <= 0:
            client.resume(*prints)
        self._answers.room = _MOST_PRINTS
        try:
            wait_ms = rest_ms if rest_ms > 0 else _POLL_MS
            fetched = await client.getmany(*wanted, timeout_ms=wait_ms)
        except NoOffsetForPartitionError:  # from before the owner's seek
            return {}
        if arrived := sum(len(fetched.get(key, ())) for key in prints):
            self._pace.note(now := time.monotonic(), arrived)
            if self._pace.rest_until > now:
                client.pause(*client.assignment().intersection(prints))
        fetches = {}
        for key, start in list(self.positions.items()):
            end = self.positions[key] = await client.position(aiokafka.TopicPartition(*key))
            if end > start:
                fetches[key] = Fetch(start, end, fetched.get(key, []))
            if (stable := client.last_stable_offset(key)) is not None:
                self.ends[key] = stable
                self.open_transaction[key] = stable < client.highwater(key)
        return fetches


class FastConsumer(Consumer):
    """Faust may drop queued events in a rebalance. Each fetch says where it starts, so its owner can tell."""

    logger = logging.getLogger("faust.consumer")
    _thread: _Thread
    settings: Settings
    on_assigned: Callable[[set[Partition]], None]
    on_out_of_range: Callable[[Partition, int], None]

    def _new_consumer_thread(self) -> _Thread:
        self._queued: dict[str, Delivery] = {}
        self._serials = itertools.count(1)
        self._expected: dict[Partition, int] = {}
        self._all_fetched = asyncio.Event()
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        if not assigned:  # Faust then skips `perform_seek`
            self.on_assigned(set())
        await super().on_partitions_assigned(assigned, generation_id)

    async def perform_seek(self) -> None:
        """Faust calls this last in every rebalance, and would undo any earlier seek."""
        self._queued.clear()
        self.on_assigned({Partition(*key) for key in self.assignment()})

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        if not self.flow_active:
            await self.wait(self.can_resume_flow.wait())
        if self.should_stop:
            return
        try:
            fetched = await self._in_thread(self._thread.fetch())
        except OffsetOutOfRangeError as error:
            key, offset = next(iter(error.args[0].items()))
            self.on_out_of_range(Partition(*key), offset)
            return
        for topic in {key.topic for key in fetched}:
            fetches = {key: fetch for key, fetch in fetched.items() if key.topic == topic}
            queued = self._queued.get(topic)
            if queued and queued.accepts(fetches):
                queued.add(fetches)
                continue
            queued = self._queued[topic] = Delivery()
            queued.add(fetches)
            # Faust drops an event whose offset goes back, as it does after a seek, so give it a serial.
            tp = TP(*next(iter(fetches)))
            yield tp, ConsumerMessage(
                *tp, next(self._serials), time.time(), 0, None, None, queued, None, 0, 0, tp,  # type: ignore[arg-type]
                generation_id=self.app.consumer_generation_id,
            )  # fmt: skip
        for key in self._expected.keys() & fetched.keys():
            if fetched[key].end > self._expected[key]:
                del self._expected[key]
        if not self._expected:
            self._all_fetched.set()

    def expect(self, key: Partition, offset: int) -> None:
        """Note a message that this worker has sent, if it is also to read it."""
        if self._thread.positions.get(key, offset + 1) <= offset:
            self._expected[key] = offset
            self._all_fetched.clear()

    async def await_expected(self, seconds: float) -> None:
        """Until those messages are on their way to an agent, or for so long."""
        if self._expected:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await self._all_fetched.wait()
            self._expected.clear()

    def on_buffer_full(self, tp: TP) -> None:
        """The bounded queue is back-pressure enough."""

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check for stalls expects its own acknowledgements. The health route does that job."""

    def read_from(self, key: Partition, offset: int) -> None:
        self._queued.pop(key.topic, None)  # Faust may have dropped it, so add nothing more to it
        self._thread.seeks[key] = offset

    def end_offset(self, key: Partition) -> int | None:
        return self._thread.ends.get(key)

    def has_open_transaction(self, key: Partition) -> bool:
        return self._thread.open_transaction.get(key, False)

    async def first_offset(self, key: Partition) -> int:
        client = self._thread._ensure_consumer()
        offsets: dict[Partition, int] = await self._in_thread(
            client.beginning_offsets([aiokafka.TopicPartition(*key)])
        )
        return offsets[key]

    async def commit_offsets(self, offsets: dict[Partition, int]) -> None:
        await self._in_thread(self._thread.commit_offsets(offsets))

    async def _in_thread(self, call: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop))
