"""Alerts that reached the topic, but whose record Redis has lost. The replay may never raise them again."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import aclosing

import msgspec
import orjson

from models.days import to_day
from state.reference import owner
from state.shard import Shard
from state.storage.encoding import pack
from streams.kafka.follow import follow
from streams.kafka.topics import Topics
from streams.settings import Settings

_SUMMARY = "Retracted: after Redis lost writes the day was computed again, and the rule did not fire."


class _Published(msgspec.Struct):
    id: str
    issuer: str
    date: str
    status: str
    sequence: int


async def published_alerts(settings: Settings) -> list[bytes]:
    batches = follow(settings, [Topics(settings.prefix).alerts], from_start=True, until_end=True)
    async with asyncio.timeout(settings.stuck_seconds / 2), aclosing(batches):
        return [record.value or b"" async for batch in batches for record in batch.records]


class ForgottenAlerts:
    def __init__(self, shard: Shard, stored: bytes | None) -> None:
        self._shard = shard
        self._last = msgspec.msgpack.decode(stored, type=dict[str, tuple[int, bytes]]) if stored else {}

    def encode(self) -> bytes | None:
        return pack(self._last) if self._last else None

    def find(self, published: Iterable[bytes], sequence: int, partition: int, partitions: int) -> None:
        """Note this partition's messages that are newer than `sequence`, the last that Redis knows."""
        for message in published:
            try:
                alert = msgspec.json.decode(message, type=_Published)
                day = to_day(alert.date)
            except ValueError:
                continue
            known = alert.id in self._shard.announcer.announced.get(alert.issuer, {})
            if alert.sequence > sequence and not known and owner(alert.issuer, partitions) == partition:
                self._last[alert.id] = day, message
                if alert.status == "retracted":
                    del self._last[alert.id]

    def told_again(self, alert_id: str) -> None:
        self._last.pop(alert_id, None)

    def retractions(self) -> Iterator[dict[str, object]]:
        """For those whose day has closed again without them. Call only once the replay has caught up."""
        for alert_id, (day, message) in list(self._last.items()):
            if day <= self._shard.closed:
                del self._last[alert_id]
                if day >= min(self._shard.ledger.days(), default=day + 1):  # or it is too old to judge
                    retracted = {"status": "retracted", "summary": _SUMMARY, "provisional": False}
                    yield orjson.loads(message) | retracted | {"bonds": [], "prints": []}
