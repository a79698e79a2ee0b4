"""Worker and Redis memory at day 30 and day 100. The feed stays at most two days ahead of the worker."""

from typing import NamedTuple

from benchmarks.bench import Bench
from benchmarks.checks import require_count
from benchmarks.pipeline import Pipeline, cpu_seconds, resident_mb, wait_until_quiet
from benchmarks.table import Row, figure, ratios
from benchmarks.workload import Workload
from state.market.stored import ROLES as MARKET_ROLES

EARLY, LATE = 30, 100


class _Reading(NamedTuple):
    worker: float  # in MB, as are the next two
    state: float
    history: float
    prints: int
    cpu_seconds: float


def measure(bench: Bench) -> list[Row]:
    workload = bench.workload(LATE)
    runs = [_run(bench, workload) for _ in range(bench.long_runs)]
    titles = {
        "worker": "Worker's resident memory",
        "state": "Redis memory without the stored history",
        "history": "Stored history in Redis",
    }
    rows = []
    for name, title in titles.items():
        early, late = ([getattr(reading, name) for reading in day] for day in zip(*runs, strict=True))
        growth = ratios(late, early)
        cells = figure(late, "MB"), f"day {EARLY}: {figure(early, 'MB')}", figure(growth, "×")
        rows.append(Row(f"{title}, day {LATE}", *cells))
    rates = ((late.prints - early.prints) / (late.cpu_seconds - early.cpu_seconds) for early, late in runs)
    return [*rows, Row(f"Worker from day {EARLY} to {LATE}, prints per CPU-second", figure(rates))]


def _run(bench: Bench, workload: Workload) -> list[_Reading]:
    readings = []
    with bench.pipeline(workload) as pipeline:
        pipeline.start().ready()
        for days, date in enumerate(workload.dates, 1):
            pipeline.feeder.send_days([date])
            if days in (EARLY, LATE):
                pipeline.catch_up(date)
                pipeline.settle(date)
                wait_until_quiet(pipeline.workers[-1])
                readings.append(_read(pipeline, days))
            elif days > 1:
                pipeline.wait_closed(workload.dates[days - 2])
    return readings


def _read(pipeline: Pipeline, days: int) -> _Reading:
    redis, (worker,) = pipeline.redis, pipeline.workers
    histories = pipeline.keys("history")
    require_count("stored days of history", sum(map(redis.hlen, histories)), days * len(histories))
    histories += [pipeline.keys("history", role)[0] for role in MARKET_ROLES]
    history = sum(redis.memory_usage(key, samples=0) or 0 for key in histories)
    state = redis.info("memory")["used_memory"] - history
    return _Reading(
        resident_mb(worker), state / 1e6, history / 1e6, pipeline.counts()["routed"], cpu_seconds(worker)
    )
