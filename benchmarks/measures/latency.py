"""From sending a print to receiving the first curve and row that include it, beside a plain echo."""

from benchmarks.bench import Bench
from benchmarks.listener import Listener
from benchmarks.live_day import CURVE_SECONDS, Delays, LiveDay, delays, live_days, live_workload
from benchmarks.peers.launch import ENVIRONMENT, peer_command
from benchmarks.table import Row, figure, ratios
from streams.demo.processes import Child, running

PER_SECOND = 1000


def measure(bench: Bench) -> list[Row]:
    workload, ours, echoes = live_workload(bench), list[Delays](), list[Delays]()
    with bench.pipeline(workload) as pipeline, bench.pipeline(workload) as plain:
        command = peer_command("echo", bench.broker, plain.topics.prints, plain.topics.spreads)
        with running(Child("echo", command, plain.folder / "echo.log", ENVIRONMENT)):
            for day in live_days(pipeline, workload, bench.runs):
                few = 2 * day.timed(PER_SECOND)
                if not echoes:  # untimed, while Java compiles the broker's path for small requests
                    delays(plain, LiveDay(day.prints[: few // 2], []), PER_SECOND, Listener.echoes)
                echoes.append(delays(plain, LiveDay(day.prints[-few:], []), PER_SECOND, Listener.echoes))
                ours.append(delays(pipeline, day, PER_SECOND, Listener.curves))

    rows = []
    for name, label in ("median", "median"), ("p99", "99th percentile"):
        worker, echo = ([getattr(run, name) for run in runs] for runs in (ours, echoes))
        title = f"Print to curve at {PER_SECOND:,} a second, Treasury curves every {CURVE_SECONDS} s, {label}"
        cells = figure(worker, "ms"), f"echo: {figure(echo, 'ms')}", figure(ratios(worker, echo), "×")
        rows.append(Row(title, *cells))
    if not bench.source:
        title = "Print to the table of issuers meanwhile, 99th percentile"
        rows.append(Row(title, figure((run.table_p99 for run in ours), "ms")))
    share = figure((100 * run.core_share for run in ours), "%")
    return [*rows, Row("The worker's share of a core meanwhile", share)]
