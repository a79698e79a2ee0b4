"""A worker killed with a full revision window: from its successor joining to curves on every partition.

The fresh prints are sent while no worker runs, one for each partition.
"""

import time
from contextlib import closing
from datetime import datetime

from benchmarks.bench import Bench
from benchmarks.listener import Listener
from benchmarks.live_prints import LivePrint, live_prints
from benchmarks.pipeline import Pipeline
from benchmarks.table import Row, figure


def measure(bench: Bench) -> list[Row]:
    workload = bench.workload(30)
    with bench.pipeline(workload) as pipeline:
        days = pipeline.settings.revision_days + 2
        pipeline.feeder.send_days(workload.dates[:days])
        pipeline.start()
        pipeline.catch_up(workload.dates[days - 1])
        queues = _busiest_by_partition(pipeline, next(live_prints(workload, pipeline.settings, days)))
        runs = [_restart(pipeline, [queue[run] for queue in queues]) for run in range(bench.runs)]
    joining, flowing = zip(*runs, strict=True)
    return [
        Row(
            "After kill -9, from joining the group to curves on every partition",
            figure(flowing, "s"),
        ),
        Row(
            "After kill -9, from the new process's start to joining",
            figure(joining, "s"),
            f"the dead worker's session timeout: {pipeline.settings.session_timeout:g} s",
        ),
    ]


def _busiest_by_partition(pipeline: Pipeline, prints: list[LivePrint]) -> list[list[LivePrint]]:
    """For each partition, the prints of the issuer that has most."""
    queues = []
    for key in pipeline.keys("latest"):
        issuers = {name.decode() for name in pipeline.redis.hkeys(key)}
        busiest = max((one for one in prints if one.issuer in issuers), key=lambda one: one.number).issuer
        queues.append([one for one in prints if one.issuer == busiest])
    return queues


def _restart(pipeline: Pipeline, fresh: list[LivePrint]) -> tuple[float, float]:
    pipeline.workers[-1].kill()
    with closing(Listener(pipeline.settings)) as listener:
        pipeline.feeder.send(map(LivePrint.message, fresh))
        pipeline.feeder.flush()
        started, worker = time.time(), pipeline.start()
        flowing = max(listener.curves(fresh))
    joined = datetime.fromisoformat(worker.events("ready")[0]["time"]).timestamp()
    return joined - started, flowing - joined
