"""`spreadstream demo`"""

from typing import Any

import click

from streams.cli import options
from streams.cli.file_options import paths, read_options, reading
from streams.cli.publish import positive

_COUNT = click.IntRange(min=1)
_PORT, _LIVE_DAYS, _SPEED = 8080, 25, 2000


@click.command("demo")
@click.option(
    "--exit", "exit_after", is_flag=True, help="Stop after the replay, once every final curve is in."
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    help=f"The dashboard's; 0 takes any free port.  [default: {_PORT}, or any if that is taken]",
)
@options.model
@click.option("--issuers", type=_COUNT, default=80, show_default=True, help="Of the simulated market.")
@click.option("--days", type=_COUNT, default=120, show_default=True, help="Its trading days.")
@click.option("--prints-per-day", type=click.IntRange(1, 5_000_000), help="[default: 20 for each issuer]")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Another seed gives another market.")
@click.option(
    "--live-days",
    type=click.IntRange(min=0),
    help=f"Days to pace, at most half of all.  [default: {_LIVE_DAYS}; 0 with --exit and no --speed]",
)
@click.option(
    "--speed", type=float, callback=positive, metavar="X", help=f"Times real time.  [default: {_SPEED}]"
)
@paths("--trades", False, "Your own prints, in place of the simulated market. Needs --bonds and --treasury.")
@paths("--bonds", False, "Your bond terms.")
@paths("--treasury", False, "Your Treasury curves.")
@reading
def command(
    exit_after: bool, port: int | None, live_days: int | None, speed: float | None, **given: Any
) -> None:
    """Run the whole pipeline here, with nothing to set up.

    Starts an embedded broker and Redis, a worker and the dashboard, all on loopback, and replays a market
    through them: its history at once, then the last days, a sell-off, as if live. Ctrl-C stops it all, and
    nothing is kept. SPREADSTREAM_ variables are ignored.
    """
    own = given["trades"], given["bonds"], given["treasury"]
    if any(own) and not all(own):
        raise click.UsageError(
            "Give all of --trades, --bonds and --treasury, or none for a simulated market."
        )

    from streams.demo.processes import is_free
    from streams.demo.servers import require_embedded

    require_embedded()

    from streams.demo.session import Plan, run_demo, simulated

    if port is None:
        port = _PORT if is_free(_PORT) else 0
    elif port and not is_free(port):
        raise click.ClickException(f"Port {port} is not free. --port 0 takes any that is.")
    if live_days is None:
        live_days = 0 if exit_after and speed is None else _LIVE_DAYS
    issuers = given["issuers"]
    market = simulated(issuers, given["days"], given["prints_per_day"] or 20 * issuers, given["seed"])
    plan = Plan(given["model"], port, live_days, speed or _SPEED, exit_after)
    run_demo((lambda _: own) if all(own) else market, read_options(given), plan)
