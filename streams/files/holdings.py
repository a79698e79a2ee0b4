"""A fund's holdings: prices and terms in one file, with cash among the bonds."""

import re

import polars as pl

from streams.files.cells import CellReader, Cells

NOT_A_BOND = "cash or another holding that is not a bond"
_OTHER_ASSETS = r"(?i)cash|money market|futures?\b|forward|swap|derivative|\bfx\b|equity"
_TERMS_IN_NAME = re.compile(r"\d+[/-]\d+|\d\.\d|\d ?%|\b20\d\d\b")
_ISSUE_MARKS = re.compile(r"(?:\s+(?:144A|MTN|REG ?S))+$", re.IGNORECASE)


def is_holdings(table: CellReader) -> bool:
    return all(field in table for field in ("price", "coupon", "maturity"))


def other_assets(cells: Cells) -> pl.Series:
    """Which rows are not bonds. They are excused from every check."""
    if not is_holdings(cells.table):
        return pl.repeat(False, len(cells.lines), eager=True)
    unnamed = cells.is_missing("cusip") & cells.is_missing("isin")
    no_coupon = cells.is_missing("coupon") | cells.raw("coupon").str.contains(r"^[\s0.,%]*$")
    called_cash = cells.raw("name").str.contains(r"(?i)\bcash\b|\bcsh\b|money market").fill_null(False)
    rows = cells.raw("asset_class").str.contains(_OTHER_ASSETS).fill_null(False)
    rows |= cells.is_missing("maturity") & (unnamed | no_coupon | called_cash)
    cells.excuse(rows)
    return rows


def issuers_from_names(names: pl.Series) -> pl.Series | None:
    """The issuer in each holding's name; None if the names describe bonds, as `ACME 4.5 06/30` does."""
    given = names.drop_nulls().to_list()
    if 2 * sum(_TERMS_IN_NAME.search(name) is not None for name in given) >= len(given):
        return None
    return pl.Series([name and _ISSUE_MARKS.sub("", name) for name in names], dtype=pl.String)
