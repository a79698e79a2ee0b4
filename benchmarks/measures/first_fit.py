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
    firsts, seconds = zip(*(_twice(bench) for _ in range(bench.runs)), strict=True)
    rows = []
    for clock, title in ("seconds", "The first `fit` after an install"), ("cpu_seconds", "Its CPU time"):
        first, second = (figure((getattr(run, clock) for run in runs), "s") for runs in (firsts, seconds))
        rows.append(Row(title, first, f"the second: {second}"))
    return rows


def _twice(bench: Bench) -> tuple[Timed, Timed]:
    workload = simulated(bench.cache, issuers=20, prints_per_day=1000, days=3, curve_seconds=CURVE_SECONDS)
    with tempfile.TemporaryDirectory(dir=bench.scratch) as empty:
        launcher = ["env", "-u", "NUMBA_CACHE_LOCATOR_CLASSES", f"NUMBA_CACHE_DIR={empty}"]
        first, _ = timed_fit(bench, workload, launcher)
        require(any(Path(empty).rglob("*.nbc")), "the first run compiled nothing")
        return first, timed_fit(bench, workload, launcher)[0]
