"""Stock returns, and the table that says whose stock each one is."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from models.days import NO_DAY
from models.portfolios.backtest import Links
from models.portfolios.stock_returns import StockReturns, lay_out_returns
from streams.errors import UserError
from streams.reports.rows import name_in, number_names, read_rows, required, some
from streams.tables.audit import Audit
from streams.tables.cells import Cells
from streams.tables.header import Layout, bare
from streams.tables.numbers import read_numbers
from streams.tables.options import ReadOptions, Unit

_STOCK_HEADERS = "permno lpermno ticker symbol stockid identifier id"
_CRSP_MISSING = (-55.0, -66.0, -77.0, -88.0, -99.0)
_CRSP_LETTER = r"^\.?[A-Z]$"  # its other way to mark a missing return


def read_identifiers(paths: Sequence[Path], options: ReadOptions, audit: Audit) -> tuple[pl.DataFrame, str]:
    """Rows of issuer, stock, start and end; and the header that the stocks stood under."""
    headers = {"issuer": "", "stock": _STOCK_HEADERS, "start": "from linkdt", "end": "to linkenddt"}
    layout = Layout("identifiers", headers, ("issuer", "stock"), dates=("start", "end"))
    stock_headers = []

    def columns(cells: Cells) -> dict[str, pl.Series]:
        stock_headers.append(cells.table.text.header_of("stock"))
        return required(cells, issuer=name_in(cells, "issuer"), stock=name_in(cells, "stock")) | {
            "start": cells.day("start").fill_null(NO_DAY),
            "end": cells.day("end", future=True).fill_null(-NO_DAY - 1),
        }

    return read_rows(paths, layout, columns, list(headers), options, audit), stock_headers[0]


def read_returns(
    paths: Sequence[Path], stock_header: str | None, unit: Unit, options: ReadOptions, audit: Audit
) -> StockReturns:
    """Stocks go by their issuer's name, unless an identifier table gave a `stock_header`."""
    name = "issuer" if stock_header is None else "stock"
    headers = {
        name: f"{bare(stock_header or '')} stock {_STOCK_HEADERS} issuer",
        "date": "mthcaldt dlycaldt",
        "return": "ret returns totalreturn mthret dlyret",
        "delisting_return": "dlret",
        "market_cap": "mktcap marketvalue mthcap dlycap",
    }
    layout = Layout("returns", headers, (name, "date", "return"), numbers=list(headers)[2:4], dates=["date"])

    def columns(cells: Cells) -> dict[str, pl.Series]:
        return required(cells, stock=name_in(cells, name), date=cells.day("date")) | {
            "earned": _fractions(cells, "return", unit),
            "delisting": _fractions(cells, "delisting_return", unit),
            "market_cap": cells.number("market_cap"),
        }

    rows = read_rows(paths, layout, columns, ("stock", "date"), options, audit)
    earned, delisting = pl.col("earned"), pl.col("delisting")
    impossible = rows.select("file", "line", worst=pl.min_horizontal(earned, delisting)).filter(
        pl.col("worst") < -1
    )
    if len(impossible):
        file, line, worst = impossible.row(0)
        hint = " If returns are in percent, pass --return-unit percent." if unit == "fraction" else ""
        raise UserError(
            f"{audit.place(file, line)}: a return of {worst:.0%} loses more than everything.{hint}"
        )
    rows = rows.with_columns(total=pl.coalesce((1 + earned) * (1 + delisting) - 1, earned, delisting))
    if not rows["total"].count():
        raise UserError("The returns file has no return in any row.")
    stocks, stock = number_names(rows["stock"])
    day = rows["date"].to_numpy().astype(np.int64)
    try:
        return lay_out_returns(stocks, stock, day, rows["total"].to_numpy(), rows["market_cap"].to_numpy())
    except ValueError as error:
        raise UserError(f"Cannot run a back-test: {error}.") from error


def link(issuers: list[str], stocks: list[str], identifiers: pl.DataFrame | None, audit: Audit) -> Links:
    """By the table if there is one, else by equal names. Raises UserError if nothing matches."""
    same_names = pl.DataFrame({"issuer": issuers, "stock": issuers, "start": NO_DAY, "end": -NO_DAY - 1})
    table = same_names if identifiers is None else identifiers
    found = table.select(
        pl.col("issuer").replace_strict(issuers, range(len(issuers)), default=None),
        pl.col("stock").replace_strict(stocks, range(len(stocks)), default=None),
        "start",
        "end",
    ).drop_nulls()
    if found.is_empty():
        fix = "Pass --identifiers, a table of issuer and stock."
        if identifiers is not None:
            fix = f"The identifier table joins none of them; its first row is {table.row(0)[:2]}."
        raise UserError(
            f"The files share no names: the spreads have {some(issuers)}, "
            f"and the returns {some(stocks)}. {fix}"
        )
    for names, column, lack in ((issuers, "issuer", "returns"), (stocks, "stock", "spreads")):
        if unmatched := [names[i] for i in np.setdiff1d(np.arange(len(names)), found[column].to_numpy())]:
            audit.note(f"{len(unmatched):,} of {len(names):,} {column}s have no {lack}: {some(unmatched)}.")
    return Links(*(column.to_numpy().astype(np.int64) for column in found))


def _fractions(cells: Cells, field: str, unit: Unit) -> pl.Series:
    """A return that cannot be read stops the run: counted as missing, it could hide every loss."""
    written = cells.raw(field).str.strip_chars()
    signed = written.str.replace(r"^\((.+)\)$|^(.+)-$", "-${1}${2}").str.replace(_CRSP_LETTER, "")
    numbers, unreadable = read_numbers(signed, cells.table.decimal_mark)
    if unreadable.any():
        first = unreadable.arg_true()[0]
        place = f"{cells.table.name}, line {cells.lines[first]}"
        raise UserError(
            f"{place}: the {field} {written[first][:40]!r} is not a number. Mend it or leave it blank."
        )
    percent = cells.has_percent_sign(field) | (unit == "percent")
    return (numbers / 100).zip_with(percent, numbers).replace(_CRSP_MISSING, None)
