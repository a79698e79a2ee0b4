"""The worker's CPU and delay when prints come slowly."""

from benchmarks.bench import Bench
from benchmarks.listener import Listener
from benchmarks.live_day import delays, live_days, live_workload
from benchmarks.table import Row, figure

PER_SECOND = 100


def measure(bench: Bench) -> list[Row]:
    workload = live_workload(bench)
    with bench.pipeline(workload) as pipeline:
        days = live_days(pipeline, workload, bench.runs)
        runs = [delays(pipeline, day, PER_SECOND, Listener.curves) for day in days]
    medians, tails, shares, _ = zip(*runs, strict=True)
    title = f"The worker's share of a core at {PER_SECOND} prints a second"
    return [
        Row(title, figure((100 * share for share in shares), "%")),
        Row("Print to curve meanwhile, median", figure(medians, "ms"), f"99th: {figure(tails, 'ms')}"),
    ]
