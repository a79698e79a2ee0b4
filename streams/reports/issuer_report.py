"""The report on what `fit` wrote: chosen issuers, the market's ranking, and the prints behind them."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import msgspec
import polars as pl

from models.calendar import add_trading_days
from models.days import iso
from streams.errors import UserError
from streams.reports.issuer_figures import COLOURS, curves_figure, history_figure
from streams.reports.page import write_page
from streams.reports.rows import some
from streams.reports.spreads_file import measured, read_spreads
from streams.reports.standings import standings, telling_pair
from streams.tables.audit import Audit
from streams.tables.options import ReadOptions


@dataclass(frozen=True, slots=True)
class View:
    issuers: Sequence[str]
    tenor: float
    day: int | None
    window: int  # trading days
    top: int


class FitSummary(msgspec.Struct):
    model: str
    read: int
    used: int
    left_out: dict[str, int]


def report(fitted: Path, view: View, options: ReadOptions, out: Path, image: str) -> list[str]:
    """Write the page and its figures to `out`, and return the closing summary. Raises UserError."""
    audit = Audit()
    source = _spreads_in(fitted)
    curves = read_spreads([source], options, audit)
    summary = _read_summary(source.with_name("summary.json"), audit)
    spread, risk = measured(curves, "spread", view.tenor, audit), measured(curves, "risk", view.tenor, audit)
    first_day = int(curves.day.min())
    day = int(curves.day.max()) if view.day is None else view.day
    since = max(add_trading_days(day, -view.window), first_day)
    table = standings(curves, spread, risk.value, view.tenor, day, since)
    if table.is_empty():
        raise UserError(f"No issuer has a spread by {iso(day)}; the spreads start on {iso(first_day)}.")

    rows = {row["issuer"]: row for row in table.with_row_index("rank", 1).iter_rows(named=True)}
    names = [_named(name, list(rows), day) for name in view.issuers] or telling_pair(table)
    latest, earlier = ({name: rows[name][column] for name in names} for column in ("row", "row_before"))
    figures = {
        "history": history_figure(curves, spread, view.tenor, latest),
        "curves": curves_figure(curves, latest, earlier),
    }
    out.mkdir(parents=True, exist_ok=True)
    write_page(
        out / "report.html",
        figures,
        image,
        view=view,
        dates={"first": iso(first_day), "since": iso(since), "last": iso(day)},
        chosen=[rows[name] for name in latest],
        colours=COLOURS,
        ranking=list(rows.values()),
        wideners=table.filter(pl.col("change") > 0).sort("change", descending=True).rows(named=True),
        moved=table["change"].count(),
        median=table.select("spread", "change").median().row(0, named=True),
        summary=summary,
        account=audit.lines(),
    )
    drawn = f"Drew {some(list(latest), 5)}" + ("." if view.issuers else "; --issuer chooses others.")
    return [*audit.lines(), drawn, f"Results are in {out}; open {out / 'report.html'}"]


def _spreads_in(fitted: Path) -> Path:
    if not fitted.is_dir():
        return fitted
    found = [path for suffix in ("csv", "parquet") if (path := fitted / f"spreads.{suffix}").exists()]
    if not found:
        raise UserError(
            f"{fitted} has no spreads.csv or spreads.parquet. Give the folder that `fit --out` wrote."
        )
    return max(found, key=lambda path: path.stat().st_mtime)  # the later run also wrote summary.json


def _read_summary(path: Path, audit: Audit) -> FitSummary | None:
    if not path.exists():
        audit.note(f"There is no {path.name} beside the spreads, so the use of prints is not shown.")
        return None
    try:
        return msgspec.json.decode(path.read_bytes(), type=FitSummary)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise UserError(f"{path} is not as `fit` wrote it: {error}") from error


def _named(given: str, issuers: list[str], day: int) -> str:
    """The issuer of that name, in any letter case if that leaves only one."""
    if given in issuers:
        return given
    wanted = given.strip().casefold()
    if len(same := [name for name in issuers if name.casefold() == wanted]) == 1:
        return same[0]
    near = [name for name in issuers if wanted in name.casefold()] or get_close_matches(given, issuers)
    hint = f"Did you mean {some(near)}?" if near else f"There are {some(sorted(issuers))}."
    raise UserError(f"No issuer named {given!r} has a spread by {iso(day)}. {hint}")
