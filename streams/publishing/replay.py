"""Trades onto the prints topic, day by day."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import polars as pl

from models.days import NO_DAY
from streams.new_york import today
from streams.publishing.pacing import paced
from streams.publishing.publisher import Publisher


@dataclass(slots=True)
class Replayed:
    rows: int = 0  # prints, cancels and corrections
    closed: list[int] = field(default_factory=list)
    left_open: list[int] = field(default_factory=list)


async def replay(
    publisher: Publisher,
    days: Iterable[tuple[int, pl.DataFrame]],
    *,
    speed: float | None = None,
    pack: int = 1,
    open_from: int | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> Replayed:
    """Send each day and close it, but for those from `open_from` on. Returns once all is acknowledged.

    A day that has not begun is never closed: after one misdated row, every later print would be too old.
    """
    replayed = Replayed()
    for day, frame in days:
        if speed is None:
            await publisher.send_prints(frame, pack)
            advance(len(frame))
        else:
            async for part in paced(frame, speed):
                await publisher.send_prints(part, pack)
                advance(len(part))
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
