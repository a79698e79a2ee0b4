"""How long `spreadstream --help` takes, beside Python doing nothing."""

import sys

from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.stopwatch import timed
from benchmarks.table import Row, figure
from tests.commands import COMMAND


def measure(bench: Bench) -> list[Row]:
    runs = [timed([*COMMAND, "--help"]) for _ in range(bench.runs)]
    require(all("worker" in run.output for run in runs), "the help does not list the commands")
    ours = [1000 * run.seconds for run in runs]
    bare = [1000 * timed([sys.executable, "-c", "pass"]).seconds for _ in runs]
    return [Row("`spreadstream --help`", figure(ours, "ms"), f"Python's own start: {figure(bare, 'ms')}")]
