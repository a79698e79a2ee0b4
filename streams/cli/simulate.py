"""`spreadstream simulate`"""

from datetime import datetime
from pathlib import Path

import click

from streams.errors import UserError

_DATE = click.DateTime(["%Y-%m-%d"])


@click.command("simulate", context_settings={"show_default": True})
@click.option("--issuers", type=click.IntRange(min=1), default=200, help="Each has six bonds on average.")
@click.option("--days", type=click.IntRange(min=1), default=60, help="Trading days.")
@click.option(
    "--prints-per-day",
    type=click.IntRange(1, 5_000_000),
    show_default="50 for each issuer",
    help="Trades that stay live. Cancels and corrections come on top.",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="The same seed gives the same files.")
@click.option("--start", type=_DATE, metavar="DATE", default="2024-01-02", help="The first day.")
@click.option("--out", type=click.Path(file_okay=False, path_type=Path), required=True, help="Output folder.")
@click.option("--strays/--no-strays", default=True, help="Prints far off the market that nobody corrects.")
@click.option("--jumps/--no-jumps", default=True, help="Sudden moves of an issuer's spread.")
@click.option("--faults/--no-faults", default=True, help="Cancels, corrections and late reports.")
@click.option("--default/--no-default", default=True, help="Doomwell Drilling slides into default.")
@click.option(
    "--event",
    type=(str, _DATE, float),
    multiple=True,
    metavar="ISSUER DATE BP",
    help="Move an issuer's whole curve at the open of a day. Repeatable.",
)
@click.option(
    "--rate-move",
    type=(_DATE, float),
    multiple=True,
    metavar="DATE BP",
    help="Move the whole Treasury curve on a day. Repeatable.",
)
def command(
    issuers: int,
    days: int,
    prints_per_day: int | None,
    seed: int,
    start: datetime,
    out: Path,
    event: tuple[tuple[str, datetime, float], ...],
    rate_move: tuple[tuple[datetime, float], ...],
    strays: bool,
    jumps: bool,
    faults: bool,
    default: bool,
) -> None:
    """Invent a bond market whose true spreads are known.

    Writes trades.csv, bonds.csv and treasury.csv for `fit`, returns.csv for `backtest`, and the truth in
    truth.csv and jumps.csv. Evercalm Retail stays safe; Doomwell Drilling defaults in a run of 40 days
    or more.
    """

    from models.days import iso, to_day
    from models.simulation.issuers import FAILING
    from models.simulation.market import Jump, Market, RateMove
    from streams.batch.simulate import write_market
    from streams.progress import progress_bar

    events: list[Jump | RateMove] = [Jump(issuer, to_day(date), bp) for issuer, date, bp in event]
    events += [RateMove(to_day(date), bp) for date, bp in rate_move]
    try:
        market = Market(
            issuers,
            days,
            prints_per_day or 50 * issuers,
            seed,
            start=to_day(start),
            strays=strays,
            jumps=jumps,
            faults=faults,
            default=default,
            events=events,
        )
    except ValueError as error:
        raise UserError(str(error)) from error
    with progress_bar() as progress:
        task = progress.add_task("Simulating", total=days)
        written = write_market(market, out, lambda: progress.advance(task))
    click.echo(f"Simulated {issuers:,} issuers from {iso(market.days[0])} to {iso(market.days[-1])}.")
    if market.default_day is not None:
        click.echo(f"{FAILING} defaults on {iso(market.default_day)}.")
    for name, rows in written.items():
        click.echo(f"{rows:>12,} rows in {out / name}")
