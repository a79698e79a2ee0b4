"""From sending a print to receiving the first provisional curve that includes it, beside a plain echo.

Each run times the last prints of a day, so the worker already holds the rest of that day and the days
before it. The sender's linger, librdkafka's default of 5 ms, is in both figures.
"""

import time
from collections.abc import Callable, Sequence
from contextlib import closing
from itertools import islice
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.listener import Listener
from benchmarks.live_prints import LivePrint, live_prints
from benchmarks.peers.launch import ENVIRONMENT, peer_command
from benchmarks.pipeline import Pipeline, cpu_seconds
from benchmarks.table import Row, figure, ratios
from streams.demo.processes import Child, running

PER_SECOND = 1000
_WARM_DAYS, _SECONDS = 5, 12
_TARGETS_MS = {"median": 50, "p99": 150}

Answers = Callable[[Listener, Sequence[LivePrint]], list[float]]


class _Delays(NamedTuple):
    median: float
    p99: float
    core_share: float  # what the worker used meanwhile


def measure(bench: Bench) -> list[Row]:
    workload = bench.workload(max(10, _WARM_DAYS + bench.runs))
    ours, echoes = list[_Delays](), list[_Delays]()
    with bench.pipeline(workload) as pipeline, bench.pipeline(workload) as plain:
        pipeline.feeder.send_days(workload.dates[:_WARM_DAYS])
        pipeline.start()
        pipeline.catch_up(workload.dates[_WARM_DAYS - 1])
        command = peer_command("echo", bench.broker, plain.topics.prints, plain.topics.spreads)
        with running(Child("echo", command, plain.folder / "echo.log", ENVIRONMENT)):
            for prints in islice(live_prints(workload, pipeline.settings, _WARM_DAYS), bench.runs):
                timed = min(_SECONDS * PER_SECOND, len(prints) // 2)
                if not echoes:  # untimed, while Java compiles the broker's path for small requests
                    _delays(plain, prints[: 2 * timed], timed, Listener.echoes)
                echoes.append(_delays(plain, prints[-2 * timed :], timed, Listener.echoes))
                ours.append(_delays(pipeline, prints, timed, Listener.curves))
                pipeline.feeder.close(prints[0].date)
                pipeline.catch_up(prints[0].date)

    rows = []
    for (name, target), label in zip(_TARGETS_MS.items(), ("median", "99th percentile"), strict=True):
        worker, echo = ([getattr(run, name) for run in runs] for runs in (ours, echoes))
        title = f"Print to provisional curve at {PER_SECOND:,} a second, {label}"
        cells = figure(worker, "ms"), f"echo: {figure(echo, 'ms')}", figure(ratios(worker, echo), "×")
        rows.append(Row(title, *cells, f"under {target} ms", median(worker) < target))
    return [
        *rows,
        Row("The worker's share of a core meanwhile", figure((100 * r.core_share for r in ours), "%")),
    ]


def _delays(pipeline: Pipeline, prints: list[LivePrint], timed: int, answers: Answers) -> _Delays:
    earlier, paced = prints[:-timed], prints[-timed:]
    with closing(Listener(pipeline.settings)) as listener:
        pipeline.feeder.send(map(LivePrint.message, earlier))
        answers(listener, earlier)
        cpu_before = sum(map(cpu_seconds, pipeline.workers))
        sent = _send_paced(pipeline, listener, paced)
        cpu = sum(map(cpu_seconds, pipeline.workers)) - cpu_before
        delays = 1000 * (np.array(answers(listener, paced)) - sent)
    seconds = sent[-1] - sent[0]
    require(seconds < 1.1 * timed / PER_SECOND, f"only {timed / seconds:.0f} prints a second were sent")
    require(delays.min() > 0, "a print was answered before it was sent")
    return _Delays(float(np.median(delays)), float(np.percentile(delays, 99)), cpu / seconds)


def _send_paced(pipeline: Pipeline, listener: Listener, prints: list[LivePrint]) -> list[float]:
    """Returns when each was sent. The one thread listens between sends."""
    start, sent = time.time(), []
    for place, due in enumerate(prints):
        while (wait := start + place / PER_SECOND - time.time()) > 0:
            listener.receive(max(wait, 0.001))  # a shorter wait would round to none, and spin
        sent.append(time.time())
        pipeline.feeder.send([due.message()])
    return sent
