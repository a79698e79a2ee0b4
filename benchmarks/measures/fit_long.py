"""`fit` on 300 days, beside itself on 30."""

import shutil
from statistics import median

from benchmarks.bench import Bench
from benchmarks.fitting import timed_fit
from benchmarks.table import Row, figure

SHORT, LONG = 30, 300


def measure(bench: Bench) -> list[Row]:
    timed_fit(bench, bench.workload(2))  # compiles the kernels, if this is their first use
    short = [timed_fit(bench, bench.workload(SHORT))[0] for _ in range(bench.runs)]
    workload = bench.workload(LONG, keep=False)
    try:
        long = [timed_fit(bench, workload)[0] for _ in range(bench.long_runs)]
    finally:
        shutil.rmtree(workload.folder)
    times = [run.seconds / median(run.seconds for run in short) for run in long]
    peaks = [run.peak_bytes / 1e6 for run in long]
    return [
        Row(
            f"`fit` on {LONG} days, whole process",
            figure((run.seconds for run in long), "s"),
            f"{SHORT} days: {figure((run.seconds for run in short), 's')}",
            figure(times, "×"),
        ),
        Row(
            f"`fit` on {LONG} days, peak resident memory",
            figure(peaks, "MB"),
            f"{SHORT} days: {figure((run.peak_bytes / 1e6 for run in short), 'MB')}",
        ),
    ]
