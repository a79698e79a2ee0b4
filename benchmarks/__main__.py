"""`python -m benchmarks`"""

import signal
import sys
import tempfile
import time
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import click
import psutil

from benchmarks.bench import Bench
from benchmarks.earlier import source_of
from benchmarks.table import Row, heading, markdown

MEASURES = (
    "throughput", "two_workers", "latency", "reprice", "light_load", "memory", "restart", "ten_markets",
    "fit", "first_fit", "fit_long", "update", "lattice", "help_time",
)  # fmt: skip
_THIS_CHECKOUT_ONLY = ("reprice", "update", "lattice", "help_time")
_FAILED = "FAILED"
_FILE, _FOLDER = click.Path(dir_okay=False, path_type=Path), click.Path(file_okay=False, path_type=Path)


@click.command(context_settings={"show_default": True}, epilog=f"Measures: {', '.join(MEASURES)}.")
@click.argument("names", nargs=-1, type=click.Choice(MEASURES), metavar="[NAME]...")
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=3,
    help="Repeats. fit_long, memory and ten_markets make a third.",
)
@click.option("--scale", type=click.FloatRange(min=0.01), default=1.0, help="The market's size; 1 is the US.")
@click.option("--model", type=click.Choice(["spread", "paper"]), default="spread", help="The filter.")
@click.option(
    "--cache",
    type=_FOLDER,
    default=Path(tempfile.gettempdir()) / "spreadstream-benchmarks",
    help="Keeps the simulated inputs, and holds the servers' data during a run.",
)
@click.option("--profile", type=_FILE, help="Write py-spy's folded stacks of the worker in `throughput`.")
@click.option(
    "--against", metavar="COMMIT", help="Measure that commit's `fit` and worker too, after each of ours."
)
def main(
    names: tuple[str, ...],
    runs: int,
    scale: float,
    model: str,
    cache: Path,
    profile: Path | None,
    against: str | None,
) -> None:
    """Measure speed on a simulated market, beside the peers, and print a Markdown table.

    Starts its own Apache Kafka and Redis. The exit status is 1 if a measure could not show that the work
    was done.
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the workers are stopped too
    rows: list[Row] = []
    with Bench(runs, scale, model, cache.resolve(), profile) as bench:
        title, earlier = heading(bench.describe()), against and source_of(against, bench.cache)
        for name in names or MEASURES:
            rows += _measure(name, bench, None)
            if earlier and name not in _THIS_CHECKOUT_ONLY:
                rows += [
                    replace(row, measure=f"{against}: {row.measure}")
                    for row in _measure(name, bench, earlier)
                ]
    click.echo(f"\n{title}\n\n{markdown(rows)}")
    sys.exit(any(row.figure.startswith(_FAILED) for row in rows))


def _measure(name: str, bench: Bench, source: Path | None) -> list[Row]:
    started, bench.source = time.monotonic(), source
    psutil.cpu_times_percent()
    click.echo(f"{name}{' of the earlier commit' if source else ''}...", err=True)
    try:
        found: list[Row] = import_module(f"benchmarks.measures.{name}").measure(bench)
    except Exception as error:  # the other measures still count
        sys.excepthook(type(error), error, error.__traceback__)
        found = [Row(name, f"{_FAILED}: {type(error).__name__}")]
    for row in found:
        click.echo(f"  {row.measure}: {row.figure}  {row.beside}  {row.ratio}", err=True)
    stolen = getattr(psutil.cpu_times_percent(), "steal", 0.0)  # on a virtual machine; it inflates all delays
    click.echo(
        f"  took {time.monotonic() - started:.0f} s, and the host kept {stolen:.0f}% of the CPU", err=True
    )
    return found


if __name__ == "__main__":
    main(prog_name="python -m benchmarks")
