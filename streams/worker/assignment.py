"""The partitions that this worker owns now."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Coroutine
from typing import Any

from aiokafka.errors import KafkaError

from state.storage.stamp import Incompatible
from streams.worker.fast_consumer import FastConsumer
from streams.worker.fetch import Delivery, Partition
from streams.worker.owner import Owner, Services

log = logging.getLogger(__name__)
_FETCH_SECONDS = 0.002  # after a turn, so that the next includes what arrived during it
_RETURN_SECONDS = 0.02  # for batches to come back from Kafka, lest they miss a whole turn
_TICK_SECONDS = 0.25
_COMMIT_SECONDS = 1.0


class Assignment:
    """Any unexpected error lands in `failure` and ends the worker: state in memory may be half changed."""

    def __init__(self, services: Services, consumer: FastConsumer) -> None:
        self._services, self._consumer = services, consumer
        self.owners: dict[Partition, Owner] = {}
        self.joined = asyncio.Event()
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.broker_seen_at = time.time()
        self._tasks: set[asyncio.Task[None]] = set()
        self._draining = False
        self._turn = asyncio.Lock()

    def assign(self, keys: set[Partition]) -> None:
        """A partition that stays keeps its state in memory. Redis fences it if another wrote meanwhile."""
        for key in set(self.owners) - keys:
            self.owners.pop(key).released = True
        for key in sorted(keys):
            self._check_known(key)
            if key not in self.owners:
                self.owners[key] = Owner(key, self._services)
            self.owners[key].resume()
        log.info("assigned", extra={"partitions": [f"{key.topic}:{key.partition}" for key in sorted(keys)]})
        self.joined.set()

    def out_of_range(self, key: Partition, offset: int) -> None:
        self.fail(
            Incompatible(
                f"The state in Redis stands at offset {offset} of {key.topic} partition {key.partition}, "
                "which Kafka does not have: unread messages expired, or the topic was made again. Stop the "
                "workers and run `spreadstream reset`, then `warm-start` if you have history."
            )
        )

    def fail(self, error: BaseException) -> None:
        for owner in self.owners.values():
            owner.released = True
        if not self.failure.done():
            self.failure.set_exception(error)

    def start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(self._guarded(work))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def handle(self, delivery: Delivery) -> None:
        # The agents take turns, or each reply from Redis or Kafka would wait behind the other's computing.
        async with self._turn:
            fetches = {} if self._draining else delivery.take()
            owned = [self.owners[key].handle(fetch) for key, fetch in fetches.items() if key in self.owners]
            await asyncio.gather(*map(self._guarded, owned))
            await asyncio.gather(
                asyncio.sleep(_FETCH_SECONDS), self._consumer.await_expected(_RETURN_SECONDS)
            )

    async def keep_time(self) -> None:
        while not self._draining:
            for owner in self.owners.values():
                if not owner.lock.locked() and not self._consumer.app.rebalancing:
                    self.start(owner.handle(None))
            await asyncio.sleep(_TICK_SECONDS)

    async def keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_COMMIT_SECONDS)
            await self._commit_offsets()

    async def drain(self) -> None:
        """Finish the commits that are under way, and start no more."""
        self._draining = True
        for owner in list(self.owners.values()):
            await owner.finish()
        await self._commit_offsets()

    async def cancel(self) -> None:
        for owner in self.owners.values():
            owner.released = True
        for task in self._tasks:
            task.cancel()
        if self._tasks:
            await asyncio.wait(self._tasks, timeout=1)

    async def _commit_offsets(self) -> None:
        offsets = {key: owner.published for key, owner in self.owners.items() if owner.published is not None}
        with contextlib.suppress(KafkaError):  # Redis holds the offsets that count
            await self._consumer.commit_offsets(offsets)
            self.broker_seen_at = time.time()

    async def _guarded(self, work: Coroutine[Any, Any, None]) -> None:
        try:
            await work
        except Exception as error:
            self.fail(error)

    def _check_known(self, key: Partition) -> None:
        stamp = self._services.context.stamp
        counts = {"prints": stamp.print_partitions, "batches": stamp.batch_partitions}
        if key.partition >= counts.get(key.role, key.partition + 1):
            self.fail(
                Incompatible(
                    f"{key.topic} has gained partitions, and the state was made under the old "
                    "partition count. Stop the workers and run `spreadstream reset` to rebuild it."
                )
            )
