"""Keeps the board in step with the topics and the store, through outages of either."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import aclosing

from aiokafka.errors import KafkaError

from state.storage.stamp import Incompatible
from state.stored_curves import StoredCurves
from streams.errors import UserError
from streams.first_of import first_of
from streams.kafka.follow import Batch, MissingTopic, follow, partitions_of
from streams.kafka.topics import Topics
from streams.settings import Settings
from streams.web.board import Board
from streams.web.issuer_days import STORE_ERRORS, read_snapshot

PROBE_SECONDS = 3.0
RETRY_SECONDS = 1.0
log = logging.getLogger(__name__)


class Feed:
    def __init__(self, settings: Settings, board: Board, view: StoredCurves) -> None:
        self._settings, self._board, self._view = settings, board, view
        self._topics = Topics(settings.prefix)
        self.started = asyncio.Event()

    async def run(self) -> None:
        """For ever. Raises UserError if the first attempt fails for any cause but missing topics."""
        while True:
            try:
                await self._follow()
            except (UserError, Incompatible, KafkaError, *STORE_ERRORS) as error:
                cause = _explain(error)
                if not self.started.is_set() and not isinstance(error, MissingTopic):
                    raise UserError(cause) from error
                if cause != self._board.problem:
                    log.warning("%s (retrying)", cause)
                self._board.problem = cause
                self.started.set()
            await asyncio.sleep(RETRY_SECONDS)

    async def _follow(self) -> None:
        settings, board = self._settings, self._board
        async with (
            aclosing(follow(settings, [self._topics.spreads])) as curves,
            aclosing(follow(settings, [self._topics.alerts], from_start=True)) as alerts,
        ):
            # Take a place on the topic first. A worker stores before it publishes, so whatever the
            # snapshot lacks comes after that place.
            await anext(curves)
            board.table.replace(await read_snapshot(self._view, settings.history_days))
            async for batch in alerts:
                for record in batch.records:
                    board.take_alert(record.value)
                if batch.caught_up:
                    break
            if board.problem:
                log.warning("Following the topics again")
            board.problem = None
            board.tick()
            self.started.set()
            await first_of(_pump(curves, board.take_curve), _pump(alerts, board.take_alert), self._probe())

    async def _probe(self) -> None:
        """A consumer cannot tell a dead broker from a quiet one, so ask. Returns if the topics change."""
        first = None
        while True:
            async with asyncio.timeout(2 * self._settings.connect_timeout):
                partitions = await partitions_of(self._settings, [self._topics.spreads, self._topics.alerts])
            if partitions != (first := first or partitions):
                return
            await asyncio.sleep(PROBE_SECONDS)


async def watch_redis(board: Board, ping: Callable[[], Awaitable[object]], seconds: float) -> None:
    while True:
        await asyncio.sleep(RETRY_SECONDS)
        try:
            async with asyncio.timeout(seconds):
                await ping()
            up = True
        except STORE_ERRORS:
            up = False
        if up != board.redis_up:
            log.warning("Redis is back" if up else "Redis cannot be reached (retrying)")
        board.redis_up = up


async def _pump(batches: AsyncIterator[Batch], take: Callable[[bytes | None], None]) -> None:
    async for batch in batches:
        for record in batch.records:
            take(record.value)
        # Under a backlog the next batch is ready at once, and requests must get a turn.
        await asyncio.sleep(0)


def _explain(error: Exception) -> str:
    if isinstance(error, UserError | Incompatible):
        return str(error)
    if isinstance(error, TimeoutError):
        return "The broker or Redis did not answer in time"
    return f"Cannot read from {'Kafka' if isinstance(error, KafkaError) else 'Redis'}: {error}"
