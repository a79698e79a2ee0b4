"""Alerts to a webhook, apart from the feed: a slow endpoint delays only later alerts.

The workers share one consumer group, so one of them posts each alert. Its offset is committed after the
post, so a crash may repeat an alert but cannot lose it. The URL is a secret, and is never logged.
"""

import asyncio
import html
import logging
import time
from collections.abc import Collection

import aiohttp
import msgspec
from aiokafka import ConsumerRebalanceListener, TopicPartition

from streams.kafka.connection import consumer
from streams.kafka.follow import FETCH_WAIT_MS
from streams.kafka.topics import Topics
from streams.settings import Settings

log = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30.0
_FIRST_RUN_SECONDS = 3600  # a new webhook is not sent the topic's whole history
_REMEMBERED = 10_000


class _Alert(msgspec.Struct):
    id: str
    sequence: int
    issuer: str
    status: str
    summary: str


async def forward_alerts(settings: Settings) -> None:
    """Run until cancelled. Nothing else is raised."""
    forwarder = _Forwarder(settings)
    while True:
        try:
            await forwarder.run()
        except Exception as error:
            log.warning("The webhook's reader failed with %s, and starts again", type(error).__name__)
            await asyncio.sleep(4 * FIRST_PAUSE)


class _Forwarder(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._oldest_ms = 1000 * (time.time() - _FIRST_RUN_SECONDS)
        self._sequences: dict[str, int] = {}
        self._posting = asyncio.Lock()

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        async with self._posting:  # finish the post in hand, or the next owner repeats it
            pass

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        pass

    async def run(self) -> None:
        settings = self._settings
        longest_post = settings.webhook_attempts * (settings.webhook_timeout + LONGEST_PAUSE)
        reader = consumer(
            settings,
            group_id=f"{settings.prefix}.webhook",
            auto_offset_reset="earliest",
            session_timeout_ms=int(1000 * settings.session_timeout),
            heartbeat_interval_ms=int(250 * settings.session_timeout),
            max_poll_interval_ms=int(1000 * (longest_post + 60)),
            fetch_max_wait_ms=FETCH_WAIT_MS,
        )
        timeout = aiohttp.ClientTimeout(total=settings.webhook_timeout)
        async with reader as client, aiohttp.ClientSession(timeout=timeout) as session:
            client.subscribe([Topics(settings.prefix).alerts], listener=self)
            async for record in client:
                async with self._posting:
                    partition = TopicPartition(record.topic, record.partition)
                    if record.timestamp < self._oldest_ms and await client.committed(partition) is None:
                        continue
                    await self._forward(session, record.value or b"")
                    await client.commit({partition: record.offset + 1})

    async def _forward(self, session: aiohttp.ClientSession, message: bytes) -> None:
        try:
            alert = msgspec.json.decode(message, type=_Alert)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            log.warning("The webhook skipped a message that is not an alert")
            return
        if alert.sequence <= self._sequences.get(alert.id, -1):
            return  # a worker that took over has published it again
        body = _for_slack(alert) if self._settings.webhook_format == "slack" else message
        if failure := await _post(session, self._settings, body):
            log.error("The webhook gave up on alert %s: %s", alert.id, failure)
            return
        self._sequences[alert.id] = alert.sequence
        if len(self._sequences) > _REMEMBERED:
            del self._sequences[next(iter(self._sequences))]


def _for_slack(alert: _Alert) -> bytes:
    text = f"{alert.issuer}, alert {alert.status}: {alert.summary}"
    return msgspec.json.encode({"text": html.escape(text, quote=False), "mrkdwn": False})


async def _post(session: aiohttp.ClientSession, settings: Settings, body: bytes) -> str | None:
    """None once it is accepted, or else why the last attempt failed."""
    headers = {"Content-Type": "application/json"}
    failure, pause = "", 0.0
    for _ in range(settings.webhook_attempts):
        await asyncio.sleep(min(pause, LONGEST_PAUSE))
        pause = max(2 * pause, FIRST_PAUSE)
        try:
            async with session.post(
                settings.webhook_url or "", data=body, headers=headers, allow_redirects=False
            ) as response:
                if 200 <= response.status < 300:
                    return None
                failure = f"HTTP {response.status}"
                if response.status < 500 and response.status not in (408, 429):
                    break
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, float(asked))
        except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
            return "webhook_url is not an http or https URL"
        except (aiohttp.ClientError, OSError, ValueError) as error:
            failure = type(error).__name__  # its text may hold the URL
    return failure
