"""`spreadstream exclusions`"""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from models.days import to_day
from streams.cli import research_options as shared
from streams.cli.file_options import paths


@shared.reading_tables
@click.command("exclusions", context_settings={"show_default": True})
@paths("--spreads", True, "The spreads that `fit` wrote.")
@shared.as_of
@shared.by
@shared.tenor
@shared.max_age
@click.option(
    "--all", "everyone", is_flag=True, help="List every ranked issuer, to see who is near the line."
)
@click.option(
    "--out",
    type=click.Path(dir_okay=False, path_type=Path),
    show_default="CSV on standard output",
    help="A CSV or Parquet file.",
)
def command(
    spreads: tuple[Path, ...], as_of: datetime | None, everyone: bool, out: Path | None, **flags: Any
) -> None:
    """List the issuers in the riskiest fifth on a date.

    Each comes with the probability that it belongs there, given every issuer's band.
    """
    import polars as pl

    from streams.reports.exclusions import rank_issuers
    from streams.tables.output import TableWriter, escape_formulas

    options = shared.table_options(flags)
    table, lines = rank_issuers(spreads, to_day(as_of) if as_of else None, options=options, **flags)
    table = table if everyone else table.filter("excluded")
    if out is None:
        click.echo(table.with_columns(escape_formulas(pl.col("issuer"))).write_csv().encode(), nl=False)
    else:
        out.parent.mkdir(parents=True, exist_ok=True)
        with TableWriter(out) as writer:
            writer.write(table)
    click.echo("\n".join(lines), err=True)
