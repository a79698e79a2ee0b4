"""The first `fit` after an install, which compiles the kernels, beside the second. The input is small."""

import tempfile
from pathlib import Path

from benchmarks.bench import CURVE_SECONDS, Bench
from benchmarks.checks import require
from benchmarks.fitting import timed_fit
from benchmarks.stopwatch import Timed
from benchmarks.table import Row, figure
from benchmarks.workload import simulated


def measure(bench: Bench) -> list[Row]:
    rows = []
    for calls, title in (False, "The first `fit` after an install"), (True, "The same with callable bonds"):
        firsts, seconds = zip(*(_twice(bench, calls) for _ in range(bench.runs)), strict=True)
        cpu = figure((run.cpu_seconds for run in firsts), "s")
        beside = f"CPU: {cpu}; the second: {figure((run.seconds for run in seconds), 's')}"
        rows.append(Row(title, figure((run.seconds for run in firsts), "s"), beside))
    return rows


def _twice(bench: Bench, calls: bool) -> tuple[Timed, Timed]:
    workload = simulated(
        bench.cache, 20, prints_per_day=1000, days=3, curve_seconds=CURVE_SECONDS, calls=calls
    )
    with tempfile.TemporaryDirectory(dir=bench.scratch) as empty:
        launcher = ["env", "-u", "NUMBA_CACHE_LOCATOR_CLASSES", f"NUMBA_CACHE_DIR={empty}"]
        first, _ = timed_fit(bench, workload, launcher)
        require(any(Path(empty).rglob("*.nbc")), "the first run compiled nothing")
        return first, timed_fit(bench, workload, launcher)[0]
