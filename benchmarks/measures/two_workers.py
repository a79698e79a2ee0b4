"""Two workers against one on the same backlog, which appears at once when the group has settled."""

from itertools import chain
from typing import Any

from benchmarks.backlog import DAYS, Clocks, check_curves, read_clocks
from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.feeder import Feeder
from benchmarks.fitting import timed_fit
from benchmarks.pipeline import Pipeline
from benchmarks.table import Row, figure, ratios
from benchmarks.workload import Workload
from tests.workers import Worker, until

_PARTITIONS = 6  # the default cannot be shared evenly by two


def measure(bench: Bench) -> list[Row]:
    workload = bench.workload(DAYS)
    _, summary = timed_fit(bench, workload)
    pairs = [[_catch_up(bench, workload, summary, count) for count in (1, 2)] for _ in range(bench.runs)]
    rows = []
    for clock, unit in ("wall", "second on the clock"), ("workers", "CPU-second"):
        one, two = (
            [summary["read"] / getattr(run, clock) for run in runs] for runs in zip(*pairs, strict=True)
        )
        title, times = f"Two workers on a backlog, prints per {unit}", figure(ratios(two, one), "×")
        rows.append(Row(title, figure(two), f"one worker: {figure(one)}", times))
    return rows


def _catch_up(bench: Bench, workload: Workload, summary: dict[str, Any], count: int) -> Clocks:
    with bench.pipeline(workload, partitions=_PARTITIONS) as pipeline:
        pipeline.feeder.send_curves(chain.from_iterable(workload.curves.values()))
        pipeline.feeder.flush()
        pipeline.feeder.disconnect()
        pipeline.feeder = Feeder(pipeline.settings, workload, held=True)
        workers = [pipeline.start() for _ in range(count)]
        pipeline.feeder.send_days(workload.dates, with_curves=False)
        for worker in workers:
            worker.ready()
        until(lambda: _evenly_shared(pipeline), what="the workers to share the partitions")
        require(not pipeline.counts()["read"], "the workers read prints before they were released")
        start = read_clocks(pipeline)
        pipeline.feeder.release()
        pipeline.catch_up(workload.dates[-1])
        spent = read_clocks(pipeline).since(start)
        check_curves(pipeline, summary)
        return spent


def _evenly_shared(pipeline: Pipeline) -> bool:
    def share(worker: Worker) -> int:
        owned = worker.events("assigned")[-1]["partitions"]
        return sum(name.startswith(pipeline.topics.batches) for name in owned)

    even = pipeline.settings.partitions // len(pipeline.workers)
    return all(share(worker) == even for worker in pipeline.workers)
