"""A day's prints, released as they were executed."""

import asyncio
import time
from collections.abc import AsyncIterator

import numpy as np
import polars as pl

from models.prints.record import NO_TIME

_OPEN, _CLOSE = 8 * 3600, 17 * 3600
_TICK = 0.005


def scheduled(frame: pl.DataFrame) -> pl.DataFrame:
    """The rows in the order of `due`, the seconds after the day's first print.

    Rows with no time are spread evenly over trading hours. Rows keep their order where their times agree,
    so a cancel still follows its print.
    """
    untimed = pl.col("time") == NO_TIME
    spread = _OPEN + (_CLOSE - _OPEN) * (untimed.cum_sum().cast(pl.Float64) - 1) / untimed.sum()
    due = pl.when(untimed).then(spread).otherwise("time")
    return frame.with_columns(due=due - due.min()).sort("due", maintain_order=True)


async def paced(frame: pl.DataFrame, speed: float) -> AsyncIterator[pl.DataFrame]:
    """Slices of the day at `speed` times real time. It starts with its first print, so nights are skipped."""
    frame = scheduled(frame)
    due = frame["due"].to_numpy() / speed
    start, sent = time.monotonic(), 0
    while sent < len(frame):
        if (wait := due[sent] - (time.monotonic() - start)) > 0:
            await asyncio.sleep(max(wait, _TICK))
        reached = int(np.searchsorted(due, time.monotonic() - start, side="right"))
        if reached > sent:
            yield frame[sent:reached]
            sent = reached
