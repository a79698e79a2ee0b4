"""A worker catching up on a backlog, beside consumers of the same topic that only parse.

A print here is any message that names a bond: a trade, a cancel or a correction. CPU time is that of the
whole process, from joining the group (for a peer, from its first message) to the last message.
"""

import signal
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from benchmarks.backlog import DAYS, Clocks, check_curves, read_clocks, start_worker
from benchmarks.bench import Bench
from benchmarks.checks import require
from benchmarks.fitting import timed_fit
from benchmarks.peers.launch import run_peer
from benchmarks.pipeline import Pipeline
from benchmarks.table import Row, figure, ratios

PEERS = {"stock_faust": "stock Faust agent", "quix": "Quix Streams", "bare_aiokafka": "bare aiokafka"}
_FAUST_MESSAGES = 30_000  # the whole topic would take it minutes


def measure(bench: Bench) -> list[Row]:
    workload = bench.workload(DAYS)
    _, summary = timed_fit(bench, workload)
    prints, spent, peers = summary["read"], [], defaultdict(list)
    for _ in range(bench.runs):
        with bench.pipeline(workload) as pipeline:
            pipeline.feeder.send_days(workload.dates)
            spent.append(_catch_up(pipeline, workload.dates[-1], bench.profile))
            check_curves(pipeline, summary)
            pipeline.workers[-1].stop()
            for name in PEERS:
                peers[name].append(_peer_rate(pipeline, name))

    ours = [prints / run.workers for run in spent]
    rows = []
    for name, label in PEERS.items():
        times = ratios(ours, peers[name])
        title, beside = f"Worker on a backlog of {DAYS} days, prints per CPU-second", figure(peers[name])
        rows.append(Row(title, figure(ours), f"{label}: {beside}", figure(times, "×")))
    return [
        *rows,
        Row(
            f"CPU time for those {prints:,} prints",
            figure((run.workers for run in spent), "s"),
            f"its Redis: {figure((run.redis for run in spent), 's')}",
        ),
        Row("The same backlog, prints per second on the clock", figure(prints / run.wall for run in spent)),
    ]


def _catch_up(pipeline: Pipeline, last_date: str, profile: Path | None) -> Clocks:
    start = start_worker(pipeline)
    with _profiled(pipeline.workers[-1].process.pid, profile) if profile else nullcontext():
        pipeline.catch_up(last_date)
        return read_clocks(pipeline).since(start)


def _peer_rate(pipeline: Pipeline, name: str) -> float:
    messages = min(pipeline.feeder.sent, _FAUST_MESSAGES) if name == "stock_faust" else pipeline.feeder.sent
    broker, topic = pipeline.settings.broker, pipeline.topics.prints
    prints, seconds = run_peer(name, broker, topic, messages, folder=pipeline.folder)
    closes = DAYS * pipeline.settings.partitions
    require(
        messages - closes <= prints <= messages, f"{name} found {prints:,} prints in {messages:,} messages"
    )
    return prints / seconds


@contextmanager
def _profiled(pid: int, path: Path) -> Iterator[None]:
    options = ["--nonblocking", "--format=raw", f"--pid={pid}", f"--output={path}"]
    with subprocess.Popen([Path(sys.executable).with_name("py-spy"), "record", *options], stdout=2) as spy:
        try:
            yield
        finally:
            spy.send_signal(signal.SIGINT)
