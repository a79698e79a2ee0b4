"""Trades onto the prints topic, day by day, with the timed Treasury curves in step."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile

import polars as pl

from models.days import NO_DAY
from models.treasury.quote import TreasuryQuote
from streams.new_york import today
from streams.publishing.pacing import paced
from streams.publishing.publisher import Publisher

_END_OF_DAY = 86_400


@dataclass(slots=True)
class Replayed:
    rows: int = 0  # prints, cancels and corrections
    closed: list[int] = field(default_factory=list)
    left_open: list[int] = field(default_factory=list)


class CurveQueue:
    """Holds back the curves of days that have timed ones, until the prints reach them."""

    def __init__(self, quotes: Sequence[TreasuryQuote]) -> None:
        timed_days = {quote.day for quote in quotes if quote.time is not None}
        self.upfront = [quote for quote in quotes if quote.day not in timed_days]
        self._held = deque(sorted((quote for quote in quotes if quote.day in timed_days), key=_due))

    def times_on(self, day: int) -> list[int]:
        return [time for _, time in takewhile(lambda due: due[0] <= day, map(_due, self._held))]

    async def send_through(
        self, publisher: Publisher, day: float = math.inf, time: float = _END_OF_DAY
    ) -> None:
        quotes = []
        while self._held and _due(self._held[0]) <= (day, time):
            quotes.append(self._held.popleft())
        if quotes:
            await publisher.send_reference([], quotes)


def _due(quote: TreasuryQuote) -> tuple[int, int]:
    return quote.day, _END_OF_DAY if quote.time is None else quote.time


async def replay(
    publisher: Publisher,
    days: Iterable[tuple[int, pl.DataFrame]],
    *,
    curves: CurveQueue | None = None,
    speed: float | None = None,
    pack: int = 1,
    open_from: int | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> Replayed:
    """Send each day and close it, but for those from `open_from` on. Returns once all is acknowledged.

    A day that has not begun is never closed: after one misdated row, every later print would be too old.
    """
    replayed, curves = Replayed(), curves or CurveQueue([])
    for day, frame in days:
        if speed is None:
            await curves.send_through(publisher, day)
            await publisher.send_prints(frame, pack)
            advance(len(frame))
        else:
            await curves.send_through(publisher, day - 1)
            async for time, part in paced(frame, speed, curves.times_on(day)):
                await curves.send_through(publisher, day, time)
                if len(part):
                    await publisher.send_prints(part, pack)
                    advance(len(part))
            await curves.send_through(publisher, day)
        replayed.rows += len(frame)
        if day == NO_DAY:  # only cancels, of prints that were published before
            continue
        if day <= today() and (open_from is None or day < open_from):
            await publisher.close_day(day)
            replayed.closed.append(day)
        else:
            replayed.left_open.append(day)
        await publisher.flush()  # reading the next day blocks the loop, which would hold this one back
    return replayed
