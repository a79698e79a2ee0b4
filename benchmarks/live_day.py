"""The last prints of a day, sent at a steady rate, with a new Treasury curve every five seconds.

The worker already holds the rest of that day and the days before it, each with a curve for every five
seconds. The sender's linger, librdkafka's default of 5 ms, is in the delays.
"""

import time
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.listener import Listener
from benchmarks.live_prints import LivePrint, live_prints
from benchmarks.pipeline import Pipeline, cpu_seconds
from benchmarks.workload import Workload
from models.treasury.quote import TreasuryQuote

CURVE_SECONDS = 5
_WARM_DAYS, _SECONDS = 5, 12
_SETTLE_SECONDS = 12  # for the tables to catch up with the rest of the day, which comes all at once
_LAST_ROWS_SECONDS = 3  # before reading what has come, which would make the last rows seem late

Answers = Callable[[Listener, Sequence[LivePrint]], list[float]]


class LiveDay(NamedTuple):
    prints: list[LivePrint]
    curves: list[TreasuryQuote]  # the timed ones

    def timed(self, per_second: int) -> int:
        """How many of the prints are paced."""
        return min(_SECONDS * per_second, len(self.prints) // 2)

    def curves_by(self, sent: LivePrint) -> list[TreasuryQuote]:
        return self.curves[: bisect_right(self.curves, sent.time, key=lambda quote: quote.time)]


class Delays(NamedTuple):
    median: float  # in ms, as is the next
    p99: float
    core_share: float  # what the worker used meanwhile
    table_p99: float  # in ms, to the table of issuers; NaN for a peer or an earlier commit


def live_workload(bench: Bench) -> Workload:
    return bench.workload(_WARM_DAYS + max(bench.runs, 3), curve_seconds=CURVE_SECONDS)


def live_days(pipeline: Pipeline, workload: Workload, count: int) -> Iterator[LiveDay]:
    """Starts a worker on the first days. Each later day is closed once the caller has sent it."""
    pipeline.feeder.send_days(workload.dates[:_WARM_DAYS])
    pipeline.start()
    date = workload.dates[_WARM_DAYS - 1]
    for prints in islice(live_prints(workload, pipeline.settings, _WARM_DAYS), count):
        pipeline.catch_up(date)
        date = prints[0].date
        *timed, close = workload.curves[date]
        yield LiveDay(prints, timed)
        pipeline.feeder.send_curves([close])
        pipeline.feeder.close(date)
    pipeline.catch_up(date)


def delays(pipeline: Pipeline, day: LiveDay, per_second: int, answers: Answers) -> Delays:
    timed = day.timed(per_second)
    earlier, paced = day.prints[:-timed], day.prints[-timed:]
    with closing(Listener(pipeline.settings)) as listener:
        pipeline.feeder.send_curves(day.curves_by(earlier[-1]))
        pipeline.feeder.flush()
        pipeline.feeder.send(map(LivePrint.message, earlier))
        answers(listener, earlier)
        listener.receive_for(_SETTLE_SECONDS)
        cpu_before = sum(map(cpu_seconds, pipeline.workers))
        sent = _send_paced(pipeline, listener, day._replace(prints=paced), per_second)
        cpu = sum(map(cpu_seconds, pipeline.workers)) - cpu_before
        if has_table := answers is Listener.curves and not pipeline.source:
            listener.receive_for(_LAST_ROWS_SECONDS)
        came = answers(listener, paced)
        in_table = listener.rows(paced, came) if has_table else np.full(timed, np.nan)
    waits, table_waits = (1000 * (np.array(moments) - sent) for moments in (came, in_table))
    seconds = sent[-1] - sent[0]
    require(seconds < 1.1 * timed / per_second, f"only {timed / seconds:.0f} prints a second were sent")
    require(waits.min() > 0, "a print was answered before it was sent")
    return Delays(
        float(np.median(waits)),
        float(np.percentile(waits, 99)),
        cpu / seconds,
        float(np.percentile(table_waits, 99)),
    )


def _send_paced(pipeline: Pipeline, listener: Listener, day: LiveDay, per_second: int) -> list[float]:
    """Returns when each print was sent. The one thread listens between sends."""
    start, sent = time.time(), []
    for place, due in enumerate(day.prints):
        while (wait := start + place / per_second - time.time()) > 0:
            listener.receive(max(wait, 0.001))  # a shorter wait would round to none, and spin
        if place % (CURVE_SECONDS * per_second) == 0:
            pipeline.feeder.send_curves(day.curves_by(due)[-1:])
        sent.append(time.time())
        pipeline.feeder.send([due.message()])
    return sent
