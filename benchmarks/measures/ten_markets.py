"""Ten times the market for a few days, beside one: `fit`, and one worker on the whole backlog."""

from benchmarks.backlog import check_curves, read_clocks, start_worker
from benchmarks.bench import Bench
from benchmarks.fitting import timed_fit
from benchmarks.pipeline import resident_mb
from benchmarks.table import Row, figure, ratios

MARKETS, DAYS = 10, 3


def measure(bench: Bench) -> list[Row]:
    timed_fit(bench, bench.workload(2))  # compiles the kernels, if this is their first use
    one, ten = ([_run(bench, markets) for _ in range(bench.long_runs)] for markets in (1, MARKETS))
    rows = []
    for name, unit in ten[0]:
        small, large = ([run[name, unit] for run in runs] for runs in (one, ten))
        title = f"{MARKETS * bench.issuers:,} issuers for {DAYS} days: {name}"
        beside = f"{bench.issuers:,} issuers: {figure(small, unit)}"
        rows.append(Row(title, figure(large, unit), beside, figure(ratios(large, small), "×")))
    return rows


def _run(bench: Bench, markets: int) -> dict[tuple[str, str], float]:
    """Figures by their name and unit."""
    workload = bench.workload(DAYS, markets=markets)
    fit, summary = timed_fit(bench, workload)
    with bench.pipeline(workload) as pipeline:
        pipeline.feeder.send_days(workload.dates)
        start = start_worker(pipeline)
        pipeline.catch_up(workload.dates[-1])
        spent = read_clocks(pipeline).since(start)
        figures = {
            ("`fit`, whole process", "s"): fit.seconds,
            ("`fit`, peak resident memory", "MB"): fit.peak_bytes / 1e6,
            ("worker, prints per CPU-second", ""): summary["read"] / spent.workers,
            ("worker, resident memory", "MB"): resident_mb(pipeline.workers[-1]),
            ("Redis memory", "MB"): pipeline.redis.info("memory")["used_memory"] / 1e6,
        }
        check_curves(pipeline, summary)
    return figures
