"""All that the server knows: the issuers, the market, the alerts, and how far they can be trusted."""

import asyncio
import datetime
import time
from collections.abc import Callable
from typing import Annotated, TypeVar

import msgspec
from msgspec import Meta

from models.calendar import trading_days_between
from models.days import to_day
from streams.web.alert_book import AlertBook
from streams.web.issuer_table import IssuerTable
from streams.web.market import Market
from streams.web.messages import read_alert, read_curve, read_index_day, read_mark

TICK_SECONDS = 0.25
_Message = TypeVar("_Message")


class Freshness(msgspec.Struct, kw_only=True):
    """The state of the feed."""

    broker: Annotated[bool, Meta(description="False while the topics cannot be read: curves stand still.")]
    problem: Annotated[str | None, Meta(description="Why the topics cannot be read.")]
    redis: Annotated[bool, Meta(description="False while Redis is away: there are no bond prices.")]
    date: Annotated[datetime.date | None, Meta(description="The newest date that two issuers have reached.")]
    treasury_date: Annotated[datetime.date | None, Meta(description="The newest Treasury curve in use.")]
    treasury_age_days: Annotated[int | None, Meta(description="Trading days from that curve to `date`.")]
    quiet_seconds: Annotated[int, Meta(description="Since the last new curve, or else the server's start.")]
    updates: Annotated[int, Meta(description="New curves since the server's start.")]
    unreadable: Annotated[int, Meta(description="Messages skipped because they could not be read.")]
    missing_topics: Annotated[list[str], Meta(description="While any are, there is no index and no mark.")]


class Board:
    def __init__(self, keep_days: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.market = Market(keep_days)
        self.table = IssuerTable(keep_days, self.market)
        self.alerts = AlertBook()
        self.problem: str | None = None
        self.missing_topics: list[str] = []
        self.redis_up = True
        self._clock = clock
        self._updated_at = clock()
        self._updates = 0
        self._unreadable = 0
        self._ticked = asyncio.Event()

    def take_curve(self, message: bytes | None) -> None:
        if (curve := self._read(read_curve, message)) and self.table.apply(curve):
            self._updates += 1
            self._updated_at = self._clock()

    def take_alert(self, message: bytes | None) -> None:
        if alert := self._read(read_alert, message):
            self.alerts.apply(alert)

    def take_index(self, message: bytes | None) -> None:
        if day := self._read(read_index_day, message):
            self.market.apply_index(day)

    def take_mark(self, message: bytes | None) -> None:
        if mark := self._read(read_mark, message):
            self.market.apply_mark(mark)

    def freshness(self) -> Freshness:
        date, treasury = self.table.date, self.table.treasury_date
        age = max(0, trading_days_between(to_day(treasury), to_day(date))) if date and treasury else None
        return Freshness(
            broker=self.problem is None,
            problem=self.problem,
            redis=self.redis_up,
            date=date,
            treasury_date=treasury,
            treasury_age_days=age,
            quiet_seconds=int(self._clock() - self._updated_at),
            updates=self._updates,
            unreadable=self._unreadable,
            missing_topics=self.missing_topics,
        )

    def tick(self) -> None:
        """Bring the tables up to date and wake the event streams."""
        self.market.refresh()
        self.table.refresh()
        self._ticked.set()
        self._ticked.clear()

    async def next_tick(self) -> None:
        await self._ticked.wait()

    async def keep_ticking(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.tick()

    def _read(self, decode: Callable[[bytes], _Message], message: bytes | None) -> _Message | None:
        try:
            return decode(message or b"")
        except (ValueError, RecursionError):
            self._unreadable += 1
            return None
