"""How long `spreadstream --help` takes, beside Python doing nothing."""

import sys
from statistics import median

from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.stopwatch import timed
from benchmarks.table import Row, figure
from tests.commands import COMMAND

_TARGET_MS = 500


def measure(bench: Bench) -> list[Row]:
    runs = [timed([*COMMAND, "--help"]) for _ in range(bench.runs)]
    require(all("worker" in run.output for run in runs), "the help does not list the commands")
    ours = [1000 * run.seconds for run in runs]
    bare = [1000 * timed([sys.executable, "-c", "pass"]).seconds for _ in runs]
    beside, met = f"Python's own start: {figure(bare, 'ms')}", median(ours) < _TARGET_MS
    return [
        Row("`spreadstream --help`", figure(ours, "ms"), beside, target=f"under {_TARGET_MS} ms", met=met)
    ]
