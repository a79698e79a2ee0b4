"""A day's prints, released as they were executed."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence

import numpy as np
import polars as pl

from models.prints.record import NO_TIME

_OPEN, _CLOSE = 8 * 3600, 17 * 3600
_TICK = 0.005


def scheduled(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows in the order of `due`, in seconds after midnight.

    Rows with no time are spread evenly over trading hours. Rows keep their order where their times agree,
    so a cancel stays next to its print.
    """
    untimed = pl.col("time") == NO_TIME
    spread = _OPEN + (_CLOSE - _OPEN) * (untimed.cum_sum().cast(pl.Float64) - 1) / untimed.sum()
    due = pl.when(untimed).then(spread).otherwise("time")
    return frame.with_columns(due=due).sort("due", maintain_order=True)


async def paced(
    frame: pl.DataFrame, speed: float, stops: Sequence[int] = ()
) -> AsyncIterator[tuple[float, pl.DataFrame]]:
    """The time of day, and the rows that have come due, at `speed` times real time.

    It runs from the first print to the last, so nights are skipped. It also wakes at each of `stops`.
    """
    frame = scheduled(frame)
    due = frame["due"].to_numpy()
    wakes = np.union1d(due, stops)
    start, now, sent = time.monotonic(), due[0], 0
    while True:
        reached = int(np.searchsorted(due, now, side="right"))
        yield now, frame[sent:reached]
        if (sent := reached) == len(frame):
            return
        following = wakes[np.searchsorted(wakes, now, side="right")]
        if (wait := (following - due[0]) / speed - (time.monotonic() - start)) > 0:
            await asyncio.sleep(max(wait, _TICK))
        now = max(following, due[0] + (time.monotonic() - start) * speed)
