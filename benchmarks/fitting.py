"""`spreadstream fit` on a workload, timed as a whole process."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson
import polars as pl

from benchmarks.bench import Bench
from benchmarks.checks import require, require_count
from benchmarks.stopwatch import Timed, timed
from benchmarks.workload import Workload
from streams.settings import Settings
from tests.commands import COMMAND


def timed_fit(bench: Bench, workload: Workload, launcher: Sequence[str] = ()) -> tuple[Timed, dict[str, Any]]:
    """Also gives its summary.json. `launcher` goes before the command."""
    inputs = [f"--{name}={workload.folder / name}.csv" for name in ("trades", "bonds", "treasury")]
    launcher = [*launcher, "env", f"PYTHONPATH={bench.source}"] if bench.source else launcher
    with tempfile.TemporaryDirectory(dir=bench.scratch) as out:
        run = timed([*launcher, *COMMAND, "fit", *inputs, f"--model={bench.model}", f"--out={out}"])
        summary = orjson.loads(Path(out, "summary.json").read_bytes())
        written = _rows(Path(out, "spreads.csv"))
    require_count("trade rows read", summary["read"], _rows(workload.trades))
    require_count("rows of spreads.csv", written, summary["issuer_days"] * len(Settings().tenors))
    require(4 * summary["used"] > workload.live_prints, f"fit used only {summary['used']:,} prints")
    return run, summary


def _rows(path: Path) -> int:
    return int(pl.scan_csv(path).select(pl.len()).collect().item())
