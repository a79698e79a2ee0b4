"""The demo from start to end: history at full speed, then the last days as if live."""

import asyncio
import signal
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import click

from models.calendar import add_trading_days
from models.days import iso
from models.simulation.market import Market
from models.simulation.script import SellOff
from streams.batch.simulate import write_market
from streams.demo.deployment import Deployment, deploy
from streams.demo.watch import Watch
from streams.errors import UserError
from streams.first_of import first_of
from streams.kafka.readable import printable
from streams.new_york import today
from streams.publishing.inputs import Inputs, read_inputs
from streams.publishing.publisher import open_publisher
from streams.publishing.replay import CurveQueue, replay
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions

Files = tuple[tuple[Path, ...], tuple[Path, ...], tuple[Path, ...]]  # trades, bonds, Treasury curves
_SELL_OFF_DAYS_AGO, _BLOW_UPS = 24, 3  # so that it starts on the second of the days that run as if live
_CURVE_SECONDS = 900


@dataclass(frozen=True, slots=True)
class Plan:
    model: str | None
    port: int
    live_days: int
    speed: float
    exit_after: bool


def simulated(issuers: int, days: int, prints_per_day: int, seed: int) -> Callable[[Path], Files]:
    """A market that ends on the last trading day before today, in a sell-off if it is long enough."""

    def write(folder: Path) -> Files:
        say(f"Simulating {issuers:,} invented issuers over {days:,} trading days.")
        start, sell_off = (add_trading_days(today(), -back) for back in (days, _SELL_OFF_DAYS_AGO))
        events = [SellOff(sell_off, blow_ups=_BLOW_UPS)] if days > 2 * _SELL_OFF_DAYS_AGO else []
        try:
            market = Market(
                issuers,
                days,
                prints_per_day,
                seed,
                start=start,
                curve_seconds=_CURVE_SECONDS,
                mixed_terms=True,
                events=events,
            )
        except ValueError as error:
            raise UserError(str(error)) from error
        if events:
            say(f"The market sells off from {iso(sell_off)}, and half the issuers stop trading.")
        write_market(market, folder)
        return (folder / "trades.csv",), (folder / "bonds.csv",), (folder / "treasury.csv",)

    return write


def run_demo(files: Callable[[Path], Files], how: ReadOptions, plan: Plan) -> None:
    """`files` is given a scratch folder. Returns at the end, or on Ctrl-C, SIGTERM or a hang-up."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell ignores it in a background job
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: signal.raise_signal(signal.SIGINT))
    audit = Audit()
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="spreadstream-demo-") as scratch,
        deploy(Path(scratch), plan.model, plan.port) as deployment,
        read_inputs(*files(Path(scratch)), how, audit) as inputs,
    ):
        say(*audit.lines())
        say(f"Broker {deployment.settings.broker} and Redis {deployment.settings.redis} are up.")
        say("Starting a worker and the dashboard. The first run compiles the model, for up to a minute.")
        asyncio.run(_supervised(deployment, inputs, plan))


def say(*lines: str) -> None:
    for line in lines:
        click.echo(printable(line))


async def _supervised(deployment: Deployment, inputs: Inputs, plan: Plan) -> None:
    watch = Watch(deployment.settings, say)
    await first_of(deployment.supervise(), watch.run(), _play(deployment, inputs, plan, watch))


async def _play(deployment: Deployment, inputs: Inputs, plan: Plan, watch: Watch) -> None:
    url = await deployment.ready()
    say("", f"Dashboard: {url}", "")
    try:
        last = await _feed(deployment, inputs, plan, url)
        status = await deployment.published(last)
        await watch.catch_up()
    except asyncio.CancelledError:
        say("", "Stopped before the end of the replay.", *watch.summary())
        raise
    say("", "The replay is complete. The worker counted:")
    for name, count in status["counts"].items():
        if not name.startswith(("curves:", "alerts:", "market:", "marks:")):
            say(f"  {count:,} {name.replace('_', ' ').replace(':', ': ')}")
    if status["waiting"]:
        say(f"  {status['waiting']:,} prints have no bond terms or no Treasury curve, and were not used")
    say(*watch.summary())
    if not watch.saw_curves:
        raise UserError("No print could be used. `spreadstream fit` on the same files says why")
    if not plan.exit_after:
        say("", f"The dashboard stays at {url} until Ctrl-C.")
        await asyncio.Event().wait()


async def _feed(deployment: Deployment, inputs: Inputs, plan: Plan, url: str) -> int | None:
    """Returns the last day closed."""
    if not inputs.trades or not inputs.trades.days:
        raise UserError("The trades hold no live print")
    days, live = inputs.trades.feed(), min(plan.live_days, len(inputs.trades.days) // 2)
    curves = CurveQueue(inputs.treasury)
    async with open_publisher(deployment.settings) as publisher:
        await publisher.send_reference(inputs.bonds, curves.upfront)
        say("Replaying history. A sample of what arrives (bp, with the 95% band, * extrapolated):")
        history = islice(days, len(inputs.trades.days) - live) if live else days
        closed = (await replay(publisher, history, curves=curves)).closed
        if live:
            await deployment.caught_up(max(closed, default=None))
            say("", f"The last {live} days now run at {plan.speed:g} times real time. Watch {url}", "")
            closed += (await replay(publisher, days, speed=plan.speed, curves=curves)).closed
    return max(closed, default=None)
