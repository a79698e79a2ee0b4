"""`spreadstream report`"""

from datetime import datetime
from pathlib import Path
from typing import Any

import click

from models.days import to_day
from streams.cli import research_options as shared


@shared.reading_tables
@click.command("report", context_settings={"show_default": True})
@click.argument("fitted", type=click.Path(exists=True, path_type=Path))
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    show_default="beside the spreads",
    help="Folder for the page and the figures.",
)
@click.option(
    "--issuer",
    "issuers",
    metavar="NAME",
    multiple=True,
    show_default="the largest widener and a safe issuer",
    help="Draw this issuer. Repeatable.",
)
@shared.tenor
@shared.as_of
@click.option(
    "--window",
    type=click.IntRange(1, 10_000),
    metavar="DAYS",
    default=20,
    help="Trading days that a move spans.",
)
@click.option("--top", type=click.IntRange(min=1), metavar="N", default=15, help="Rows shown in each table.")
@shared.image
def command(fitted: Path, out: Path | None, as_of: datetime | None, image: str, **flags: Any) -> None:
    """Make a page of issuer histories, curves and rankings.

    FITTED is the folder that `fit` wrote, or a spreads file. Writes report.html, which needs no other
    file, and the figures history.png and curves.png.
    """
    from rich.console import Console

    from streams.reports.issuer_report import View, report

    options = shared.table_options(flags)
    view = View(day=to_day(as_of) if as_of else None, **flags)
    with Console(stderr=True).status("Making the report"):
        lines = report(fitted, view, options, out or (fitted if fitted.is_dir() else fitted.parent), image)
    click.echo("\n".join(lines))
