"""The whole `fit` process on 30 days, beside the time that pandas takes only to read the trades."""

from benchmarks.bench import Bench
from benchmarks.checks import require_count
from benchmarks.fitting import timed_fit
from benchmarks.peers.launch import run_peer
from benchmarks.table import Row, figure, ratios

DAYS = 30


def measure(bench: Bench) -> list[Row]:
    workload, fits, reads = bench.workload(DAYS), [], []
    timed_fit(bench, bench.workload(2))  # compiles the kernels, if this is their first use
    for _ in range(bench.runs):
        run, summary = timed_fit(bench, workload)
        rows, read_seconds = run_peer("pandas_read", workload.trades, folder=bench.scratch)
        require_count("rows read by pandas", rows, summary["read"])
        fits.append(run)
        reads.append(read_seconds)
    seconds = [run.seconds for run in fits]
    times = ratios(seconds, reads)
    return [
        Row(
            f"`fit` on {DAYS} days ({rows:,} rows), whole process",
            figure(seconds, "s"),
            f"pandas.read_csv alone: {figure(reads, 's')}",
            figure(times, "×"),
        ),
        Row("Its CPU time, all threads", figure((run.cpu_seconds for run in fits), "s")),
    ]
