"""Reads the alerts topic for a format.

The workers share one consumer group, so one of them reads at a time. Each new owner reads the topic from
its start, since it records what has been told, and outlasts `reset`. An offset is committed only when the
format holds nothing back, so a crash may repeat a post but cannot lose an alert.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import msgspec
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, ConsumerRecord, TopicPartition

from streams.faults import Refused
from streams.kafka.connection import consumer
from streams.kafka.follow import FETCH_WAIT_MS
from streams.kafka.topics import Topics
from streams.notify.account import Account
from streams.notify.endpoint import Revoked
from streams.notify.headline import Headline
from streams.settings import Settings

log = logging.getLogger(__name__)

PROBE_SECONDS = 5.0
_POLL_MS = 200


class Heard(NamedTuple):
    alert: Headline
    message: bytes
    at: float  # when it was published
    is_past: bool  # dealt with by an earlier owner, or from before the webhook existed


class Format(Protocol):
    """What one owner tells the endpoint. It counts each alert that is not past, and may raise Revoked."""

    @property
    def holds(self) -> bool:
        """Whether something that it has heard is yet to be posted."""

    async def hear(self, heard: Heard) -> None:
        """Called for the whole topic, in order."""

    async def post_due(self) -> None:
        """Called several times a second, once all that the topic held at first has been heard."""


@dataclass(slots=True)
class _Place:
    """How far one partition has been dealt with."""

    start: int
    committed: int | None  # None for a new webhook
    read: int | None = None  # what to commit once nothing is held
    end: int | None = None  # as the first fetch found it


async def read_alerts(
    settings: Settings,
    new_format: Callable[[], Format],
    account: Account,
    revoked: asyncio.Event,
    since: float,
) -> None:
    """Returns when reading fails. A group with no offset starts with the alerts published from `since` on."""
    options = {
        "group_id": settings.notifiers_group,
        "auto_offset_reset": "earliest",
        "session_timeout_ms": int(1000 * settings.session_timeout),
        "heartbeat_interval_ms": int(250 * settings.session_timeout),
        "fetch_max_wait_ms": FETCH_WAIT_MS,
    }
    async with consumer(settings, **options) as client:
        try:
            await _Reader(settings, client, new_format, account, revoked, since).run()
        except Exception as error:  # shown now, since stopping the client can take a while
            account.failed("reading", error)


class _Reader(ConsumerRebalanceListener):  # type: ignore[misc]
    """aiokafka waits out an outage in silence, so each call to it has a deadline."""

    def __init__(
        self, settings: Settings, client: AIOKafkaConsumer, new_format: Callable[[], Format],
        account: Account, revoked: asyncio.Event, since: float,
    ) -> None:  # fmt: skip
        self._client, self._topic, self._account = client, Topics(settings).alerts, account
        self._new_format, self._format, self._since = new_format, new_format(), since
        # A rebalance waits for a member that has died.
        self._patience = settings.connect_timeout + 2 * settings.session_timeout
        self._posting, self._revoked, self._newly_assigned = asyncio.Lock(), revoked, False
        self._places: dict[TopicPartition, _Place] = {}
        self._probe_at = 0.0
        revoked.set()

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._revoked.set()
        async with self._posting:  # finish the attempt in hand, or the next owner repeats it
            pass

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._revoked.clear()
        self._newly_assigned = True

    async def run(self) -> None:
        self._client.subscribe([self._topic], listener=self)
        while True:
            async with asyncio.timeout(self._patience):
                fetched = await self._client.getmany(timeout_ms=_POLL_MS)
            async with self._posting:
                if self._newly_assigned:
                    await self._take_over()  # what was fetched is read again
                elif not self._revoked.is_set():
                    with contextlib.suppress(Revoked):
                        await self._serve(fetched)

    async def _take_over(self) -> None:
        self._newly_assigned, self._places, self._format = False, {}, self._new_format()
        if not (partitions := list(self._client.assignment())):
            self._account.worked("posting")  # that is now for another worker to find
            return
        async with asyncio.timeout(self._patience):
            for partition, start in (await self._client.beginning_offsets(partitions)).items():
                self._places[partition] = _Place(start, await self._client.committed(partition))
                self._client.seek(partition, start)

    async def _serve(self, fetched: dict[TopicPartition, list[ConsumerRecord]]) -> None:
        await self._probe()
        for partition, place in self._places.items():
            if place.end is None and self._client.highwater(partition) is not None:
                await self._open(partition, place)
        if all(place.end is not None for place in self._places.values()):  # only a fetch proves the right
            self._account.worked("reading")
        for partition, records in fetched.items():
            for record in records:
                await self._receive(partition, record)
        if self._places and await self._caught_up():
            await self._format.post_due()
            if not self._format.holds:
                for partition in self._places:
                    await self._commit(partition)

    async def _probe(self) -> None:
        if time.monotonic() < self._probe_at:
            return
        # To a client with no right to a topic, Kafka gives an assignment without it and no error.
        if not (numbers := self._client.partitions_for_topic(self._topic)):
            raise Refused(f"Kafka does not show the topic {self._topic}. Grant Read on it, or create it")
        async with asyncio.timeout(self._patience):
            await self._client.end_offsets([TopicPartition(self._topic, number) for number in numbers])
        self._probe_at = time.monotonic() + PROBE_SECONDS

    async def _open(self, partition: TopicPartition, place: _Place) -> None:
        place.end = self._client.last_stable_offset(partition)
        if place.committed is None or place.start <= place.committed <= self._client.highwater(partition):
            return
        if (lost := place.start - place.committed) > 0:  # otherwise the topic has been made again
            log.error("The webhook lost %d alerts, which left the topic before they were posted", lost)
            self._account.count("dropped", lost)
        place.read = place.start
        await self._commit(partition)

    async def _caught_up(self) -> bool:
        async with asyncio.timeout(self._patience):
            for partition, place in self._places.items():
                if place.end is None or await self._client.position(partition) < place.end:
                    return False
        return True

    async def _receive(self, partition: TopicPartition, record: ConsumerRecord) -> None:
        place, at = self._places[partition], min(record.timestamp / 1000, time.time())
        if place.committed is None and at >= self._since:
            place.read = record.offset
            await self._commit(partition)  # so that a long outage cannot age it out
        is_past = place.committed is None or record.offset < place.committed
        try:
            alert = msgspec.json.decode(record.value or b"", type=Headline)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            if not is_past:
                log.warning("The webhook skipped a message that is not an alert")
                self._account.count("skipped")
        else:
            await self._format.hear(Heard(alert, record.value, at, is_past))
        if place.committed is None:
            place.read = record.offset + 1
            self._account.count("skipped")
        elif not is_past:
            place.read = record.offset + 1
            if not self._format.holds:
                await self._commit(partition)

    async def _commit(self, partition: TopicPartition) -> None:
        place = self._places[partition]
        if place.read not in (None, place.committed):
            async with asyncio.timeout(self._patience):
                await self._client.commit({partition: place.read})
            place.committed = place.read
