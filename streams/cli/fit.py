from pathlib import Path
from typing import Any

import click

from streams.cli import options
from streams.cli.file_options import paths, read_options, reading
from streams.interpreter import prepare_imports, tune_interpreter


@click.command("fit")
@paths("--trades", True, "Trade prints: TRACE in any layout, a fund's holdings, or our own columns.")
@paths("--bonds", True, "Bond terms: FISD, a fund's holdings, or our own columns.")
@paths("--treasury", True, "Treasury curves: the par-curve download, FRED, or Gürkaynak-Sack-Wright.")
@click.option(
    "--out", required=True, type=click.Path(file_okay=False, path_type=Path), help="Folder for the results."
)
@options.model
@paths("--price", False, "Rows of cusip and date, to price from the prints up to each date.")
@click.option("--price-all", is_flag=True, help="Price every bond on the last day, in bond_prices.csv.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["csv", "parquet"]),
    default="csv",
    show_default=True,
    help="Of the results.",
)
@options.config
@reading
def command(out: Path, model: str | None, suffix: str, config: Path | None, **files: Any) -> None:
    """Estimate curves from files, with no server.

    Writes spreads.csv, latest.csv, market.csv, marks.csv, alerts.csv, rejects.csv, summary.json and, with
    --price, prices.csv.
    """
    prepare_imports()
    from streams.batch.fit import Sources, fit
    from streams.heap import reuse_freed_pages
    from streams.settings import load_settings

    reuse_freed_pages()
    tune_interpreter()
    settings, how = load_settings(config, model=model), read_options(files)
    click.echo("\n".join(fit(Sources(**files, options=how), settings, out, suffix)))
