"""What workers spend on a backlog, and the check that they made of it what `fit` does."""

import time
from typing import Any, NamedTuple

from benchmarks.checks import require_count
from benchmarks.pipeline import Pipeline, cpu_seconds

DAYS = 10


class Clocks(NamedTuple):
    wall: float
    workers: float  # CPU seconds, as is the next
    redis: float

    def since(self, start: "Clocks") -> "Clocks":
        return Clocks(*(now - then for now, then in zip(self, start, strict=True)))


def read_clocks(pipeline: Pipeline) -> Clocks:
    return Clocks(time.monotonic(), sum(map(cpu_seconds, pipeline.workers)), pipeline.redis_cpu_seconds())


def start_worker(pipeline: Pipeline) -> Clocks:
    """The clocks as it joins. They are read before the log, so that no work after joining goes uncounted."""
    worker = pipeline.start()
    start = read_clocks(pipeline)
    while (now := read_clocks(pipeline)) and not worker.events("ready"):
        start = now
        time.sleep(0.02)
        pipeline.check_worker()
    return start


def check_curves(pipeline: Pipeline, summary: dict[str, Any]) -> None:
    """`summary` is that of `fit` on the same files."""
    pipeline.settle(summary["last_date"])
    published = sorted(pipeline.read("spreads"), key=lambda curve: curve["sequence"])
    newest = {(curve["issuer"], curve["date"]): curve for curve in published}.values()
    closed = [curve for curve in newest if curve["status"] in ("final", "revised")]
    require_count("closed curves", len(closed), summary["issuer_days"])
    require_count("prints in the curves", sum(curve["prints"] for curve in closed), summary["used"])
    indexed = {row["date"] for row in pipeline.read("market") if row["status"] in ("final", "revised")}
    require_count("closed days of the market", len(indexed), len({curve["date"] for curve in closed}))
