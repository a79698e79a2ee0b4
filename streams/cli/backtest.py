"""`spreadstream backtest`"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from streams.cli import research_options as shared
from streams.cli.file_options import paths

_SHOWN = {
    "Return": ("annual_return", ",.1%"),
    "Vol": ("volatility", ",.1%"),
    "Sharpe": ("sharpe", ".2f"),
    "Drawdown": ("max_drawdown", ".1%"),
    "Turnover": ("turnover", ",.0%"),
    "NW t": ("t_statistic", ".2f"),
}


@shared.reading_tables
@click.command("backtest", context_settings={"show_default": True})
@paths("--spreads", True, "Rows of issuer, date, tenor and spread_bp, such as `fit` writes.")
@paths("--returns", True, "Rows of issuer, date and return, for the period that ends on that date.")
@click.option("--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Output folder.")
@paths("--identifiers", False, "Rows of issuer and stock, if the returns go by another name.")
@shared.by
@shared.tenor
@click.option(
    "--weights",
    type=click.Choice(["equal", "cap"]),
    default="equal",
    help="cap needs market_cap in the returns.",
)
@click.option(
    "--largest", type=click.IntRange(min=5), metavar="N", help="Only the N largest firms at each sort."
)
@click.option(
    "--rebalance",
    type=click.Choice(["period", "weekly", "monthly", "quarterly", "yearly"]),
    default="period",
    help="How often to sort. period is at every date of the returns.",
)
@shared.max_age
@click.option(
    "--lag",
    "lag_days",
    type=click.IntRange(0, 36_500),
    metavar="DAYS",
    default=0,
    help="Rank on spreads as of this many calendar days before a period starts.",
)
@click.option(
    "--risk-free", type=click.FloatRange(-100, 100), default=0, help="In percent a year, for Sharpe ratios."
)
@click.option(
    "--newey-west-lags",
    type=click.IntRange(min=0),
    metavar="N",
    show_default="by the sample's length",
    help="For t-statistics.",
)
@click.option(
    "--return-unit",
    type=click.Choice(["fraction", "percent"]),
    default="fraction",
    help="Whether a 5% return is written 0.05 or 5.",
)
@shared.image
def command(out: Path, image: str, **flags: Any) -> None:
    """Sort stocks into quintiles by credit spread, and hold them.

    Only spreads dated on or before a period's start rank it. Writes quintiles.csv, universe.csv,
    statistics.csv, holdings.csv, the figure quintiles.png and the page backtest.html.
    """
    from rich.console import Console
    from rich.table import Column, Table

    from models.portfolios.backtest import Rules
    from streams.reports.backtest import LABELS, Study, backtest
    from streams.reports.page import shown

    options = shared.table_options(flags)
    rules = Rules(**{field.name: flags.pop(field.name) for field in fields(Rules)})
    with Console(stderr=True).status("Running the back-test"):
        statistics, lines = backtest(Study(**flags), rules, options, out, image)
    table = Table(
        "Yearly figures", *(Column(title, justify="right") for title in _SHOWN), box=None, pad_edge=False
    )
    plain = str.maketrans("−–", "--")  # not every terminal has the typographic signs
    for row in statistics.iter_rows(named=True):
        cells = (shown(row[name], spec).translate(plain) for name, spec in _SHOWN.values())
        table.add_row(LABELS[row["portfolio"]], *cells)
    Console().print(table)
    click.echo("\n".join(["", *lines]))
